"""What a driver can ask for. It yields a request, and the run loop sends back the answer.

Built-in drivers see *scores*: exact multiples of the objective's values, on which lower is better. A user's driver
sees the values, through `user_driver`. Only the fields of a request are public; its methods are for the loop.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Mapping
from dataclasses import dataclass, field
from typing import Any, Self, TypeAlias, TypeVar

import numpy as np

from gpuflow.backends.protocol.base import Backend
from gpuflow.model.arrays import Array
from gpuflow.model.orders import NEIGHBOURHOODS
from gpuflow.model.problem import Problem

Outcome: TypeAlias = tuple[Array, Array, Array | None]  # orders, scores, neighbours looked at for each
TAILS_PASSES = 8  # heads and tails take as long as so many passes of a batch


@dataclass(slots=True)
class BatchRequest(ABC):
    orders: Any  # batch x length. A user's may be anything like an array, or one order.
    partial: bool = field(default=False, kw_only=True)  # whether a user means to leave out jobs
    # Of a user's shop: as a user has named them, and then checked. Without any, the run's backend has its own.
    choices: Mapping[str, Any] | None = field(default=None, init=False, repr=False)
    levels: Array | None = field(default=None, init=False, repr=False)

    def _take(self, orders: Any, partial: bool, choices: Mapping[str, Any]) -> None:
        self.orders = orders
        self.partial = partial
        self.choices = choices
        self.levels = None

    def with_levels(self, levels: Array | None) -> Self:
        self.levels = levels
        return self

    def perform_with_levels(self, backend: Backend, orders: Array) -> Outcome:
        """A search takes one row of levels at a time."""
        levels = self.levels
        if levels is None or len(levels) == 1 or isinstance(self, Evaluate):
            return self.perform(backend.with_levels(levels), orders)
        rows = [self.perform(backend.with_levels(levels[[row]]), orders[[row]]) for row in range(len(orders))]
        found, scores, looked = map(np.concatenate, zip(*rows))
        return found, scores, looked

    @abstractmethod
    def merge_key(self) -> tuple[object, ...] | None:
        """Requests with equal keys can be performed as one."""

    @abstractmethod
    def passes(self) -> int:
        """At most about how many times the work goes over each order."""

    def passes_for(self, problem: Problem) -> int:
        """The same, with the shortcuts that the problem allows."""
        return self.passes()

    @abstractmethod
    def perform(self, backend: Backend, orders: Array) -> Outcome: ...

    def answer(self, orders: Array, scores: Array) -> Any:
        return orders, scores


@dataclass(slots=True, init=False)
class Evaluate(BatchRequest):
    """`values = yield Evaluate(orders)`: a value for each order, or a row each for a list of objectives.

    Args:
        orders: A batch, or one order, on the host. One order gives one answer.
        partial: Whether the orders may leave out jobs. They are scored as if those did not exist. If the objective is
            your own function of orders, it must be declared with `takes_partial_orders`.
        choices: In your own `Shop`, the levels of each choice by its name, as for an `Evaluator`. Without any, they
            are those of the caller's `initial` schedule, or else 0.
    """

    def __init__(self, orders: Any, *, partial: bool = False, **choices: Any) -> None:
        self._take(orders, partial, choices)

    def merge_key(self) -> tuple[object, ...]:
        return Evaluate, self.orders.shape[1]

    def passes(self) -> int:
        return 1

    def perform(self, backend: Backend, orders: Array) -> Outcome:
        scores = backend.scores(orders)
        return orders, scores if backend.problem.n_columns > 1 else scores[:, 0], None

    def answer(self, orders: Array, scores: Array) -> Any:
        return scores


@dataclass(slots=True, init=False)
class Descend(BatchRequest):
    """`orders, values = yield Descend(orders)`: the local optimum that each order leads to.

    Blocks of 32 positions take turns, and each makes its best move if that gains. The answer is the same on every
    backend.

    Args:
        orders: A batch, or one order, on the host.
        neighbourhood: `"insertion"`, `"exchange"` or `"reversal"`.
        partial: As for `Evaluate`.
        choices: Likewise. They stay as they are.
    """

    neighbourhood: str

    def __init__(self, orders: Any, neighbourhood: str = "insertion", *, partial: bool = False, **choices: Any) -> None:
        self._take(orders, partial, choices)
        self.neighbourhood = neighbourhood

    def merge_key(self) -> tuple[object, ...]:
        return Descend, self.orders.shape[1], self.neighbourhood

    def passes(self) -> int:
        return self.orders.shape[1] ** 3

    def perform(self, backend: Backend, orders: Array) -> Outcome:
        return backend.descend(NEIGHBOURHOODS.index(self.neighbourhood), orders)


@dataclass(slots=True)
class TwoOpt(BatchRequest):
    """Like `Descend`, by `Backend.two_opt`. It is for built-in drivers."""

    def merge_key(self) -> tuple[object, ...]:
        return TwoOpt, self.orders.shape[1]

    def passes(self) -> int:
        return self.orders.shape[1] ** 2

    def perform(self, backend: Backend, orders: Array) -> Outcome:
        return backend.two_opt(orders)


@dataclass(slots=True, init=False)
class InsertRest(BatchRequest):
    """`orders, values = yield InsertRest(orders, placed)`: the step of NEH and of iterated greedy.

    The other jobs are taken in turn, and each goes to its best position among those placed so far; the earliest wins a
    tie. A function of orders that is not declared with `takes_partial_orders` judges a position with the rest put last.

    Args:
        orders: A batch, or one order, on the host.
        placed: So many jobs at the start of each order keep their sequence.
        partial: As for `Evaluate`.
        choices: Likewise. They stay as they are.
    """

    placed: int

    def __init__(self, orders: Any, placed: int, *, partial: bool = False, **choices: Any) -> None:
        self._take(orders, partial, choices)
        self.placed = placed

    def merge_key(self) -> tuple[object, ...]:
        return InsertRest, self.orders.shape[1], self.placed

    def passes(self) -> int:
        return sum(range(self.placed + 1, self.orders.shape[1] + 1))

    def passes_for(self, problem: Problem) -> int:
        return TAILS_PASSES * (self.orders.shape[1] - self.placed) if problem.has_tails else self.passes()

    def perform(self, backend: Backend, orders: Array) -> Outcome:
        placed = max(1, self.placed)  # the first job has only one place
        return *backend.insert_rest(orders, placed), np.full(len(orders), max(1, self.passes()))


@dataclass(slots=True)
class Compute:
    """Gives the result of a long call that ends soon after a halt, and records its own finds in the run."""

    call: Callable[[], Any]

    def merge_key(self) -> None:
        return None


T = TypeVar("T")
Search: TypeAlias = Generator[BatchRequest | Compute, Any, T]
