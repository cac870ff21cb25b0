"""What iterated greedy asks of a backend: chains of orders that it advances some iterations at a time.

The acceptance rule stays with the caller. It sends an *allowance* for each iteration of each chain, and a chain
moves to its new order if that scores no more than the current one plus the allowance.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from gpuflow.model.arrays import Array
from gpuflow.model.orders import INSERTION

if TYPE_CHECKING:
    from gpuflow.backends.base import Backend


@dataclass(frozen=True)
class Greedy:
    """The shape of one iteration, the same on every backend."""

    removals: int  # jobs taken out and put back
    partial_search: bool  # whether to improve the order while they are out


class Chains(ABC):
    count: int
    evaluations = 0  # neighbours scored so far
    cells = 0  # work done so far, in cells of the slowest chain

    @abstractmethod
    def restart(self, chains: Array, order: Array, score: float) -> None:
        """Make `order` the current and best order of these chains."""

    @abstractmethod
    def advance(self, allowances: Array) -> None:
        """Run one iteration for each column of `allowances` (chains x iterations), or stop on a halt."""

    @abstractmethod
    def best(self) -> tuple[Array, Array]:
        """Each chain's best order and its score."""


class PortableChains(Chains):
    """One chain, built from the protocol's operations."""

    count = 1

    def __init__(self, backend: "Backend", greedy: Greedy, seed: int) -> None:
        self._backend, self._greedy, self._random = backend, greedy, np.random.default_rng(seed)

    def restart(self, chains: Array, order: Array, score: float) -> None:
        self._current = self._best = order.copy(), score

    def advance(self, allowances: Array) -> None:
        backend, jobs = self._backend, self._backend.problem.n_jobs
        kept = jobs - self._greedy.removals
        for allowance in allowances[0]:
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

    def _descend(self, orders: Array) -> tuple[Array, Array]:
        orders, scores, looked = self._backend.descend(INSERTION, orders)
        self.evaluations += int(looked[0])
        self.cells += int(looked[0]) * orders.size * self._backend.problem.n_machines
        return orders, scores

    def best(self) -> tuple[Array, Array]:
        return self._best[0][None], np.array([self._best[1]])
