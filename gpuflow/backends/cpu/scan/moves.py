"""The best move from each source position of an order."""

from gpuflow.backends.cpu.scan.state import ScanState, look_at_next_row
from gpuflow.model.arrays import Array
from gpuflow.simd.jit import kernel
from gpuflow.simd.views import view_of


@kernel
def best_moves(
    scan: ScanState, kind: int, first: int, orders: Array, targets: Array, scores: Array, next_row: Array
) -> None:
    """Fill `targets` and `scores`, [row][source - first]."""
    sources = targets.shape[1]
    while True:
        row = look_at_next_row(scan, orders, next_row)
        if row < 0:
            return
        scan.from_sources(scan, kind, first, first + sources, scan.tables.worst)
        for source in range(sources):
            view_of(targets)[row, source], view_of(scores)[row, source] = scan.targets[source], scan.offers[source]
