"""Placing jobs one by one, each at its best position."""

import numpy as np

from gpuflow.backends.plain.moves import BestMoves
from gpuflow.backends.protocol.scoring import Scoring
from gpuflow.model.arrays import Array
from gpuflow.model.orders import INSERTION, moved


def insert_rest(backend: Scoring, best_moves: BestMoves, orders: Array, placed: int) -> tuple[Array, Array]:
    orders = orders.copy()
    scores = backend.scores(orders) if placed >= orders.shape[1] else None
    for last in range(placed, orders.shape[1]):
        targets, scores = best_moves(INSERTION, orders[:, : last + 1], last, last + 1)
        if backend.halt[0]:
            return orders, np.full(len(orders), backend.problem.worst)
        orders = moved(orders, INSERTION, np.full(len(orders), last), targets[:, 0])
    assert scores is not None
    return orders, scores[:, 0]
