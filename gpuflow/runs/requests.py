"""What a driver can ask for. It yields a request, and the run loop sends back the answer.

Drivers see *scores*: exact multiples of the objective's values, on which lower is better.
"""

from collections.abc import Callable, Generator
from dataclasses import dataclass
from typing import Any, TypeAlias, TypeVar

import numpy as np

from gpuflow.backends.base import Backend
from gpuflow.model.arrays import Array

Outcome: TypeAlias = tuple[Array, Array, Array | None]  # orders, scores, neighbours looked at for each


@dataclass(slots=True)
class Evaluate:
    """Gives the scores of whole or partial orders: one each, or a row each for a list of objectives."""

    orders: Array

    def merge_key(self) -> tuple[object, ...]:
        return Evaluate, self.orders.shape[1]

    def passes(self) -> int:
        """At most about how many times the work goes over each order."""
        return 1

    def perform(self, backend: Backend, orders: Array) -> Outcome:
        scores = backend.scores(orders)
        return orders, scores if backend.problem.n_columns > 1 else scores[:, 0], None

    def answer(self, orders: Array, scores: Array) -> Any:
        return scores


@dataclass(slots=True)
class Descend(Evaluate):
    """Gives the local optima that the orders lead to in one neighbourhood, and their scores."""

    kind: int

    def merge_key(self) -> tuple[object, ...]:
        return Descend, self.orders.shape[1], self.kind

    def passes(self) -> int:
        return self.orders.shape[1] ** 3

    def perform(self, backend: Backend, orders: Array) -> Outcome:
        return backend.descend(self.kind, orders)

    def answer(self, orders: Array, scores: Array) -> Any:
        return orders, scores


@dataclass(slots=True)
class InsertRest(Evaluate):
    """Gives the orders with each job from position `placed` on moved to its best place, and their scores."""

    placed: int

    def merge_key(self) -> tuple[object, ...]:
        return InsertRest, self.orders.shape[1], self.placed

    def passes(self) -> int:
        return sum(range(self.placed + 1, self.orders.shape[1] + 1))

    def perform(self, backend: Backend, orders: Array) -> Outcome:
        return *backend.insert_rest(orders, self.placed), np.full(len(orders), self.passes())

    def answer(self, orders: Array, scores: Array) -> Any:
        return orders, scores


@dataclass(slots=True)
class Compute:
    """Gives the result of a long call that ends soon after a halt, and records its own finds in the run."""

    call: Callable[[], Any]

    def merge_key(self) -> None:
        return None


T = TypeVar("T")
Search: TypeAlias = Generator[Evaluate | Compute, Any, T]
