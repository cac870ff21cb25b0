"""What the GPU backends add to the protocol: the same calls on arrays that stay on the card."""

from abc import abstractmethod
from typing import Any

from gpuflow.backends.protocol.borrowing import BorrowsCpu
from gpuflow.model.arrays import Array
from gpuflow.model.errors import InputError


class GpuBackend(BorrowsCpu):
    @abstractmethod
    def device_values(self, orders: Any, several: bool) -> Any:
        """What `Evaluator` gives for a device array of orders."""

    def device_timetables(self, orders: Any) -> tuple[Any, Any, Any]:
        """Start, completion and departure times for a device array of orders."""
        raise no_device_arrays(self.name)

    def device_moves(self, kind: int, orders: Any) -> tuple[Any, Any]:
        """The best target from each position of a device array of orders, and its value."""
        raise no_device_arrays(self.name)

    def scores_by_each_kernel(self, orders: Array) -> list[Array]:
        """For self-checks: the scores from every kernel that a batch might go to, whatever its size."""
        return [self.scores(orders, check=True)]


def no_device_arrays(name: str) -> InputError:
    advice = "in this shop; copy" if name == "cuda" else "here; use backend='cuda' where the shop allows it, or copy"
    return InputError(f"the {name} backend cannot do this for device arrays {advice} them to the host")
