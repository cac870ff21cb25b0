"""A descent to a local optimum."""

from gpuflow.backends.cpu.scan.state import ScanState, look_at_next_row, move
from gpuflow.backends.cpu.searcher import copy_order
from gpuflow.backends.plain.descend import DESCENT_BLOCK
from gpuflow.model.arrays import Array
from gpuflow.simd.jit import kernel, routine
from gpuflow.simd.vectors import minimum
from gpuflow.simd.views import is_set, view_of


@routine
def _descend(scan: ScanState, kind: int) -> None:
    """Blocks of sources take turns, until none gains. `scan.score` must be that of the order."""
    first = failures = 0
    while failures * DESCENT_BLOCK < scan.length and not is_set(scan.tables.halt):
        last = minimum(first + DESCENT_BLOCK, scan.length)
        scan.from_sources(scan, kind, first, last, scan.score)
        best = 0
        for source in range(1, last - first):
            if scan.offers[source] < scan.offers[best]:
                best = source
        failures += 1
        if scan.offers[best] < scan.score:
            move(scan, kind, first + best, scan.targets[best])
            scan.score, failures = scan.offers[best], 0
        first = last % scan.length


@kernel
def descend(scan: ScanState, kind: int, orders: Array, scores: Array, looked: Array, next_row: Array) -> None:
    """Changes the orders and their scores in place. `looked` receives each one's count of neighbours scored."""
    while True:
        row = look_at_next_row(scan, orders, next_row)
        if row < 0:
            return
        scan.score, scan.evaluations = view_of(scores)[row], 0
        _descend(scan, kind)
        copy_order(scan.order, view_of(orders)[row], scan.length)
        view_of(scores)[row], view_of(looked)[row] = scan.score, scan.evaluations
