"""What this machine has."""

import os
import platform
import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

from gpuflow.backends import registry
from gpuflow.backends.cuda.card import Card
from gpuflow.backends.cuda.device import count_devices, describe, find_device, import_cupy, open_device
from gpuflow.model.device_arrays import device_of
from gpuflow.model.errors import BackendError, NoDevice
from gpuflow.model.instance import Instance
from gpuflow.model.problem import Problem


@cache
def processor_name() -> str:
    info = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.+)", info.read_text()) if info.exists() else None
    return named[1] if named else platform.processor() or platform.machine()


def gpu_names() -> list[str]:
    """The visible GPUs, as CuPy or else numba-cuda sees them."""
    try:
        return [describe(index).name for index in range(count_devices())]
    except BackendError:
        pass
    from importlib.util import find_spec

    if find_spec("numba_cuda") is None:
        return []
    from gpuflow.backends.numba_cuda.backend import import_cuda

    try:
        return [str(getattr(gpu, "name", "simulated GPU")) for gpu in import_cuda().gpus]
    except NoDevice:
        return []


def card_of(device: int | None) -> Card:
    """That GPU, or the current one. It makes no context."""
    return describe(find_device(device))


def has_card() -> bool:
    """Whether this process is meant to see an NVIDIA GPU, even if its packages cannot. Linux has a file for each."""
    is_hidden = os.environ.get("CUDA_VISIBLE_DEVICES") in ("", "-1")
    return bool(gpu_names()) or (not is_hidden and any(Path("/dev").glob("nvidia[0-9]*")))


def vector_bits() -> int:
    from gpuflow.simd.vectors import VECTOR_BYTES

    return 8 * VECTOR_BYTES


def gpu_facts() -> list[tuple[str, str]]:
    """What a bug report should say of each GPU, and of CUDA."""
    try:
        cards = [describe(index) for index in range(count_devices())]
    except NoDevice:
        return [("GPUs", ", ".join(gpu_names()) or "none found")]
    facts = [
        (
            f"GPU {index}",
            f"{card.name}, sm_{card.architecture}, {card.multiprocessors} multiprocessors, {card.memory >> 20} MB",
        )
        for index, card in enumerate(cards)
    ]
    runtime = import_cupy().cuda.runtime
    return [*facts, ("CUDA", f"driver {runtime.driverGetVersion()}, runtime {runtime.runtimeGetVersion()}")]


def first_gpu_address() -> str | None:
    """Tells GPU 0 from the machine's other GPUs, whichever of them this process sees. It makes no context."""
    try:
        return import_cupy().cuda.runtime.deviceGetPCIBusId(0) if count_devices() else None
    except NoDevice:
        return None


def start_backend(backend: str, device: int | None) -> None:
    """Raises a `BackendError` that says why this backend cannot be used. On a GPU it makes a context."""
    registry.create(backend, Problem.of(Instance([[1]]), "makespan", "permutation"), 1, device)


@contextmanager
def working_on(array: Any) -> Iterator[tuple[Any, Any]]:
    """Makes a device array's GPU the current one. Gives the `cupy` module, and its view of the array."""
    gpu = open_device(device_of(array))
    with gpu.active() as cupy:
        yield cupy, gpu.adopt(array)
