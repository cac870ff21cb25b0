"""A GPU beside the cores, under the `auto` backend: starting it, checking it, and going on without it."""

import sys
import threading
import warnings
from collections.abc import Callable
from functools import cache
from importlib.util import find_spec

from gpuflow.backends import agreement, registry
from gpuflow.backends.base import Backend
from gpuflow.backends.break_even import suits_beam
from gpuflow.backends.chains import Chains, FreeChains
from gpuflow.backends.constructions import Constructions
from gpuflow.backends.tree import Tree
from gpuflow.model.errors import GpuWarning, NoDevice, WrongAnswers
from gpuflow.model.problem import Problem
from gpuflow.runtime.stopwatch import stopwatch


class SpareGpu:
    """Each operation is checked against the CPU before the GPU first does it. One that fails in any way is dropped."""

    def __init__(self, cpu: Backend, device: int | None) -> None:
        self._cpu, self._device, self.is_named = cpu, device, device is not None
        kind = cpu.problem.shop.kind
        needs_numba = not kind.plant and (cpu.problem.job_cost or not kind.has_cuda_kernel)
        self.name, package = ("numba-cuda", "numba_cuda") if needs_numba else ("cuda", "cupy")
        self.backend: Backend | None = None  # once it is started, and until it is dropped
        self.served_latest = False  # whether it did the latest operation on a batch
        self._may_start = self.is_named or is_installed(package)
        self._checked: set[object] = set()
        self._starting = threading.Lock()

    def chains(self, problem: Problem, make: Callable[[Backend], Chains]) -> FreeChains | None:
        """Their user checks their answers."""
        gpu = self._started()
        try:
            chains = gpu and make(gpu.for_problem(problem))
        except Exception as error:
            self.drop(error)
            return None
        assert chains is None or isinstance(chains, FreeChains)
        return chains

    def for_beam(self) -> Constructions | None:
        gpu = self.trusted("beam", agreement.beams_agree) if suits_beam(self._cpu.problem) else None
        return gpu.constructions if gpu else None

    def for_tree(self, problem: Problem) -> Tree | None:
        gpu = self.trusted("tree", agreement.trees_agree) if suits_beam(problem) else None
        try:
            return registry.constructions_of(gpu.for_problem(problem)).device_tree() if gpu else None
        except Exception as error:
            self.drop(error)
            return None

    def trusted(self, operation: object, check: agreement.Check) -> Backend | None:
        gpu = self._started()
        if gpu is None or operation in self._checked:
            return gpu
        try:
            with stopwatch.running():
                agrees = check(gpu, self._cpu)
            if self._cpu.halt[0]:  # which cut the check short
                return None
            if not agrees:
                raise WrongAnswers
        except Exception as error:
            self.drop(error)
            return None
        self._checked.add(operation)
        return gpu

    def drop(self, error: Exception) -> None:
        self.backend, self._may_start = None, False
        warn_of_failure(self.name, error)

    def _started(self) -> Backend | None:
        if self.backend or not self._may_start:
            return self.backend
        cpu = self._cpu
        with stopwatch.running(), self._starting:
            try:
                if self.backend is None and self._may_start:
                    self.backend = registry.create(self.name, cpu.problem, cpu.threads, self._device, cpu.halt)
            except Exception as error:
                self._may_start = False
                if self.is_named or not isinstance(error, NoDevice):
                    self.drop(error)
        return self.backend


def warn_of_failure(backend: str, error: Exception) -> None:
    warnings.warn(f"the {backend} backend failed, so the CPU goes on alone: {error}", GpuWarning, 3)


def is_installed(package: str = "cupy") -> bool:
    return package in sys.modules or _is_on_path(package)


@cache
def _is_on_path(package: str) -> bool:
    return find_spec(package) is not None
