"""Running a shop's recurrence over a batch of orders, in NumPy or compiled. Times are in ticks."""

from collections.abc import Callable, Iterator
from functools import cache
from typing import Any

import numpy as np

from gpuflow.model.arrays import Array
from gpuflow.model.plant_recurrences import PlantRecurrence, PlantTimes
from gpuflow.model.recurrences import Recurrence, ShopTimes
from gpuflow.model.shops import Shop
from gpuflow.runtime.stopwatch import stopwatch

NO_CHOICES = np.zeros((0, 0), np.int32)


def by_position(shop: Shop, orders: Array, *, compiled: bool = False) -> Iterator[tuple[Array, Array]]:
    """For each position in turn, when its jobs start and depart: two arrays [machine][row], which may be reused."""
    if compiled or shop.kind.plant:
        starts, departures, _ = in_running_order(shop, orders, compiled=compiled)
        yield from zip(starts.transpose(1, 2, 0), departures.transpose(1, 2, 0))
        return
    start, front = np.zeros((2, shop.times.shape[1], len(orders)), shop.times.dtype)
    in_lanes = shop.kind.is_branch_free and len(orders) > 1
    parts = [(orders.T, start, front)] if in_lanes else list(zip(orders, start.T, front.T))
    recurrence: Any = shop.kind.recurrence
    for position in range(orders.shape[1]):
        for order, own_start, own_front in parts:
            recurrence(shop.for_recurrence, order, position, own_start, own_front)
        yield start, front


def in_running_order(
    shop: Shop, orders: Array, choices: Array | None = None, *, compiled: bool = False
) -> tuple[Array, Array, Array]:
    """Starts, departures and machines, each [row][position][stage]. See `plant_recurrences.py` for `choices`."""
    shape, rows = (*orders.shape, shop.times.shape[1]), np.array(orders, np.int32, order="C")
    (starts, departures), machines = np.zeros((2, *shape), shop.times.dtype), np.zeros(shape, np.int32)
    if shop.kind.plant:
        fill = _for_each_order(shop.kind.recurrence, compiled)
        fill(
            shop.for_plant,
            rows,
            NO_CHOICES if choices is None else choices.astype(np.int32),
            starts,
            departures,
            machines,
        )
    elif compiled:
        _for_each_position(shop.kind.recurrence)(shop.for_recurrence, rows, starts, departures)
    else:
        for position, (start, front) in enumerate(by_position(shop, orders)):
            starts[:, position], departures[:, position] = start.T, front.T
    return starts, departures, machines


def timetables(shop: Shop, orders: Array, *, compiled: bool = False) -> tuple[Array, Array]:
    """Starts and departures of whole orders, each batch x jobs x machines and indexed by job."""
    starts, departures, _ = in_running_order(shop, orders, compiled=compiled)
    return by_job(starts, orders), by_job(departures, orders)


def by_job(table: Array, orders: Array) -> Array:
    """From [row][position][stage]. Where instances stand side by side in one shop, each counts its own jobs from 0."""
    placed = np.empty_like(table)
    placed[np.arange(len(orders))[:, None], orders % orders.shape[1]] = table
    return placed


@cache
@stopwatch.running()
def _for_each_position(recurrence: Recurrence) -> Callable[[ShopTimes, Array, Array, Array], None]:
    from gpuflow.simd.jit import compiled, named_after

    step = compiled(recurrence)

    @compiled
    @named_after(recurrence)
    def fill(shop: ShopTimes, orders: Array, starts: Array, departures: Array) -> None:
        for row, order in enumerate(orders):
            start, front = np.zeros(len(shop.times), starts.dtype), np.zeros(len(shop.times), starts.dtype)
            for position in range(len(order)):
                step(shop, order, position, start, front)
                for k in range(len(front)):
                    starts[row, position, k], departures[row, position, k] = start[k], front[k]

    return fill


@cache
@stopwatch.running()
def _for_each_order(recurrence: PlantRecurrence, is_compiled: bool) -> Callable[..., None]:
    run = recurrence
    if is_compiled:
        from gpuflow.simd.jit import compiled

        run = compiled(recurrence)

    def fill(shop: PlantTimes, orders: Array, choices: Array, *tables: Array) -> None:
        for order, *own in zip(orders, *tables):
            run(shop, order, choices, *own)

    return fill
