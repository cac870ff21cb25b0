"""The `auto` backend: the CPU, joined by a GPU for the work that a GPU does sooner.

Each operation is checked against the CPU before the GPU first does it. A GPU that fails in any way is dropped with
a warning, and the CPU does its work.
"""

import math
import threading
import warnings
from collections.abc import Callable, Sequence
from functools import cache
from importlib.util import find_spec
from typing import Any, TypeVar

from gpuflow.backends import agreement, break_even, registry
from gpuflow.backends.base import Backend, GpuWarning, NoDevice, WrongAnswers
from gpuflow.backends.borrowing import BorrowsCpu
from gpuflow.backends.break_even import Work
from gpuflow.backends.chains import Chains, FreeChains
from gpuflow.backends.deferring import DeferringCpu
from gpuflow.model.arrays import Array
from gpuflow.model.orders import InvalidRow
from gpuflow.model.problem import Problem
from gpuflow.runtime.stopwatch import stopwatch

T = TypeVar("T")
Check = Callable[[Backend, Backend], bool]  # of the GPU, against the CPU

CHECKED_JOBS = 40  # neighbourhoods are checked on partial orders of this length, which reaches a second warp


class RoutedBackend(BorrowsCpu):
    """The GPU is started once it would have saved as much time as starting it takes, or at once if one is named."""

    def __init__(
        self,
        problem: Problem,
        threads: int = 1,
        halt: Array | None = None,
        device: int | None = None,
        may_defer: bool = False,
    ) -> None:
        super().__init__(problem, threads, halt, device)
        # A user's job cost would be run by Python and then by Numba, which differ in what they refuse.
        self.defers_compiling = may_defer and not problem.job_cost
        if self.defers_compiling:
            self._cpu = DeferringCpu(problem, threads, self.halt)
        self._latest = self._cpu
        self.name, self.quick_cells = self._cpu.name, self._cpu.quick_cells
        self._gpu_name = "numba-cuda" if problem.job_cost else "cuda"
        self._gpu: Backend | None = None
        self._may_try_gpu = device is not None or _is_installed("numba_cuda" if problem.job_cost else "cupy")
        self._takes_host_work = break_even.suits_gpu(problem)
        self._small_entries = break_even.CALL_SECONDS * break_even.CORE_CELLS / problem.n_machines
        self._seconds_forgone = 0.0 if device is None else math.inf
        self._checked: set[object] = set()
        self._starting = threading.Lock()

    @property
    def served_by(self) -> str:
        return self._latest.name

    def for_problem(self, problem: Problem) -> Backend:
        return self._cpu.for_problem(problem)

    def scores(self, orders: Array, check: bool = False) -> Array:
        if orders.size < self._small_entries:  # the CPU is done before a call to the GPU would be
            self._latest = self._cpu
            return self._cpu.scores(orders, check)
        work = Work.of_scores(self.problem, len(orders), orders.shape[1])
        return self._route(work, "scores", agreement.batches_agree, lambda backend: backend.scores(orders, check))

    def starts(self, orders: Array) -> Array:
        self._latest = self._cpu
        return self._cpu.starts(orders)  # sending them back would take longer than computing them

    def best_moves(self, kind: int, orders: Array, first: int, last: int) -> tuple[Array, Array]:
        work = Work.of_moves(self.problem, len(orders), orders.shape[1], kind, last - first)
        check = self._moves_check(kind)
        return self._route(work, ("moves", kind), check, lambda backend: backend.best_moves(kind, orders, first, last))

    def descend(self, kind: int, orders: Array) -> tuple[Array, Array, Array]:
        work = Work.of_descent(self.problem, len(orders), orders.shape[1], kind)
        check = self._check_of(lambda backend, sample: backend.descend(kind, sample))
        return self._route(work, ("descend", kind), check, lambda backend: backend.descend(kind, orders))

    def insert_rest(self, orders: Array, placed: int) -> tuple[Array, Array]:
        work = Work.of_insertion(self.problem, len(orders), orders.shape[1], placed)
        check = self._check_of(lambda backend, sample: backend.insert_rest(sample, 1))
        return self._route(work, "insert", check, lambda backend: backend.insert_rest(orders, placed))

    def device_values(self, orders: Any, several: bool) -> Any:
        return self._for_device_arrays("scores", agreement.batches_agree).device_values(orders, several)

    def device_timetables(self, orders: Any) -> tuple[Any, Any, Any]:
        return self._for_device_arrays("scores", agreement.batches_agree).device_timetables(orders)

    def device_moves(self, kind: int, orders: Any) -> tuple[Any, Any]:
        return self._for_device_arrays(("moves", kind), self._moves_check(kind)).device_moves(kind, orders)

    def gpu_chains(self, problem: Problem, make: Callable[[Backend], Chains]) -> FreeChains | None:
        gpu = self._started()
        try:
            chains = gpu and make(gpu.for_problem(problem))
        except Exception as error:
            self.drop_gpu(error)
            return None
        assert chains is None or isinstance(chains, FreeChains)
        return chains

    def gpu_for_beam(self) -> Backend | None:
        return self._trusted("beam", agreement.beams_agree)

    def drop_gpu(self, error: Exception) -> None:
        self._gpu, self._may_try_gpu, self.name = None, False, self._cpu.name
        warnings.warn(f"the {self._gpu_name} backend failed, so the CPU goes on alone: {error}", GpuWarning, 2)

    def _route(self, work: Work, operation: object, check: Check, do: Callable[[Backend], T]) -> T:
        has_kernel = operation == "scores" or not self.problem.job_cost  # numba-cuda makes neighbours on the host
        saved = work.seconds_saved(self.threads) if self._takes_host_work and has_kernel else 0
        self._seconds_forgone += max(0, saved)
        if saved > 0 and self._seconds_forgone >= break_even.START_SECONDS and (gpu := self._trusted(operation, check)):
            try:
                self._latest = gpu
                return do(gpu)
            except InvalidRow:
                raise
            except Exception as error:  # whatever a driver or compiler throws, the CPU can still do the work
                self.drop_gpu(error)
        self._latest = self._cpu
        return do(self._cpu)

    def _for_device_arrays(self, operation: object, check: Check) -> Backend:
        if (gpu := self._trusted(operation, check)) is None:
            raise NoDevice("the orders are on a GPU, but no GPU backend is usable; see `gpuflow doctor`")
        self._latest = gpu
        return gpu

    def _trusted(self, operation: object, check: Check) -> Backend | None:
        gpu = self._started()
        if gpu is None or operation in self._checked:
            return gpu
        try:
            with stopwatch.running():
                agrees = check(gpu, self._cpu)
            if self.halt[0]:  # which cut the check short
                return None
            if not agrees:
                raise WrongAnswers
        except Exception as error:
            self.drop_gpu(error)
            return None
        self._checked.add(operation)
        return gpu

    def _started(self) -> Backend | None:
        with stopwatch.running(), self._starting:
            if self._gpu is None and self._may_try_gpu:
                try:
                    self._gpu = registry.create(self._gpu_name, self.problem, self.threads, self.device, self.halt)
                    self.name = f"{self._cpu.name}+{self._gpu_name}"
                except NoDevice as absence:
                    self._may_try_gpu = False
                    if self.device is not None:
                        self.drop_gpu(absence)
                except Exception as error:
                    self.drop_gpu(error)
            return self._gpu

    def _moves_check(self, kind: int) -> Check:
        return self._check_of(lambda backend, sample: backend.best_moves(kind, sample, 0, sample.shape[1]))

    def _check_of(self, ask: Callable[[Backend, Array], Sequence[Array]]) -> Check:
        def check(gpu: Backend, cpu: Backend) -> bool:
            sample = agreement.sample_orders(1, self.problem.n_jobs)[:, :CHECKED_JOBS]
            return agreement.answers_agree(gpu, cpu, lambda backend: ask(backend, sample))

        return check


@cache
def _is_installed(package: str) -> bool:
    try:
        return find_spec(package) is not None
    except ValueError:  # imported already, without a spec
        return True
