"""Neighbourhood scans for any shop and objective. Lanes are different targets of one source.

The lanes of a tile, a vector of consecutive targets, share the jobs before its first target, and those are run
only once. A tile stops as soon as every lane has passed the score to beat.
"""

import numpy as np

from gpuflow.backends.cpu.fronts import LaneFronts, advance, copy_fronts, lane_scores, make_fronts, reset_fronts
from gpuflow.backends.cpu.scan.state import ScanState, common_fields
from gpuflow.backends.cpu.searcher import draw
from gpuflow.backends.cpu.tables import ShopTables
from gpuflow.model.orders import EXCHANGE, INSERTION
from gpuflow.model.problem import Problem
from gpuflow.simd.bundle import Ints, Numbers, aligned
from gpuflow.simd.jit import routine
from gpuflow.simd.transpose import RECORD_BYTES
from gpuflow.simd.vectors import bits, counting, like, maximum, minimum, select
from gpuflow.simd.views import is_set, load, store

CHECK_EVERY = 8  # positions between tests of whether a tile can stop


class ScanInFull(ScanState):
    prefix: LaneFronts  # after the jobs that all lanes share
    moved: LaneFronts  # of the lanes' own orders
    slots: Ints  # [lane]
    scores: Numbers  # [lane]


def make_scan(_: Problem, tables: ShopTables) -> ScanInFull:
    return ScanInFull(
        **common_fields(tables),
        from_sources=from_sources,
        of_next_job=of_next_job,
        block=1,
        kinds=2,
        prefix=make_fronts(tables),
        moved=make_fronts(tables),
        slots=aligned((tables.lanes,), np.uint32),
        scores=aligned((tables.lanes,), tables.coefficients.dtype),
    )


@routine
def _run(
    scan: ScanInFull, fronts: LaneFronts, kind: int, source: int, target: int, first: int, last: int, bound: float
) -> bool:
    """Run positions [first, last) of the moves to `target` and on. False if all lanes passed `bound`."""
    tables, order = scan.tables, scan.order
    targets = counting(fronts.previous[0]) + target
    for at in range(first, last):
        if kind == INSERTION:
            before, after = order[at + (at >= source)], order[at - (at <= source)]
            jobs = select(targets > at, before, select(targets == at, order[source], like(after, targets)))
        elif kind == EXCHANGE:
            jobs = select(targets == at, order[source], like(order[at], targets))
            if at == source:
                jobs = load(order, target, targets)
        else:
            mirrored = load(order, maximum(source + target - at, -tables.lanes), targets)
            jobs = select(targets < at, order[at], mirrored)
        store(scan.slots, 0, jobs * RECORD_BYTES)
        advance(tables, fronts, scan.slots, None)
        if at % CHECK_EVERY == 0 and bound < tables.worst and not bits(lane_scores(tables, fronts, 0) <= bound):
            scan.steps += at - first
            return False
    scan.steps += last - first
    return True


@routine
def _scan_source(scan: ScanInFull, kind: int, source: int, bound: float, slot: int) -> None:
    tables, length = scan.tables, scan.length
    lowest = 0 if kind == INSERTION else source
    best, chosen, ties = tables.worst, source, 0
    reset_fronts(tables, scan.prefix)
    shared = 0
    for target in range(lowest, length, tables.lanes):
        if is_set(tables.halt):
            best = tables.worst
            break
        fork = target if kind == INSERTION else source
        to_beat = tables.worst if tables.has_job_cost else minimum(best, bound)
        if not _run(scan, scan.prefix, INSERTION, source, length, shared, fork, tables.worst):
            break
        shared = fork
        copy_fronts(tables, scan.prefix, scan.moved)
        if not _run(scan, scan.moved, kind, source, target, fork, length, to_beat):
            continue
        store(scan.scores, 0, lane_scores(tables, scan.moved, 0))
        for lane in range(minimum(tables.lanes, length - target)):
            score = scan.scores[lane]
            if score > best or (scan.exploring and target + lane == source and slot >= 0):
                continue
            ties = ties + 1 if score == best else 1
            if ties == 1 or (scan.exploring and draw(scan, ties) == 0):
                best, chosen = score, target + lane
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
