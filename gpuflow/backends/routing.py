"""The `auto` backend: the CPU, joined by a GPU for the batches that a GPU does sooner."""

import math
from collections.abc import Callable
from typing import TypeVar

from gpuflow.backends import agreement, break_even
from gpuflow.backends.base import Backend
from gpuflow.backends.borrowing import BorrowsCpu
from gpuflow.backends.break_even import Work
from gpuflow.backends.spare_gpu import SpareGpu
from gpuflow.model.arrays import Array
from gpuflow.model.orders import InvalidRow
from gpuflow.model.problem import Problem

T = TypeVar("T")


class RoutedBackend(BorrowsCpu):
    """The GPU is started once it would have saved as much time as starting it takes, or at once if one is named."""

    def __init__(self, cpu: Backend, gpu: SpareGpu) -> None:
        super().__init__(cpu.problem, cpu.threads, cpu.halt)
        self._cpu, self._gpu, self.name, self.quick_cells = cpu, gpu, cpu.name, cpu.quick_cells
        self._takes_host_work = break_even.suits_gpu(self.problem)
        self._small_entries = break_even.CALL_SECONDS * break_even.CORE_CELLS / self.problem.n_machines
        self._seconds_forgone = math.inf if gpu.is_named else 0.0

    def for_problem(self, problem: Problem) -> Backend:
        return self._cpu.for_problem(problem)

    def scores(self, orders: Array, check: bool = False) -> Array:
        if orders.size < self._small_entries:  # the CPU is done before a call to the GPU would be
            self._gpu.served_latest = False
            return self._cpu.scores(orders, check)
        work = Work.of_scores(self.problem, len(orders), orders.shape[1])
        return self._route(work, "scores", agreement.batches_agree, lambda backend: backend.scores(orders, check))

    def timetables(self, orders: Array) -> tuple[Array, Array]:
        self._gpu.served_latest = False
        return self._cpu.timetables(orders)  # sending them back would take longer than computing them

    def best_moves(self, kind: int, orders: Array, first: int, last: int) -> tuple[Array, Array]:
        work = Work.of_moves(self.problem, len(orders), orders.shape[1], kind, last - first)
        check = agreement.check_of_moves(kind)
        return self._route(work, ("moves", kind), check, lambda backend: backend.best_moves(kind, orders, first, last))

    def descend(self, kind: int, orders: Array) -> tuple[Array, Array, Array]:
        work = Work.of_descent(self.problem, len(orders), orders.shape[1], kind)
        check = agreement.check_of(lambda backend, sample: backend.descend(kind, sample))
        return self._route(work, ("descend", kind), check, lambda backend: backend.descend(kind, orders))

    def two_opt(self, orders: Array) -> tuple[Array, Array, Array]:
        work = Work.of_two_opt(self.problem, len(orders), orders.shape[1])
        check = agreement.check_of(lambda backend, sample: backend.two_opt(sample))
        return self._route(work, "two_opt", check, lambda backend: backend.two_opt(orders))

    def insert_rest(self, orders: Array, placed: int) -> tuple[Array, Array]:
        work = Work.of_insertion(self.problem, len(orders), orders.shape[1], placed)
        check = agreement.check_of(lambda backend, sample: backend.insert_rest(sample, 1))
        return self._route(work, "insert", check, lambda backend: backend.insert_rest(orders, placed))

    def _route(self, work: Work, operation: object, check: agreement.Check, do: Callable[[Backend], T]) -> T:
        has_kernel = operation == "scores" or not self.problem.job_cost  # numba-cuda makes neighbours on the host
        saved = work.seconds_saved(self.threads) if self._takes_host_work and has_kernel else 0
        self._seconds_forgone += max(0, saved)
        pays = saved > 0 and self._seconds_forgone >= break_even.START_SECONDS
        gpu = self._gpu.trusted(operation, check) if pays else None
        if gpu:
            try:
                self._gpu.served_latest = True
                return do(gpu)
            except InvalidRow:
                raise
            except Exception as error:  # whatever a driver or compiler throws, the CPU can still do the work
                self._gpu.drop(error)
        self._gpu.served_latest = False
        return do(self._cpu)
