"""Iterated greedy: the inner loop of one chain."""

from gpuflow.backends.cpu.chains.chain import BEST, CURRENT, Chain
from gpuflow.backends.cpu.scan.state import ScanState, look_at, move, put_back, take_out
from gpuflow.backends.cpu.searcher import copy_order, draw
from gpuflow.model.arrays import Array
from gpuflow.simd.jit import kernel, routine
from gpuflow.simd.vectors import maximum, minimum
from gpuflow.simd.views import is_set, view_of


@routine
def _search(scan: ScanState) -> None:
    """Make the best move of one block of sources after another, sideways too, until a round gains nothing."""
    blocks = -(-scan.length // scan.block)
    block, failures = draw(scan, blocks), 0
    while failures < blocks and not is_set(scan.tables.halt):
        block = (block + 1) % blocks
        last = minimum((block + 1) * scan.block, scan.length)
        first = maximum(last - scan.block, 0)
        failures += 1
        for kind in range(scan.kinds):
            scan.from_sources(scan, kind, first, last, scan.score)
            best, ties = 0, 1
            for source in range(1, last - first):
                if scan.offers[source] <= scan.offers[best]:
                    ties = ties + 1 if scan.offers[source] == scan.offers[best] else 1
                    best = source if draw(scan, ties) == 0 else best
            if scan.offers[best] <= scan.score:
                failures = 0 if scan.offers[best] < scan.score else failures
                move(scan, kind, first + best, scan.targets[best])
                scan.score = scan.offers[best]


@kernel
def iterate(chain: Chain[ScanState], allowances: Array) -> None:
    """An iteration for each allowance: how much worse than the current order its result may be, and be accepted."""
    scan, jobs = chain.searcher, chain.searcher.tables.jobs
    for iteration in range(len(allowances)):
        if is_set(scan.tables.halt):
            return
        look_at(scan, chain.orders[CURRENT], jobs)
        for _ in range(chain.removals):
            take_out(scan, draw(scan, scan.length))
        if chain.partial_search:
            scan.score = scan.tables.worst
            _search(scan)
        while scan.length < jobs:
            put_back(scan)
        _search(scan)  # after a halt the order is still whole, and has its true score or the worst
        if scan.score - chain.scores[CURRENT] <= view_of(allowances)[iteration]:
            copy_order(scan.order, chain.orders[CURRENT], jobs)
            chain.scores[CURRENT] = scan.score
        if scan.score < chain.scores[BEST]:
            copy_order(scan.order, chain.orders[BEST], jobs)
            chain.scores[BEST] = scan.score
