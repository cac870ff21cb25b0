"""Neighbourhood scans for any shop and objective. Lanes are different targets of one source.

The lanes of a tile share the jobs before its first target, so they start from a *trunk* that has run those
once. A tile stops as soon as every lane has passed the score to beat.
"""

import numpy as np

from gpuflow.backends.cpu import tile
from gpuflow.backends.cpu.bundle import Bundle, aligned
from gpuflow.backends.cpu.transpose import RECORD_BYTES
from gpuflow.backends.cpu.vectors import bits, counting, like, maximum, minimum, select
from gpuflow.backends.cpu.views import is_set, load, store
from gpuflow.backends.cpu.walk import draw, make_walk
from gpuflow.backends.jit import routine
from gpuflow.model.orders import EXCHANGE, INSERTION

CHECK_EVERY = 8  # positions between tests of whether a tile can stop


def make_tile_walk(tables: Bundle) -> Bundle:
    return make_walk(
        tables,
        scan=scan,
        place=place,
        block=1,
        kinds=2,
        trunk=tile.make_state(tables),
        state=tile.make_state(tables),
        slots=aligned((tables.lanes,), np.uint32),
        scores=aligned((tables.lanes,), tables.coefficients.dtype),
    )


@routine
def _run(walk: Bundle, state: Bundle, kind: int, source: int, target: int, first: int, last: int, bound: float) -> bool:
    """Run positions [first, last) of the moves to `target` and on. False if all lanes passed `bound`."""
    tables, order = walk.tables, walk.order
    targets = counting(state.previous[0]) + target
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
        store(walk.slots, 0, jobs * RECORD_BYTES)
        tile.advance(tables, state, walk.slots, None)
        if at % CHECK_EVERY == 0 and bound < tables.worst and not bits(tile.score(tables, state, 0) <= bound):
            walk.steps += at - first
            return False
    walk.steps += last - first
    return True


@routine
def _scan_source(walk: Bundle, kind: int, source: int, bound: float, slot: int) -> None:
    tables, length = walk.tables, walk.length
    lowest = 0 if kind == INSERTION else source
    best, chosen, ties = tables.worst, source, 0
    tile.reset(tables, walk.trunk)
    shared = 0
    for target in range(lowest, length, tables.lanes):
        if is_set(tables.halt):
            best = tables.worst
            break
        fork = target if kind == INSERTION else source
        to_beat = tables.worst if tables.has_job_cost else minimum(best, bound)
        if not _run(walk, walk.trunk, INSERTION, source, length, shared, fork, tables.worst):
            break
        shared = fork
        tile.copy(tables, walk.trunk, walk.state)
        if not _run(walk, walk.state, kind, source, target, fork, length, to_beat):
            continue
        store(walk.scores, 0, tile.score(tables, walk.state, 0))
        for lane in range(minimum(tables.lanes, length - target)):
            score = walk.scores[lane]
            if score > best or (walk.exploring and target + lane == source and slot >= 0):
                continue
            ties = ties + 1 if score == best else 1
            if ties == 1 or (walk.exploring and draw(walk, ties) == 0):
                best, chosen = score, target + lane
    walk.targets[maximum(slot, 0)], walk.offers[maximum(slot, 0)] = chosen, best
    walk.evaluations += length - lowest


@routine
def scan(walk: Bundle, kind: int, first: int, last: int, bound: float) -> None:
    for source in range(first, last):
        _scan_source(walk, kind, source, bound, source - first)


@routine
def place(walk: Bundle) -> None:
    walk.length += 1
    _scan_source(walk, INSERTION, walk.length - 1, walk.tables.worst, -1)
    walk.length -= 1
