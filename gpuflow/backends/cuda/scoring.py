"""What the `cuda` backend does for every shop. Arrays from the host give such, and arrays on the card stay there."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from typing import Any

import numpy as np

from gpuflow.backends.cuda import evaluate
from gpuflow.backends.cuda.device import open_device
from gpuflow.backends.cuda.launcher import Launcher
from gpuflow.backends.cuda.run_orders import Part, Runner
from gpuflow.backends.protocol.base import Backend
from gpuflow.backends.protocol.gpu import GpuBackend
from gpuflow.backends.protocol.progress import Times
from gpuflow.backends.registry import create
from gpuflow.model.arrays import Array
from gpuflow.model.device_arrays import is_on_device
from gpuflow.model.errors import InputError
from gpuflow.model.orders import counting_rows_from
from gpuflow.model.problem import Problem


class CudaArrays(GpuBackend):
    """A backend's card, and its arrays there."""

    name = "cuda"
    quick_cells = 1e8

    def __init__(
        self, problem: Problem, threads: int = 1, halt: Array | None = None, device: int | None = None
    ) -> None:
        self.gpu = open_device(device)
        super().__init__(problem, threads, halt, self.gpu.index)

    def active(self) -> AbstractContextManager[Any]:
        return self.gpu.active()

    def adopt(self, array: Any) -> Any:
        return self.gpu.adopt(array) if is_on_device(array) else self.gpu.cupy.asarray(np.asarray(array, order="C"))

    def checked(self, orders: Any) -> Any:
        dtype = evaluate.type_to_check(orders)
        given = self.adopt(orders.astype(dtype, copy=False) if isinstance(orders, np.ndarray) else orders)
        return evaluate.checked(self.gpu, self.gpu.cupy.ascontiguousarray(given, dtype=dtype), self.problem.n_jobs)


class CudaScoring(CudaArrays):
    def __init__(
        self, problem: Problem, threads: int = 1, halt: Array | None = None, device: int | None = None
    ) -> None:
        if problem.job_cost:
            raise InputError("the cuda backend cannot run a Python job cost; use backend='numba-cuda' or 'cpu'")
        super().__init__(problem, threads, halt, device)
        with self.gpu.active():
            self._launcher = Launcher(self.gpu, problem, self.halt)
        self._runner = Runner(self._launcher)
        self._has_quick_kernels = evaluate.suits(problem)
        self.kernels = self.device, self._launcher.layout.usual, problem.shares_orders

    def scores(self, orders: Array, check: bool = False) -> Array:
        columns = self.problem.n_columns
        check = check or self.problem.is_stack

        def score(part: Part) -> list[Any]:
            if self._has_quick_kernels:  # which may check as they go
                return [evaluate.scores_of(self._launcher, part.rows, check)]
            return [self._runner.scores(self._checked_part(part) if check else part).reshape((-1, columns))]

        if not check and not isinstance(orders, np.ndarray):  # a population, which a halt must not leave unscored
            with self.gpu.active():
                return score(Part(orders, 0, len(orders)))[0]
        return self._in_parts(score, orders, (columns,), check=check)[0]

    def scores_by_each_kernel(self, orders: Array) -> list[Array]:
        if not self._has_quick_kernels:
            return super().scores_by_each_kernel(orders)
        with self.gpu.active() as cupy:
            rows = cupy.asarray(orders)
            return [evaluate.scores_of(self._launcher, rows, True, by_warps).get() for by_warps in (False, True)]

    def insertions(self, orders: Array, size: int = 1, check: bool = False) -> Array:
        if not (check or self.problem.is_stack):
            return super().insertions(orders, size)
        if size > 1:
            return Backend.insertions(self, orders, size, check)
        places = orders.shape[1]
        shape = places, self.problem.n_columns
        return self._in_parts(lambda part: [self._runner.scores(self._checked_part(part), places)], orders, shape)[0]

    def advance(self, orders: Array, position: int, progress: Array) -> Array:
        with self.gpu.active() as cupy:
            before = cupy.ascontiguousarray(self.adopt(progress), dtype=progress.dtype)
            after = self._runner.advance(Part(self.checked(orders), 0, len(orders)), position, before)
            return after.get() if isinstance(orders, np.ndarray) else after

    def timetables(self, orders: Array, choices: Array | None = None) -> Times:
        if choices is not None:  # they are one plan's
            return super().timetables(orders, choices)
        problem = self.problem
        shape = problem.n_jobs, problem.n_machines
        dtypes = problem.dtype, problem.dtype, np.dtype(np.int32)
        return Times(
            *self._in_parts(lambda part: self._runner.timetables(self._checked_part(part)), orders, shape, dtypes)
        )

    def construct(self, orders: Array) -> Array:
        with self.gpu.active():
            built = self._runner.construct(Part(self.checked(orders), 0, len(orders)))
            return built.get() if isinstance(orders, np.ndarray) else built

    def for_problem(self, problem: Problem) -> Backend:
        return self if problem is self.problem else create("cuda", problem, self.threads, self.device, self.halt)

    def _checked_part(self, part: Part) -> Part:
        return part._replace(rows=self.checked(part.rows))

    def _blank(self, orders: Any, shape: tuple[int, ...], dtype: Any, undone: Any) -> Any:
        """For results, where the orders are. Only work on those of the host is ever halted, and left `undone`."""
        return np.full(shape, undone, dtype) if isinstance(orders, np.ndarray) else self.gpu.cupy.empty(shape, dtype)

    def _in_parts(
        self, work: Callable[[Part], Sequence[Any]], orders: Any, shape: tuple[int, ...],
        dtypes: Sequence[np.dtype] = (), *, check: bool = True,
    ) -> Sequence[Any]:  # fmt: skip
        """The work's arrays for all the orders. Each has this shape for a lane, and by default the type of scores."""
        problem = self.problem
        count, length = orders.shape
        is_on_host = isinstance(orders, np.ndarray)
        dtypes = dtypes or [problem.dtype]
        row_bytes = problem.lanes_of(int(np.prod(shape)) * sum(dtype.itemsize for dtype in dtypes))
        row_cells = problem.lanes_of(self._runner.cells(length))
        given = evaluate.type_to_check(orders) if check else np.int32

        def blanks() -> list[Any]:
            undone = [problem.worst if dtype == problem.dtype else 0 for dtype in dtypes]
            return [self._blank(orders, (problem.lanes_of(count), *shape), *each) for each in zip(dtypes, undone)]

        results: list[Any] = []
        with self.gpu.active():
            for rows, on_card in self._launcher.parts(orders, row_bytes, row_cells, given):
                with counting_rows_from(rows.start):
                    found = work(Part(on_card, rows.start, count))
                found = [each.get() for each in found] if is_on_host else found
                if len(on_card) == count:
                    return found
                results = results or blanks()
                for whole, own in zip(results, found):
                    whole[problem.lanes_of(rows.start) : problem.lanes_of(rows.stop)] = own
            return results or blanks()
