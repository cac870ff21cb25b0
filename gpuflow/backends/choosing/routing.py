"""The `auto` backend: the CPU, joined by a GPU for the batches that a GPU does sooner."""

from collections.abc import Callable
from functools import partial
from typing import TypeVar

from gpuflow.backends.checking import agreement
from gpuflow.backends.choosing import break_even, paces
from gpuflow.backends.choosing.break_even import Work
from gpuflow.backends.choosing.spare_gpu import SpareGpu
from gpuflow.backends.protocol.base import Backend
from gpuflow.backends.protocol.borrowing import BorrowsCpu
from gpuflow.backends.protocol.progress import Times
from gpuflow.model.arrays import Array
from gpuflow.model.orders import InvalidRow
from gpuflow.model.problem import Problem

T = TypeVar("T")


class RoutedBackend(BorrowsCpu):
    def __init__(self, cpu: Backend, gpu: SpareGpu[Backend]) -> None:
        super().__init__(cpu.problem, cpu.threads, cpu.halt)
        self._cpu, self._gpu, self.name, self.quick_cells = cpu, gpu, cpu.name, cpu.quick_cells
        self._takes_host_work = break_even.suits_gpu(self.problem)
        self._small_entries = paces.CALL_SECONDS * paces.CORE / self.problem.n_machines
        self.served_by = cpu.name  # the latest operation on a batch

    def for_problem(self, problem: Problem) -> Backend:
        return self._cpu.for_problem(problem)

    def scores(self, orders: Array, check: bool = False) -> Array:
        if orders.size < self._small_entries:  # the CPU is done before a call to the GPU would be
            self.served_by = self.name
            return self._cpu.scores(orders, check)
        work = Work.of_scores(self.problem, len(orders), orders.shape[1])
        return self._route(work, "scores", agreement.batches_agree, lambda backend: backend.scores(orders, check))

    def timetables(self, orders: Array, choices: Array | None = None) -> Times:
        self.served_by = self.name
        return self._cpu.timetables(orders, choices)  # sending them back would take longer than computing them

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
        answer = None
        if self._takes_host_work and has_kernel and self._gpu.repays(partial(work.seconds_saved, self.threads)):
            answer = self._gpu.attempt(partial(_unless_refused, do), operation, check)
        self.served_by = self.name if answer is None else self._gpu.name
        return do(self._cpu) if answer is None else answer


def _unless_refused(do: Callable[[Backend], T], gpu: Backend) -> T | None:
    """A user's bad order is no failure of the card's. The cores will find it too."""
    try:
        return do(gpu)
    except InvalidRow:
        return None
