"""Each shop's recurrence, as one plain function. NumPy runs it as the reference, and Numba compiles it for the CPU and
for numba.cuda. So it allocates nothing, and calls no other function of ours.

It is called for each position of an order in turn. It fills `start` and `front`, by machine, with the times at which
the job at that position starts there and leaves. On entry they hold the previous job's, or zeros. The order may be
partial, and all of it may be read, so a later job can move an earlier one.

A job leaves the last machine as it completes there. After the last release date, some machine is always at work or
being set up: the check against overflow relies on that.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from gpuflow.model.arrays import Array


class ShopTimes(NamedTuple):
    times: Array  # [machine][job]
    release: Array  # [job]; zeros if there are none
    setups: Array  # [machine][previous job][job]; empty if there are none


Recurrence: TypeAlias = Callable[[ShopTimes, Array, int, Array, Array], None]


def permutation(shop: ShopTimes, order: Array, position: int, start: Array, front: Array) -> None:
    job = order[position]
    ready, times = shop.release[job], shop.times[:, job]
    for k in range(len(front)):
        if position > 0 and len(shop.setups) > 0:
            front[k] += shop.setups[k, order[position - 1], job]
        start[k] = np.maximum(ready, front[k])
        front[k] = ready = start[k] + times[k]


def blocking(shop: ShopTimes, order: Array, position: int, start: Array, front: Array) -> None:
    job = order[position]
    ready, times = np.maximum(shop.release[job], front[0]), shop.times[:, job]
    for k in range(len(front)):
        start[k], completion = ready, ready + times[k]
        front[k] = ready = np.maximum(completion, front[k + 1]) if k + 1 < len(front) else completion


def no_wait(shop: ShopTimes, order: Array, position: int, start: Array, front: Array) -> None:
    """The job ends as if it could queue. It ends no later for doing all that waiting before the first machine."""
    job = order[position]
    end, times = shop.release[job], shop.times[:, job]
    for k in range(len(front)):
        end = np.maximum(end, front[k]) + times[k]
    for k in range(len(front) - 1, -1, -1):
        start[k] = np.maximum(end - times[k], front[k])  # against rounding
        front[k], end = end, end - times[k]
