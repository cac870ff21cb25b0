"""The particular backends by name. Each is imported only when it is asked for."""

import pkgutil
import warnings

from gpuflow.backends.base import Backend
from gpuflow.backends.constructions import Constructions
from gpuflow.model.arrays import Array
from gpuflow.model.errors import GpuWarning
from gpuflow.model.problem import Problem
from gpuflow.runtime.stopwatch import stopwatch

# name: (its class, its description)
BACKENDS = {
    "cuda": ("gpuflow.backends.cuda.backend:CudaBackend", "CUDA C++ kernels, launched through CuPy"),
    "numba-cuda": (
        "gpuflow.backends.numba_cuda.backend:NumbaCudaBackend",
        "CUDA kernels that can hold your own job cost",
    ),
    "cpu": ("gpuflow.backends.cpu.backend:CpuBackend", "vector kernels on all cores"),
    "numpy": ("gpuflow.backends.reference:NumpyBackend", "the plain reference"),
}
SCALAR_CPU = "gpuflow.backends.reference:ScalarBackend"


def create(
    name: str, problem: Problem, threads: int = 1, device: int | None = None, halt: Array | None = None
) -> Backend:
    kind = problem.shop.kind
    if name == "cuda" and not kind.has_cuda_kernel:
        advice = "backend='numba-cuda' can score it on a GPU"
        warnings.warn(f"the {kind.name} shop has no CUDA kernel, so the CPU serves it; {advice}", GpuWarning, 2)
        name = "cpu"
    with stopwatch.running():
        loaded = pkgutil.resolve_name(SCALAR_CPU if name == "cpu" and not kind.has_vector_kernel else BACKENDS[name][0])
    return loaded(problem, threads, halt, device)


def constructions_of(backend: Backend) -> Constructions:
    """Its own or else the CPU's, for an algorithm that is asked for by name and cannot do without them."""
    found = backend.constructions or create("cpu", backend.problem, backend.threads, halt=backend.halt).constructions
    assert found is not None, "a shop that opts in to a beam or a tree has a vector kernel"
    return found
