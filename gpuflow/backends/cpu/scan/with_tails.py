"""Insertion scans for makespan, from heads and tails (Taillard's acceleration).

Tails are the heads of the mirrored shop, in which the last job runs first, from the last machine to the first.
Side 0 is the shop and side 1 its mirror, and one piece of code serves both.

A *cut* is a place between two positions; cut c has c jobs before it. Each side has a front at each cut, in rows that
run by cut, so that one load gives a lane each of consecutive cuts.

A job inserted between two fronts gives a makespan of max over machines of (its departure + the opposite front).
"""

from typing import Any

import numpy as np

from gpuflow.backends.cpu.recurrence import depart
from gpuflow.backends.cpu.scan.state import MARGIN, ScanState, common_fields
from gpuflow.backends.cpu.searcher import draw
from gpuflow.backends.cpu.tables import ShopTables
from gpuflow.model.objectives import MAKESPAN
from gpuflow.model.problem import Problem
from gpuflow.simd.bundle import Ints, Lanes, aligned
from gpuflow.simd.jit import inline, routine
from gpuflow.simd.transpose import RECORD_BYTES, transposed
from gpuflow.simd.vectors import (
    backwards,
    counting,
    lane,
    least,
    like,
    maximum,
    part_of,
    running_maximum,
    running_sum,
    select,
)
from gpuflow.simd.views import is_set, load, skip, store

PASSING, BEFORE, AFTER = range(3)  # the setups of the passing job, and those around the inserted one
SPAN, RANK, TARGET = range(3)  # an insertion's makespan, its rank among ties, and its position
VECTOR_JOBS = 6  # the fewest whose fronts are made sooner by a vector than one by one
NONE = -1  # all bits set: as an unsigned lane, above every makespan


class ScanWithTails(ScanState):
    machines: int  # without padding
    times: Ints  # [side][job][machine]
    setups: Ints  # [side][job][next job][machine]; job `jobs` is the blank at the ends
    fronts: Ints  # [side][machine][column of a cut]: valid as far into each side as `unchanged` says
    next_times: Ints  # likewise: the times of the job that the side runs next
    slots: Ints  # [lane]
    removed: Lanes  # [machine]: the times of the job that each lane has taken out
    links: Lanes  # [PASSING, BEFORE or AFTER][side][machine]: each lane's setups
    front: Lanes  # [machine]: of each lane's order without its job
    best: Ints  # [SPAN, RANK or TARGET][MARGIN + source]: the best insertion so far


def make_scan(
    problem: Problem, tables: ShopTables, columns_for_a_cut: int = 1, least_machines: int = 1
) -> ScanWithTails:
    """The options serve `moves_by_order`, which reads only the tables' padded times."""
    times, lanes = problem.shop.times, tables.lanes
    time = np.dtype(f"u{tables.times.itemsize}")
    jobs, machines = problem.n_jobs, max(problem.n_machines, least_machines)
    width = (jobs * columns_for_a_cut + 3 * MARGIN) // lanes * lanes | lanes  # an odd count of vectors suits the cache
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
        links=aligned((3, 2, machines + tables.group_size, lanes), time),
        fronts=aligned((2, machines + 2, width), time),
        next_times=aligned((2, machines + 2, width), time),
        slots=aligned((lanes,), np.uint32),
        removed=aligned((machines, lanes), time),
        front=aligned((machines + 1, lanes), time),
        best=aligned((3, width), time),
    )


@inline
def column(scan: ScanWithTails, side: int, cut: int) -> int:
    """Side 1 is held against the end of its rows, so that its fronts stay in place when the order's length changes."""
    return MARGIN + cut + side * (scan.tables.jobs - scan.length)


@inline
def _job_at(scan: ScanWithTails, position: int) -> int:
    """Beyond the ends, it is the blank."""
    return scan.order[position] if 0 <= position < scan.length else scan.tables.jobs


