"""One GPU as CuPy presents it: finding it, compiling for it, launching on it, and wording its failures."""

import threading
from functools import cache
from typing import Any

import numpy as np

from gpuflow.backends.cuda.card import SHARED_BYTES, STATIC_BYTES, Card
from gpuflow.backends.cuda.variants import OPTIONS, Variant, checker
from gpuflow.model.device_arrays import on_own_device
from gpuflow.model.errors import BackendError, DeviceError, NoDevice
from gpuflow.runtime.stopwatch import stopwatch
from gpuflow.runtime.threads import on_deep_stack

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


def describe(index: int) -> Card:
    """This makes no context, so it neither takes memory on the card nor locks another process out of it."""
    properties = import_cupy().cuda.runtime.getDeviceProperties(index)
    return Card(
        name=properties["name"].decode(),
        architecture=10 * properties["major"] + properties["minor"],
        multiprocessors=properties["multiProcessorCount"],
        shared_bytes=properties["sharedMemPerMultiprocessor"],
        block_shared_bytes=properties["sharedMemPerBlockOptin"],
        memory=properties["totalGlobalMem"],
    )


def find_device(index: int | None) -> int:
    """That GPU, or the calling thread's current one."""
    count = count_devices()
    if index is None:
        index = import_cupy().cuda.runtime.getDevice() if count else 0
    if index >= count:
        raise NoDevice(f"there is no GPU {index}: CUDA sees {count}, counted from 0")
    return index


def open_device(index: int | None) -> "Device":
    """Ready to launch on. Starting it is not part of a time limit."""
    with stopwatch.running():
        return _started(import_cupy(), find_device(index))


@cache
def _started(cupy: Any, index: int) -> "Device":
    device = Device(cupy, index)
    with device.active():
        device.compile(checker(np.dtype(np.int32)))  # a card that this CUDA cannot serve fails here, with the cause
    return device


class _Borrowed(threading.local):
    """One thread's views of other libraries' arrays, which its queued kernels may still read."""

    def __init__(self) -> None:
        self.views: list[Any] = []


class _Activity:
    """A class, since a driver's iteration enters fifty of these, and a generator would take three times as long.

    Not `cupy.cuda.Device`: on leaving, that selects the device from before, which makes a context there.
    """

    __slots__ = "_context", "_device", "_first_view", "_switches", "_views"

    def __init__(self, device: "Device", views: list[Any]) -> None:
        self._device = device
        self._views = views

    def __enter__(self) -> Any:
        device = self._device
        cuda = device.cupy.cuda
        self._first_view = len(self._views)
        try:
            self._context = cuda.driver.ctxGetCurrent()
            self._switches = cuda.runtime.getDevice() != device.index
            if self._switches or not self._context:
                cuda.runtime.setDevice(device.index)
        except RuntimeError as error:
            device.raise_worded(error)
            raise
        return device.cupy

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        try:
            self._leave()
        except RuntimeError as later:
            self._device.raise_worded(later)
            raise
        if error is not None:
            self._device.raise_worded(error)

    def _leave(self) -> None:
        """The owner of a view knows nothing of our stream, and may reuse the memory as soon as it is dropped."""
        cuda = self._device.cupy.cuda
        try:
            if len(self._views) > self._first_view:
                cuda.get_current_stream().synchronize()
        finally:
            del self._views[self._first_view :]
            if self._switches:
                cuda.driver.ctxSetCurrent(self._context)


