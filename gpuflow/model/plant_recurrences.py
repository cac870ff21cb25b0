"""The recurrences of the shops that plants have. Each is one plain function, which Python runs as the reference and
Numba compiles. They take the whole order at once, since a job's times may depend on any other job's.

Each fills `start`, `departure` and `machine`, which are [position][stage] and begin as zeros. The order may be partial.
`choices` is empty, or settles what the order leaves open, in place of the shop's own rule.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from gpuflow.model.arrays import Array

SKIPPED = -1  # as a machine


class PlantTimes(NamedTuple):
    times: Array  # [job][stage]
    release: Array  # [job]; zeros if there are none
    lags: Array  # [job][gap]; empty if there are none
    counts: Array  # the machines by stage, the buffers' sizes by gap, or the one count of factories
    skips: bool  # whether a time of 0 means that the job does not come to the stage


PlantRecurrence: TypeAlias = Callable[[PlantTimes, Array, Array, Array, Array, Array], None]


def lags(shop: PlantTimes, order: Array, choices: Array, start: Array, departure: Array, machine: Array) -> None:
    """Between two machines a job needs a least time, and holds neither."""
    for at, job in enumerate(order):
        for k in range(start.shape[1]):
            ready = departure[at, k - 1] + shop.lags[job, k - 1] if k else shop.release[job]
            start[at, k] = max(ready, departure[at - 1, k]) if at else ready
            departure[at, k] = start[at, k] + shop.times[job, k]


def buffers(shop: PlantTimes, order: Array, choices: Array, start: Array, departure: Array, machine: Array) -> None:
    """A finished job holds its machine until the next one, or a place before that, is free."""
    stages = start.shape[1]
    for at, job in enumerate(order):
        for k in range(stages):
            ready = departure[at, k - 1] if k else shop.release[job]
            start[at, k] = max(ready, departure[at - 1, k]) if at else ready
            departure[at, k] = start[at, k] + shop.times[job, k]
            if k + 1 < stages and at > shop.counts[k]:
                departure[at, k] = max(departure[at, k], departure[at - shop.counts[k] - 1, k + 1])


def no_idle(shop: PlantTimes, order: Array, choices: Array, start: Array, departure: Array, machine: Array) -> None:
    """A machine ends as if it could pause. It ends no later for doing all that waiting before its first job."""
    for k in range(start.shape[1]):
        end = shop.times[0, 0] * 0
        for at, job in enumerate(order):
            start[at, k] = departure[at, k - 1] if k else shop.release[job]
            end = max(end, start[at, k]) + shop.times[job, k]
        for at in range(len(order) - 1, -1, -1):
            departure[at, k] = end
            end = start[at, k] = max(end - shop.times[order[at], k], start[at, k])  # against rounding


def factories(shop: PlantTimes, order: Array, choices: Array, start: Array, departure: Array, machine: Array) -> None:
    """Each job in turn goes to the factory where it ends soonest, the first among ties; or to `choices[0, job]`.

    Its `machine` at every stage is that factory.
    """
    stages = start.shape[1]
    fronts = np.zeros((stages, shop.counts[0]), start.dtype)
    for at, job in enumerate(order):
        ready = shop.release[job]
        if len(choices):
            chosen = choices[0, job]
        else:
            ends = np.full(shop.counts[0], ready)
            for k in range(stages):  # all factories at once, so that Python's steps do not grow with their count
                ends = np.maximum(ends, fronts[k]) + shop.times[job, k]
            chosen = ends.argmin()
        for k in range(stages):
            start[at, k] = max(ready, fronts[k, chosen])
            machine[at, k] = chosen
            ready = fronts[k, chosen] = departure[at, k] = start[at, k] + shop.times[job, k]


def parallel(shop: PlantTimes, order: Array, choices: Array, start: Array, departure: Array, machine: Array) -> None:
    """The first stage takes the jobs in the order, and each later one as they arrive, ties by the order; or each stage
    takes them by rising `choices[stage, job]`. A job takes the machine that is free first."""
    for k in range(start.shape[1]):
        ready, free = departure[:, k - 1] if k else shop.release[order], np.zeros(shop.counts[k], start.dtype)
        if len(choices):
            turns = np.argsort(choices[k][order], kind="mergesort")
        else:
            turns = np.argsort(ready, kind="mergesort") if k else np.arange(len(order))
        for at in turns:
            time, chosen = shop.times[order[at], k], free.argmin()
            if shop.skips and time == 0:
                start[at, k], departure[at, k], machine[at, k] = ready[at], ready[at], SKIPPED
            else:
                start[at, k], machine[at, k] = max(ready[at], free[chosen]), chosen
                free[chosen] = departure[at, k] = start[at, k] + time
