"""What iterated greedy asks of a backend: chains of orders that it advances, and that now and then regroup."""

import math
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


def allowances(temperature: float, random: np.random.Generator, shape: tuple[int, ...]) -> Array:
    """How much worse than the current order a new one may be: one worse by d passes with probability exp(-d / T)."""
    return temperature * random.exponential(size=shape)


class Chains(ABC):
    count: int
    evaluations = 0  # neighbours scored so far
    cells = 0  # work done so far, in cells of one chain

    @abstractmethod
    def restart(self, order: Array, score: float) -> None:
        """Make `order` the current and best order of every chain."""

    @abstractmethod
    def advance(self, temperature: float, iterations: int, random: np.random.Generator) -> None:
        """Run this many iterations of every chain, or stop on a halt."""

    @abstractmethod
    def regroup(self, order: Array | None = None, score: float = math.inf) -> None:
        """The worse half of the chains starts again from the best order: theirs, or this one if it is better."""

    @abstractmethod
    def best(self) -> tuple[Array, Array]:
        """The best orders of one or more chains, the best of all among them, and their scores."""


class FreeChains(Chains):
    """Chains that can pause in mid-iteration, so that none need wait for the slowest."""

    @abstractmethod
    def run_for(self, temperature: float, seconds: float) -> int:
        """Run for up to about this long. Gives the iterations by which the slowest chain has advanced."""

    @abstractmethod
    def try_steps(self, steps: int) -> tuple[Array, float]:
        """For self-checks: make so many scans. Gives a chain's order in progress, maybe partial, and its score."""


class PortableChains(Chains):
    """One chain, built from the protocol's operations."""

    count = 1

    def __init__(self, backend: "Backend", greedy: Greedy, seed: int) -> None:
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
