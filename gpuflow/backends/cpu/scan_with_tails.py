"""Insertion scans for makespan, from heads and tails (Taillard's acceleration).

Tails are the heads of the mirrored shop, in which the last job runs first, from the last machine to the first.
Side 0 is the shop and side 1 its mirror, and one piece of code serves both.

A job inserted between two fronts gives a makespan of max over machines of (its departure + the opposite front).
"""

from typing import Any

import numpy as np

from gpuflow.backends.cpu.chain import draw
from gpuflow.backends.cpu.recurrence import depart
from gpuflow.backends.cpu.scan import MARGIN, ScanState, common_fields
from gpuflow.backends.cpu.shop import ShopTables
from gpuflow.model.objectives import MAKESPAN
from gpuflow.model.problem import Problem
from gpuflow.simd.bundle import Ints, Lanes, aligned
from gpuflow.simd.jit import inline, routine
from gpuflow.simd.transpose import RECORD_BYTES, transposed
from gpuflow.simd.vectors import counting, flipped, least, like, maximum, minimum, select
from gpuflow.simd.views import is_set, load, skip, store

PASSING, BEFORE, AFTER = range(3)  # the setups of the passing job, and those around the inserted one
SPAN, RANK, TARGET = range(3)  # an insertion's makespan, its rank among ties, and its position
NONE = -1  # all bits set: as an unsigned lane, above every makespan


class ScanWithTails(ScanState):
    machines: int  # without padding
    times: Ints  # [side][job][machine]
    setups: Ints  # [side][job][next job][machine]; job `jobs` is the blank at the ends
    fronts: Ints  # [side][machine][MARGIN + count]: after that side's first `count` jobs; valid up to `unchanged`
    slots: Ints  # [lane]
    removed: Lanes  # [side][machine]: the times of the job that each lane has taken out
    links: Lanes  # [PASSING, BEFORE or AFTER][side][machine]: each lane's setups
    front: Lanes  # [turn][machine]: of each lane's order without its job
    best: Lanes  # [SPAN, RANK or TARGET]: each lane's best insertion so far


def make_scan(problem: Problem, tables: ShopTables) -> ScanWithTails:
    times, lanes = problem.shop.times, tables.lanes
    time = np.dtype(f"u{tables.times.itemsize}")
    jobs, machines = times.shape
    width = (jobs + 2 * MARGIN) // lanes * lanes | lanes  # an odd count of vectors spreads rows over the cache
    setups = np.zeros((2, 1, 1, 1), time)
    if problem.shop.setups is not None:
        forward = np.pad(problem.shop.setups.astype(time).transpose(1, 2, 0), ((0, 1), (0, 1), (0, 0)))
        setups = np.array([forward, forward.transpose(1, 0, 2)[:, :, ::-1]], order="C")
    return ScanWithTails(
        **common_fields(tables),
        from_sources=from_sources,
        of_next_job=of_next_job,
        block=lanes,
        kinds=1,
        machines=machines,
        times=np.array([times, times[:, ::-1]], time),
        setups=setups,
        links=aligned((3, 2, machines + tables.group, lanes), time),
        fronts=aligned((2, machines + 2, width), time),
        slots=aligned((lanes,), np.uint32),
        removed=aligned((2, machines + tables.group, lanes), time),
        front=aligned((2, machines + 1, lanes), time),
        best=aligned((3, lanes), time),
    )


@inline
def _job_at(scan: ScanWithTails, side: int, at: int) -> int:
    """The job at a position of one side, or the blank beyond the ends."""
    return scan.order[scan.length - 1 - at if side else at] if 0 <= at < scan.length else scan.tables.jobs


