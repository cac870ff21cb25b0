"""Iterated greedy."""

from collections.abc import Callable

import numpy as np

from gpuflow.backends.plain.chain import SingleChain
from gpuflow.backends.protocol.chains import Greedy, allowances
from gpuflow.backends.protocol.scoring import Scoring
from gpuflow.model.arrays import Array
from gpuflow.model.orders import INSERTION


class PlainChain(SingleChain):
    """One chain, built from a backend's descent and insertion."""

    def __init__(
        self,
        backend: Scoring,
        descend: Callable[..., tuple[Array, ...]],
        insert_rest: Callable[..., tuple[Array, ...]],
        greedy: Greedy,
        seed: int,
    ) -> None:
        super().__init__(backend, seed)
        self._greedy, self._descent, self._insert_rest = greedy, descend, insert_rest

    def advance(self, temperature: float, iterations: int, random: np.random.Generator) -> None:
        backend, jobs = self._backend, self._backend.problem.n_jobs
        kept = jobs - self._greedy.removals
        for allowance in allowances(temperature, random, (iterations,)):
            order, score = self._current
            out = self._random.choice(jobs, jobs - kept, replace=False)
            partial = np.delete(order, out)[None]
            if self._greedy.partial_search:
                partial = self._descend(partial)[0]
            orders, scores = self._descend(self._insert_rest(np.hstack([partial, order[None, out]]), kept)[0])
            if scores[0] - score <= allowance:
                self._current = orders[0], scores[0]
            if scores[0] < self._best[1]:
                self._best = orders[0], scores[0]
            if backend.halt[0]:
                return

    def _descend(self, orders: Array) -> tuple[Array, Array]:
        orders, scores, looked = self._descent(INSERTION, orders)
        self.evaluations += int(looked[0])
        self.cells += int(looked[0]) * orders.size * self._backend.problem.n_machines
        return orders, scores
