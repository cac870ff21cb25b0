"""The protocol for a `Stack`: scores, insertions and single steps for many instances at once, or for one.

Rows are [row][position], of any type of number. A row holds different jobs, and may leave some out; the first that does
not raises `InvalidRow`. Results have the lanes of `model/stack.py` on their last axis.
"""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

from gpuflow.model.arrays import Array
from gpuflow.model.stack import Stack


class ProgressLayout(NamedTuple):
    """The fields of a partial order's progress, [field][lane], from which `advance` goes on."""

    fronts: slice  # by machine
    costs: slice  # the backend's own: a running total for each column, and then the greatest tardiness
    scores: slice  # by column

    @classmethod
    def of(cls, stack: Stack) -> "ProgressLayout":
        machines, columns = stack.n_machines, stack.n_columns
        scores = machines + columns + 1
        return cls(slice(machines), slice(machines, scores), slice(scores, scores + columns))

    @property
    def size(self) -> int:
        return self.scores.stop


class OneOrder(ABC):
    """Calls on one order of one instance, for where microseconds count.

    They give None for whatever they do not take, such as a bad order. The general way then finds the cause.
    """

    @abstractmethod
    def value(self, order: Array, partial: bool) -> Any:
        """A number, or one for each column."""

    @abstractmethod
    def insertions(self, order: Array, job: Any) -> Array | None:
        """The values by place, and then by column."""

    @abstractmethod
    def compiled(self) -> Any:
        """`value`, as a function that Numba's code can call."""


class StackBackend(ABC):
    """Serves one stack, and is safe to call from several threads."""

    name: str

    def __init__(self, stack: Stack, threads: int = 1, device: int | None = None) -> None:
        self.stack, self.threads = stack, threads

    @abstractmethod
    def scores(self, rows: Any) -> Any:
        """[column][lane]."""

    @abstractmethod
    def insertions(self, rows: Any) -> Any:
        """The scores with each row's last job at every place: [column][place][lane]."""

    @abstractmethod
    def advance(self, rows: Any, progress: Any) -> Any:
        """The progress of the rows, given that of all but their last jobs. That of no jobs is all zeros."""

    @abstractmethod
    def timetables(self, rows: Any) -> tuple[Any, Any]:
        """When each operation of whole orders starts and departs, in ticks: each [lane][job][machine]."""

    @abstractmethod
    def construct(self, rows: Any) -> Any:
        """NEH, for one row of each instance. Its jobs go in turn to their best places, the earliest among ties."""

    def one_order(self, as_list: bool) -> OneOrder | None:
        """For a stack of one instance, if there is a quick way. `as_list` gives values an axis for the columns."""
        return None


class DeviceStackBackend(StackBackend):
    """It also takes device arrays, and then gives such."""

    device: int

    @abstractmethod
    def active(self) -> Any:
        """A context in which its GPU is the current one, and which gives the `cupy` module."""

    @abstractmethod
    def adopt(self, array: Any) -> Any:
        """A host array, or any library's array on its GPU, as a C-ordered one of CuPy's. The GPU is active."""
