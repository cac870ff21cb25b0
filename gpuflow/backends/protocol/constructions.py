"""The searches that build an order job by job. They have no plain version."""

from abc import ABC, abstractmethod
from typing import NamedTuple

from gpuflow.backends.protocol.beam import Beam, WindowBeam
from gpuflow.backends.protocol.tree import Explorers, Tree
from gpuflow.model.arrays import Array


class Rule(NamedTuple):
    """A dispatching rule; `solver/dispatch.py` has its formula."""

    k: float  # the slack, in mean processing times, at which a job's urgency has fallen to 1 / e
    work_share: float  # how much a job's own work counts, beside the idle time that it causes
    breadth: int  # of the jobs left, how many are looked at for each place


class Constructions(ABC):
    @abstractmethod
    def dispatch(self, order: Array, rule: Rule) -> Array:
        """The order that the rule builds from jobs that wait in this order. A halt leaves the rest waiting."""

    @abstractmethod
    def beam(self, width: int, mirrored: bool) -> Beam:
        """Room for one pass of at most this width, over the shop or its mirror."""

    @abstractmethod
    def widest_beam(self, memory: int) -> int:
        """The width that fits in so many bytes of the host's. On a GPU, what is free there counts instead."""

    @abstractmethod
    def tree(self) -> Tree:
        """Branch and bound for the makespan, on all threads."""

    def window_beam(self, width: int) -> WindowBeam | None:
        """Room for one thread's passes, which are too narrow for a GPU."""
        return None

    def explorers(self) -> Explorers | None:
        """The same on a GPU, to work beside them."""
        return None
