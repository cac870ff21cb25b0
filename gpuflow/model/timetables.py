"""Running a shop's recurrence over a batch of orders, in NumPy or compiled. Times are in ticks."""

from collections.abc import Callable, Iterator
from functools import cache

import numpy as np

from gpuflow.model.arrays import Array
from gpuflow.model.recurrences import Recurrence, ShopTimes
from gpuflow.model.shops import Shop
from gpuflow.runtime.stopwatch import stopwatch


def by_position(shop: Shop, orders: Array) -> Iterator[tuple[Array, Array]]:
    """For each position in turn, when its jobs start and depart: two arrays of machines x batch, which are reused."""
    start, front = np.zeros((2, shop.times.shape[1], len(orders)), shop.times.dtype)
    in_lanes = shop.kind.is_branch_free and len(orders) > 1
    parts = [(orders.T, start, front)] if in_lanes else list(zip(orders, start.T, front.T))
    for position in range(orders.shape[1]):
        for order, own_start, own_front in parts:
            shop.kind.recurrence(shop.for_recurrence, order, position, own_start, own_front)
        yield start, front


def timetables(shop: Shop, orders: Array, jobs: int | None = None, *, compiled: bool = False) -> tuple[Array, Array]:
    """Starts and departures, each batch x jobs x machines and indexed by job.

    For instances that stand side by side in the shop, `jobs` is how many each has.
    """
    jobs = jobs or len(shop.times)
    starts, departures = np.empty((2, len(orders), jobs, shop.times.shape[1]), shop.times.dtype)
    if compiled:
        _compiled(shop.kind.recurrence)(shop.for_recurrence, np.array(orders, np.int32, order="C"), starts, departures)
        return starts, departures
    rows = np.arange(len(orders))
    for own, (start, front) in zip(orders.T % jobs, by_position(shop, orders)):
        starts[rows, own], departures[rows, own] = start.T, front.T
    return starts, departures


@cache
@stopwatch.running()
def _compiled(recurrence: Recurrence) -> Callable[[ShopTimes, Array, Array, Array], None]:
    from gpuflow.simd.jit import compiled, named_after

    step = compiled(recurrence)

    @compiled
    @named_after(recurrence)
    def fill(shop: ShopTimes, orders: Array, starts: Array, departures: Array) -> None:
        for row, order in enumerate(orders):
            start, front = np.zeros(len(shop.times), starts.dtype), np.zeros(len(shop.times), starts.dtype)
            for position, job in enumerate(order):
                step(shop, order, position, start, front)
                own = job % starts.shape[1]
                for k in range(len(front)):
                    starts[row, own, k], departures[row, own, k] = start[k], front[k]

    return fill
