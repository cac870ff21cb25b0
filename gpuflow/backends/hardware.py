"""What this machine has."""

import platform
import re
from pathlib import Path

from gpuflow.backends import NoDevice
from gpuflow.backends.cuda.device import Device, count_devices
from gpuflow.model.errors import BackendError


def processor_name() -> str:
    info = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.+)", info.read_text()) if info.exists() else None
    return named[1] if named else platform.processor() or platform.machine()


def gpu_names() -> list[str]:
    """The visible GPUs, as CuPy or else numba-cuda sees them."""
    try:
        return [Device(index).name for index in range(count_devices())]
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
