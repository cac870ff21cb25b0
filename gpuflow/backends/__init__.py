"""The backends behind one protocol (`base.Backend`)."""

from gpuflow.backends import registry
from gpuflow.backends.base import Backend
from gpuflow.backends.registry import BACKENDS
from gpuflow.backends.routing import RoutedBackend
from gpuflow.model.arrays import Array
from gpuflow.model.errors import InputError, one_of, whole_number
from gpuflow.model.problem import Problem
from gpuflow.runtime.threads import MAX_THREADS, usable_cores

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
    name: str,
    problem: Problem,
    threads: int = 1,
    device: int | None = None,
    halt: Array | None = None,
    *,
    may_defer: bool = False,
) -> Backend:
    """The backend of this name, or a `BackendError` that says what is missing.

    With `may_defer`, `auto` compiles no kernel for work that NumPy does sooner.
    """
    if name == "auto":
        return RoutedBackend(problem, threads, halt, device, may_defer)
    return registry.create(name, problem, threads, device, halt)
