"""The particular backends by name. Each is imported only when it is asked for."""

import pkgutil
import warnings
from typing import Any

from gpuflow.backends.protocol.base import Backend
from gpuflow.backends.protocol.constructions import Constructions
from gpuflow.backends.stacks import StackBackend
from gpuflow.model.arrays import Array
from gpuflow.model.errors import GpuWarning, InputError
from gpuflow.model.problem import Problem
from gpuflow.model.stack import Stack
from gpuflow.runtime.stopwatch import stopwatch

# name: (its class, its description)
BACKENDS = {
    "cuda": ("gpuflow.backends.cuda.backend:CudaBackend", "CUDA C++ kernels, launched through CuPy"),
    "numba-cuda": (
        "gpuflow.backends.numba_cuda.backend:NumbaCudaBackend",
        "CUDA kernels that can hold your own job cost",
    ),
    "cpu": ("gpuflow.backends.cpu.backend:CpuBackend", "vector kernels on all cores"),
    "numpy": ("gpuflow.backends.plain.backend:NumpyBackend", "the plain reference"),
}
SCALAR_CPU = "gpuflow.backends.plain.backend:ScalarBackend"
SCALAR_STACK = "gpuflow.backends.plain.stack:ScalarStack"
FOR_PLANTS = {"cuda": "gpuflow.backends.cuda.plant:CudaPlant", "cpu": "gpuflow.backends.cpu.plants.backend:backend_for"}
WITH_FUNCTION = "gpuflow.backends.plain.whole_orders:FunctionBackend"
FOR_STACKS = {
    "cuda": "gpuflow.backends.cuda.stack:CudaStack",
    "cpu": "gpuflow.backends.cpu.stack.backend:CpuStack",
    "numpy": "gpuflow.backends.plain.stack:PlainStack",
}
_loaded: dict[str, Any] = {}


def create(
    name: str, problem: Problem, threads: int = 1, device: int | None = None, halt: Array | None = None
) -> Backend:
    if problem.function:
        return _load(WITH_FUNCTION)(problem, threads, halt)
    kind = problem.shop.kind
    if kind.plant and name == "numba-cuda":
        raise InputError(f"the numba-cuda backend has no kernel for the {kind.name} shop; use backend='cuda' or 'cpu'")
    if kind.plant and name in FOR_PLANTS:
        return _load(FOR_PLANTS[name])(problem, threads, halt, device)
    if name == "cuda" and not kind.has_cuda_kernel:
        advice = "backend='numba-cuda' can score it on a GPU"
        warnings.warn(f"the {kind.name} shop has no CUDA kernel, so the CPU serves it; {advice}", GpuWarning, 2)
        name = "cpu"
    path = SCALAR_CPU if name == "cpu" and not kind.has_vector_kernel else BACKENDS[name][0]
    return _load(path)(problem, threads, halt, device)


def create_for_stack(name: str, stack: Stack, threads: int = 1, device: int | None = None) -> StackBackend:
    """The CPU serves where a GPU backend has no kernel."""
    if name not in FOR_STACKS or (name == "cuda" and not stack.kind.has_cuda_kernel):
        warnings.warn(f"the {name} backend has no kernel for this, so the CPU serves it", GpuWarning, 2)
        name = "cpu"
    in_scalars = name == "cpu" and not stack.kind.has_vector_kernel
    return _load(SCALAR_STACK if in_scalars else FOR_STACKS[name])(stack, threads, device)


def _load(path: str) -> Any:
    if path not in _loaded:
        with stopwatch.running():
            _loaded[path] = pkgutil.resolve_name(path)
    return _loaded[path]


def constructions_of(backend: Backend) -> Constructions:
    """Its own or else the CPU's, for an algorithm that is asked for by name and cannot do without them."""
    found = backend.constructions or create("cpu", backend.problem, backend.threads, halt=backend.halt).constructions
    assert found is not None, "a shop that opts in to a beam or a tree has a vector kernel"
    return found
