"""A block of jobs at every place, from heads and tails. Lanes are places."""

from gpuflow.backends.cpu.recurrence import depart
from gpuflow.backends.cpu.scan.state import look_at_next_row
from gpuflow.backends.cpu.scan.with_tails import ScanWithTails, column, refresh
from gpuflow.model.arrays import Array
from gpuflow.model.objectives import MAKESPAN
from gpuflow.simd.jit import inline, kernel
from gpuflow.simd.vectors import like, maximum
from gpuflow.simd.views import load, store, view_of


@inline
def _offer_places(scan: ScanWithTails, size: int, first: int) -> None:
    """For a vector of places from `first` on. The block waits just past the end of the order."""
    front, blocking, machines = scan.front, scan.tables.blocking, scan.machines
    for k in range(machines):
        front[k] = load(scan.fronts[0, k], column(scan, 0, first), front[0])
    for at in range(scan.length, scan.length + size):
        times, ready = scan.times[0, scan.order[at]], front[0]
        for k in range(machines):
            front[k] = ready = depart(blocking, ready, front[k + blocking], times[k])
    span = like(0, front[0])
    for k in range(machines):
        span = maximum(span, front[k] + load(scan.fronts[1, machines - 1 - k], column(scan, 1, first), span))
    store(scan.offers, first, like(span, load(scan.offers, 0, span)) * scan.tables.coefficients[0, MAKESPAN])


@kernel
def insertions(scan: ScanWithTails, size: int, orders: Array, scores: Array, next_row: Array) -> None:
    """The block is the last `size` jobs of each order. The shop must have no setups."""
    while True:
        row = look_at_next_row(scan, orders, next_row)
        if row < 0:
            return
        scan.length, scan.unchanged[0], scan.unchanged[1] = orders.shape[1] - size, 0, 0
        refresh(scan, 0, scan.length)
        refresh(scan, 1, scan.length)
        for first in range(0, scan.length + 1, scan.tables.lanes):
            _offer_places(scan, size, first)
        for place in range(scan.length + 1):
            view_of(scores)[row, place] = scan.offers[place]
