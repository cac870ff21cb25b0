"""Telling device arrays from host arrays, without importing a GPU library."""

from typing import Any

import numpy as np

from gpuflow.model.errors import InputError, NoDevice

_DLPACK_CUDA = (2, 13)  # device memory, and managed memory


def is_on_device(array: Any) -> bool:
    if type(array) is np.ndarray:
        return False
    if hasattr(array, "__dlpack_device__"):
        return array.__dlpack_device__()[0] in _DLPACK_CUDA
    return hasattr(array, "__cuda_array_interface__")


def without_gradient(array: Any) -> Any:
    """PyTorch hands over no tensor that it is tracking."""
    return array.detach() if getattr(array, "requires_grad", False) else array


def as_cupy(cupy: Any, array: Any) -> Any:
    """A view of a device array that is safe to use on CuPy's current stream."""
    if isinstance(array, cupy.ndarray):
        return array
    array = without_gradient(array)
    return cupy.from_dlpack(array) if hasattr(array, "__dlpack__") else cupy.asarray(array)


def device_of(array: Any) -> int:
    """The GPU that a device array is on."""
    return int(array.__dlpack_device__()[1] if hasattr(array, "__dlpack_device__") else _view(array).device.id)


def downloaded(array: Any) -> Any:
    return _view(array).get()


def _view(array: Any) -> Any:
    try:
        import cupy
    except ImportError:
        raise NoDevice(
            "an array is on a GPU, and reading it needs CuPy; install it, or copy the array to the host"
        ) from None
    return as_cupy(cupy, array)


def on_own_device(cupy: Any, array: Any, own: int | None) -> Any:
    """`as_cupy`, for an array that must be on this GPU."""
    if hasattr(array, "__dlpack_device__"):  # before it is asked to wait for a stream of another GPU
        require_device(array.__dlpack_device__()[1], own)
    view = as_cupy(cupy, array)
    require_device(view.device.id, own)
    return view


def require_device(found: int, own: int | None) -> None:
    if found != own:
        raise InputError(f"the orders are on GPU {found}, but this evaluator is on GPU {own}; pass device={found}")
