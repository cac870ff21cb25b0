"""What iterated greedy and annealing ask of a backend: chains of orders that advance, and now and then regroup."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from gpuflow.model.arrays import Array


@dataclass(frozen=True)
class Greedy:
    """The shape of one iteration."""

    removals: int  # jobs taken out and put back
    partial_search: bool  # whether to improve the order while they are out
    # For blocking makespan, on the CPU alone: from so many cuts it then looks for an exchange of two segments.
    segment_cuts: int = 0


def allowances(temperature: float, random: np.random.Generator, shape: tuple[int, ...]) -> Array:
    """How much worse than the current order a new one may be: one worse by d passes with probability exp(-d / T)."""
    return temperature * random.exponential(size=shape)


class Chains(ABC):
    count: int
    evaluations = 0  # neighbours scored so far
    cells = 0  # work done so far, in cells of one chain

    @abstractmethod
    def restart(self, order: Array, score: float) -> None:
        """Make `order` the current and best order of every chain."""

    def restart_with(self, order: Array, score: float, choices: Array | None) -> None:
        """From a plan that has these choices of the definition's `Form`, if the chains make such."""
        self.restart(order, score)

    @abstractmethod
    def advance(self, temperature: float, iterations: int, random: np.random.Generator) -> None:
        """Run this many iterations of every chain, or stop on a halt."""

    @abstractmethod
    def regroup(self, order: Array | None = None, score: float = math.inf) -> None:
        """The worse half of the chains starts again from the best order: theirs, or this one if it is better."""

    @abstractmethod
    def best(self) -> tuple[Array, Array]:
        """The best orders of one or more chains, the best of all among them, and their scores."""

    def choices(self) -> Array | None:
        """Those of the definition's `Form` for the best of all, if its order alone does not give its score."""
        return None

    def levels(self) -> Array | None:
        """Those of the best of all, if the chains change a shop's levels. They begin with their backend's."""
        return None


class FreeChains(Chains):
    """Chains that can pause in mid-iteration, so that none need wait for the slowest."""

    @abstractmethod
    def run_for(self, temperature: float, seconds: float) -> int:
        """Run for up to about this long. Gives the iterations by which the slowest chain has advanced."""

    @abstractmethod
    def try_steps(self, steps: int, temperature: float = 0.0) -> tuple[Array, float]:
        """For self-checks: make so many steps. Gives a chain's order in progress, maybe partial, and its score."""
