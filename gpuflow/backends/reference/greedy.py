"""Iterated greedy."""

import math

import numpy as np

from gpuflow.backends.base import Backend
from gpuflow.backends.chains import Chains, Greedy, allowances
from gpuflow.model.arrays import Array
from gpuflow.model.orders import INSERTION


class PlainChain(Chains):
    """One chain, built from the protocol's operations."""

    count = 1

    def __init__(self, backend: Backend, greedy: Greedy, seed: int) -> None:
        self._backend, self._greedy, self._random = backend, greedy, np.random.default_rng(seed)

    def restart(self, order: Array, score: float) -> None:
        self._current = self._best = order.copy(), score

    def advance(self, temperature: float, iterations: int, random: np.random.Generator) -> None:
        backend, jobs = self._backend, self._backend.problem.n_jobs
        kept = jobs - self._greedy.removals
        for allowance in allowances(temperature, random, (iterations,)):
            order, score = self._current
            out = self._random.choice(jobs, jobs - kept, replace=False)
            partial = np.delete(order, out)[None]
            if self._greedy.partial_search:
                partial = self._descend(partial)[0]
            orders, scores = self._descend(backend.insert_rest(np.hstack([partial, order[None, out]]), kept)[0])
            if scores[0] - score <= allowance:
                self._current = orders[0], scores[0]
            if scores[0] < self._best[1]:
                self._best = orders[0], scores[0]
            if backend.halt[0]:
                return

    def regroup(self, order: Array | None = None, score: float = math.inf) -> None:
        if order is not None and score < self._best[1]:
            self.restart(order, score)

    def _descend(self, orders: Array) -> tuple[Array, Array]:
        orders, scores, looked = self._backend.descend(INSERTION, orders)
        self.evaluations += int(looked[0])
        self.cells += int(looked[0]) * orders.size * self._backend.problem.n_machines
        return orders, scores

    def best(self) -> tuple[Array, Array]:
        return self._best[0][None], np.array([self._best[1]])
