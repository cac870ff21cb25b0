"""A block of jobs at every place: each such order is written out and scored."""

import numpy as np

from gpuflow.backends.protocol.scoring import Scoring
from gpuflow.model.arrays import Array


def insertions(backend: Scoring, orders: Array, size: int) -> Array:
    (count, length), problem = orders.shape, backend.problem
    scores = np.full((count, length - size + 1, problem.n_columns), problem.worst, problem.dtype)
    for places in backend.chunks(scores.shape[1], count * length):
        trials = _written_out(orders, size, np.arange(places.start, places.stop, dtype=np.int32))
        scores[:, places] = backend.scores(trials.reshape(-1, length)).reshape(*trials.shape[:2], problem.n_columns)
    return scores


def _written_out(orders: Array, size: int, places: Array) -> Array:
    """[row][place][position]. A masked copy is several times as quick as indexing."""
    count, length = orders.shape
    trials = np.empty((count, len(places), length), np.int32)
    trials[:, :, size:] = orders[:, None, :-size]
    np.copyto(trials, orders[:, None], where=np.arange(length, dtype=np.int32) < places[:, None])
    for at in range(size):
        trials[:, np.arange(len(places)), places + at] = orders[:, length - size + at, None]
    return trials
