"""Insertion scans for makespan, from heads and tails (Taillard's acceleration).

Tails are the heads of the mirrored shop, in which the last job runs first, from the last machine to the first.
Side 0 is the shop and side 1 its mirror, and one piece of code serves both.

    times   [side][job][machine]
    fronts  [side][machine][count]   the front after that side's first `count` jobs; brought up to date lazily

A job inserted between two fronts gives a makespan of max over machines of (its departure + the opposite front).
"""

from typing import Any

import numpy as np

from gpuflow.backends.cpu.bundle import Bundle, Lanes, aligned
from gpuflow.backends.cpu.recurrence import depart
from gpuflow.backends.cpu.transpose import RECORD_BYTES, transposed
from gpuflow.backends.cpu.vectors import counting, flipped, least, like, maximum, minimum, select
from gpuflow.backends.cpu.views import is_set, load, skip, store
from gpuflow.backends.cpu.walk import MARGIN, draw, make_walk
from gpuflow.backends.jit import inline, routine
from gpuflow.model.objectives import MAKESPAN
from gpuflow.model.problem import Problem

NONE = -1  # all bits set: as an unsigned lane, above every makespan


def make_tails_walk(problem: Problem, tables: Bundle) -> Bundle:
    times, lanes = problem.shop.times, tables.lanes
    time = np.dtype(f"u{tables.times.itemsize}")
    jobs, machines = times.shape
    width = (jobs + 2 * MARGIN) // lanes * lanes | lanes  # an odd count of vectors spreads rows over the cache
    return make_walk(
        tables,
        scan=scan,
        place=place,
        block=lanes,
        kinds=1,
        machines=machines,
        times=np.array([times, times[:, ::-1]], time),
        fronts=aligned((2, machines + 2, width), time),
        slots=aligned((lanes,), np.uint32),
        removed=Lanes(aligned((2, machines + tables.group, lanes), time)),
        front=Lanes(aligned((2, machines + 1, lanes), time)),
        best=Lanes(aligned((3, lanes), time)),
    )


@routine
def _refresh(walk: Bundle, side: int, count: int) -> None:
    """Make the fronts of one side valid up to `count` jobs."""
    fronts, blocking, machines = walk.fronts[side], walk.tables.blocking, walk.machines
    first = walk.fresh[side]
    for done in range(first, count):
        times = walk.times[side, walk.order[walk.length - 1 - done if side else done]]
        ready = fronts[0, MARGIN + done]
        for k in range(machines):
            ready = depart(blocking, ready, fronts[k + blocking, MARGIN + done], times[k])
            fronts[k, MARGIN + done + 1] = ready
    walk.fresh[side] = maximum(first, count)
    walk.steps += maximum(count - first, 0) // 2


@inline
def _keep_best(best: Any, usable: Any, span: Any, rank: Any, target: Any) -> None:
    better = usable & ((span < best[0]) | ((span == best[0]) & (rank < best[1])))
    best[0], best[1], best[2] = (
        select(better, span, best[0]),
        select(better, rank, best[1]),
        select(better, target, best[2]),
    )


@inline
def _ranking(walk: Bundle) -> tuple[int, int]:
    """Ties go to the least `target * factor + offset`: the lowest target, or a random one when exploring."""
    return (draw(walk, 1 << 31) | 1, draw(walk, 1 << 31)) if walk.exploring else (1, 0)


