"""What beam search asks of a backend: one pass, level by level. Its guides and widths are the solver's business."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from gpuflow.model.arrays import Array
from gpuflow.model.objectives import MAKESPAN
from gpuflow.model.problem import Problem


def goes_both_ways(problem: Problem) -> bool:
    return problem.is_only(MAKESPAN) and not problem.shop.kind.blocking


def proofs_hold(problem: Problem) -> bool:
    """Rounding would void them."""
    return problem.shop.exact and problem.score_bound < 2**53


class Weights(NamedTuple):
    """What stays the same through a pass that grows forward."""

    prices: Array  # [job]
    shares: Array  # [machine]


class Ranking(NamedTuple):
    """How the children of one level are ranked, lowest first.

    For permutation makespan a node grows at either end, and is pruned by its bound LB. With W the idle share of its
    fronts and g = (upper - LB) / upper, its rank is LB / g + idle_weight g W if `by_gap`, and else
    LB (bound_weight + idle_weight W).

    Otherwise a node grows forward. Its rank is cost_weight x its flow time - the prices of its jobs
    + front_weight x shares . (its front - work_share x the work done on each machine).
    """

    by_gap: bool = False
    bound_weight: float = 0.0
    idle_weight: float = 0.0
    cost_weight: float = 0.0
    front_weight: float = 0.0
    work_share: float = 0.0


@dataclass(frozen=True)
class Pass:
    order: Array | None  # the best complete order, if any node got that far
    exhaustive: bool  # no child was dropped for lack of room, so nothing better exists
    nodes: int


class Beam(ABC):
    @abstractmethod
    def search(self, upper: float, weights: Weights, plan_level: Callable[[int], tuple[Ranking, int]]) -> Pass:
        """`upper` is the makespan to beat, in ticks. `plan_level` gives a level's ranking, and the width to keep.

        A width of 0, or a halt, ends the pass.
        """

    @abstractmethod
    def waste(self, order: Array) -> Array:
        """The idle and blocked time that each position of `order` adds, seen from the end where the pass starts."""
