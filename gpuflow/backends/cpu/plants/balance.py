"""Annealing of the makespan in lines that have tails. It picks each job's factory itself.

A step takes one job, and scores a whole kind of move for it from heads and tails. The best of those is then the trial.
A factory's *strain* is by how much it passes the best makespan so far, plus a share of its own, and the search lowers
the sum of the strains.
"""

from typing import Any

import numpy as np

from gpuflow.backends.cpu.plants import line_tables
from gpuflow.backends.cpu.plants.line_tables import (
    NO_JOB,
    Lines,
    derive,
    lay_out_anew,
    makespan_of,
    makespan_without,
    makespans_replaced,
    makespans_with,
)
from gpuflow.backends.cpu.plants.search import (
    BEST,
    CHOICES,
    CURRENT,
    FLOOR,
    ORDER,
    OWN_SHARE,
    PlanSearch,
    allowance,
    common_fields,
)
from gpuflow.backends.cpu.searcher import draw
from gpuflow.model.arrays import Array
from gpuflow.model.definition.state import BLOCKING, PERMUTATION
from gpuflow.model.objectives import MAKESPAN
from gpuflow.model.problem import Problem
from gpuflow.simd.bundle import Ints, Lanes, aligned
from gpuflow.simd.jit import inline, kernel, routine
from gpuflow.simd.vectors import bits, count_bits, counting, least, like, lowest_bit, maximum, select
from gpuflow.simd.views import is_set

SPARE_LINES = 3
MOST_ENTRIES = 5 * 10**7  # of a thread's tables
# Of 16 steps, so many move a job within its factory, to another one, or exchange it in place. The rest exchange it with
# one other job, and put each at its best place.
WITHIN, ACROSS, IN_PLACE = 4, 1, 7
PARTNERS = 8  # that a job meets in one free exchange
NEVER = 1e30


class Balancer(PlanSearch):
    lines: Lines
    jobs: int
    factories: int
    rate: float  # of the makespan in the score
    goal: float = 0.0  # a makespan that would be a new best
    line_of: Ints  # [factory], and then the spare lines
    found_place: int = 0  # with the latest best offer
    real: Lanes  # [1]: only its type is used
    places: Lanes  # likewise


def suits(problem: Problem) -> bool:
    kind = problem.shop.kind
    has_tails = kind.rule in (PERMUTATION, BLOCKING) and kind.features.isdisjoint({"families", "setups_need_job"})
    if not has_tails or (problem.keeps_to_orders and kind.has_choices):
        return False
    return line_tables.entries(problem, problem.shop.factories + SPARE_LINES) <= MOST_ENTRIES


def make_search(problem: Problem, halt: Array) -> Balancer:
    count = problem.shop.factories
    lines = line_tables.make_lines(problem, count + SPARE_LINES)
    return Balancer(
        **common_fields(problem, halt, rows_of_choices=int(count > 1)),
        lines=lines,
        jobs=problem.n_jobs,
        factories=count,
        rate=float(problem.coefficients[0, MAKESPAN]),
        line_of=np.arange(count + SPARE_LINES),
        real=aligned((1, lines.lanes), np.float32 if lines.times.dtype == np.uint16 else np.float64),
        places=aligned((1, lines.lanes), np.int32),
    )


@inline
def _strain(search: Balancer, makespan: Any) -> Any:
    return maximum(makespan - search.goal, 0.0) + maximum(makespan, search.goal * FLOOR) * OWN_SHARE


@inline
def _strain_of(search: Balancer, factory: int) -> float:
    return _strain(search, float(makespan_of(search.lines, search.line_of[factory])))


@inline
def _take_best(search: Balancer, strains: Any, is_usable: Any, first: int, best: float) -> float:
    """Gives the least of `best` and the lanes' strains, and notes the place of one of those that have it."""
    offers = select(is_usable, strains, NEVER)
    lowest = least(offers)
    if lowest > best or lowest >= NEVER / 2 or (lowest == best and draw(search, 2)):
        return best
    ties = bits(offers == lowest)
    for _ in range(draw(search, count_bits(ties))):
        ties &= ties - 1
    search.found_place = first + lowest_bit(ties)
    return lowest


@routine
def _best_place(search: Balancer, line: int, job: int, barred: int) -> float:
    """The least strain of the line with the job at any place but the barred one."""
    lines, best, length = search.lines, NEVER, search.lines.lengths[line]
    for first in range(0, length + 1, lines.lanes):
        strains = _strain(search, like(makespans_with(lines, line, job, first, 0), search.real[0]))
        places = counting(search.places[0]) + first
        best = _take_best(search, strains, (places <= length) & ((places < barred) | (places > barred)), first, best)
    search.evaluations += length + 1
    return best


@inline
def _change(search: Balancer, factory: int, source: int, at: int, removes: int, job: int) -> None:
    """The factory gets a line that is derived from the source, and its own becomes the first spare."""
    line_of, spare = search.line_of, search.factories
    derive(search.lines, line_of[spare], source, at, removes, job)
    line_of[factory], line_of[spare] = line_of[spare], line_of[factory]


