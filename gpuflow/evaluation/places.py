"""Where a stack's work is done: where its arrays are, unless a GPU backend is named for arrays on the host."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np

from gpuflow.backends import registry
from gpuflow.backends.choosing.spare_gpu import SpareGpu
from gpuflow.backends.protocol.gpu import no_device_arrays
from gpuflow.backends.stacks import DeviceStackBackend, ProgressLayout, StackBackend
from gpuflow.model.arrays import as_host
from gpuflow.model.stack import Stack

_trusted: set[object] = set()  # the kernels that have given the CPU's answers in this process


class Place:
    """This one is the host. It is its own context, which does nothing."""

    arrays: Any = np

    def __init__(self, backend: StackBackend) -> None:
        self.backend = backend

    def __enter__(self) -> "Place":
        return self

    def __exit__(self, *_: object) -> None:
        pass

    def adopt(self, array: Any) -> Any:
        """An array from anywhere, as one of `arrays`."""
        return as_host(array)

    def perform(self, operation: str, *arguments: Any) -> Any:
        """One of the backend's methods."""
        return getattr(self.backend, operation)(*arguments)


class OnCard(Place):
    """Under `auto`, the CPU also does the first call of each kernel, and must give the same."""

    backend: DeviceStackBackend

    def __init__(self, host: StackBackend, name: str, device: int | None) -> None:
        wanted = "cuda" if name == "auto" else name
        if wanted != "cuda" or not host.stack.kind.has_cuda_kernel:
            raise no_device_arrays(wanted)
        start = partial(registry.create_for_stack, wanted, host.stack, 1, device)
        self._gpu = SpareGpu(host, start, device, checked=_trusted)
        super().__init__(self._gpu.trusted())
        self._is_checked = name == "auto"

    @contextmanager
    def active(self) -> Iterator["OnCard"]:
        with self.backend.active() as self.arrays:
            yield self

    def adopt(self, array: Any) -> Any:
        return self.backend.adopt(array)

    def perform(self, operation: str, *arguments: Any) -> Any:
        found, stack = super().perform(operation, *arguments), self.backend.stack
        extras = stack.release is None, stack.setups is None, stack.shares_rows, stack.n_columns, stack.rates.used_terms
        kernel = self.backend.device, operation, stack.kind.name, stack.dtype, stack.n_machines, *extras

        def agrees(_: StackBackend, cores: StackBackend) -> bool:
            expected = getattr(cores, operation)(*map(as_host, arguments))
            pairs = zip(found, expected) if operation == "timetables" else [(found, expected)]
            return all(_agree(stack, operation, as_host(own), other) for own, other in pairs)

        if self._is_checked and len(arguments[0]):
            self._gpu.trusted(kernel, agrees)
        return found


def _agree(stack: Stack, operation: str, found: Any, expected: Any) -> bool:
    if stack.dtype.kind == "i":
        return np.array_equal(found, expected)
    if operation == "construct":  # rounding may break a tie either way
        return np.array_equal(np.sort(found), np.sort(expected))
    if operation == "advance":
        found, expected = (progress[ProgressLayout.of(stack).fronts] for progress in (found, expected))
    tolerance = 1e-3 if stack.dtype == np.float32 else 1e-9
    return np.allclose(found, expected, tolerance, tolerance * stack.horizon / stack.scale)
