"""The flow shop recurrences in plain NumPy: the reference that every kernel is checked against."""

from collections.abc import Iterator

import numpy as np

from gpuflow.model.arrays import Array
from gpuflow.model.shops import Shop


def timetable(shop: Shop, orders: Array) -> Iterator[tuple[Array, Array]]:
    """For each position in turn, when its jobs start and depart: two arrays of machines x batch."""
    machines = shop.times.shape[1]
    front = np.zeros((machines, len(orders)), shop.times.dtype)  # when each machine was last left
    for position, jobs in enumerate(orders.T):
        times = shop.times[jobs].T
        if shop.setups is not None and position:
            front = front + shop.setups[:, orders[:, position - 1], jobs]
        ready = front[0] if shop.release is None else np.maximum(front[0], shop.release[jobs])
        start, departure = np.empty_like(front), np.empty_like(front)
        for k in range(machines):
            start[k] = np.maximum(ready, front[k])
            ready = start[k] + times[k]
            if shop.kind == "blocking" and k + 1 < machines:
                ready = np.maximum(ready, front[k + 1])
            departure[k] = ready
        if shop.kind == "no-wait":  # the job ends no later for doing all its waiting before the first machine
            for k in reversed(range(machines - 1)):
                departure[k] = departure[k + 1] - times[k + 1]
            start = np.maximum(np.concatenate([departure[:1] - times[:1], departure[:-1]]), front)
        yield start, departure
        front = departure


def start_times(shop: Shop, orders: Array) -> Array:
    """Batch x jobs x machines, indexed by job."""
    table = np.empty((len(orders), *shop.times.shape), shop.times.dtype)
    for jobs, (start, _) in zip(orders.T, timetable(shop, orders)):
        table[np.arange(len(orders)), jobs] = start.T
    return table