@routine
def _fetch(scan: ScanWithTails, table: Any, records: Any, rows: Any) -> None:
    """Each lane's record of `table`, as a vector for each machine: in `rows[0]`, and mirrored in `rows[1]`."""
    tables = scan.tables
    store(scan.slots, 0, records * RECORD_BYTES)
    for group in range(-(-scan.machines // tables.group)):
        fields = transposed(table[group], scan.slots, records, tables.packed, tables.group, None)
        for k in range(tables.group):
            rows[0, group * tables.group + k] = fields[k]
    for k in range(scan.machines):
        rows[1, k] = rows[0, scan.machines - 1 - k]


@inline
def _fetch_setups(scan: ScanWithTails, link: int, side: int, earlier: Any, later: Any) -> None:
    """The setups between two jobs, at least one of which differs by lane."""
    stride = scan.tables.jobs + 1
    _fetch(scan, scan.tables.setups, later * stride + earlier if side else earlier * stride + later, scan.links[link])


@inline
def _after_setup(scan: ScanWithTails, link: int, side: int, k: int, free: Any) -> Any:
    return free + scan.links[link, side, k] if scan.tables.has_setups else free


@routine
def refresh(scan: ScanWithTails, side: int, count: int) -> None:
    """Make the fronts of one side valid up to `count` jobs."""
    fronts, blocking, machines = scan.fronts[side], scan.tables.blocking, scan.machines
    first = scan.unchanged[side]
    for done in range(first, count):
        job = _job_at(scan, side, done)
        times, setups = scan.times[side, job], scan.setups[side, _job_at(scan, side, done - 1), job]
        ready = fronts[0, MARGIN + done]
        for k in range(machines):
            free = fronts[k + blocking, MARGIN + done] + (setups[k] if scan.tables.has_setups else 0)
            ready = depart(blocking, ready, free, times[k])
            fronts[k, MARGIN + done + 1] = ready
    scan.unchanged[side] = maximum(first, count)
    scan.steps += maximum(count - first, 0) // 2


@inline
def _keep_best(best: Any, usable: Any, span: Any, rank: Any, target: Any) -> None:
    better = usable & ((span < best[SPAN]) | ((span == best[SPAN]) & (rank < best[RANK])))
    best[SPAN], best[RANK], best[TARGET] = (
        select(better, span, best[SPAN]),
        select(better, rank, best[RANK]),
        select(better, target, best[TARGET]),
    )


@inline
def _ranking(scan: ScanWithTails) -> tuple[int, int]:
    """Ties go to the least `target * factor + offset`: the lowest target, or a random one when exploring."""
    return (draw(scan, 1 << 31) | 1, draw(scan, 1 << 31)) if scan.exploring else (1, 0)


@inline
def _pass_and_insert(scan: ScanWithTails, side: int, at: int, job: int, new: Any, old: Any, passed: Any) -> Any:
    """Run one more job on the lanes that have `passed` their gap. Gives the makespans of inserting after it."""
    blocking, last = scan.tables.blocking, scan.machines - 1
    times, removed = scan.times[side, job], scan.removed[side]
    tails, tail = skip(scan.fronts[1 - side], last), MARGIN + scan.length - 1 - at
    ready = depart(blocking, old[0], _after_setup(scan, PASSING, side, 0, old[blocking]), times[0])
    new[0] = select(passed, ready, old[0])
    inserted, span = ready, like(0, ready)
    # The passing job runs one machine ahead, since with blocking the inserted job waits on that.
    for k in range(last):
        previous = ready
        ready = depart(blocking, ready, _after_setup(scan, PASSING, side, k + 1, old[k + 1 + blocking]), times[k + 1])
        new[k + 1] = select(passed, ready, old[k + 1])
        free = ready if blocking else _after_setup(scan, BEFORE, side, k, previous)
        inserted = depart(blocking, inserted, free, removed[k])
        span = maximum(span, _after_setup(scan, AFTER, side, k, inserted) + tails[-k, tail])
    free = like(0, ready) if blocking else _after_setup(scan, BEFORE, side, last, ready)
    inserted = depart(blocking, inserted, free, removed[last])
    return maximum(span, _after_setup(scan, AFTER, side, last, inserted) + tails[-last, tail])


@routine
def _sweep(scan: ScanWithTails, side: int, first: int, last: int, factor: int, offset: int) -> None:
    """Each lane has its own job of [first, last) removed, and tries it at every later place of this side."""
    length, lanes = scan.length, scan.tables.lanes
    old, new = scan.front[0], scan.front[1]
    source = counting(old[0])  # as a position on this side, counted from `begin`
    begin, end = first, last
    if side:
        begin, end = length - last, length - first
        source = last - first - 1 - source
    for k in range(scan.machines):
        if side:
            old[k] = flipped(load(scan.fronts[1, k], MARGIN + end - lanes, source))
        else:
            old[k] = load(scan.fronts[0, k], MARGIN + begin, source)
    for at in range(begin + 1, length):
        position = length - 1 - at if side else at
        job, passed = scan.order[position], source < minimum(at - begin, lanes)
        if scan.tables.has_setups:
            jobs, follows_gap = load(scan.order, first, source), source == minimum(at - begin - 1, lanes)
            earlier = select(follows_gap, like(_job_at(scan, side, at - 2), jobs), _job_at(scan, side, at - 1))
            _fetch_setups(scan, PASSING, side, earlier, job)
            _fetch_setups(scan, BEFORE, side, job, jobs)
            _fetch_setups(scan, AFTER, side, jobs, _job_at(scan, side, at + 1))
        if at < end:  # two fronts take turns: in place, this would be a masked store, which stalls the next load
            span = _pass_and_insert(scan, side, at, job, new, old, passed)
            old, new = new, old
        else:
            span = _pass_and_insert(scan, side, at, job, old, old, source == source)
        _keep_best(scan.best, passed, span, like(position * factor + offset, span), like(position, span))
    scan.steps += length - begin


@routine
def from_sources(scan: ScanWithTails, kind: int, first: int, last: int, bound: int) -> None:
    """Lanes are different removed jobs. O(jobs x machines) for a vector of them."""
    tables, length, best = scan.tables, scan.length, scan.best
    unit = tables.coefficients[0, MAKESPAN]
    for begin in range(first, last, tables.lanes):
        end = minimum(begin + tables.lanes, last)
        if is_set(tables.halt):
            for source in range(begin, end):
                scan.offers[source - first] = tables.worst
            continue
        refresh(scan, 0, end)
        refresh(scan, 1, length - begin)
        _fetch(scan, tables.times, load(scan.order, begin, best[SPAN]), scan.removed)
        factor, offset = _ranking(scan)
        best[SPAN], best[RANK], best[TARGET] = NONE, counting(best[SPAN]) + begin, counting(best[SPAN]) + begin
        if not scan.exploring or length == 1:
            makespan, setups = 0, scan.setups[0, _job_at(scan, 0, end - 1), _job_at(scan, 0, end)]
            for k in range(scan.machines):
                tail = scan.fronts[1, scan.machines - 1 - k, MARGIN + length - end]
                makespan = maximum(
                    makespan, scan.fronts[0, k, MARGIN + end] + tail + (setups[k] if tables.has_setups else 0)
                )
            best[SPAN] = makespan
        for side in range(2):
            _sweep(scan, side, begin, end, factor, offset)
        store(scan.targets, begin - first, best[TARGET])
        store(scan.offers, begin - first, like(best[SPAN], load(scan.offers, 0, best[SPAN])) * unit)
    scan.evaluations += (last - first) * length


@routine
def of_next_job(scan: ScanWithTails) -> None:
    """Lanes are different positions for the one job."""
    blocking, machines, length, best = scan.tables.blocking, scan.machines, scan.length, scan.best
    refresh(scan, 0, length)
    refresh(scan, 1, length)
    heads, tails = scan.fronts[0], skip(scan.fronts[1], machines - 1)
    times = scan.times[0, scan.order[length]]
    factor, offset = _ranking(scan)
    best[SPAN] = NONE
    for first in range(0, length + 1, scan.tables.lanes):
        positions = counting(best[SPAN]) + first
        mirrored = MARGIN + length - first - (scan.tables.lanes - 1)
        if scan.tables.has_setups:
            job, blank = scan.order[length], scan.tables.jobs
            _fetch_setups(scan, BEFORE, 0, select(positions > 0, load(scan.order, first - 1, positions), blank), job)
            _fetch_setups(scan, AFTER, 0, job, select(positions < length, load(scan.order, first, positions), blank))
        ready, span = load(heads[0], MARGIN + first, positions), like(0, positions)
        for k in range(machines):
            free = _after_setup(scan, BEFORE, 0, k, load(heads[k + blocking], MARGIN + first, ready))
            ready = depart(blocking, ready, free, times[k])
            span = maximum(span, _after_setup(scan, AFTER, 0, k, ready) + flipped(load(tails[-k], mirrored, ready)))
        _keep_best(best, positions <= length, span, positions * factor + offset, positions)
    shortest = best[SPAN] == least(best[SPAN])
    chosen = shortest & (best[RANK] == least(select(shortest, best[RANK], NONE)))
    scan.targets[0] = least(select(chosen, best[TARGET], NONE))
    scan.offers[0] = least(best[SPAN]) * scan.tables.coefficients[0, MAKESPAN]
    scan.evaluations += length + 1
