"""Student psychology based optimisation, plain and chaotic, after Sasmito and Pratiwi (2021).

A student is a vector of random keys, and a subject is one key. All students try a new mark in one subject at
a time, so an iteration is as many batches as there are jobs.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from gpuflow.backends.protocol.base import Backend
from gpuflow.chaos.sources import Source
from gpuflow.decision.archive import undominated
from gpuflow.model.arrays import Array
from gpuflow.runs.cohort import Cohort
from gpuflow.runs.cohort_requests import Moved
from gpuflow.runs.keys import random_keys, within
from gpuflow.runs.operators import any_best, choose, copy_row, dominates, insert_at
from gpuflow.runs.parameters import StreamParameters, choice, numeral, source, whole
from gpuflow.runs.requests import Search
from gpuflow.simd.jit import compiled
from gpuflow.simd.steps import each_member, each_run

BEST, GOOD, AVERAGE, RANDOM = range(4)
MEAN, LEADER, TOP, OTHER, STANDARDS = range(5)
MOST_WORDS = 4  # of 64 positions each, at which a job is remembered to have been tried
# The categories whose `rand` each strategy takes from the map.
STRATEGIES = {"I": [BEST], "II": [GOOD], "III": [AVERAGE], "IV": [RANDOM], "V": [BEST, GOOD, AVERAGE, RANDOM]}


@dataclass(frozen=True)
class Students(StreamParameters):
    population: int = whole(50, "students", 2)


@dataclass(frozen=True)
class ChaoticStudents(Students):
    map: Source = source("logistic")
    strategy: str = numeral("V", "which categories use the map: best, good, average, random, all", tuple(STRATEGIES))
    chaos: str = choice("iteration", "how often a student's map advances", ("iteration", "subject"))


@dataclass
class School:
    keys: Array  # [run][job][student], so that a subject's marks lie together
    orders: Array  # [run][student][position]
    scores: Array  # [run][student][column]
    tried: Array  # [run][job][word][student]: a bit for each position that the job has tried in the present order
    stale: Array  # [run][student]: so many of the next subjects were tried in an earlier order
    marks: Array  # [run][student]: the new ones in a subject


@each_run
def survey(run: int, keys: Array, subject: int, standing: Array, dice: Array, standards: Array) -> None:
    """What students look to: the mean mark, the leader by standing, its mark, and another's that it draws."""
    marks, best, total = keys[run, subject], any_best(standing[run], 0.0), 0.0
    for student in range(len(marks)):
        total += marks[student]
    other = (best + 1 + int(dice[run, subject, 0, best] * (len(marks) - 1))) % len(marks)
    standards[run, MEAN], standards[run, LEADER] = total / len(marks), best
    standards[run, TOP], standards[run, OTHER] = marks[best], marks[other]


@each_member
def new_mark(
    run: int, student: int, marks: Array, keys: Array, subject: int, standards: Array,
    all_dice: Array, all_chaos: Array, chaotic: int,
) -> None:  # fmt: skip
    """Equations 18 to 21. All of them are worked out, which spares the branches.

    A student has 4 ordinary numbers in each subject, and 2 of its map, or else 1 for the whole iteration. `chaotic` has
    a bit for each category that uses the map.
    """
    dice, chaos = all_dice[run, subject], all_chaos[run, min(subject, all_chaos.shape[1] - 1)]
    x, mean, top, other = keys[run, subject, student], standards[run, MEAN], standards[run, TOP], standards[run, OTHER]
    is_best, is_good, coin = student == int(standards[run, LEADER]), dice[0, student] < 0.5, dice[1, student] < 0.5
    category = choose(is_best, BEST, choose(is_good, GOOD, choose(coin, AVERAGE, RANDOM)))
    uses_map = chaotic >> category & 1 == 1
    r1 = choose(uses_map, chaos[0, student], dice[2, student])
    r2 = choose(uses_map, chaos[np.uint32(len(chaos) - 1), student], dice[3, student])
    as_best = top + choose(coin, r1, -r1) * (top - other)
    as_good = choose(coin, top + r1 * (top - x), x + r1 * (top - x) + r2 * (x - mean))
    as_average_or_random = choose(coin, x + r1 * (mean - x), r1)
    marks[run, student] = within(choose(is_best, as_best, choose(is_good, as_good, as_average_or_random)), 0.0, 1.0)


