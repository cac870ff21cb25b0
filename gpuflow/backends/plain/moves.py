"""The best move from each source position: every neighbour is written out and scored."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from gpuflow.backends.protocol.scoring import Scoring
from gpuflow.model.arrays import Array
from gpuflow.model.orders import INSERTION, moved

BestMoves: TypeAlias = Callable[[int, Array, int, int], tuple[Array, Array]]


def best_moves(backend: Scoring, kind: int, orders: Array, first: int, last: int) -> tuple[Array, Array]:
    length = orders.shape[1]
    shape = (len(orders), last - first, length)
    targets = np.zeros(shape[:2], np.int32)
    best = np.full(shape[:2], backend.problem.worst, backend.problem.dtype)
    for part in backend.chunks(int(np.prod(shape)), length):
        row, column, target = np.unravel_index(np.arange(part.start, part.stop), shape)
        if kind != INSERTION:
            onward = target >= first + column
            row, column, target = row[onward], column[onward], target[onward]
        scores = backend.scores(moved(orders[row], kind, first + column, target))[:, 0]
        ranked = np.lexsort((scores, column, row))
        _, leaders = np.unique((row * shape[1] + column)[ranked], return_index=True)
        wins = ranked[leaders]
        wins = wins[scores[wins] < best[row[wins], column[wins]]]
        best[row[wins], column[wins]], targets[row[wins], column[wins]] = scores[wins], target[wins]
    return targets, best
