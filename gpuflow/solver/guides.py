"""How beam search ranks the nodes of a level."""

from abc import ABC, abstractmethod

import numpy as np

from gpuflow.backends.beam import Beam, Ranking, Weights
from gpuflow.model.arrays import Array
from gpuflow.model.objectives import FLOW
from gpuflow.model.problem import Problem

GAIN_PER_DOUBLING = 0.0015  # what twice the width typically takes off a score


class Guide(ABC):
    """Also keeps the record of its own passes, by which the search decides which guide to widen."""

    growth = 3.0  # of the width, from one pass to the next
    mirrored = False
    width = 0
    seconds = 0.0  # that its latest pass took
    best = np.inf  # the score of its best order

    def __init__(self, problem: Problem) -> None:
        self._jobs = problem.n_jobs
        self.weights = Weights(np.zeros(problem.n_jobs), np.ones(problem.n_machines))

    @abstractmethod
    def ranking(self, level: int, upper: float) -> Ranking:
        """For the children of nodes with `level` jobs placed. `upper` is the makespan to beat."""

    def learn(self, beam: Beam, order: Array | None) -> None:  # noqa: B027 - not every guide learns
        """Called with the order that a pass gave, or None if all its nodes were pruned."""

    def turn(self) -> float:
        """The guide with the least of this goes next: the one that has done best for its width."""
        return self.best * (1 + GAIN_PER_DOUBLING * np.log2(self.width)) if self.width else 0


class BoundAndIdle(Guide):
    """The makespan guides of Libralesso et al. (2022), with a weight on their share W of idle time.

    With a the share of jobs placed and g = (UB - LB) / UB, `gap` is LB / g + weight UB g W, and `walpha` is
    a LB + weight (1 - a) W LB. Too little weight clings to the bound and is pruned late; too much spends all
    the room below UB. So the weight rises after a pruned pass, falls after a success, and wraps at its limit.
    """

    growth = 1.4

    def __init__(self, problem: Problem, weight: float, span: tuple[float, float], *, by_gap: bool) -> None:
        super().__init__(problem)
        self._weight, self._span, self._by_gap = weight, span, by_gap
        self._credit = 1.0

    def ranking(self, level: int, upper: float) -> Ranking:
        placed = (level + 1) / self._jobs
        idle_weight = self._weight * (upper if self._by_gap else 1 - placed)
        return Ranking(by_gap=self._by_gap, bound_weight=placed, idle_weight=idle_weight)

    def learn(self, beam: Beam, order: Array | None) -> None:
        least, most = self._span
        self._weight = max(least, self._weight * (2 if order is None else 0.6))
        self._weight *= least / most if self._weight > most else 1
        self._credit = self._credit**0.7 * (1 if order is None else 2)

    def turn(self) -> float:
        return self.width / self._credit


class LeastWaste(Guide):
    """For blocking: the idle and blocked time so far, less a price for each job placed.

    By waste alone, a beam uses up the jobs that fit anywhere and leaves the awkward ones to the end. A job's
    price is the waste seen around it in earlier passes, which makes placing an awkward job well count for more.
    Passes run forward and on the mirrored shop in turn.
    """

    growth = 1.25
    _passes = 0

    def ranking(self, level: int, upper: float) -> Ranking:
        return Ranking(front_weight=1.0, work_share=1.0)

    def learn(self, beam: Beam, order: Array | None) -> None:
        if order is None:  # a forward pass prunes nothing, so this one was halted
            return
        waste = beam.waste(order)
        waste[0] = np.median(waste)  # filling the empty shop is no fault of the first job
        waste[:-1] = (waste[:-1] + waste[1:]) / 2
        jobs = order[::-1] if self.mirrored else order
        self._passes += 1
        prices = self.weights.prices
        prices[jobs] += (waste - prices[jobs]) / min(self._passes + 1, 12)
        self.mirrored = not self.mirrored


class FlowEstimate(Guide):
    """For flow time: the cost so far, plus the fronts that all later jobs inherit, less most of the work done."""

    def __init__(self, problem: Problem, tilt: float, work_share: float) -> None:
        super().__init__(problem)
        shares = np.exp(-tilt * np.linspace(0, 1, problem.n_machines))
        self.weights.shares[:] = shares / shares.sum() * problem.rates[0, FLOW].mean()
        self._work_share = work_share

    def ranking(self, level: int, upper: float) -> Ranking:
        work_share = self._work_share + 0.2 * (level / self._jobs - 0.5)
        return Ranking(cost_weight=1.0, front_weight=self._jobs - level - 1, work_share=work_share)


def guides_for(problem: Problem) -> list[Guide]:
    if problem.is_only(FLOW):
        return [FlowEstimate(problem, tilt, share) for tilt, share in ((1, 0.85), (0, 0.85), (1, 0.75))]
    if problem.shop.kind.blocking:
        return [LeastWaste(problem)]
    return [BoundAndIdle(problem, 20, (4, 700), by_gap=True), BoundAndIdle(problem, 0.03, (0.002, 0.6), by_gap=False)]
