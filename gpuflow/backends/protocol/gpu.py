"""What the GPU backends add to the protocol, so that its scoring takes arrays that stay on the card."""

from abc import abstractmethod
from collections.abc import Hashable
from contextlib import AbstractContextManager
from typing import Any, TypeAlias

from gpuflow.backends.protocol.borrowing import BorrowsCpu
from gpuflow.model.arrays import Array
from gpuflow.model.definition.state import Form

FixedForm: TypeAlias = tuple[tuple[str, int], ...]


class GpuBackend(BorrowsCpu):
    kernels: Hashable  # the same for any backends that score by the same compiled code

    @abstractmethod
    def active(self) -> AbstractContextManager[Any]:
        """Makes its GPU the current one, and words its failures. Gives the module that computes on arrays there."""

    @abstractmethod
    def adopt(self, array: Any) -> Any:
        """Another library's array as one of its own, for as long as it is active."""

    def scores_by_each_kernel(self, orders: Array) -> list[Array]:
        """For self-checks: the scores from every kernel that a batch might go to, whatever its size."""
        return [self.scores(orders, check=True)]


def fixed_part(form: Form) -> FixedForm:
    """What a kernel is compiled for: the whole numbers and switches. One serves any count of several factories."""
    fields = form._asdict() | ({"factories": None} if form.has_factories else {})
    return tuple((name, value) for name, value in fields.items() if isinstance(value, int))
