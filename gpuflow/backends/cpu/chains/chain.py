"""The state of iterated greedy on the CPU: one chain to a thread."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, Generic, TypeVar

import numpy as np

from gpuflow.backends.cpu.searcher import Searcher
from gpuflow.backends.protocol.chains import Chains, Greedy, allowances
from gpuflow.model.arrays import Array
from gpuflow.model.problem import Problem
from gpuflow.runtime.threads import together
from gpuflow.simd.bundle import Bundle, Ints, Numbers

CURRENT, BEST = range(2)


S = TypeVar("S", bound=Searcher)


class Chain(Bundle, Generic[S]):
    searcher: S
    orders: Ints  # [CURRENT or BEST][position]
    scores: Numbers  # [CURRENT or BEST]
    removals: int
    partial_search: int


def cells_of(steps: int, machines: int) -> int:
    """A step is counted as 32 lanes, and its overhead as 8 machines."""
    return steps * (machines + 8) * 32


class ThreadChains(Chains):
    def __init__(
        self,
        problem: Problem,
        searchers: Sequence[Searcher],
        iterate: Callable[[Chain[Any], Array], None],
        greedy: Greedy,
        seed: int,
    ) -> None:
        self.count, self._machines = len(searchers), problem.n_machines
        self._iterate = iterate
        self._orders = np.zeros((self.count, 2, problem.n_jobs), np.int32)
        self._scores = np.zeros((self.count, 2), problem.dtype)
        self._chains: list[Chain[Any]] = []
        for searcher, orders, scores in zip(searchers, self._orders, self._scores):
            searcher.random = int(np.random.default_rng([seed, len(self._chains)]).integers(1 << 63))
            chain = Chain(
                searcher=searcher,
                orders=orders,
                scores=scores,
                removals=greedy.removals,
                partial_search=greedy.partial_search,
            )
            self._chains.append(chain)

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
        together([partial(self._advance_one, index, temperature, own) for index, own in enumerate(drawn)])
        self.evaluations = sum(chain.searcher.evaluations for chain in self._chains)
        self.cells = cells_of(max(chain.searcher.steps for chain in self._chains), self._machines)

    def best(self) -> tuple[Array, Array]:
        return self._orders[:, BEST].copy(), self._scores[:, BEST].copy()

    def _advance_one(self, index: int, temperature: float, allowances: Array) -> None:
        self._iterate(self._chains[index], allowances)
