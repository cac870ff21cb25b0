"""The particular backends by name. Each is imported only when it is asked for."""

import pkgutil
from typing import Any

from gpuflow.backends.protocol.base import Backend
from gpuflow.backends.protocol.constructions import Constructions
from gpuflow.model.arrays import Array
from gpuflow.model.errors import InputError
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
    "numpy": ("gpuflow.backends.plain.backend:NumpyBackend", "the plain reference"),
}
# These score alike, and have other searches.
FOR_PLANTS = {
    "cuda": "gpuflow.backends.cuda.scoring:CudaScoring",
    "cpu": "gpuflow.backends.cpu.plants.backend:CpuPlant",
}
FOR_OWN_SHOPS = {
    "cuda": "gpuflow.backends.cuda.own.backend:CudaOwn",
    "cpu": "gpuflow.backends.cpu.own.backend:CpuOwn",
    "numpy": "gpuflow.backends.plain.own:PlainOwn",
}
WITH_FUNCTION = "gpuflow.backends.plain.whole_orders:FunctionBackend"
_loaded: dict[str, Any] = {}


def create(
    name: str, problem: Problem, threads: int = 1, device: int | None = None, halt: Array | None = None
) -> Backend:
    if problem.function:
        return _load(WITH_FUNCTION)(problem, threads, halt)
    if problem.program:
        if name not in FOR_OWN_SHOPS:
            raise InputError(f"the {name} backend does not take your own shop; use backend='cuda', which compiles it")
        return _load(FOR_OWN_SHOPS[name])(problem, threads, halt, device)
    path = FOR_PLANTS[name] if problem.shop.kind.is_plant and name in FOR_PLANTS else BACKENDS[name][0]
    return _load(path)(problem, threads, halt, device)


def _load(path: str) -> Any:
    if path not in _loaded:
        with stopwatch.running():
            _loaded[path] = pkgutil.resolve_name(path)
    return _loaded[path]


def constructions_of(backend: Backend) -> Constructions:
    """Its own or else the CPU's, for an algorithm that is asked for by name and cannot do without them."""
    found = backend.constructions or create("cpu", backend.problem, backend.threads, halt=backend.halt).constructions
    assert found is not None, "a shop that opts in to a beam or a tree is no plant"
    return found
