"""One GPU as CuPy presents it: finding it, compiling for it, launching on it, and wording its failures."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from gpuflow.backends import NoDevice
from gpuflow.backends.compilation import stopwatch
from gpuflow.backends.cuda.variants import OPTIONS, Variant
from gpuflow.backends.threads import on_deep_stack
from gpuflow.model.errors import BackendError

INSTALL = (
    "install gpuflow's extra for your driver's CUDA version (see nvidia-smi): "
    'pip install ".[cuda12]" or ".[cuda13]" in its folder'
)


def import_cupy() -> Any:
    try:
        import cupy
    except ImportError as error:
        cause = "is not installed" if error.name == "cupy" else f"fails to load ({str(error).strip()})"
        raise NoDevice(f"the cuda backend needs CuPy, which {cause}; {INSTALL}") from None
    return cupy


def count_devices() -> int:
    cupy = import_cupy()
    try:
        return cupy.cuda.runtime.getDeviceCount()
    except (cupy.cuda.runtime.CUDARuntimeError, RuntimeError, OSError) as error:
        if "InsufficientDriver" in str(error):
            raise NoDevice(
                "the cuda backend needs an NVIDIA GPU and driver, and the driver is missing or too old for "
                f"this CuPy; install or update it, or {INSTALL}"
            ) from None
        raise NoDevice(
            f"the cuda backend found no usable GPU ({error}); check nvidia-smi and CUDA_VISIBLE_DEVICES"
        ) from None


class Device:
    def __init__(self, index: int | None) -> None:
        self.cupy, count = import_cupy(), count_devices()
        self.index = self.cupy.cuda.runtime.getDevice() if index is None and count else index or 0
        if self.index >= count:
            raise NoDevice(f"there is no GPU {self.index}: CUDA sees {count}, counted from 0")
        properties = self.cupy.cuda.runtime.getDeviceProperties(self.index)
        self.name = properties["name"].decode()
        self.architecture = f"sm_{properties['major']}{properties['minor']}"
        self.multiprocessors = properties["multiProcessorCount"]
        self.memory = properties["totalGlobalMem"]
        self._kernels: dict[Variant, Any] = {}

    @contextmanager
    def active(self) -> Iterator[Any]:
        """Make this the calling thread's device, on its current stream. Gives the `cupy` module."""
        cuda = self.cupy.cuda
        try:
            with cuda.Device(self.index):
                yield self.cupy
        except (cuda.memory.OutOfMemoryError, cuda.runtime.CUDARuntimeError, cuda.driver.CUDADriverError) as error:
            if isinstance(error, MemoryError) or "out of memory" in str(error):
                raise BackendError(
                    f"GPU {self.index} is out of memory ({error}); free some, or use backend='cpu'"
                ) from None
            raise BackendError(f"GPU {self.index} failed ({error}); run `gpuflow doctor --self-test`") from error

    def free_bytes(self) -> int:
        return self.cupy.cuda.runtime.memGetInfo()[0] + self.cupy.get_default_memory_pool().free_bytes()

    def launch(self, variant: Variant, blocks: int, *arguments: Any, shared: int = 0) -> None:
        """Arrays must be C-contiguous, and scalars NumPy's of the exact width: CuPy checks neither."""
        kernel = self._kernels.get(variant) or self._compile(variant)
        kernel((int(blocks),), (variant.block,), arguments, shared_mem=shared)

    def _compile(self, variant: Variant) -> Any:
        kernel = self.cupy.RawKernel(variant.source, variant.kernel, options=OPTIONS)

        def build() -> None:
            with self.cupy.cuda.Device(self.index):
                self.cupy.cuda.runtime.setDevice(self.index)  # a new thread has no context until this
                kernel.compile()

        with stopwatch.running():
            try:
                on_deep_stack(build)
            except (self.cupy.cuda.compiler.CompileException, RuntimeError, OSError) as error:
                raise BackendError(
                    f"the kernel {variant.kernel} did not compile for {self.architecture}: {error}\n"
                    f"Cards before sm_75 need CUDA 12. If NVRTC is missing, {INSTALL}"
                ) from error
        self._kernels[variant] = kernel
        return kernel
