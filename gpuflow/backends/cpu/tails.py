"""Insertion scans for makespan, from heads and tails (Taillard's acceleration).

Tails are the heads of the mirrored shop, in which the last job runs first, from the last machine to the first.
Side 0 is the shop and side 1 its mirror, and one piece of code serves both.

    times   [side][job][machine]
    fronts  [side][machine][count]   the front after that side's first `count` jobs; brought up to date lazily

    setups  [side][job][job][machine]  from one job to the next on that side; job `n` is the blank at the ends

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

PASSING, BEFORE, AFTER = range(3)  # the setups of the passing job, and those around the inserted one
NONE = -1  # all bits set: as an unsigned lane, above every makespan


def make_tails_walk(problem: Problem, tables: Bundle) -> Bundle:
    times, lanes = problem.shop.times, tables.lanes
    time = np.dtype(f"u{tables.times.itemsize}")
    jobs, machines = times.shape
    width = (jobs + 2 * MARGIN) // lanes * lanes | lanes  # an odd count of vectors spreads rows over the cache
    setups = np.zeros((2, 1, 1, 1), time)
    if problem.shop.setups is not None:
        forward = np.pad(problem.shop.setups.astype(time).transpose(1, 2, 0), ((0, 1), (0, 1), (0, 0)))
        setups = np.array([forward, forward.transpose(1, 0, 2)[:, :, ::-1]], order="C")
    return make_walk(
        tables,
        scan=scan,
        place=place,
        block=lanes,
        kinds=1,
        machines=machines,
        times=np.array([times, times[:, ::-1]], time),
        setups=setups,
        links=Lanes(aligned((3, 2, machines + tables.group, lanes), time)),
        fronts=aligned((2, machines + 2, width), time),
        slots=aligned((lanes,), np.uint32),
        removed=Lanes(aligned((2, machines + tables.group, lanes), time)),
        front=Lanes(aligned((2, machines + 1, lanes), time)),
        best=Lanes(aligned((3, lanes), time)),
    )


@inline
def _job_at(walk: Bundle, side: int, at: int) -> int:
    """The job at a position of one side, or the blank beyond the ends."""
    return walk.order[walk.length - 1 - at if side else at] if 0 <= at < walk.length else walk.tables.jobs


@routine
def _fetch(walk: Bundle, table: Any, records: Any, rows: Any) -> None:
    """Each lane's record of `table`, as a vector for each machine: in `rows[0]`, and mirrored in `rows[1]`."""
    tables = walk.tables
    store(walk.slots, 0, records * RECORD_BYTES)
    for group in range(-(-walk.machines // tables.group)):
        fields = transposed(table[group], walk.slots, records, tables.packed, tables.group, None)
        for k in range(tables.group):
            rows[0, group * tables.group + k] = fields[k]
    for k in range(walk.machines):
        rows[1, k] = rows[0, walk.machines - 1 - k]


@inline
def _fetch_setups(walk: Bundle, link: int, side: int, earlier: Any, later: Any) -> None:
    """The setups between two jobs, at least one of which differs by lane."""
    stride = walk.tables.jobs + 1
    _fetch(walk, walk.tables.setups, later * stride + earlier if side else earlier * stride + later, walk.links[link])


@inline
def _after_setup(walk: Bundle, link: int, side: int, k: int, free: Any) -> Any:
    return free + walk.links[link, side, k] if walk.tables.has_setups else free


@routine
def _refresh(walk: Bundle, side: int, count: int) -> None:
    """Make the fronts of one side valid up to `count` jobs."""
    fronts, blocking, machines = walk.fronts[side], walk.tables.blocking, walk.machines
    first = walk.fresh[side]
    for done in range(first, count):
        job = _job_at(walk, side, done)
        times, setups = walk.times[side, job], walk.setups[side, _job_at(walk, side, done - 1), job]
        ready = fronts[0, MARGIN + done]
        for k in range(machines):
            free = fronts[k + blocking, MARGIN + done] + (setups[k] if walk.tables.has_setups else 0)
            ready = depart(blocking, ready, free, times[k])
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


@inline
def _pass_and_insert(walk: Bundle, side: int, at: int, job: int, new: Any, old: Any, passed: Any) -> Any:
    """Run one more job on the lanes that have `passed` their gap. Gives the makespans of inserting after it."""
    blocking, last = walk.tables.blocking, walk.machines - 1
    times, removed = walk.times[side, job], walk.removed[side]
    tails, tail = skip(walk.fronts[1 - side], last), MARGIN + walk.length - 1 - at
    ready = depart(blocking, old[0], _after_setup(walk, PASSING, side, 0, old[blocking]), times[0])
    new[0] = select(passed, ready, old[0])
    inserted, span = ready, like(0, ready)
    # The passing job runs one machine ahead, since with blocking the inserted job waits on that.
    for k in range(last):
        previous = ready
        ready = depart(blocking, ready, _after_setup(walk, PASSING, side, k + 1, old[k + 1 + blocking]), times[k + 1])
        new[k + 1] = select(passed, ready, old[k + 1])
        free = ready if blocking else _after_setup(walk, BEFORE, side, k, previous)
        inserted = depart(blocking, inserted, free, removed[k])
        span = maximum(span, _after_setup(walk, AFTER, side, k, inserted) + tails[-k, tail])
    free = like(0, ready) if blocking else _after_setup(walk, BEFORE, side, last, ready)
    inserted = depart(blocking, inserted, free, removed[last])
    return maximum(span, _after_setup(walk, AFTER, side, last, inserted) + tails[-last, tail])


@routine
def _sweep(walk: Bundle, side: int, first: int, last: int, factor: int, offset: int) -> None:
    """Each lane has its own job of [first, last) removed, and tries it at every later place of this side."""
    length, lanes = walk.length, walk.tables.lanes
    old, new = walk.front[0], walk.front[1]
    source = counting(old[0])  # as a position on this side, counted from `begin`
    begin, end = first, last
    if side:
        begin, end = length - last, length - first
        source = last - first - 1 - source
    for k in range(walk.machines):
        if side:
            old[k] = flipped(load(walk.fronts[1, k], MARGIN + end - lanes, source))
        else:
            old[k] = load(walk.fronts[0, k], MARGIN + begin, source)
    for at in range(begin + 1, length):
        position = length - 1 - at if side else at
        job, passed = walk.order[position], source < minimum(at - begin, lanes)
        if walk.tables.has_setups:
            jobs, follows_gap = load(walk.order, first, source), source == minimum(at - begin - 1, lanes)
            earlier = select(follows_gap, like(_job_at(walk, side, at - 2), jobs), _job_at(walk, side, at - 1))
            _fetch_setups(walk, PASSING, side, earlier, job)
            _fetch_setups(walk, BEFORE, side, job, jobs)
            _fetch_setups(walk, AFTER, side, jobs, _job_at(walk, side, at + 1))
        if at < end:  # two fronts take turns: in place, this would be a masked store, which stalls the next load
            span = _pass_and_insert(walk, side, at, job, new, old, passed)
            old, new = new, old
        else:
            span = _pass_and_insert(walk, side, at, job, old, old, source == source)
        _keep_best(walk.best, passed, span, like(position * factor + offset, span), like(position, span))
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
        _fetch(walk, tables.times, load(walk.order, begin, best[0]), walk.removed)
        factor, offset = _ranking(walk)
        best[0], best[1], best[2] = NONE, counting(best[0]) + begin, counting(best[0]) + begin
        if not walk.exploring or length == 1:
            makespan, setups = 0, walk.setups[0, _job_at(walk, 0, end - 1), _job_at(walk, 0, end)]
            for k in range(walk.machines):
                tail = walk.fronts[1, walk.machines - 1 - k, MARGIN + length - end]
                makespan = maximum(
                    makespan, walk.fronts[0, k, MARGIN + end] + tail + (setups[k] if tables.has_setups else 0)
                )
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
        if walk.tables.has_setups:
            job, blank = walk.order[length], walk.tables.jobs
            _fetch_setups(walk, BEFORE, 0, select(positions > 0, load(walk.order, first - 1, positions), blank), job)
            _fetch_setups(walk, AFTER, 0, job, select(positions < length, load(walk.order, first, positions), blank))
        ready, span = load(heads[0], MARGIN + first, positions), like(0, positions)
        for k in range(machines):
            free = _after_setup(walk, BEFORE, 0, k, load(heads[k + blocking], MARGIN + first, ready))
            ready = depart(blocking, ready, free, times[k])
            span = maximum(span, _after_setup(walk, AFTER, 0, k, ready) + flipped(load(tails[-k], mirrored, ready)))
        _keep_best(best, positions <= length, span, positions * factor + offset, positions)
    shortest = best[0] == least(best[0])
    chosen = shortest & (best[1] == least(select(shortest, best[1], NONE)))
    walk.targets[0] = least(select(chosen, best[2], NONE))
    walk.offers[0] = least(best[0]) * walk.tables.coefficients[0, MAKESPAN]
    walk.evaluations += length + 1
