"""The core of the backend protocol, which every backend gives for every shop: of one instance, a stack or scenarios."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import ClassVar, Self

import numpy as np

from gpuflow.backends.plain import evaluate, insertions
from gpuflow.backends.protocol.progress import OneOrder, Times
from gpuflow.model.arrays import Array
from gpuflow.model.orders import INSERTION, checked_rows, counting_rows_from, moved
from gpuflow.model.problem import Problem


class Scoring(ABC):
    """Serves one problem, and is safe to call from several threads. Only `scores` has no plain version.

    Orders are int32, [row][position]. One that is shorter than the instance is a partial order. Where they are checked,
    they may be any numbers, and the first row that has a job twice, or anything that is no job, raises `InvalidRow`.
    A stack's orders are always checked. Results go by the lanes of `Problem`, and may have any strides.
    """

    name: str
    levels: Array | None = None
    quick_cells = 2e3  # cells (one job on one machine) that take a few milliseconds at most
    _chunk_entries: ClassVar[int] = 1 << 21  # job numbers held in a temporary batch

    def __init__(
        self, problem: Problem, threads: int = 1, halt: Array | None = None, device: int | None = None
    ) -> None:
        self.problem = problem
        self.threads = threads
        self.device = device
        # Set from another thread to end operations early. What is left undone scores `problem.worst`.
        self.halt = np.zeros(1, np.int64) if halt is None else halt

    @abstractmethod
    def scores(self, orders: Array, check: bool = False) -> Array:
        """[lane][column]."""

    def host_scores(self, orders: Array, check: bool = False) -> Array:
        """`scores` for a few orders, which neither a halt nor a failing GPU can spoil."""
        return evaluate.scores(self.problem, self._checked(orders, check))

    def insertions(self, orders: Array, size: int = 1, check: bool = False) -> Array:
        """The scores with the last `size` jobs of each order, kept together, at every place: [lane][place][column].

        With `check` they are for a user, and floats may round otherwise than in `scores`.
        """
        return insertions.insertions(self.problem, self.scores, self.chunks, self._checked(orders, check), size)

    def advance(self, orders: Array, position: int, progress: Array) -> Array:
        """The progress after these jobs, which are checked, given that after `position` others. That of none is zeros.

        Unless the problem goes job by job, the position is 0.
        """
        return evaluate.advance(self.problem, self._checked(orders), position, progress)

    def timetables(self, orders: Array, choices: Array | None = None) -> Times:
        """Of whole orders, which are checked. The choices are as in the definition's `Form`."""
        return evaluate.timetables(self.problem, self._checked(orders), choices)

    def scores_with(self, order: Array, choices: Array) -> Array:
        """Of one instance's plan with these choices, by column."""
        ends = self.timetables(order[None], choices).departures[0, order, -1]
        return evaluate.scores_of_ends(self.problem, order, ends)

    def factories_of(self, order: Array) -> Array:
        """By job, those that the shop's rule picks in one instance."""
        return self.timetables(order[None]).machines[0, :, 0]

    def construct(self, orders: Array) -> Array:
        """NEH, for one order of each instance. Its jobs go in turn to their best places, the earliest among ties."""
        for last in range(1, orders.shape[1]):
            places = self.insertions(orders[:, : last + 1], check=True)[:, :, 0].argmin(axis=1)
            orders = moved(orders, INSERTION, np.full(len(orders), last), places)
        return orders

    def one_order(self, as_list: bool) -> OneOrder | None:
        """For one instance, if there is a quick way. `as_list` gives values an axis for the columns."""
        return None

    def first_scores(self, orders: Array) -> Array:
        """Checked `scores`, in the way that is ready soonest for a new problem."""
        return self.scores(orders, True)

    def with_levels(self, levels: Array | None) -> Self:
        """One like this that scores with these levels of a user's shop's choices; see `model/own/levels.py`."""
        if levels is None or self.levels is None:  # the latter in a built-in shop
            return self
        other = copy.copy(self)
        other.levels = levels
        return other

    def chunks(self, count: int, length: int) -> Iterator[slice]:
        """Slices of `count` rows that keep temporaries small. They end early on a halt."""
        step = max(1, self._chunk_entries // max(length, self.problem.n_machines))
        for start in range(0, count, step):
            if self.halt[0]:
                return
            yield slice(start, min(start + step, count))

    def _checked(self, orders: Array, check: bool = True) -> Array:
        return checked_rows(orders, self.problem.n_jobs) if check or self.problem.is_stack else orders

    def _in_chunks(self, score: Callable[[Array, bool], Array], orders: Array, check: bool) -> Array:
        """`scores` of one instance, by a function that needs working memory for each row."""
        scores = np.full((len(orders), self.problem.n_columns), self.problem.worst, self.problem.dtype)
        for part in self.chunks(*orders.shape):
            with counting_rows_from(part.start):
                scores[part] = score(orders[part], check)
        return scores