@routine
def _sweep(walk: Bundle, side: int, first: int, last: int, factor: int, offset: int) -> None:
    """Each lane has its own job of [first, last) removed, and tries it at every later place of this side."""
    blocking, machines, length, lanes = walk.tables.blocking, walk.machines, walk.length, walk.tables.lanes
    # Two fronts take turns. In place, the update would become a masked store, which stalls the next load.
    old, new = walk.front[0], walk.front[1]
    removed, opposite = walk.removed[side], skip(walk.fronts[1 - side], machines - 1)
    source = counting(old[0])  # as a position on this side, counted from `begin`
    begin, end = first, last
    if side:
        begin, end = length - last, length - first
        source = last - first - 1 - source
    for k in range(machines):
        if side:
            old[k] = flipped(load(walk.fronts[1, k], MARGIN + end - lanes, source))
        else:
            old[k] = load(walk.fronts[0, k], MARGIN + begin, source)
    for at in range(begin + 1, length):
        position = length - 1 - at if side else at
        times = walk.times[side, walk.order[position]]
        passed = source < minimum(at - begin, lanes)  # the lanes whose gap lies behind
        tail = MARGIN + length - 1 - at
        ready = depart(blocking, old[0], old[blocking], times[0])
        new[0] = select(passed, ready, old[0])
        inserted, span = ready, like(0, ready)
        # The passing job runs one machine ahead, since with blocking the inserted job waits on that.
        for k in range(machines - 1):
            previous = ready
            ready = depart(blocking, ready, old[k + 1 + blocking], times[k + 1])
            new[k + 1] = select(passed, ready, old[k + 1])
            inserted = depart(blocking, inserted, ready if blocking else previous, removed[k])
            span = maximum(span, inserted + opposite[-k, tail])
        inserted = depart(blocking, inserted, like(0, ready) if blocking else ready, removed[machines - 1])
        span = maximum(span, inserted + opposite[1 - machines, tail])
        _keep_best(walk.best, passed, span, like(position * factor + offset, span), like(position, span))
        old, new = new, old
    walk.steps += length - begin


@routine
def scan(walk: Bundle, kind: int, first: int, last: int, bound: int) -> None:
    """Lanes are different removed jobs. O(jobs x machines) for a vector of them."""
    tables, length, best = walk.tables, walk.length, walk.best
    unit = tables.coefficients[0, MAKESPAN]
    for begin in range(first, last, tables.lanes):
        end = minimum(begin + tables.lanes, last)
        if is_set(tables.halt):
            for source in range(begin, end):
                walk.offers[source - first] = tables.worst
            continue
        _refresh(walk, 0, end)
        _refresh(walk, 1, length - begin)
        store(walk.slots, 0, load(walk.order, begin, best[0]) * RECORD_BYTES)
        for group in range(-(-walk.machines // tables.group)):
            times = transposed(tables.times[group], walk.slots, best[0], tables.packed, tables.group, None)
            for k in range(tables.group):
                walk.removed[0, group * tables.group + k] = times[k]
        for k in range(walk.machines):
            walk.removed[1, k] = walk.removed[0, walk.machines - 1 - k]
        factor, offset = _ranking(walk)
        best[0], best[1], best[2] = NONE, counting(best[0]) + begin, counting(best[0]) + begin
        if not walk.exploring or length == 1:
            makespan = 0
            for k in range(walk.machines):
                tail = walk.fronts[1, walk.machines - 1 - k, MARGIN + length - end]
                makespan = maximum(makespan, walk.fronts[0, k, MARGIN + end] + tail)
            best[0] = makespan
        for side in range(2):
            _sweep(walk, side, begin, end, factor, offset)
        store(walk.targets, begin - first, best[2])
        store(walk.offers, begin - first, like(best[0], load(walk.offers, 0, best[0])) * unit)
    walk.evaluations += (last - first) * length


@routine
def place(walk: Bundle) -> None:
    """Lanes are different positions for the one job."""
    blocking, machines, length, best = walk.tables.blocking, walk.machines, walk.length, walk.best
    _refresh(walk, 0, length)
    _refresh(walk, 1, length)
    heads, tails = walk.fronts[0], skip(walk.fronts[1], machines - 1)
    times = walk.times[0, walk.order[length]]
    factor, offset = _ranking(walk)
    best[0] = NONE
    for first in range(0, length + 1, walk.tables.lanes):
        positions = counting(best[0]) + first
        mirrored = MARGIN + length - first - (walk.tables.lanes - 1)
        ready, span = load(heads[0], MARGIN + first, positions), like(0, positions)
        for k in range(machines):
            ready = depart(blocking, ready, load(heads[k + blocking], MARGIN + first, ready), times[k])
            span = maximum(span, ready + flipped(load(tails[-k], mirrored, ready)))
        _keep_best(best, positions <= length, span, positions * factor + offset, positions)
    shortest = best[0] == least(best[0])
    chosen = shortest & (best[1] == least(select(shortest, best[1], NONE)))
    walk.targets[0] = least(select(chosen, best[2], NONE))
    walk.offers[0] = least(best[0]) * walk.tables.coefficients[0, MAKESPAN]
    walk.evaluations += length + 1
