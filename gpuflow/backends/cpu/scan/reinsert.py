"""Moving given jobs in turn, each to its best position. The fronts that a move leaves valid serve the next."""

from gpuflow.backends.cpu.scan.state import ScanState, look_at_next_row, put_back, take_out
from gpuflow.backends.cpu.searcher import copy_order
from gpuflow.model.arrays import Array
from gpuflow.simd.jit import kernel
from gpuflow.simd.views import is_set, view_of


@kernel
def reinsert(
    scan: ScanState, orders: Array, scores: Array, jobs: Array, passed: Array, passed_scores: Array, next_row: Array
) -> None:
    """As `Backend.reinsert`. Rows that a halt has kept it from starting are left as they are."""
    length = orders.shape[1]
    while True:
        row = look_at_next_row(scan, orders, next_row)
        if row < 0:
            return
        scan.score = view_of(scores)[row]
        for turn in range(jobs.shape[1]):
            job, position = view_of(jobs)[row, turn], 0
            if job >= 0 and not is_set(scan.tables.halt):
                while scan.order[position] != job:
                    position += 1
                take_out(scan, position)
                put_back(scan)
                copy_order(scan.order, view_of(passed)[row, turn], length)
            view_of(passed_scores)[row, turn] = scan.score
        copy_order(scan.order, view_of(orders)[row], length)
        view_of(scores)[row] = scan.score
