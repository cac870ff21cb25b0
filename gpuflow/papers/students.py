"""Student psychology based optimisation, plain and chaotic, after Sasmito and Pratiwi (2021).

A student is a vector of random keys, and a subject is one key. All students try a new mark in one subject at
a time, so an iteration is as many batches as there are jobs.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from gpuflow.decision.archive import dominates, undominated
from gpuflow.model.arrays import Array
from gpuflow.model.problem import Problem
from gpuflow.runs.keys import decode, random_keys
from gpuflow.runs.parameters import StreamParameters, choice, numeral, source, whole
from gpuflow.runs.requests import Evaluate, Search
from gpuflow.runs.state import RunState
from gpuflow.simd.jit import compiled

BEST, GOOD, AVERAGE, RANDOM = range(4)
# The categories whose `rand` each strategy takes from the map.
STRATEGIES = {"I": [BEST], "II": [GOOD], "III": [AVERAGE], "IV": [RANDOM], "V": [BEST, GOOD, AVERAGE, RANDOM]}


@dataclass(frozen=True)
class Students(StreamParameters):
    population: int = whole(50, "students", 2)


@dataclass(frozen=True)
class ChaoticStudents(Students):
    map: str = source("logistic")
    strategy: str = numeral("V", "which categories use the map: best, good, average, random, all", tuple(STRATEGIES))
    chaos: str = choice("iteration", "how often a student's map advances", ("iteration", "subject"))


@compiled
def new_marks(marks: Array, best: int, dice: Array, chaos: Array, chaotic: Array) -> Array:
    """Equations 18 to 21, for one subject. `dice` holds 4 ordinary numbers a student, and `chaos` 2."""
    top, mean, tried = marks[best], marks.mean(), np.empty(len(marks))
    for student in range(len(marks)):
        x, kind, coin = marks[student], dice[0, student], dice[1, student] < 0.5
        category = BEST if student == best else GOOD if kind < 0.5 else AVERAGE if coin else RANDOM
        r1 = chaos[0, student] if chaotic[category] else dice[2, student]
        r2 = chaos[1, student] if chaotic[category] else dice[3, student]
        if category == BEST:
            other = (best + 1 + int(kind * (len(marks) - 1))) % len(marks)
            x = top + (1 if coin else -1) * r1 * (top - marks[other])
        elif category == GOOD:
            x = top + r1 * (top - x) if coin else x + r1 * (top - x) + r2 * (x - mean)
        elif category == AVERAGE:
            x = x + r1 * (mean - x)
        else:
            x = r1
        tried[student] = min(max(x, 0.0), 1.0)
    return tried


@compiled
def _precedes(key: float, job: int, other_key: float, other_job: int) -> bool:
    return key < other_key or (key == other_key and job < other_job)


@compiled
def _keep(passed: Array, keys: Array, subject: int, marks: Array, orders: Array, trials: Array) -> None:
    for student in range(len(passed)):
        if passed[student]:
            keys[student, subject] = marks[student]
            for at in range(orders.shape[1]):
                orders[student, at] = trials[student, at]


@compiled
def reordered(orders: Array, keys: Array, job: int, marks: Array) -> Array:
    """The decoded orders once `job` has these keys. Only that job moves, so nothing needs sorting."""
    trials = orders.copy()
    for student in range(len(orders)):
        order, own, mark = trials[student], keys[student], marks[student]
        at = 0
        while order[at] != job:
            at += 1
        while at > 0 and _precedes(mark, job, own[order[at - 1]], order[at - 1]):
            order[at] = order[at - 1]
            at -= 1
        while at + 1 < len(order) and _precedes(own[order[at + 1]], order[at + 1], mark, job):
            order[at] = order[at + 1]
            at += 1
        order[at] = job
    return trials


def _study(
    run: RunState,
    params: Students,
    assess: Callable[[Array], Search[Array]],
    better: Callable[[Array, Array], Array],
    best: Callable[[Array], int],
) -> Search[None]:
    stream, chaos = run.stream(), run.stream_of(params, orbits=params.population)
    chaotic = np.isin(range(4), STRATEGIES[getattr(params, "strategy", "V")])
    keys = random_keys(run, stream, params.population)
    orders = decode(keys)
    scores = yield from assess(orders)
    for _ in run.iterations():
        dice = stream.random((run.n_jobs, 4, len(keys)))
        if getattr(params, "chaos", "subject") == "iteration":  # chaos(t)
            chaos_now = np.tile(chaos.random(len(keys)), (run.n_jobs, 2, 1))
        else:
            chaos_now = chaos.random((run.n_jobs, 2, len(keys)))
        for subject in range(run.n_jobs):
            marks = new_marks(keys[:, subject], best(scores), dice[subject], chaos_now[subject], chaotic)
            trials = reordered(orders, keys, subject, marks)
            trial_scores = yield from assess(trials)
            passed = better(trial_scores, scores)
            _keep(passed, keys, subject, marks, orders, trials)
            np.copyto(scores.T, trial_scores.T, where=passed)


def spbo(run: RunState, params: Students) -> Search[None]:
    def assess(orders: Array) -> Search[Array]:
        return (yield Evaluate(orders))

    return _study(run, params, assess, np.less, lambda scores: int(scores.argmin()))


def pareto_spbo(run: RunState, params: Students) -> Search[None]:
    """A mark stays only if it dominates, and the best student is drawn from those whom nobody dominates."""
    stream, parts = run.stream(), None
    if isinstance(run.objective, Mapping):  # dominance is then over the terms of the sum
        terms = [name for name, weight in run.objective.items() if weight]
        parts = run.backend_for(Problem.of(run.problem.instance, terms, run.problem.shop.kind.name))

    def assess(orders: Array) -> Search[Array]:
        scores = yield Evaluate(orders)
        return scores.reshape(len(orders), -1) if parts is None else parts.scores(orders)

    def best(scores: Array) -> int:
        leaders = undominated(scores)
        return int(leaders[stream.integers(len(leaders))])

    return _study(run, params, assess, dominates, best)
