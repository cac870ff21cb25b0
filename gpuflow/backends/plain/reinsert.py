"""The plain version of `Backend.reinsert`."""

from collections.abc import Callable

import numpy as np

from gpuflow.model.arrays import Array
from gpuflow.model.orders import INSERTION, moved


def reinsert(
    insert_rest: Callable[[Array, int], tuple[Array, Array]], orders: Array, scores: Array, jobs: Array
) -> tuple[Array, Array]:
    last = orders.shape[1] - 1
    passed, passed_scores = np.empty((*jobs.shape, last + 1), np.int32), np.empty(jobs.shape, scores.dtype)
    for turn, chosen in enumerate(jobs.T):
        rows, positions = (orders == chosen[:, None]).nonzero()
        if len(rows):
            taken_out = moved(orders[rows], INSERTION, positions, np.full(len(rows), last))
            orders[rows], scores[rows] = insert_rest(taken_out, last)
        passed[:, turn], passed_scores[:, turn] = orders, scores
    return passed, passed_scores
