"""A block of jobs at every place: each such order is written out and scored."""

from collections.abc import Callable, Iterator

import numpy as np

from gpuflow.model.arrays import Array
from gpuflow.model.problem import Problem


def insertions(
    problem: Problem, score: Callable[[Array], Array], chunks: Callable[[int, int], Iterator[slice]],
    orders: Array, size: int,
) -> Array:  # fmt: skip
    count, length = orders.shape
    instances = problem.lanes_of(1)
    scores = np.full((count, length - size + 1, instances, problem.n_columns), problem.worst, problem.dtype)
    for places in chunks(scores.shape[1], count * length):
        trials = _written_out(orders, size, np.arange(places.start, places.stop, dtype=np.int32))
        scores[:, places] = score(trials.reshape(-1, length)).reshape(scores[:, places].shape)
    return scores.swapaxes(1, 2).reshape(count * instances, length - size + 1, problem.n_columns)


def _written_out(orders: Array, size: int, places: Array) -> Array:
    """[row][place][position]. A masked copy is several times as quick as indexing."""
    count, length = orders.shape
    trials = np.empty((count, len(places), length), np.int32)
    trials[:, :, size:] = orders[:, None, :-size]
    np.copyto(trials, orders[:, None], where=np.arange(length, dtype=np.int32) < places[:, None])
    for at in range(size):
        trials[:, np.arange(len(places)), places + at] = orders[:, length - size + at, None]
    return trials
