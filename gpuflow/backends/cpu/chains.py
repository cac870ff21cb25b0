"""Iterated greedy chains on the CPU, one to a thread."""

from collections.abc import Callable
from functools import partial

import numpy as np

from gpuflow.backends.chains import Chains, Greedy
from gpuflow.backends.cpu import greedy as kernels
from gpuflow.backends.cpu.bundle import Bundle
from gpuflow.backends.threads import together
from gpuflow.model.arrays import Array
from gpuflow.model.problem import Problem


class ThreadChains(Chains):
    def __init__(
        self, problem: Problem, walks: list[Bundle], iterate: Callable[..., None], greedy: Greedy, seed: int
    ) -> None:
        self.count, self._iterate, self._machines = len(walks), iterate, problem.n_machines
        self._orders = np.zeros((self.count, 2, problem.n_jobs), np.int32)
        self._scores = np.zeros((self.count, 2), problem.dtype)
        self._chains: list[Bundle] = []
        for walk, orders, scores in zip(walks, self._orders, self._scores):
            walk.random = int(np.random.default_rng([seed, len(self._chains)]).integers(1 << 63))
            shape = {"removals": greedy.removals, "partial_search": int(greedy.partial_search)}
            self._chains.append(Bundle(walk=walk, orders=orders, scores=scores, **shape))

    def restart(self, chains: Array, order: Array, score: float) -> None:
        self._orders[chains], self._scores[chains] = order, score

    def advance(self, allowances: Array) -> None:
        together([partial(self._iterate, *pair) for pair in zip(self._chains, allowances)])
        self.evaluations = sum(chain.walk.evaluations for chain in self._chains)
        self.cells = max(chain.walk.steps for chain in self._chains) * (self._machines + 8) * 32

    def best(self) -> tuple[Array, Array]:
        return self._orders[:, kernels.BEST].copy(), self._scores[:, kernels.BEST].copy()
