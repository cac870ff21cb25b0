"""Where a driver keeps its populations, and runs its steps on them."""

from typing import TYPE_CHECKING, Any

import numpy as np

from gpuflow.model.arrays import Array

if TYPE_CHECKING:
    from gpuflow.simd.steps import Step


class Workspace:
    """This one is the host's memory. Of another's arrays, a driver may only take the shape, or reshape them."""

    def place(self, array: Array) -> Any:
        """A host array, which the caller gives up, as one of this workspace."""
        return array

    def fetch(self, array: Any) -> Array:
        """An array of this workspace or of the host, to read on the host."""
        return array

    def empty(self, shape: tuple[int, ...], dtype: Any) -> Any:
        return np.empty(shape, dtype)

    def apply(self, step: "Step", *arguments: Any) -> None:
        """The step may also be given host arrays, such as random numbers, if it only reads them."""
        step.on_cpu(*arguments)
