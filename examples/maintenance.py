"""Machines with maintenance windows. An operation that would run into one waits until it is over.

python examples/maintenance.py
"""

import numpy as np

import gpuflow as gf

WINDOWS = 3  # for each machine
LENGTH = 60


def after_windows(data, k, start, time):
    """The windows are in the order of time."""
    for begin, end in data.windows[k]:
        if start < end and start + time > begin:
            start = end
    return start


def with_maintenance(data, state, job):
    ready = 0
    for k in range(data.machines):
        state.start[k] = after_windows(data, k, max(ready, state.front[k]), data.times[job, k])
        ready = state.front[k] = state.start[k] + data.times[job, k]


def staggered_windows(instance):
    """[machine][window][begin or end]. One crew goes from machine to machine."""
    period = instance.processing_times.sum(axis=0).max() // WINDOWS
    begins = period * np.arange(1, WINDOWS + 1) + LENGTH * np.arange(instance.n_machines)[:, None]
    return {"windows": np.stack([begins, begins + LENGTH], axis=-1)}


shop = gf.Shop(with_maintenance, staggered_windows)

if __name__ == "__main__":
    instance = gf.load("ta011")
    result = gf.solve(instance, shop=shop, time_limit=0.5, seed=1)
    unaware = gf.Evaluator(instance, shop=shop)(gf.solve(instance, time_limit=0.2, seed=1).order)
    print(f"Makespan with maintenance: {result.value}. The best order without it would give {unaware}.")
    gf.plot_gantt(result.schedule, "maintenance.png")
