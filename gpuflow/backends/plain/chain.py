"""The state of a plain chain, of either kind."""

import math

import numpy as np

from gpuflow.backends.protocol.chains import Chains
from gpuflow.backends.protocol.scoring import Scoring
from gpuflow.model.arrays import Array


class SingleChain(Chains):
    """Its current and best orders are each kept with their score."""

    count = 1

    def __init__(self, backend: Scoring, seed: int) -> None:
        self._backend, self._random = backend, np.random.default_rng(seed)

    def restart(self, order: Array, score: float) -> None:
        self._current = self._best = order.copy(), score

    def regroup(self, order: Array | None = None, score: float = math.inf) -> None:
        if order is not None and score < self._best[1]:
            self.restart(order, score)

    def best(self) -> tuple[Array, Array]:
        return self._best[0][None], np.array([self._best[1]])
