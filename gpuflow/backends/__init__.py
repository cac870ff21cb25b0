"""The backends behind one protocol (`base.Backend`). Each is imported only when it is asked for."""

import importlib

from gpuflow.backends.base import Backend
from gpuflow.backends.compilation import stopwatch
from gpuflow.backends.threads import MAX_THREADS, usable_cores
from gpuflow.model.arrays import Array
from gpuflow.model.errors import InputError, one_of, whole_number
from gpuflow.model.problem import Problem

# name: (module, class, description)
BACKENDS = {
    "cuda": ("cuda.backend", "CudaBackend", "CUDA C++ kernels, launched through CuPy"),
    "numba-cuda": ("numba_cuda.backend", "NumbaCudaBackend", "CUDA kernels that can hold your own job cost"),
    "cpu": ("cpu.backend", "CpuBackend", "vector kernels on all cores"),
    "numpy": ("reference", "NumpyBackend", "the plain reference"),
}
GPU_BACKENDS = ("cuda", "numba-cuda")
CHOICES = ("auto", *BACKENDS)


def check_choice(backend: str, threads: int | None, device: int | None) -> int:
    """Check the three options that pick a backend, and give the number of threads."""
    one_of("backend", backend, CHOICES)
    if device is not None:
        whole_number("device", device, 0)
        if backend not in ("auto", *GPU_BACKENDS):
            raise InputError(f"device={device} picks a GPU, and the {backend} backend uses none")
    return usable_cores() if threads is None else whole_number("threads", threads, 1, MAX_THREADS)


def create(
    name: str, problem: Problem, threads: int = 1, device: int | None = None, halt: Array | None = None
) -> Backend:
    """The backend of this name, or a `BackendError` that says what is missing."""
    module, backend = ("routing", "RoutedBackend") if name == "auto" else BACKENDS[name][:2]
    with stopwatch.running():
        loaded = getattr(importlib.import_module(f"{__name__}.{module}"), backend)
    return loaded(problem, threads, halt, device)
