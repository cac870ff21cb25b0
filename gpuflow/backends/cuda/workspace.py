"""A card's memory as the place of a driver's populations."""

import math
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

from gpuflow.backends.cuda.card import WARP
from gpuflow.backends.cuda.device import Device
from gpuflow.backends.cuda.translation import Kind, goes_across, variant_of
from gpuflow.backends.protocol.workspace import Workspace
from gpuflow.model.arrays import Array

if TYPE_CHECKING:
    from gpuflow.simd.steps import Step


class CardWorkspace(Workspace):
    """All its work goes on the calling thread's current stream."""

    def __init__(self, gpu: Device, jobs: int) -> None:
        self._gpu = gpu
        self._fills_warps = jobs >= WARP

    def place(self, array: Array) -> Any:
        with self._gpu.active() as cupy:
            return cupy.asarray(np.ascontiguousarray(array))

    def fetch(self, array: Any) -> Array:
        if isinstance(array, np.ndarray):
            return array
        with self._gpu.active():
            return array.get()

    def empty(self, shape: tuple[int, ...], dtype: Any) -> Any:
        with self._gpu.active() as cupy:
            return cupy.empty(shape, dtype)

    def apply(self, step: "Step", *arguments: Any) -> None:
        kinds: list[Kind] = []
        flat: list[Any] = []
        with self._gpu.active() as cupy:
            for given in arguments:
                if type(given) is np.ndarray:
                    given = cupy.asarray(np.ascontiguousarray(given))
                elif isinstance(given, (int, float)):
                    given = np.int64(given) if isinstance(given, int) else np.float64(given)
                kinds.append((given.dtype, given.ndim))
                flat += given, *_sizes(given.shape)
            lanes = math.prod(arguments[0].shape[: step.axes])
            by_warps = self._fills_warps and goes_across(step.function)
            self._gpu.launch(variant_of(step, tuple(kinds), by_warps), lanes if by_warps else -(-lanes // WARP), *flat)


@lru_cache(256)
def _sizes(shape: tuple[int, ...]) -> tuple[np.int32, ...]:
    """Making one of NumPy's numbers takes as long as looking up all of them."""
    return tuple(map(np.int32, shape))
