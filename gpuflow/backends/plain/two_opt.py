"""The plain version of `Backend.two_opt`."""

import numpy as np

from gpuflow.backends.protocol.scoring import Scoring
from gpuflow.model.arrays import Array
from gpuflow.model.orders import EXCHANGE, moved


def two_opt(backend: Scoring, orders: Array) -> tuple[Array, Array, Array]:
    found, scores, length = orders.copy(), backend.scores(orders)[:, 0], orders.shape[1]
    sweeps = np.zeros(len(orders), np.int64)
    for row in range(len(orders)):
        before = None
        while scores[row] != before and not backend.halt[0]:
            before = scores[row]
            found[row], scores[row] = _sweep(backend, found[row], before)
            sweeps[row] += 1
    return found, scores, sweeps * (length * (length - 1) // 2)


def _sweep(backend: Scoring, order: Array, score: int) -> tuple[Array, int]:
    for source in range(len(order) - 1):
        targets = np.arange(source + 1, len(order))
        while len(targets):
            trials = moved(np.tile(order, (len(targets), 1)), EXCHANGE, np.full(len(targets), source), targets)
            scores = backend.scores(trials)[:, 0]
            if scores.min() > score:
                break
            first = (scores <= score).argmax()
            order, score, targets = trials[first], scores[first], targets[first + 1 :]
    return order, score
