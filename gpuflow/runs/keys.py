"""Random keys: a real number per job, whose ranking is the order."""

import numpy as np

from gpuflow.chaos.streams import Streams
from gpuflow.model.arrays import Array
from gpuflow.runs.cohort import Cohort
from gpuflow.runs.operators import warm_started
from gpuflow.simd.jit import helper


def encode(orders: Array) -> Array:
    """Evenly spaced keys in (0, 1) that decode to this order, or to each of these."""
    return (np.argsort(orders) + 0.5) / orders.shape[-1]


def random_keys(runs: Cohort, streams: Streams, size: int) -> Array:
    """First populations, with the warm starts if there are any."""
    return warm_started(streams.random(size, runs.n_jobs), None if runs.initial is None else encode(runs.initial))


@helper
def within(key: float, low: float, high: float) -> float:
    raised = low if key < low else key
    return high if raised > high else raised
