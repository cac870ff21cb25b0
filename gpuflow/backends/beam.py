"""What beam search asks of a backend: one pass, level by level. Its guides and widths are the solver's business."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from gpuflow.model.arrays import Array


class Ranking(NamedTuple):
    """How the children of one level are ranked, lowest first.

    For permutation makespan a node grows at either end, and is pruned by its bound LB. With W the idle share of its
    fronts and g = (upper - LB) / upper, its rank is LB / g + idle_weight g W if `by_gap`, and else
    LB (bound_weight + idle_weight W).

    Otherwise a node grows forward. Its rank is cost_weight x its flow time + front_weights . its front
    - work_weights . the work done on each machine - the prices of its jobs.
    """

    by_gap: bool = False
    bound_weight: float = 0.0
    idle_weight: float = 0.0
    cost_weight: float = 0.0
    front_weights: Array | float = 0.0
    work_weights: Array | float = 0.0


@dataclass(frozen=True)
class Pass:
    order: Array | None  # the best complete order, if any node got that far
    exhaustive: bool  # no child was dropped for lack of room, so nothing better exists
    nodes: int


class Beam(ABC):
    @abstractmethod
    def search(self, upper: float, prices: Array, plan_level: Callable[[int], tuple[Ranking, int]]) -> Pass:
        """`upper` is the makespan to beat, in ticks. `plan_level` gives a level's ranking, and the width to keep."""

    @abstractmethod
    def waste(self, order: Array) -> Array:
        """The idle and blocked time that each position of `order` adds, seen from the end where the pass starts."""
