"""What the `cuda` backend does for every shop: it scores batches from the host or the card, in chunks."""

from abc import abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from gpuflow.backends.cuda import evaluate
from gpuflow.backends.cuda.device import open_device
from gpuflow.backends.cuda.launcher import Launcher
from gpuflow.backends.protocol.base import Backend
from gpuflow.backends.protocol.gpu import GpuBackend
from gpuflow.backends.registry import create
from gpuflow.model.arrays import Array
from gpuflow.model.errors import InputError
from gpuflow.model.orders import InvalidRow, check_shape, counting_rows_from
from gpuflow.model.problem import Problem


class CudaBatches(GpuBackend):
    name = "cuda"
    quick_cells = 1e8

    def __init__(
        self, problem: Problem, threads: int = 1, halt: Array | None = None, device: int | None = None
    ) -> None:
        if problem.job_cost:
            raise InputError("the cuda backend cannot run a Python job cost; use backend='numba-cuda' or 'cpu'")
        self.gpu = open_device(device)
        super().__init__(problem, threads, halt, self.gpu.index)
        with self.gpu.active():
            self._launcher = Launcher(self.gpu, problem, self.halt)
        self._row_bytes, self._passes = 8 * problem.n_columns, 1  # that scoring an order takes

    @abstractmethod
    def _score_rows(self, rows: Any, check: bool) -> Any:
        """On the card. With `check`, the first that is no permutation raises `InvalidRow`."""

    def scores(self, orders: Array, check: bool = False) -> Array:
        scores = np.full((len(orders), self.problem.n_columns), self.problem.worst, self.problem.dtype)
        with self.gpu.active():
            for part, found in self._scored_parts(orders, check):
                scores[part] = found.get()
        return scores

    def device_values(self, orders: Any, several: bool) -> Any:
        problem = self.problem
        with self.gpu.active() as cupy:
            batch, shape = self._adopt(orders)
            scores = cupy.empty((len(batch), problem.n_columns), problem.dtype)
            for part, found in self._scored_parts(batch, check=True):
                scores[part] = found
            return self._values(scores).reshape(shape[:-1] + ((problem.n_columns,) if several else ()))

    def for_problem(self, problem: Problem) -> Backend:
        return self if problem is self.problem else create("cuda", problem, self.threads, self.device, self.halt)

    def _values(self, scores: Any) -> Any:
        return scores if self.problem.scores_are_values else scores / self._launcher.divisors

    def _adopt(self, orders: Any) -> tuple[Any, tuple[int, ...]]:
        """A CuPy view of a device array as a batch, and the shape that it came in."""
        orders = self.gpu.adopt(orders)
        check_shape(orders, self.problem.n_jobs)
        return orders[None] if orders.ndim == 1 else orders, orders.shape

    def _scored_parts(self, orders: Any, check: bool) -> Iterator[tuple[slice, Any]]:
        row_cells, dtype = orders.shape[1] * self.problem.n_machines * self._passes, evaluate.type_to_check(orders)
        for part, rows in self._launcher.parts(orders, self._row_bytes, row_cells, dtype if check else "i4"):
            with _counting_rows_from(part.start, orders):
                scores = self._score_rows(rows, check)
            yield part, scores

    def _checked_parts(self, orders: Any, row_bytes: int, row_cells: int) -> Iterator[tuple[slice, Any]]:
        for part, given in self._launcher.parts(orders, row_bytes, row_cells, evaluate.type_to_check(orders)):
            with _counting_rows_from(part.start, orders):
                rows = evaluate.checked(self.gpu, given, self.problem.n_jobs)
            yield part, rows


@contextmanager
def _counting_rows_from(first: int, orders: Any) -> Iterator[None]:
    """Numbers a chunk's bad row as in the whole batch. For a device array it also words the cause."""
    try:
        with counting_rows_from(first):
            yield
    except InvalidRow as invalid:
        raise invalid if isinstance(orders, np.ndarray) else invalid.explained(orders[invalid.row].get()) from None
