"""The examples' shops as the quickest Numba loops that we could write for them. They check nothing.

Each is compiled for its count of machines, and works out beforehand whatever does not depend on the order. Each comes
in two forms: an order at a time, and a block of orders innermost, which the compiler can vectorise. They use
gpuflow's own maximum, since Numba would make that of whole numbers a branch.
"""

from functools import partial

import numpy as np
from numba import njit

from examples import learning, maintenance, mixed_blocking, speed_levels
from gpuflow.simd.vectors import later

BLOCK = 32
_compiled = njit(error_model="numpy", fastmath={"nnan", "ninf", "nsz"})


def _loops_in_either(cell, machines, *tables):
    """For whole numbers, which floats hold exactly too."""
    return [
        loop
        for number in (np.int32, np.float64)
        for loop in _loops(cell, machines, number, *(each.astype(number) for each in tables))
    ]


def _loops(cell, machines, number, *tables):
    """`cell(job, k, position, row, ready, free, next_free, *tables)` gives the departure, and what a total gains."""

    @_compiled
    def one_at_a_time(orders, tables):
        values = np.empty((len(orders), 2), number)
        front = np.empty(machines + 1, number)
        for row in range(len(orders)):
            front[:] = 0
            total = number(0)
            for position in range(orders.shape[1]):
                job = np.uint32(orders[row, position])
                ready = number(0)
                for k in range(machines):
                    departure, cost = cell(job, k, position, row, ready, front[k], front[k + 1], tables)
                    front[k] = ready = number(departure)
                    total = number(total + cost)
            values[row] = front[machines - 1], total
        return values

    @_compiled
    def in_blocks(orders, tables):
        values = np.empty((len(orders), 2), number)
        fronts = np.empty((machines + 2, BLOCK), number)
        totals = np.empty(BLOCK, number)
        jobs = np.empty(BLOCK, np.uint32)
        for first in range(0, len(orders), BLOCK):
            fronts[:] = 0
            totals[:] = 0
            for position in range(orders.shape[1]):
                for lane in range(BLOCK):
                    jobs[lane] = orders[first + lane, position]
                for k in range(machines):
                    for lane in range(BLOCK):
                        ready, free, next_free = fronts[k, lane], fronts[k + 1, lane], fronts[k + 2, lane]
                        fronts[k + 1, lane], cost = cell(
                            jobs[lane], k, position, first + lane, ready, free, next_free, tables
                        )
                        totals[lane] += cost
            values[first : first + BLOCK, 0] = fronts[machines]
            values[first : first + BLOCK, 1] = totals
        return values

    return [lambda orders, loop=loop: loop(orders, tables) for loop in (one_at_a_time, in_blocks)]


def for_learning(instance, _):
    @njit(inline="always")
    def cell(job, k, position, row, ready, free, next_free, tables):
        times, shares = tables
        return later(ready, free) + times[job, k] * shares[position], 0.0

    shares = (np.arange(instance.n_jobs) + 1.0) ** learning.shop.data["rate"]
    return _loops(cell, instance.n_machines, np.float64, instance.processing_times.astype(np.float64), shares)


def for_speed_levels(instance, levels):
    standby = speed_levels.data["standby"]

    @njit(inline="always")
    def cell(job, k, position, row, ready, free, next_free, tables):
        times, energies, levels = tables
        level = np.uint8(levels[row, job, k])
        start = later(ready, free)
        return start + times[job, k, level], energies[job, k, level] + standby * (start - free)

    times = instance.processing_times[:, :, None] * np.array(speed_levels.data["slowness"])
    return _loops(cell, instance.n_machines, np.float64, times, times * speed_levels.data["power"], levels)


def for_mixed_blocking(instance, _):
    @njit(inline="always")
    def cell(job, k, position, row, ready, free, next_free, tables):
        end = later(ready, free) + tables[0][job, k]
        departure = later(end, next_free) if k % 2 == 0 and k < machines - 1 else end
        return departure, departure - end

    machines = instance.n_machines
    assert mixed_blocking.every_other_machine(instance)["blocks"].tolist() == [True, False] * (machines // 2)
    return _loops_in_either(cell, machines, instance.processing_times)


def for_maintenance(instance, _):
    """A third form keeps each machine's next window, so that nearly every operation needs one comparison."""
    count = maintenance.WINDOWS
    machines = instance.n_machines
    windows = maintenance.staggered_windows(instance)["windows"]

    @njit(inline="always")
    def cell(job, k, position, row, ready, free, next_free, tables):
        times, windows = tables
        start = later(ready, free)
        for window in range(count):
            is_hit = (start < windows[k, window, 1]) & (start + times[job, k] > windows[k, window, 0])
            start = windows[k, window, 1] if is_hit else start
        return start + times[job, k], 0

    @_compiled
    def by_next_window(orders, times, windows):
        values = np.zeros((len(orders), 2), np.int64)
        front, passed, next_begin = np.empty((3, machines), np.int64)
        for row in range(len(orders)):
            for k in range(machines):
                front[k], passed[k], next_begin[k] = 0, 0, windows[k, 0, 0]
            for position in range(orders.shape[1]):
                job = np.uint32(orders[row, position])
                ready = 0
                for k in range(machines):
                    ready = later(ready, front[k]) + times[job, k]
                    while ready > next_begin[k]:
                        ready = later(ready, windows[k, passed[k], 1] + times[job, k])
                        passed[k] += 1
                        next_begin[k] = windows[k, passed[k], 0]
                    front[k] = ready
            values[row, 0] = front[machines - 1]
        return values

    endless = np.pad(windows, ((0, 0), (0, 1), (0, 0)), constant_values=2**40)
    third = partial(by_next_window, times=instance.processing_times, windows=endless)
    return [*_loops_in_either(cell, machines, instance.processing_times, windows), third]
