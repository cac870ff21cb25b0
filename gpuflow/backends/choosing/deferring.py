"""The CPU for work that may be too small to repay compiling: NumPy stands in for a kernel that is not compiled yet.

Both give the very same answers. A process lets NumPy stand in for ALLOWED_SECONDS in all, and then compiles.
"""

import time
from collections.abc import Callable
from typing import ClassVar, TypeVar

from gpuflow.backends import registry
from gpuflow.backends.choosing import paces
from gpuflow.backends.protocol.base import Backend
from gpuflow.backends.protocol.borrowing import BorrowsCpu
from gpuflow.model.arrays import Array
from gpuflow.model.definition.state import PARALLEL
from gpuflow.model.problem import Problem
from gpuflow.runtime.lazy import cached_property
from gpuflow.simd.compilation import runs_without_compiling

T = TypeVar("T")

ALLOWED_SECONDS = 0.75  # about half of the time to compile the smallest kernel
POSITION_MACHINES = 8  # for NumPy, a position's own work counts as so many


def numpy_seconds(problem: Problem, orders: int, length: int) -> float:
    steps = length * (problem.n_machines + POSITION_MACHINES * problem.n_columns)
    if problem.shop.kind.rule == PARALLEL:  # it runs order by order
        return steps * paces.NUMPY_STEP_SECONDS * orders
    return steps * (paces.NUMPY_STEP_SECONDS + orders * problem.shop.factories * paces.NUMPY_CELL_SECONDS)


class DeferringCpu(BorrowsCpu):
    name = "cpu"  # whichever of the two does the work, so that no result depends on the state of the cache
    seconds_spent: ClassVar[float] = 0.0  # by NumPy, in this process

    def __init__(
        self, problem: Problem, threads: int = 1, halt: Array | None = None, device: int | None = None
    ) -> None:
        super().__init__(problem, threads, halt)
        self.quick_cells = self._cpu.quick_cells
        self._has_kernel: dict[object, bool] = {}  # by the operation, once it has been asked for

    def scores(self, orders: Array, check: bool = False) -> Array:
        if self._has_kernel.get("scores"):  # the usual case, in which microseconds count
            return self._cpu.scores(orders, check)
        seconds = numpy_seconds(self.problem, *orders.shape)
        return self._serve("scores", seconds, orders, lambda backend, rows: backend.scores(rows, check))

    def host_scores(self, orders: Array, check: bool = False) -> Array:
        seconds = numpy_seconds(self.problem, *orders.shape)
        return self._serve("scores", seconds, orders, lambda backend, rows: backend.host_scores(rows, check))

    def best_moves(self, kind: int, orders: Array, first: int, last: int) -> tuple[Array, Array]:
        seconds = numpy_seconds(self.problem, orders.size * (last - first), orders.shape[1])
        return self._serve(
            ("moves", kind), seconds, orders, lambda backend, rows: backend.best_moves(kind, rows, first, last)
        )

    def insert_rest(self, orders: Array, placed: int) -> tuple[Array, Array]:
        length = orders.shape[1]
        seconds = (length - placed) * numpy_seconds(self.problem, orders.size, length)
        return self._serve("insert", seconds, orders, lambda backend, rows: backend.insert_rest(rows, placed))

    def descend(self, kind: int, orders: Array) -> tuple[Array, Array, Array]:
        return self._cpu.descend(kind, orders)

    @cached_property
    def _numpy(self) -> Backend:
        return registry.create("numpy", self.problem, halt=self.halt)

    def _serve(self, operation: object, seconds: float, orders: Array, do: Callable[[Backend, Array], T]) -> T:
        """`seconds` is a guess at what NumPy would take."""
        if DeferringCpu.seconds_spent + seconds > ALLOWED_SECONDS:
            self._has_kernel[operation] = True
        elif operation not in self._has_kernel:
            self._has_kernel[operation] = runs_without_compiling(lambda: do(self._cpu, orders[:1]))
        if self._has_kernel[operation]:
            return do(self._cpu, orders)
        began = time.perf_counter()
        try:
            return do(self._numpy, orders)
        finally:
            DeferringCpu.seconds_spent += time.perf_counter() - began
