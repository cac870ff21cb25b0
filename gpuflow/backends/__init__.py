"""The backends behind one protocol (`base.Backend`)."""

from gpuflow.backends.choosing import spare_gpu
from gpuflow.backends.choosing.deferring import DeferringCpu
from gpuflow.backends.choosing.routing import RoutedBackend
from gpuflow.backends.choosing.spare_gpu import SpareGpu
from gpuflow.backends.protocol.base import Backend
from gpuflow.backends.registry import BACKENDS
from gpuflow.backends.registry import create as create
from gpuflow.model.errors import InputError, one_of, whole_number
from gpuflow.model.problem import Problem
from gpuflow.runtime.threads import MAX_THREADS, usable_cores

GPU_BACKENDS = ("cuda", "numba-cuda")


def check_choice(backend: str, threads: int | None, device: int | None) -> int:
    """Check the three options that pick a backend, and give the number of threads."""
    one_of("backend", backend, ("auto", *BACKENDS))
    if device is not None:
        whole_number("device", device, 0)
        if backend not in ("auto", *GPU_BACKENDS):
            raise InputError(f"device={device} picks a GPU, and the {backend} backend uses none")
    return usable_cores() if threads is None else whole_number("threads", threads, 1, MAX_THREADS)


def kin_of(name: str, problem: Problem) -> object:
    """It is the same for problems whose backends of this name can be `joined`."""
    if name != "cuda":
        return problem
    from gpuflow.backends.cuda.layout import Layout

    return Layout(problem).kin


def with_spare_gpu(
    name: str, problem: Problem, threads: int, device: int | None, *, may_defer: bool = False
) -> tuple[Backend, SpareGpu[Backend] | None]:
    """The backend that a user has named, and under `auto` the GPU that may join it.

    With `may_defer`, `auto` compiles no kernel for work that NumPy does sooner. That does not hold for a user's job
    cost: Python and Numba differ in what they refuse of it.
    """
    if name == "auto" and (problem.is_stack or problem.program):  # sending a stack takes as long as scoring it
        return create("cpu", problem, threads), None
    if name != "auto" or problem.function:
        return create(name, problem, threads, device), None
    cpu = DeferringCpu(problem, threads) if may_defer and not problem.job_cost else create("cpu", problem, threads)
    gpu = spare_gpu.beside(cpu, device)
    return RoutedBackend(cpu, gpu), gpu
