"""How beam search ranks the nodes of a level."""

import math
from abc import ABC, abstractmethod

import numpy as np

from gpuflow.backends.protocol.beam import Ranking, Weights, machine_places
from gpuflow.model.arrays import Array
from gpuflow.model.objectives import FLOW
from gpuflow.model.problem import Problem

GAIN_PER_DOUBLING = 0.0015  # what twice the width typically takes off a score


class Guide(ABC):
    """Also keeps the record of its own passes, by which the search decides which guide to widen."""

    growth = 3.0  # of the width, from one pass to the next
    mirrored = False
    passes = 0
    width = 0  # of its latest pass
    seconds = 0.0  # that its latest pass took
    best = np.inf  # the score of its best order

    def __init__(self, problem: Problem) -> None:
        self._jobs, self._machines = problem.n_jobs, problem.n_machines
        self._mean_time = float(problem.shop.times.mean()) or 1.0
        self.weights = Weights(np.zeros(problem.n_jobs), np.ones(problem.n_machines))

    @abstractmethod
    def ranking(self, level: int, upper: float) -> Ranking:
        """For the children of nodes with `level` jobs placed. `upper` is the makespan to beat."""

    def learn(self, order: Array) -> None:  # noqa: B027 - not every guide learns
        """Called with the order that a pass gave."""

    def turn(self) -> float:
        """The guide with the least of this goes next: the one that has done best for its width."""
        return self.best * (1 + GAIN_PER_DOUBLING * np.log2(self.width)) if self.width else 0


class SlackAndIdle(Guide):
    """For makespan: the idle share of the fronts (Libralesso et al. 2022), and how near the machines are to `upper`.

    A bound sees only the tightest machine, but a pass can fail on any, so each counts by the inverse of its slack.
    Jobs with uneven times fit badly into what is left at the end, so they have a price that gets them placed sooner.
    """

    growth = 1.4
    IDLE_WEIGHTS = (40, 64, 25)  # of the mean share; passes take them in turn
    CUSHION, UNEVEN_PRICE = 0.1, 0.3

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        cushion = self.CUSHION * self._mean_time
        self._cushion = math.ceil(cushion) if problem.shop.exact else cushion
        self.weights.prices[:] = self.UNEVEN_PRICE * _unevenness(problem.shop.times)

    def ranking(self, level: int, upper: float) -> Ranking:
        weight = self.IDLE_WEIGHTS[self.passes % len(self.IDLE_WEIGHTS)] / self._machines
        usual_front = (self._mean_time * self._machines + upper * (level + 1) / self._jobs) / 2
        return Ranking(cushion=self._cushion, idle_weight=weight, price_weight=weight / usual_front)


class LeastWaste(Guide):
    """For blocking: the fronts, less a price for each job placed. With its work as the price, that is the waste.

    By waste alone, a beam uses up the jobs that fit anywhere and leaves the awkward ones to the end. So long and uneven
    jobs have higher prices, and after each pass a job's price rises by how late it came. Many narrow passes go first,
    to learn them. Passes run forward and on the mirrored shop in turn.
    """

    growth = 1.0
    LEARNING_WIDTH, LATER_GROWTH = 50, 1.5
    WORK_PRICE, UNEVEN_PRICE = 1.3, 0.27
    FIRST_RISE, RISE_DECAY = 0.12, 0.6  # for the last job, as a share of a job's mean work; and its power of the passes
    LAST_TILT = -0.85  # the first machines come to count for more as the order grows
    ARCH = 1.7  # by which the middle machines count for more

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        times, places = problem.shop.times, machine_places(problem.n_machines)
        self.weights.shares[:] -= self.ARCH * (places**2 - (places**2).mean())
        self.weights.prices[:] = self.WORK_PRICE * times.sum(axis=1) + self.UNEVEN_PRICE * _unevenness(times)

    def ranking(self, level: int, upper: float) -> Ranking:
        return Ranking(front_weight=1.0, tilt=self.LAST_TILT * level / self._jobs)

    def learn(self, order: Array) -> None:
        rise = self.FIRST_RISE * self._mean_time * self._machines / self.passes**self.RISE_DECAY
        self.weights.prices[order[::-1] if self.mirrored else order] += rise * np.linspace(-0.5, 0.5, self._jobs)
        self.mirrored = not self.mirrored
        self.growth = 1.0 if self.width < self.LEARNING_WIDTH else self.LATER_GROWTH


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
    return [SlackAndIdle(problem)]


def _unevenness(times: Array) -> Array:
    """For each job, in units of time and about 0 on average: how far its times are from what its length and the
    machines' loads would make them."""
    mean = times.mean()
    squares = ((times - times.mean(axis=0) - times.mean(axis=1)[:, None] + mean) ** 2).sum(axis=1)
    return (squares - squares.mean()) / (mean or 1)
