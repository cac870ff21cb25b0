"""Where a call's work is done: where its arrays are. A GPU backend that is named also serves those of the host."""

import copy
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, Self

import numpy as np

from gpuflow.backends.checking import agreement
from gpuflow.backends.choosing import spare_gpu
from gpuflow.backends.protocol.base import Backend
from gpuflow.backends.protocol.gpu import GpuBackend
from gpuflow.model.arrays import Array, as_host
from gpuflow.model.errors import InputError
from gpuflow.model.orders import checked_rows

_trusted: set[object] = set()  # the stacks' kernels that have given the CPU's answers, for programs that make many


class Place:
    """This one is the host. It is its own context, which does nothing."""

    arrays: Any = np

    def __init__(self, backend: Backend) -> None:
        self.backend = backend

    def __enter__(self) -> "Place":
        return self

    def __exit__(self, *_: object) -> None:
        pass

    def adopt(self, array: Any) -> Any:
        """An array from anywhere, as one of `arrays`."""
        return as_host(array)

    def checked(self, orders: Any) -> Any:
        """Whole orders as int32. The first that is no permutation raises `InvalidRow`."""
        return checked_rows(orders)

    def with_levels(self, levels: Array | None) -> Self:
        if levels is None:
            return self
        other = copy.copy(self)
        other.backend = self.backend.with_levels(levels)
        return other

    def perform(self, operation: str, *arguments: Any, **keywords: Any) -> Any:
        """One of the backend's methods."""
        return getattr(self.backend, operation)(*arguments, **keywords)


class OnCard(Place):
    """Under `auto`, each kernel must first give the CPU's answers for a few orders."""

    backend: Any  # a `GpuBackend`

    def __init__(self, host: Backend, name: str, device: int | None) -> None:
        self._gpu = None
        if name == "auto":
            cores = host.for_problem(host.problem)  # without the GPU that may serve batches from the host
            self._gpu = spare_gpu.beside(cores, device, _trusted if host.problem.is_stack else None)
        super().__init__(self._gpu.trusted() if self._gpu else host)
        if not isinstance(self.backend, GpuBackend):
            raise no_device_arrays(name)

    @contextmanager
    def active(self) -> Iterator["OnCard"]:
        with self.backend.active() as self.arrays:
            yield self

    def adopt(self, array: Any) -> Any:
        return self.backend.adopt(array)

    def checked(self, orders: Any) -> Any:
        return self.backend.checked(orders)

    def perform(self, operation: str, *arguments: Any, **keywords: Any) -> Any:
        if self.backend.problem.program:
            pass  # its backend has compared it with Python
        elif self._gpu and operation == "best_moves":
            self._gpu.trusted((self.backend.kernels, arguments[0]), agreement.check_of_moves(arguments[0]))
        elif self._gpu:
            scoring = "scores" if operation == "values" else operation
            self._gpu.trusted((self.backend.kernels, scoring), partial(agreement.scoring_agrees, scoring))
        return super().perform(operation, *arguments, **keywords)


def no_device_arrays(name: str) -> InputError:
    return InputError(
        f"the {name} backend cannot do this for device arrays; use backend='cuda' where the objective allows it, "
        "or copy them to the host"
    )
