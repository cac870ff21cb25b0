"""What beam search asks of a backend: one pass, level by level. Its guides and widths are the solver's business."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gpuflow.model.arrays import Array
from gpuflow.model.objectives import MAKESPAN
from gpuflow.model.problem import Problem


def goes_both_ways(problem: Problem) -> bool:
    return problem.is_only(MAKESPAN) and not problem.shop.kind.blocking


def proofs_hold(problem: Problem) -> bool:
    """Rounding would void them."""
    return problem.shop.exact and problem.score_bound < 2**53


def machine_places(machines: int) -> Array:
    """From -1/2 for the first to 1/2 for the last."""
    return (np.arange(machines) - (machines - 1) / 2) / max(1, machines - 1)


class Weights(NamedTuple):
    """What stays the same through a pass."""

    prices: Array  # [job]
    shares: Array  # [machine]; for a pass that grows forward


class Ranking(NamedTuple):
    """How the children of one level are ranked, lowest first.

    For permutation makespan a node grows at either end, and all of a level at the same one: the start, then the end,
    and from there on the one at which the best node has fewer children. A machine's slack is `upper` less its two
    fronts and the work left between them, and a child with none on some machine is dropped. With W the sum of its
    fronts' idle shares, its rank is log2(the sum of 1 / (slack + cushion)) + idle_weight W - price_weight x the prices
    of its jobs. The logarithm and the reciprocal are exact at the powers of two, and straight between them.
    In a share, a front counts as at least the cushion.

    Otherwise a node grows forward. Its rank is cost_weight x its flow time - the prices of its jobs
    + front_weight x shares . (its front - work_share x the work done on each machine)
    + tilt x `machine_places` . its front.
    """

    cushion: float = 1.0
    price_weight: float = 0.0
    idle_weight: float = 0.0
    cost_weight: float = 0.0
    front_weight: float = 0.0
    work_share: float = 0.0
    tilt: float = 0.0


PlanLevel = Callable[[int], tuple[Ranking, int]]


@dataclass(frozen=True)
class Pass:
    order: Array | None  # the best complete order, if any node got that far
    exhaustive: bool  # no child was dropped for lack of room, so nothing better exists
    nodes: int


class Beam(ABC):
    @abstractmethod
    def search(self, upper: float, weights: Weights, plan_level: PlanLevel) -> Pass:
        """`upper` is the makespan to beat, in ticks. `plan_level` gives a level's ranking, and the width to keep.

        A width of 0, or a halt, ends the pass.
        """


class WindowBeam(ABC):
    @abstractmethod
    def search_between(self, head: Array, tail: Array, upper: float, weights: Weights, plan_level: PlanLevel) -> Pass:
        """A pass for permutation makespan, over the orders that begin and end with these jobs. It proves nothing."""
