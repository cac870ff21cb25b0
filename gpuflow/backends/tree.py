"""What branch and bound asks of a backend: a depth-first search for a shorter makespan, which can pause."""

from abc import ABC, abstractmethod

from gpuflow.model.arrays import Array

MOST_JOBS = 2000  # the nodes that wait take memory as the square of the jobs


class Tree(ABC):
    """For the permutation or blocking shop in whole ticks, with no release dates or setups."""

    upper: int  # the makespan to beat. It falls with each order found, and may be lowered between calls.
    nodes = 0  # whose children have been bounded, since the restart

    @abstractmethod
    def restart(self, upper: int) -> None:
        """Begin at the root."""

    @abstractmethod
    def explore(self, nodes: int, repeatable: bool) -> Array | None:
        """Bound the children of up to so many nodes on each thread. Gives the best order found below `upper`.

        Unless it must be `repeatable`, all threads pause as soon as one does.
        """

    @abstractmethod
    def lower_bound(self) -> int:
        """No order has a shorter makespan. It reaches `upper` when the search is over."""