@inline
def _without(search: Balancer, factory: int, at: int, spare: int) -> int:
    """A spare line that has the factory's jobs but one."""
    line = search.line_of[search.factories + spare]
    derive(search.lines, line, search.line_of[factory], at, 1, NO_JOB)
    return line


@routine
def _move_within(search: Balancer, factory: int, at: int, job: int, room: float) -> None:
    """`room` is the most strain that the factories of a move may have after it, less that of the others before."""
    rest = _without(search, factory, at, 1)
    if _best_place(search, rest, job, at) <= room:
        _change(search, factory, rest, search.found_place, 0, job)


@routine
def _move_across(search: Balancer, factory: int, at: int, job: int, other: int, room: float) -> None:
    own, theirs = search.line_of[factory], search.line_of[other]
    left = _strain(search, float(makespan_without(search.lines, own, at)))
    if left + _best_place(search, theirs, job, -1) <= room:
        _change(search, other, theirs, search.found_place, 0, job)
        _change(search, factory, own, at, 1, NO_JOB)


@routine
def _exchange_in_place(search: Balancer, factory: int, at: int, job: int, other: int, room: float) -> None:
    lines, own, theirs, best = search.lines, search.line_of[factory], search.line_of[other], NEVER
    for first in range(0, lines.lengths[theirs], lines.lanes):
        here = _strain(search, like(makespans_replaced(lines, own, at, theirs, first), search.real[0]))
        there = _strain(search, like(makespans_with(lines, theirs, job, first, 1), search.real[0]))
        best = _take_best(search, here + there, counting(search.places[0]) + first < lines.lengths[theirs], first, best)
    search.evaluations += lines.lengths[theirs]
    if best <= room:
        partner = lines.jobs[theirs, search.found_place]
        _change(search, other, theirs, search.found_place, 1, job)
        _change(search, factory, own, at, 1, partner)


@routine
def _exchange_freely(search: Balancer, factory: int, at: int, job: int, other: int, room: float) -> None:
    """The job meets several partners in turn, since its own line is then laid out only once."""
    lines, theirs = search.lines, search.line_of[other]
    rest = _without(search, factory, at, 1)
    for _ in range(min(lines.lengths[theirs], PARTNERS)):
        their_at = draw(search, lines.lengths[theirs])
        partner = lines.jobs[theirs, their_at]
        here, place = _best_place(search, rest, partner, -1), search.found_place
        if here + _strain(search, float(makespan_without(lines, theirs, their_at))) > room:
            continue
        their_rest = _without(search, other, their_at, 2)
        if here + _best_place(search, their_rest, job, -1) <= room:
            _change(search, other, their_rest, search.found_place, 0, job)
            _change(search, factory, rest, place, 0, partner)
            return


@routine
def _lay_out_plan(search: Balancer) -> None:
    lines = search.lines
    plan = search.plans[CURRENT]
    line_of = search.line_of
    for factory in range(search.factories):
        lines.lengths[line_of[factory]] = 0
    for position in range(search.jobs):
        job = plan[ORDER, position]
        line = line_of[plan[CHOICES, job] if search.rows_of_choices else 0]
        lines.jobs[line, lines.lengths[line]] = job
        lines.lengths[line] += 1
    for factory in range(search.factories):
        lay_out_anew(lines, line_of[factory])
    search.is_laid_out = 1


@routine
def _keep_if_best(search: Balancer) -> None:
    lines, makespan, position = search.lines, 0, 0
    for factory in range(search.factories):
        makespan = maximum(makespan, makespan_of(lines, search.line_of[factory]))
    if makespan * search.rate < search.best_score:
        search.best_score, search.goal = makespan * search.rate, makespan - 1
        for factory in range(search.factories):
            line = search.line_of[factory]
            for at in range(lines.lengths[line]):
                search.plans[BEST, ORDER, position] = job = lines.jobs[line, at]
                position += 1
                if search.rows_of_choices:
                    search.plans[BEST, CHOICES, job] = factory


@kernel
def balance(search: Balancer, temperature: float, iterations: int) -> None:
    lines, count = search.lines, search.factories
    if not search.is_laid_out:
        _lay_out_plan(search)
        _keep_if_best(search)
    for _ in range(iterations):
        if is_set(search.halt):
            return
        factory, kind = draw(search, count), draw(search, 16) if count > 1 else -1
        length, other = lines.lengths[search.line_of[factory]], (factory + 1 + draw(search, count - 1)) % count
        if not length:
            continue
        at, room = draw(search, length), _strain_of(search, factory) + allowance(search, temperature)
        job = lines.jobs[search.line_of[factory], at]
        if kind < WITHIN:
            _move_within(search, factory, at, job, room)
        elif kind < WITHIN + ACROSS:
            _move_across(search, factory, at, job, other, room + _strain_of(search, other))
        elif kind < WITHIN + ACROSS + IN_PLACE and not lines.has_lags:
            _exchange_in_place(search, factory, at, job, other, room + _strain_of(search, other))
        else:
            _exchange_freely(search, factory, at, job, other, room + _strain_of(search, other))
        _keep_if_best(search)
        search.steps += 16 * (length + 8) * lines.machines
