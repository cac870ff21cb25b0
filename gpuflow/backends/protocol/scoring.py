"""The core of the backend protocol: scores and timetables, which every backend gives for every shop."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import ClassVar

import numpy as np

from gpuflow.backends.plain.evaluate import evaluate
from gpuflow.model.arrays import Array
from gpuflow.model.orders import checked_rows, counting_rows_from
from gpuflow.model.problem import Problem
from gpuflow.model.timetables import timetables


class Scoring(ABC):
    """Serves one problem, and is safe to call from several threads.

    Orders are int32, batch x length. A sequence shorter than the instance is a partial order.
    """

    name: str
    quick_cells = 2e3  # cells (one job on one machine) that take a few milliseconds at most
    _chunk_entries: ClassVar[int] = 1 << 21  # job numbers held in a temporary batch

    def __init__(
        self, problem: Problem, threads: int = 1, halt: Array | None = None, device: int | None = None
    ) -> None:
        self.problem, self.threads, self.device = problem, threads, device
        # Set from another thread to end operations early. What is left undone scores `problem.worst`.
        self.halt = np.zeros(1, np.int64) if halt is None else halt

    @abstractmethod
    def scores(self, orders: Array, check: bool = False) -> Array:
        """Batch x columns. With `check`, the orders may be any numbers, and a bad row raises `InvalidRow`."""

    def host_scores(self, orders: Array, check: bool = False) -> Array:
        """`scores` for a few orders, which neither a halt nor a failing GPU can spoil."""
        return evaluate(self.problem, checked_rows(orders) if check else orders)

    def timetables(self, orders: Array) -> tuple[Array, Array]:
        """When each operation starts and departs, in ticks: each batch x jobs x machines, indexed by job."""
        return timetables(self.problem.shop, orders)

    def chunks(self, count: int, length: int) -> Iterator[slice]:
        """Slices of `count` rows that keep temporaries small. They end early on a halt."""
        step = max(1, self._chunk_entries // max(length, self.problem.n_machines))
        for start in range(0, count, step):
            if self.halt[0]:
                return
            yield slice(start, min(start + step, count))

    def _in_chunks(self, score: Callable[[Array, bool], Array], orders: Array, check: bool, width: int = 0) -> Array:
        """`scores`, by a function that needs working memory for each row: `width` entries, or the row's length."""
        scores = np.full((len(orders), self.problem.n_columns), self.problem.worst, self.problem.dtype)
        for part in self.chunks(len(orders), width or orders.shape[1]):
            with counting_rows_from(part.start):
                scores[part] = score(orders[part], check)
        return scores
