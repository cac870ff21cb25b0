"""Random keys: a real number per job, whose ranking is the order."""

import numpy as np
from numpy.typing import ArrayLike

from gpuflow.algorithms.requests import Evaluate, Search
from gpuflow.algorithms.run import Run
from gpuflow.backends.jit import compiled
from gpuflow.chaos.stream import RandomStream
from gpuflow.model.arrays import Array


def decode(keys: ArrayLike) -> Array:
    """The jobs of each row by rising key. Equal keys keep the jobs' own order, on every machine."""
    table = np.ascontiguousarray(keys, np.float64)
    orders = table.argsort(axis=1).astype(np.int32)  # several times faster than NumPy's stable sort
    tied = _rows_with_ties(table, orders)
    if tied.any():
        orders[tied] = table[tied].argsort(axis=1, kind="stable")
    return orders


def encode(orders: Array) -> Array:
    """Evenly spaced keys in (0, 1) that decode to these orders."""
    keys = np.empty(orders.shape)
    np.put_along_axis(keys, orders, (np.arange(orders.shape[-1]) + 0.5) / orders.shape[-1], axis=-1)
    return keys


@compiled
def _rows_with_ties(keys: Array, orders: Array) -> Array:
    tied = np.zeros(len(keys), np.bool_)
    for row in range(len(keys)):
        for at in range(1, keys.shape[1]):
            tied[row] |= keys[row, orders[row, at - 1]] == keys[row, orders[row, at]]
    return tied


def random_keys(run: Run, stream: RandomStream, size: int) -> Array:
    """A first population. The first member is the warm start, if there is one."""
    keys = stream.random((size, run.n_jobs)).copy()
    if run.initial is not None:
        keys[0] = encode(run.initial)
    return keys


class KeyPopulation:
    """Keys in [0, 1] with their scores."""

    def __init__(self, keys: Array, scores: Array) -> None:
        self.keys, self.scores = keys, scores

    @classmethod
    def random(cls, run: Run, stream: RandomStream, size: int) -> Search["KeyPopulation"]:
        keys = random_keys(run, stream, size)
        return cls(keys, (yield Evaluate(decode(keys))))

    @property
    def best(self) -> Array:
        return self.keys[self.scores.argmin()]

    def try_keys(self, keys: Array) -> Search[None]:
        """Each member takes its new keys if they score better."""
        keys = keys.clip(0, 1)
        scores = yield Evaluate(decode(keys))
        better = scores < self.scores
        self.keys[better], self.scores[better] = keys[better], scores[better]