@each_member
def skip_if_tried(run: int, student: int, targets: Array, sources: Array, job: int, tried: Array, stale: Array) -> None:
    """A move that has failed in this very order would fail again, so the job stays where it is."""
    if stale[run, student] > 0:
        stale[run, student] -= 1
        for each in range(tried.shape[2]):
            tried[run, job, each, student] = 0
    target = targets[run, student]
    word, bit = np.uint32(target >> 6), target & 63
    if word < tried.shape[2]:
        known = tried[run, job, word, student]
        tried[run, job, word, student] = known | 1 << bit
        targets[run, student] = target + (sources[run, student] - target) * (known >> bit & 1)


@each_member
def keep_passed(
    run: int, student: int, found: Array, scores: Array, keys: Array, orders: Array, stale: Array,
    subject: int, marks: Array, sources: Array, targets: Array,
) -> None:  # fmt: skip
    """A mark stays if its order dominates the student's own: with one objective, if it is better."""
    if found[run, student, 0] <= scores[run, student, 0] and dominates(found[run, student], scores[run, student]):
        copy_row(found[run, student], scores[run, student])
        keys[run, subject, student] = marks[run, student]
        insert_at(orders[run, student], sources[run, student], targets[run, student])
        stale[run, student] = keys.shape[1]


def spbo(
    runs: Cohort, params: Students, rank: Callable[[Array], Array] | None = None, terms: Backend | None = None
) -> Search[None]:
    """Students are compared by their scores, or those of the backend for `terms`. Several columns need a `rank`."""
    streams, chaos, size = runs.streams(), runs.map_streams(orbits=params.population), params.population
    space, jobs, count = runs.workspace, runs.n_jobs, len(runs.runs)
    chaotic = sum(1 << category for category in STRATEGIES[getattr(params, "strategy", "V")])
    chaos_shape = (1, 1, size) if getattr(params, "chaos", "subject") == "iteration" else (jobs, 2, size)

    keys = random_keys(runs, streams, size)
    orders = runs.decode(space.place(keys))
    scores = yield runs.evaluate(orders)
    school = School(
        keys=space.place(keys.transpose(0, 2, 1).copy()),
        orders=orders,
        scores=(terms.scores(orders.reshape((-1, jobs))) if terms else scores).reshape((count, size, -1)),
        tried=space.place(np.zeros((count, jobs, min(MOST_WORDS, -(-jobs // 64)), size), np.int64)),
        stale=space.place(np.zeros((count, size), np.int64)),
        marks=space.empty((count, size), np.float64),
    )

    for _ in runs.iterations(school):
        keys, orders, scores, tried, stale, marks = vars(school).values()
        standards, rows = space.empty((len(keys), STANDARDS), np.float64), orders.reshape((-1, jobs))
        dice, r = space.place(streams.random(jobs, 4, size)), space.place(chaos.random(*chaos_shape))
        by_student = scores.reshape((len(keys), -1))
        find_moves = runs.backend.move_finder(keys)
        for subject in range(jobs):
            runs.apply(survey, keys, subject, rank(scores) if rank else by_student, dice, standards)
            runs.apply(new_mark, marks, keys, subject, standards, dice, r, chaotic)
            sources, targets = find_moves(subject, marks)
            runs.apply(skip_if_tried, targets, sources, subject, tried, stale)
            moves = sources.reshape(-1), targets.reshape(-1)
            found = yield Moved(rows, runs.everyone, *moves)
            found = (terms.moved_scores(rows, *moves) if terms else found).reshape(scores.shape)
            runs.apply(keep_passed, found, scores, keys, orders, stale, subject, marks, sources, targets)


@compiled
def one_undominated_first(scores: Array, randoms: Array) -> Array:
    ranks = np.ones(scores.shape[:2], np.int64)
    for run in range(len(scores)):
        leaders = undominated(scores[run])
        ranks[run, leaders[int(randoms[run] * len(leaders))]] = 0
    return ranks


def pareto_spbo(runs: Cohort, params: Students) -> Search[None]:
    """A mark stays only if it dominates, and the best student is drawn from those whom nobody dominates."""
    streams, problem, terms = runs.streams(), runs.problem, None
    if isinstance(runs.objective, Mapping):  # dominance is then over the terms of the sum
        names = [name for name, weight in runs.objective.items() if weight]
        terms = runs.backend.for_problem(problem.with_objective(names))

    def rank(scores: Array) -> Array:
        return one_undominated_first(runs.workspace.fetch(scores), streams.random())

    return spbo(runs, params, rank, terms)