class Device:
    """Code that runs under a time limit keeps to CuPy's allocations and plain copies. Its other functions compile
    kernels of their own on first use, which cannot be kept out of the limit."""

    def __init__(self, cupy: Any, index: int) -> None:
        self.cupy, self.index, self.card = cupy, index, describe(index)
        self.kernels: dict[Variant, Any] = {}  # that are compiled
        self._with_more_memory: set[Variant] = set()  # that have asked for all the shared memory of a block
        self._streams: dict[str, Any] = {}
        self._borrowed = _Borrowed()

    def active(self) -> "_Activity":
        """Make this the calling thread's device, on its current stream. Gives the `cupy` module."""
        return _Activity(self, self._borrowed.views)

    def raise_worded(self, error: BaseException) -> None:
        """If it is a failure of the card's, or of its compiler."""
        cuda = self.cupy.cuda
        if isinstance(error, cuda.compiler.CompileException):
            raise self._not_compiled("one of CuPy's own kernels", error) from error
        is_thrusts = type(error) is RuntimeError and "cudaError" in str(error)  # from a sort
        of_cuda = cuda.memory.OutOfMemoryError, cuda.runtime.CUDARuntimeError, cuda.driver.CUDADriverError
        if not (is_thrusts or isinstance(error, of_cuda)):
            return
        if isinstance(error, MemoryError) or "out of memory" in str(error):
            raise DeviceError(f"GPU {self.index} is out of memory ({error}); free some, or use backend='cpu'") from None
        raise DeviceError(f"GPU {self.index} failed ({error}); run `gpuflow doctor --self-test`") from error

    def adopt(self, array: Any) -> Any:
        """A CuPy view of any library's array on this GPU, for use until the enclosing `active` ends."""
        view = on_own_device(self.cupy, array, self.index)
        if view is not array:
            self._borrowed.views.append(view)
        return view

    def stream_for(self, purpose: str) -> Any:
        """The same one each time, since CuPy's pool keeps free memory apart for each stream. The device is active."""
        if purpose not in self._streams:
            self._streams[purpose] = self.cupy.cuda.Stream(non_blocking=True)
        return self._streams[purpose]

    def free_bytes(self) -> int:
        return self.cupy.cuda.runtime.memGetInfo()[0] + self.cupy.get_default_memory_pool().free_bytes()

    def launch(self, variant: Variant, blocks: int, *arguments: Any, shared: int = 0) -> None:
        """Arrays must be C-contiguous, and scalars NumPy's of the exact width: CuPy checks neither."""
        kernel = self.compile(variant)
        if shared + STATIC_BYTES > SHARED_BYTES and variant not in self._with_more_memory:
            kernel.max_dynamic_shared_size_bytes = self.card.block_shared_bytes - kernel.shared_size_bytes
            self._with_more_memory.add(variant)
        kernel((int(blocks),), (variant.block,), arguments, shared_mem=shared)

    def wait(self) -> None:
        """Sleep until the current stream is done. A download would spin instead, on a core that could search."""
        event = self.cupy.cuda.Event(block=True, disable_timing=True)
        event.record()
        event.synchronize()

    def compile(self, variant: Variant) -> Any:
        if (known := self.kernels.get(variant)) is not None:
            return known
        cuda = self.cupy.cuda

        def build() -> None:
            cuda.runtime.setDevice(self.index)  # a new thread has no context until this
            kernel.compile()

        with stopwatch.running():
            kernel = self.cupy.RawKernel(variant.source, variant.kernel, options=OPTIONS)
            try:
                on_deep_stack(build)
            except (cuda.compiler.CompileException, RuntimeError, OSError) as error:
                of_the_device = isinstance(error, cuda.runtime.CUDARuntimeError | cuda.driver.CUDADriverError)
                if of_the_device and not any(word in str(error) for word in ("PTX", "BINARY", "IMAGE")):
                    raise
                raise self._not_compiled(f"the kernel {variant.kernel}", error) from error
        self.kernels[variant] = kernel
        return kernel

    def _not_compiled(self, what: str, error: BaseException) -> BackendError:
        return BackendError(
            f"{what} did not compile for {self.card.name} (sm_{self.card.architecture}): {str(error).strip()}\n"
            f"Cards before sm_75 need CUDA 12. For that, or if NVRTC is missing, {INSTALL}"
        )
