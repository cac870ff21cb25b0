"""Objectives that no backend's own kernels score: a risk over scenarios, or a user's function of a batch of orders."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

from gpuflow.model.arrays import Array


class OrderFunction(ABC):
    """A problem that has one is searched the plain way. Its own times and rates only guide the search."""

    backend: str  # the name to report
    has_tails: bool  # whether all insertions of a job cost about as much as three orders
    seconds: float  # a guess at the time for one order
    guide: Any  # the ordinary `Problem` that is most like it: that of the mean times
    calls_user: bool  # whether it holds a function of the user's, whose cost and scale are unknown
    # While a run waits for a long search on its own thread: what to call between batches, to watch its limits.
    watch: Callable[[], None] | None = None

    @abstractmethod
    def values(self, orders: Array, levels: Array | None) -> Array:
        """[row][column] in float64, for checked orders, which may be partial. A user's function sees no levels.

        A user's function that takes only whole orders gets the missing jobs last. That can guide a search, no more.
        """

    @abstractmethod
    def check_takes_partial_orders(self, needed_by: str) -> None:
        """Refuse work whose answer rests on the true values of partial orders, unless `values` gives those."""

    @abstractmethod
    def insertions(self, orders: Array, levels: Array | None) -> Array:
        """The same with each order's last job at every place: [row][place][column]. It may round otherwise."""

    @abstractmethod
    def problem_for(self, objective: Any) -> Any:
        """The `Problem` with the same instance or scenarios, shop and backend, and another objective."""
