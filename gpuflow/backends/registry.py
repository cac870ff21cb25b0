"""The particular backends by name. Each is imported only when it is asked for."""

import importlib

from gpuflow.backends.base import Backend
from gpuflow.model.arrays import Array
from gpuflow.model.problem import Problem
from gpuflow.runtime.stopwatch import stopwatch

# name: (package, class, description)
BACKENDS = {
    "cuda": ("cuda", "CudaBackend", "CUDA C++ kernels, launched through CuPy"),
    "numba-cuda": ("numba_cuda", "NumbaCudaBackend", "CUDA kernels that can hold your own job cost"),
    "cpu": ("cpu", "CpuBackend", "vector kernels on all cores"),
    "numpy": ("reference", "NumpyBackend", "the plain reference"),
}


def create(
    name: str, problem: Problem, threads: int = 1, device: int | None = None, halt: Array | None = None
) -> Backend:
    package, backend, _ = BACKENDS[name]
    with stopwatch.running():
        loaded = getattr(importlib.import_module(f"gpuflow.backends.{package}.backend"), backend)
    return loaded(problem, threads, halt, device)
