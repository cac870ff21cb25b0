"""The backend protocol.

A backend must score a batch of orders. The other operations are defined here in terms of that one; a backend
overrides them where it has a faster way to the very same answer.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any, ClassVar

import numpy as np

from gpuflow.backends.chains import Chains, Greedy, PortableChains
from gpuflow.model.arrays import Array
from gpuflow.model.errors import BackendError, InputError
from gpuflow.model.orders import INSERTION, InvalidRow, check_rows, moved
from gpuflow.model.problem import Problem
from gpuflow.model.recurrence import start_times

DESCENT_BLOCK = 32  # source positions that one step of a descent looks at


class NoDevice(BackendError):
    """There is no GPU, or no driver or package for it."""


class DeviceError(BackendError):
    """A GPU failed in its work: it ran out of memory, or was lost."""


class GpuWarning(UserWarning):
    """A GPU failed, and the work went on or ended without it."""


class Backend(ABC):
    """Scores orders for one problem. Safe to call from several threads.

    Orders are int32, batch x length. A sequence shorter than the instance is a partial order.
    """

    name: str
    quick_cells: float  # cells (one job on one machine) that take a few milliseconds at most
    chunk_entries: ClassVar[int] = 1 << 21  # job numbers held in a temporary batch

    def __init__(
        self, problem: Problem, threads: int = 1, halt: Array | None = None, device: int | None = None
    ) -> None:
        self.problem = problem
        self.threads, self.device = threads, device
        # Set from another thread to end operations early. What is left undone scores `problem.worst`.
        self.halt = np.zeros(1, np.int64) if halt is None else halt

    @property
    def served_by(self) -> str:
        """The name of the backend that did the latest operation."""
        return self.name

    def for_problem(self, problem: Problem) -> "Backend":
        """A backend like this one, and halted with it, for a related problem."""
        return self if problem is self.problem else type(self)(problem, self.threads, self.halt, self.device)

    @abstractmethod
    def scores(self, orders: Array, check: bool = False) -> Array:
        """Batch x columns. With `check`, the first row that is no permutation raises `InvalidRow`."""

    def check(self, orders: Array) -> None:
        """The first row that is no permutation raises `InvalidRow`. Nothing is scored."""
        for part in self.chunks(*orders.shape):
            try:
                check_rows(orders[part])
            except InvalidRow as invalid:
                raise InvalidRow(part.start + invalid.row) from None

    def best_moves(self, kind: int, orders: Array, first: int, last: int) -> tuple[Array, Array]:
        """For each order and each source position in [first, last): the best target and its score.

        An insertion may go to any position; an exchange or reversal looks from the source onward. Staying
        put counts as a move, and the lowest target wins a tie.
        """
        length = orders.shape[1]
        shape = (len(orders), last - first, length)
        targets = np.zeros(shape[:2], np.int32)
        best = np.full(shape[:2], self.problem.worst, self.problem.dtype)
        for part in self.chunks(int(np.prod(shape)), length):
            row, column, target = np.unravel_index(np.arange(part.start, part.stop), shape)
            if kind != INSERTION:
                onward = target >= first + column
                row, column, target = row[onward], column[onward], target[onward]
            scores = self.scores(moved(orders[row], kind, first + column, target))[:, 0]
            ranked = np.lexsort((scores, column, row))
            _, leaders = np.unique((row * shape[1] + column)[ranked], return_index=True)
            wins = ranked[leaders]
            wins = wins[scores[wins] < best[row[wins], column[wins]]]
            best[row[wins], column[wins]], targets[row[wins], column[wins]] = scores[wins], target[wins]
        return targets, best

    def descend(self, kind: int, orders: Array) -> tuple[Array, Array, Array]:
        """Local optima of the orders, their scores, and how many neighbours each looked at.

        Blocks of source positions take turns, and each makes its best move if that improves the order.
        """
        orders, scores = orders.copy(), self.scores(orders)[:, 0].copy()
        length = orders.shape[1]
        blocks = -(-length // DESCENT_BLOCK)
        failures, looked = np.zeros(len(orders), int), np.zeros(len(orders), np.int64)
        first = 0
        while len(active := np.flatnonzero(failures < blocks)) and not self.halt[0]:
            last = min(first + DESCENT_BLOCK, length)
            targets, offers = self.best_moves(kind, orders[active], first, last)
            rows, choice = np.arange(len(active)), offers.argmin(axis=1)
            better = offers[rows, choice] < scores[active]
            rows, choice, improved = rows[better], choice[better], active[better]
            orders[improved] = moved(orders[improved], kind, first + choice, targets[rows, choice])
            scores[improved] = offers[rows, choice]
            failures[active] = np.where(better, 0, failures[active] + 1)
            looked[active] += neighbours(kind, length, first, last)
            first = last % length
        return orders, scores, looked

    def insert_rest(self, orders: Array, placed: int) -> tuple[Array, Array]:
        """Put the jobs from position `placed` on, one by one, each at its best place among those before it.

        Gives the orders and their scores. On a halt the jobs not yet placed stay where they are.
        """
        orders = orders.copy()
        scores = self.scores(orders) if placed >= orders.shape[1] else None
        for last in range(placed, orders.shape[1]):
            targets, scores = self.best_moves(INSERTION, orders[:, : last + 1], last, last + 1)
            if self.halt[0]:
                return orders, np.full(len(orders), self.problem.worst)
            orders = moved(orders, INSERTION, np.full(len(orders), last), targets[:, 0])
        assert scores is not None
        return orders, scores[:, 0]

    def chains(self, greedy: Greedy, seed: int, seconds: float = math.inf) -> Chains:
        """Iterated greedy chains, as many as keep this backend busy and can each get far in the `seconds`."""
        return PortableChains(self, greedy, seed)

    def starts(self, orders: Array) -> Array:
        """When each operation starts, in ticks: batch x jobs x machines. The orders have been checked."""
        return start_times(self.problem.shop, orders)

    def scores_by_each_kernel(self, orders: Array, check: bool = True) -> list[Array]:
        """For self-checks: the scores from every kernel that a batch might go to, whatever its size."""
        return [self.scores(orders, check)]

    def device_values(self, orders: Any, several: bool) -> Any:
        """What `Evaluator` gives for a device array of orders."""
        raise self._no_device_arrays()

    def device_timetables(self, orders: Any) -> tuple[Any, Any, Any]:
        """Start, completion and departure times for a device array of orders."""
        raise self._no_device_arrays()

    def device_moves(self, kind: int, orders: Any) -> tuple[Any, Any]:
        """The best target from each position of a device array of orders, and its value."""
        raise self._no_device_arrays()

    def _no_device_arrays(self) -> InputError:
        return InputError(
            f"the {self.name} backend cannot do this for device arrays; use backend='cuda', or copy them to the host"
        )

    def chunks(self, count: int, length: int) -> Iterator[slice]:
        """Slices of `count` rows that keep temporaries small. They end early on a halt."""
        step = max(1, self.chunk_entries // max(length, self.problem.n_machines))
        for start in range(0, count, step):
            if self.halt[0]:
                return
            yield slice(start, min(start + step, count))


class ChunkedBackend(Backend):
    """A backend whose working memory grows with the batch, and that therefore takes it in parts."""

    def scores(self, orders: Array, check: bool = False) -> Array:
        scores = np.full((len(orders), self.problem.n_columns), self.problem.worst, self.problem.dtype)
        for part in self.chunks(*orders.shape):
            try:
                scores[part] = self.score_chunk(orders[part], check)
            except InvalidRow as invalid:
                raise InvalidRow(part.start + invalid.row) from None
        return scores

    @abstractmethod
    def score_chunk(self, orders: Array, check: bool) -> Array | float: ...


def neighbours(kind: int, length: int, first: int, last: int) -> int:
    """How many moves start from the source positions [first, last)."""
    sources = last - first
    return sources * length - (0 if kind == INSERTION else sources * (first + last - 1) // 2)
