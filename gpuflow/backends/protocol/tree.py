"""What branch and bound asks of a backend: a depth-first search for a shorter makespan, which can pause.

Between calls, all that is left to search is a list of `Branch`es. Any thread, card, worker or later process can go on
with any of them.
"""

import heapq
from abc import ABC, abstractmethod
from dataclasses import dataclass
from itertools import count
from typing import NamedTuple

import numpy as np

from gpuflow.model.arrays import Array
from gpuflow.runtime.lazy import cached_property
from gpuflow.runtime.stopwatch import stopwatch

MOST_JOBS = 2000  # the nodes that wait take memory as the square of the jobs
# The fields of a child. It fixes one more job, at the start of the order (side 0) or at its end (side 1). Its depth is
# its parent's count of fixed jobs, and no order below it has a makespan under its bound.
SIDE, JOB, DEPTH, BOUND, N_FIELDS = range(5)
ROOT_DEPTH = -1


def most_waiting(jobs: int) -> int:
    """Children in one branch, with room to list both sides of its last node."""
    return jobs * (jobs + 5) // 2


@dataclass(frozen=True, eq=False)
class Branch:
    """A path from the root, and the subtrees along it that are still to search. Its arrays are never changed."""

    path: Array  # [depth][SIDE or JOB], as far as the last child's parent
    waiting: Array  # [child][field]: at least one, and the shallowest first

    @classmethod
    def root(cls) -> "Branch":
        return cls(np.zeros((0, 2), np.int32), np.array([[0, 0, ROOT_DEPTH, 0]]))

    @classmethod
    def of(cls, path: Array, waiting: Array) -> "Branch":
        """With copies of its own, and of the path only what it needs."""
        return cls(path[: max(0, waiting[-1, DEPTH])].copy(), waiting.copy())

    @cached_property
    def depth(self) -> int:
        """Of its first child. The less it is, the more work the branch is likely to hold."""
        return int(self.waiting[0, DEPTH])

    @cached_property
    def bound(self) -> int:
        return int(self.waiting[:, BOUND].min())

    def halves(self) -> "list[Branch]":
        """Each has every other child, which halves the work at each depth."""
        return [Branch.of(self.path, self.waiting[first::2]) for first in (0, 1)]


def divided(branches: list[Branch], wanted: int) -> list[Branch]:
    """The shallowest are halved until there are so many, or none can be. They come shallowest first."""
    if len(branches) < wanted:
        turns = count()
        whole: list[Branch] = []
        heap = sorted((branch.depth, next(turns), branch) for branch in branches)
        while heap and len(heap) + len(whole) < wanted:
            branch = heapq.heappop(heap)[2]
            if len(branch.waiting) == 1:
                whole.append(branch)
                continue
            for half in branch.halves():
                heapq.heappush(heap, (half.depth, next(turns), half))
        branches = whole + [branch for *_, branch in heap]
    return sorted(branches, key=lambda branch: branch.depth)


class Trial(NamedTuple):
    """A search of the whole tree for a makespan below a value, in ticks."""

    value: int
    nodes: int


class Proof(NamedTuple):
    """How far branch and bound has come."""

    trials: list[Trial]  # that have ended: no makespan is below their values
    under_way: Trial | None
    branches: list[Branch]  # that the trial under way has still to search


class Findings(NamedTuple):
    branches: list[Branch]  # what is left of those that were given
    upper: int  # the makespan to beat: as it was given, or that of
    order: Array | None  # the best order that was found below it
    nodes: int  # whose children were bounded


class Tree(ABC):
    """On the cores. For the permutation or blocking shop in whole ticks, with no release dates or setups.

    While `upper` stays the same, every backend visits the same nodes, however the branches are divided.
    """

    capacity: int  # the branches that it can search at once
    halt: Array
    _steps = 256  # for the next call by `explore_for`

    @abstractmethod
    def explore(self, branches: list[Branch], upper: int, steps: int, repeatable: bool = False) -> Findings:
        """Search up to `capacity` branches for an order below `upper`, for up to so many nodes on each explorer.

        Unless it must be `repeatable`, all may pause as soon as one does. A halt pauses them too.
        """

    def explore_for(self, branches: list[Branch], upper: int, seconds: float) -> Findings:
        """The same for any number of branches, and for about so long."""
        end, order, nodes = stopwatch.working_time() + seconds, None, 0
        while branches and not self.halt[0]:
            began = stopwatch.working_time()
            found = self.explore(branches[: self.capacity], upper, self._steps)
            branches, upper, nodes = found.branches + branches[self.capacity :], found.upper, nodes + found.nodes
            order, now = order if found.order is None else found.order, stopwatch.working_time()
            if found.branches:  # so it took all its steps. A call is to take a quarter of the time.
                self._steps = max(1, int(self._steps * min(4, seconds / 4 / max(now - began, 1e-6))))
            if now >= end:
                break
        return Findings(branches, upper, order, nodes)

    @abstractmethod
    def nodes_below(self, branches: list[Branch], upper: int, samples: int, random: np.random.Generator) -> float:
        """An estimate of the nodes that these branches will take, from so many at each depth. A halt spoils it."""


class Explorers(ABC):
    """The same search on a GPU. There are thousands of branches, so they stay there between calls."""

    capacity: int
    are_busy: bool  # whether any branch is left

    @abstractmethod
    def load(self, branches: list[Branch]) -> None:
        """Up to `capacity` of them, in place of any that are there."""

    @abstractmethod
    def advance(self, upper: int) -> Findings:
        """Search for some milliseconds. No branch comes back."""

    @abstractmethod
    def take_stock(self, give_every: int | None) -> tuple[list[Branch], list[Branch]]:
        """The branches that stay, and those that are given up: one in so many, beginning with the shallowest."""
