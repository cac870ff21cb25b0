"""Telling device arrays from host arrays, without importing a GPU library."""

from typing import Any

_DLPACK_CUDA = (2, 13)  # device memory, and managed memory


def is_on_device(array: Any) -> bool:
    if hasattr(array, "__dlpack_device__"):
        return array.__dlpack_device__()[0] in _DLPACK_CUDA
    return hasattr(array, "__cuda_array_interface__")
