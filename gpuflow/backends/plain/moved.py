"""Orders in which one job moves: where its new key puts it, and their scores, with each written out."""

import numpy as np

from gpuflow.backends.protocol.scoring import Scoring
from gpuflow.model.arrays import Array
from gpuflow.model.orders import INSERTION, moved


def moved_scores(backend: Scoring, orders: Array, sources: Array, targets: Array) -> Array:
    return backend.scores(moved(orders, INSERTION, sources, targets))


def find_moves(keys: Array, job: int, marks: Array) -> tuple[Array, Array]:
    def position_with(key: Array) -> Array:
        earlier, later = keys[:, :job] <= key[:, None], keys[:, job + 1 :] < key[:, None]
        return earlier.sum(axis=1, dtype=np.int32) + later.sum(axis=1, dtype=np.int32)

    return position_with(keys[:, job]), position_with(marks)
