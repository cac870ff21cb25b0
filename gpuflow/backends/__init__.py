"""The backends behind one protocol (`base.Backend`). Each is imported only when it is asked for."""

import importlib
import warnings
from functools import cache
from importlib.util import find_spec

import numpy as np

from gpuflow.backends.base import Backend
from gpuflow.backends.compilation import stopwatch
from gpuflow.backends.threads import MAX_THREADS, usable_cores
from gpuflow.model.arrays import Array
from gpuflow.model.errors import BackendError, InputError, one_of, whole_number
from gpuflow.model.orders import INSERTION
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
    module, backend, _ = BACKENDS[name]
    with stopwatch.running():
        loaded = getattr(importlib.import_module(f"{__name__}.{module}"), backend)
    return loaded(problem, threads, halt, device)


def gpu_for(problem: Problem) -> str:
    return "numba-cuda" if problem.job_cost else "cuda"


def trusted_gpu(problem: Problem, threads: int, device: int | None) -> Backend | None:
    """For `auto`: a GPU backend whose answers to this problem match the CPU's, if there is one."""
    name = gpu_for(problem)
    if device is None and not _installed("cupy" if name == "cuda" else "numba_cuda"):
        return None
    with stopwatch.running():
        try:
            gpu = create(name, problem, threads, device)
            _compare(gpu, create("cpu", problem))
        except NoDevice:
            if device is not None:
                raise
            return None
        except Exception as error:  # whatever a driver or compiler throws, the CPU can still do the work
            warnings.warn(f"the {name} backend failed its check, so the CPU is used: {error}", stacklevel=4)
            return None
    return gpu


class NoDevice(BackendError):
    """There is no GPU, or no driver or package for it."""


@cache
def _installed(package: str) -> bool:
    try:
        return find_spec(package) is not None
    except ValueError:  # imported already, without a spec
        return True


def _compare(gpu: Backend, cpu: Backend) -> None:
    random, jobs = np.random.default_rng(0), gpu.problem.n_jobs
    orders = random.permuted(np.tile(np.arange(jobs, dtype=np.int32), (40, 1)), axis=1)
    expected = cpu.scores(orders)
    answers = [(found, expected) for found in gpu.scores_by_each_kernel(orders)]
    if gpu.problem.n_columns == 1:
        short = orders[:1, :12]
        moved = np.array([np.insert(short[0, 1:], at, short[0, 0]) for at in range(short.shape[1])])
        answers.append((gpu.best_moves(INSERTION, short, 0, 1)[1], cpu.scores(moved).min()))
    tolerance = 0 if gpu.problem.shop.exact else 1e-9
    if any((np.abs(found - wanted) > tolerance * np.abs(wanted)).any() for found, wanted in answers):
        raise BackendError("its answers differ from the CPU's; please report `gpuflow doctor --self-test`")