@inline
def _jobs_from(scan: ScanWithTails, first: int) -> Any:
    """A lane each of the jobs from a position on, with blanks likewise."""
    positions = counting(scan.front[0]) + first
    return select(positions < scan.length, load(scan.order, first, positions), scan.tables.jobs)


@routine
def fetch(scan: ScanWithTails, table: Any, records: Any, rows: Any) -> None:
    """Each lane's record of `table`, as a vector for each machine: in `rows[0]`, and mirrored in `rows[1]`."""
    tables = scan.tables
    store(scan.slots, 0, records * RECORD_BYTES)
    for group in range(-(-scan.machines // tables.group_size)):
        words = transposed(table[group], scan.slots, records, tables.whole_record, None)
        for at in range(tables.whole_record):
            for part in range(tables.times_per_word):
                time = part_of(words[at], part, tables.times_per_word)
                rows[0, group * tables.group_size + at * tables.times_per_word + part] = time
    for k in range(scan.machines):
        rows[1, k] = rows[0, scan.machines - 1 - k]


@inline
def _fetch_setups(scan: ScanWithTails, link: int, side: int, earlier: Any, later: Any) -> None:
    """The setups between two jobs, at least one of which differs by lane."""
    stride = scan.tables.jobs + 1
    fetch(scan, scan.tables.setups, later * stride + earlier if side else earlier * stride + later, scan.links[link])


@inline
def _after_setup(scan: ScanWithTails, link: int, side: int, k: int, free: Any) -> Any:
    return free + scan.links[link, side, k] if scan.tables.has_setups else free


@inline
def _along(side: int, vector: Any) -> Any:
    """Between lanes by position, and lanes in the sequence in which this side runs them."""
    return backwards(vector) if side else vector


@routine
def _run_vector_of_jobs(scan: ScanWithTails, side: int, done: int) -> None:
    """The fronts after each of a side's next jobs, with neither blocking nor setups.

    On a machine, a job ends as late as any job up to it arrives, plus the work from that one to itself. So the
    departures are a running maximum, once all are counted to the end of the machine's work on these jobs.
    """
    lanes, fronts, cut = scan.tables.lanes, scan.fronts[side], scan.length - done if side else done
    at, behind = column(scan, side, cut), side * (lanes - 1)
    fetch(scan, scan.tables.times, _along(side, _jobs_from(scan, cut - side * lanes)), scan.links[PASSING])
    departures = like(0, scan.front[0])
    for k in range(scan.machines):
        times = scan.links[PASSING, side, k]
        sums = running_sum(times)
        work = like(lane(sums, lanes - 1), sums)
        work_after = work - sums
        departures = maximum(running_maximum(departures + (times + work_after)), work + fronts[k, at]) - work_after
        store(fronts[k], at - behind + 1 - 2 * side, _along(side, departures))
        store(scan.next_times[side, k], at - behind, _along(side, times))


@routine
def refresh(scan: ScanWithTails, side: int, count: int) -> None:
    """Make the fronts of one side valid up to `count` jobs."""
    fronts, next_times, blocking = scan.fronts[side], scan.next_times[side], scan.tables.blocking
    first, step, machines = scan.unchanged[side], 1 - 2 * side, scan.machines
    by_vectors = first
    while not (blocking or scan.tables.has_setups) and count - by_vectors >= VECTOR_JOBS:
        _run_vector_of_jobs(scan, side, by_vectors)
        by_vectors += scan.tables.lanes
    for done in range(by_vectors, count):
        cut = scan.length - done if side else done
        job, at = scan.order[cut - side], column(scan, side, cut)
        times, setups = scan.times[side, job], scan.setups[side, _job_at(scan, cut - side - step), job]
        ready = fronts[0, at]
        for k in range(machines):
            time, free = times[k], fronts[k + blocking, at] + (setups[k] if scan.tables.has_setups else 0)
            ready = depart(blocking, ready, free, time)
            fronts[k, at + step], next_times[k, at] = ready, time
    scan.unchanged[side] = maximum(first, count)
    scan.steps += maximum(count - first, 0) // 2


@inline
def _better_of(best: tuple[Any, Any, Any], usable: Any, span: Any, rank: Any, target: Any) -> tuple[Any, Any, Any]:
    best_span, best_rank, best_target = best
    better = usable & ((span < best_span) | ((span == best_span) & (rank < best_rank)))
    return select(better, span, best_span), select(better, rank, best_rank), select(better, target, best_target)


@inline
def _ranking(scan: ScanWithTails) -> tuple[int, int]:
    """Ties go to the least `target * factor + offset`: the lowest target, or a random one when exploring."""
    return (draw(scan, 1 << 31) | 1, draw(scan, 1 << 31)) if scan.exploring else (1, 0)


@inline
def pass_and_insert(scan: ScanWithTails, front: Any, removed: Any, side: int, last: int, at: int) -> Any:
    """Each lane runs one more job: that before the other side's column `at + lane`. `last` is the last machine.

    Gives the makespans of inserting the removed jobs after those.
    """
    blocking = scan.tables.blocking
    times, tails = skip(scan.next_times[1 - side], last), skip(scan.fronts[1 - side], last)
    ready = front[0]
    ready = depart(blocking, ready, _after_setup(scan, PASSING, side, 0, front[blocking]), load(times[0], at, ready))
    front[0] = inserted = ready
    span = like(0, ready)
    # The passing job runs one machine ahead, since with blocking the inserted job waits on that.
    for k in range(last):
        previous, free = ready, _after_setup(scan, PASSING, side, k + 1, front[k + 1 + blocking])
        front[k + 1] = ready = depart(blocking, ready, free, load(times[-k - 1], at, ready))
        free = ready if blocking else _after_setup(scan, BEFORE, side, k, previous)
        inserted = depart(blocking, inserted, free, removed[k])
        span = maximum(span, _after_setup(scan, AFTER, side, k, inserted) + load(tails[-k], at, span))
    free = like(0, ready) if blocking else _after_setup(scan, BEFORE, side, last, ready)
    inserted = depart(blocking, inserted, free, removed[last])
    return maximum(span, _after_setup(scan, AFTER, side, last, inserted) + load(tails[-last], at, span))


@routine
def _sweep(scan: ScanWithTails, side: int, first: int, factor: int, offset: int) -> None:
    """Lane i takes out the job at `first + i`, and tries it ever further along this side. All go the same distance."""
    length, machines, step, pattern = scan.length, scan.machines, 1 - 2 * side, scan.front[0]
    own, opposite = column(scan, side, first + side), column(scan, 1 - side, first + 1 - side)
    for k in range(machines):
        scan.front[k] = load(scan.fronts[side, k], own, pattern)
        scan.removed[k] = load(scan.next_times[side, k], own, pattern)
    spans, ranks, targets = scan.best[SPAN], scan.best[RANK], scan.best[TARGET]
    at, target = MARGIN + first, counting(pattern) + first
    best = load(spans, at, pattern), load(ranks, at, pattern), load(targets, at, pattern)
    reach = first + scan.tables.lanes if side else length - first
    moved = _jobs_from(scan, first)
    for distance in range(1, reach):
        if scan.tables.has_setups:
            position = first + step * distance
            earlier = _jobs_from(scan, position - step * (2 if distance == 1 else 1))
            passing = _jobs_from(scan, position)
            _fetch_setups(scan, PASSING, side, earlier, passing)
            _fetch_setups(scan, BEFORE, side, passing, moved)
            _fetch_setups(scan, AFTER, side, moved, _jobs_from(scan, position + step))
        span = pass_and_insert(scan, scan.front, scan.removed, side, machines - 1, opposite + step * distance)
        target += step  # unsigned, so that a lane past either end is above the length
        best = _better_of(best, target < length, span, target * factor + offset, target)
    span, rank, target = best
    store(spans, at, span)
    store(ranks, at, rank)
    store(targets, at, target)
    scan.steps += reach


@inline
def _makespan(scan: ScanWithTails, cut: int) -> int:
    """Of the order as it is. Both sides must be valid at the cut."""
    makespan, setups = 0, scan.setups[0, _job_at(scan, cut - 1), _job_at(scan, cut)]
    for k in range(scan.machines):
        head, tail = (
            scan.fronts[0, k, column(scan, 0, cut)],
            scan.fronts[1, scan.machines - 1 - k, column(scan, 1, cut)],
        )
        makespan = maximum(makespan, head + tail + (setups[k] if scan.tables.has_setups else 0))
    return makespan


@routine
def from_sources(scan: ScanWithTails, kind: int, first: int, last: int, bound: int) -> None:
    """Lanes are different removed jobs. O(jobs x machines) for a vector of them."""
    tables, best, pattern = scan.tables, scan.best, scan.front[0]
    refresh(scan, 0, last)
    refresh(scan, 1, scan.length - first)
    factor, offset = _ranking(scan)
    staying = NONE if scan.exploring and scan.length > 1 else _makespan(scan, last)
    for source in range(first, last, tables.lanes):
        store(best[SPAN], MARGIN + source, like(staying, pattern))
        store(best[RANK], MARGIN + source, counting(pattern) + source)
        store(best[TARGET], MARGIN + source, counting(pattern) + source)
    # Each side leaves its spare lanes to the sources that have the least far to go.
    for done in range(0, last - first, tables.lanes):
        if is_set(tables.halt):
            for source in range(last - first):
                scan.offers[source] = tables.worst
            return
        for side in range(2):
            _sweep(scan, side, last - done - tables.lanes if side else first + done, factor, offset)
    for done in range(0, last - first, tables.lanes):
        spans = load(best[SPAN], MARGIN + first + done, pattern)
        store(scan.targets, done, load(best[TARGET], MARGIN + first + done, pattern))
        store(scan.offers, done, like(spans, load(scan.offers, 0, pattern)) * tables.coefficients[0, MAKESPAN])
    scan.evaluations += (last - first) * scan.length


@routine
def of_next_job(scan: ScanWithTails) -> None:
    """Lanes are different cuts for the one job."""
    blocking, machines, length = scan.tables.blocking, scan.machines, scan.length
    refresh(scan, 0, length)
    refresh(scan, 1, length)
    heads, tails, job = scan.fronts[0], skip(scan.fronts[1], machines - 1), scan.order[length]
    factor, offset = _ranking(scan)
    none = like(NONE, scan.front[0])
    best = none, none, none
    for first in range(0, length + 1, scan.tables.lanes):
        cuts, head_at, tail_at = counting(none) + first, column(scan, 0, first), column(scan, 1, first)
        if scan.tables.has_setups:
            jobs = like(job, _jobs_from(scan, first))
            _fetch_setups(scan, BEFORE, 0, _jobs_from(scan, first - 1), jobs)
            _fetch_setups(scan, AFTER, 0, jobs, _jobs_from(scan, first))
        ready, span = load(heads[0], head_at, none), like(0, none)
        for k in range(machines):
            free = _after_setup(scan, BEFORE, 0, k, load(heads[k + blocking], head_at, ready))
            ready = depart(blocking, ready, free, scan.times[0, job, k])
            span = maximum(span, _after_setup(scan, AFTER, 0, k, ready) + load(tails[-k], tail_at, ready))
        best = _better_of(best, cuts <= length, span, cuts * factor + offset, cuts)
    spans, ranks, targets = best
    shortest = spans == least(spans)
    chosen = shortest & (ranks == least(select(shortest, ranks, NONE)))
    scan.targets[0] = least(select(chosen, targets, NONE))
    scan.offers[0] = least(spans) * scan.tables.coefficients[0, MAKESPAN]
    scan.evaluations += length + 1
