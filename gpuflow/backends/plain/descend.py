"""A descent to a local optimum, for all orders in step."""

import numpy as np

from gpuflow.backends.plain.moves import BestMoves
from gpuflow.backends.protocol.scoring import Scoring
from gpuflow.model.arrays import Array
from gpuflow.model.orders import INSERTION, moved

DESCENT_BLOCK = 32  # source positions that one step of a descent looks at


def descend(
    backend: Scoring, best_moves: BestMoves, kind: int, orders: Array, block: int = DESCENT_BLOCK
) -> tuple[Array, Array, Array]:
    orders, scores = orders.copy(), backend.scores(orders)[:, 0].copy()
    length = orders.shape[1]
    blocks = -(-length // block)
    failures, looked = np.zeros(len(orders), int), np.zeros(len(orders), np.int64)
    first = 0
    while len(active := np.flatnonzero(failures < blocks)) and not backend.halt[0]:
        last = min(first + block, length)
        targets, offers = best_moves(kind, orders[active], first, last)
        rows, choice = np.arange(len(active)), offers.argmin(axis=1)
        better = offers[rows, choice] < scores[active]
        rows, choice, improved = rows[better], choice[better], active[better]
        orders[improved] = moved(orders[improved], kind, first + choice, targets[rows, choice])
        scores[improved] = offers[rows, choice]
        failures[active] = np.where(better, 0, failures[active] + 1)
        looked[active] += _neighbours(kind, length, first, last)
        first = last % length
    return orders, scores, looked


def _neighbours(kind: int, length: int, first: int, last: int) -> int:
    """How many moves start from the source positions [first, last)."""
    sources = last - first
    return sources * length - (0 if kind == INSERTION else sources * (first + last - 1) // 2)
