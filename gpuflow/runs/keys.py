"""Random keys: a real number per job, whose ranking is the order."""

import numpy as np
from numpy.typing import ArrayLike

from gpuflow.chaos.stream import RandomStream
from gpuflow.model.arrays import Array
from gpuflow.runs.requests import Evaluate, Search
from gpuflow.runs.state import RunState
from gpuflow.simd.jit import compiled


def decode(keys: ArrayLike) -> Array:
    """The jobs of each row by rising key. Equal keys keep the jobs' own order, on every machine."""
    table = np.ascontiguousarray(keys, np.float64)
    # Sorting integers is many times faster than NumPy's stable argsort. So the jobs ride in the low bits of
    # their keys, and the rare keys that this made equal are put right afterwards.
    mask = (1 << table.shape[1].bit_length()) - 1
    packed = (table + 0.0).view(np.int64)  # adding 0.0 turns -0.0 into 0.0
    _pack(packed, mask)
    packed.sort(axis=1)
    orders, doubtful = _unpacked(packed, table, mask)
    if len(doubtful):
        orders[doubtful] = table[doubtful].argsort(axis=1, kind="stable")
    return orders


@compiled
def _pack(keys: Array, mask: int) -> None:
    """Turn the bits of floats into integers that sort alike, with the job in the low bits."""
    for row in range(len(keys)):
        for job in range(keys.shape[1]):
            bits = keys[row, job]
            keys[row, job] = (bits ^ ((bits >> 63) & 0x7FFFFFFFFFFFFFFF)) & ~mask | job


@compiled
def _unpacked(packed: Array, keys: Array, mask: int) -> tuple[Array, Array]:
    orders, doubtful, count = np.empty(keys.shape, np.int32), np.empty(len(keys), np.int64), 0
    for row in range(len(keys)):
        previous, rising = -np.inf, True
        for at in range(keys.shape[1]):
            job = orders[row, at] = packed[row, at] & mask
            previous, rising = keys[row, job], rising and previous <= keys[row, job]
        doubtful[count] = row
        count += not rising
    return orders, doubtful[:count]


@compiled
def encode(order: Array) -> Array:
    """Evenly spaced keys in (0, 1) that decode to this order."""
    keys = np.empty(len(order))
    for at in range(len(order)):
        keys[order[at]] = (at + 0.5) / len(order)
    return keys


def random_keys(run: RunState, stream: RandomStream, size: int) -> Array:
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
    def random(cls, run: RunState, stream: RandomStream, size: int) -> Search["KeyPopulation"]:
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
