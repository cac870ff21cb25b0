"""Placing jobs one by one, each at its best position."""

from gpuflow.backends.cpu.scan import ScanState, put_back
from gpuflow.simd.jit import routine
from gpuflow.simd.views import is_set


@routine
def insert_rest(scan: ScanState, placed: int) -> None:
    """After a halt, the order is left shorter than it was."""
    length = scan.length
    scan.length, scan.unchanged[0], scan.unchanged[1] = placed, 0, 0
    while scan.length < length and not is_set(scan.tables.halt):
        put_back(scan)
