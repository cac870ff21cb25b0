"""Placing jobs one by one, each at its best position."""

from gpuflow.backends.cpu.scan.state import ScanState, look_at_next_row, put_back
from gpuflow.backends.cpu.searcher import copy_order
from gpuflow.model.arrays import Array
from gpuflow.simd.jit import kernel
from gpuflow.simd.views import is_set, view_of


@kernel
def insert_rest(scan: ScanState, placed: int, orders: Array, scores: Array, next_row: Array) -> None:
    """Changes the orders in place, and writes the score of each that a halt has not cut short."""
    length = orders.shape[1]
    while True:
        row = look_at_next_row(scan, orders, next_row)
        if row < 0:
            return
        scan.length, scan.unchanged[0], scan.unchanged[1] = placed, 0, 0
        while scan.length < length and not is_set(scan.tables.halt):
            put_back(scan)
        copy_order(scan.order, view_of(orders)[row], length)
        if scan.length == length:
            view_of(scores)[row] = scan.score
