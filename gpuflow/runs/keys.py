"""Random keys: a real number per job, whose ranking is the order."""

import numpy as np

from gpuflow.chaos.streams import Streams
from gpuflow.model.arrays import Array
from gpuflow.runs.cohort import Cohort
from gpuflow.simd.jit import helper


def encode(order: Array) -> Array:
    """Evenly spaced keys in (0, 1) that decode to this order."""
    keys = np.empty(len(order))
    keys[order] = (np.arange(len(order)) + 0.5) / len(order)
    return keys


def random_keys(runs: Cohort, streams: Streams, size: int) -> Array:
    """First populations. The first member of each is the warm start, if there is one."""
    keys = streams.random(size, runs.n_jobs)
    if runs.initial is not None:
        keys[:, 0] = encode(runs.initial)
    return keys


@helper
def within(key: float, low: float, high: float) -> float:
    raised = low if key < low else key
    return high if raised > high else raised
