"""Telling device arrays from host arrays, without importing a GPU library."""

from typing import Any

from gpuflow.model.errors import InputError

_DLPACK_CUDA = (2, 13)  # device memory, and managed memory


def is_on_device(array: Any) -> bool:
    if hasattr(array, "__dlpack_device__"):
        return array.__dlpack_device__()[0] in _DLPACK_CUDA
    return hasattr(array, "__cuda_array_interface__")


def as_cupy(cupy: Any, array: Any) -> Any:
    """A view of a device array that is safe to use on CuPy's current stream."""
    if isinstance(array, cupy.ndarray):
        return array
    return cupy.from_dlpack(array) if hasattr(array, "__dlpack__") else cupy.asarray(array)


def require_device(found: int, own: int | None) -> None:
    if found != own:
        raise InputError(f"the orders are on GPU {found}, but this evaluator is on GPU {own}; pass device={found}")
