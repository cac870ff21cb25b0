"""Iterated greedy chains on the CPU, one to a thread."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from gpuflow.backends.chains import Chains, Greedy, allowances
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

    def restart(self, order: Array, score: float) -> None:
        self._orders[:], self._scores[:] = order, score

    def regroup(self, order: Array | None = None, score: float = math.inf) -> None:
        orders, scores = self.best()
        ranked = np.argsort(scores, kind="stable")
        kept = self.count // 2  # a lone chain takes over a better order too
        if order is None or score >= scores[ranked[0]]:
            order, score, kept = orders[ranked[0]], scores[ranked[0]], (self.count + 1) // 2
        self._orders[ranked[kept:]], self._scores[ranked[kept:]] = order, score

    def advance(self, temperature: float, iterations: int, random: np.random.Generator) -> None:
        drawn = allowances(temperature, random, (self.count, iterations))
        together([partial(self._iterate, *pair) for pair in zip(self._chains, drawn)])
        self.evaluations = sum(chain.walk.evaluations for chain in self._chains)
        self.cells = max(chain.walk.steps for chain in self._chains) * (self._machines + 8) * 32

    def best(self) -> tuple[Array, Array]:
        return self._orders[:, kernels.BEST].copy(), self._scores[:, kernels.BEST].copy()
