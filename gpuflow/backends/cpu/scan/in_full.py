"""Neighbourhood scans for any shop and objective. Lanes are different targets of one source.

The lanes of a tile, a vector of consecutive targets, share the jobs before its first target, and those are run
only once. A tile stops as soon as every lane has passed the score to beat.
"""

from typing import Any

from gpuflow.backends.cpu import tile as tiles
from gpuflow.backends.cpu.scan.state import MARGIN, ScanState, common_fields
from gpuflow.backends.cpu.searcher import draw
from gpuflow.backends.cpu.tables import ShopTables
from gpuflow.backends.cpu.tile import Tile, data_of, fetch_jobs, fetched_of, in_tile, reset, score, state_of
from gpuflow.model.orders import EXCHANGE, INSERTION
from gpuflow.model.problem import Problem
from gpuflow.simd.bundle import Numbers, aligned
from gpuflow.simd.jit import inline, routine
from gpuflow.simd.transpose import RECORD_BYTES
from gpuflow.simd.vectors import bits, counting, like, maximum, minimum, select
from gpuflow.simd.views import is_set, load, skip, store

CHECK_EVERY = 8  # positions between tests of whether a tile can stop
_run_job = in_tile.run_job


class ScanInFull(ScanState):
    prefix: Tile  # after the jobs that all lanes share
    moved: Tile  # of the lanes' own orders
    scores: Numbers  # [lane]


def make_scan(problem: Problem, tables: ShopTables) -> ScanInFull:
    return ScanInFull(
        **common_fields(tables),
        from_sources=from_sources,
        of_next_job=of_next_job,
        block=1,
        kinds=2,
        prefix=_make_tile(problem, tables),
        moved=_make_tile(problem, tables),
        scores=aligned((tables.lanes,), tables.coefficients.dtype),
    )


def _make_tile(problem: Problem, tables: ShopTables) -> Tile:
    return Tile(**tiles.common_fields(problem, tables, tables.lanes, CHECK_EVERY, ahead=CHECK_EVERY))


@inline
def _scores_of(tile: Tile) -> Any:
    return score(data_of(fetched_of(tile)), state_of(tile, 0), 0)


@inline
def _copy_state(source: Tile, tile: Tile) -> None:
    for entry in range(tile.memory_size):
        tile.memory[entry] = source.memory[entry]
    tile.totals[0] = source.totals[0]
    tile.max_tardiness[0] = source.max_tardiness[0]


@inline
def _jobs_at(order: Any, kind: int, source: int, target: int, targets: Any, at: int) -> Any:
    """At this position, after the moves to `targets`, which count up from `target`."""
    if kind == INSERTION:
        before = order[at + (at >= source)]
        after = order[at - (at <= source)]
        return select(targets > at, before, select(targets == at, order[source], like(after, targets)))
    if kind != EXCHANGE:
        mirrored = load(order, maximum(source + target - at, -MARGIN), targets)
        return select(targets < at, order[at], mirrored)
    if at == source:
        return load(order, target, targets)
    return select(targets == at, order[source], like(order[at], targets))


@routine
def _run(
    scan: ScanInFull, tile: Tile, kind: int, source: int, target: int, first: int, last: int, bound: float
) -> bool:
    """Run positions [first, last) of the moves to `target` and on. False if all lanes passed `bound`."""
    tables = scan.tables
    targets = counting(load(scan.order, 0, tile.slots[0])) + target
    data = data_of(fetched_of(tile))
    while first < last:
        check = (first + CHECK_EVERY - 1) & -CHECK_EVERY
        count = minimum(check + 1, last) - first
        for at in range(count):
            tile.slots[at] = _jobs_at(scan.order, kind, source, target, targets, first + at) * RECORD_BYTES
        for at in range(count):
            fetch_jobs(tile, tile.slot_numbers[at], None, skip(tile.words, at * tables.words))
        for at in range(count):
            _run_job(data, state_of(tile, first + at), at * tables.words)
        first += count
        scan.steps += count
        if check < last and bound < tables.worst and not bits(_scores_of(tile) <= bound):
            scan.steps -= 1
            return False
    return True


@routine
def _scan_source(scan: ScanInFull, kind: int, source: int, bound: float, slot: int) -> None:
    tables, length = scan.tables, scan.length
    lowest = 0 if kind == INSERTION else source
    best, chosen, ties = tables.worst, source, 0
    reset(scan.prefix, state_of(scan.prefix, 0))
    shared = 0
    for target in range(lowest, length, tables.lanes):
        if is_set(tables.halt):
            best = tables.worst
            break
        fork = target if kind == INSERTION else source
        to_beat = tables.worst if tables.form.has_job_cost else minimum(best, bound)
        if not _run(scan, scan.prefix, INSERTION, source, length, shared, fork, tables.worst):
            break
        shared = fork
        _copy_state(scan.prefix, scan.moved)
        if not _run(scan, scan.moved, kind, source, target, fork, length, to_beat):
            continue
        store(scan.scores, 0, _scores_of(scan.moved))
        for lane in range(minimum(tables.lanes, length - target)):
            offer = scan.scores[lane]
            if offer > best or (scan.exploring and target + lane == source and slot >= 0):
                continue
            ties = ties + 1 if offer == best else 1
            if ties == 1 or (scan.exploring and draw(scan, ties) == 0):
                best, chosen = offer, target + lane
    scan.targets[maximum(slot, 0)], scan.offers[maximum(slot, 0)] = chosen, best
    scan.evaluations += length - lowest


@routine
def from_sources(scan: ScanInFull, kind: int, first: int, last: int, bound: float) -> None:
    for source in range(first, last):
        _scan_source(scan, kind, source, bound, source - first)


@routine
def of_next_job(scan: ScanInFull) -> None:
    scan.length += 1
    _scan_source(scan, INSERTION, scan.length - 1, scan.tables.worst, -1)
    scan.length -= 1
