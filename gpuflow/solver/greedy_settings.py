"""Iterated greedy's parameters, and their tuned values for a problem."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import NamedTuple

from gpuflow.backends.protocol.base import Backend
from gpuflow.backends.protocol.chains import Chains, Greedy
from gpuflow.model.objectives import EARLINESS, FLOW, MAKESPAN, MAX_TARDINESS, TARDINESS, TARDY
from gpuflow.model.problem import Problem
from gpuflow.runs.parameters import Parameters, flag, real, whole
from gpuflow.runtime.lazy import cached_property
from gpuflow.solver.chain_search import Method

PARTIAL_SEARCH_JOBS = 400  # without tails, a search of the partial order is too slow beyond this


@dataclass(frozen=True)
class IteratedGreedy(Parameters):
    removals: int | None = whole(None, "jobs taken out in an iteration; by default 2 to 4", 1)
    partial_search: bool | None = flag(None, "whether to search while they are out; by default yes, unless it is slow")
    temperature: float | None = real(None, "tau at the start; by default 0.3 to 2.5", 0)
    cooling: float = real(0.25, "the temperature at the end, as a share of that at the start", 0.001, 1)


class Tuning(NamedTuple):
    most_jobs: float
    removals: int
    tau: float


TUNINGS = {
    "makespan": [Tuning(30, 3, 1.5), Tuning(100, 2, 1.0), Tuning(math.inf, 2, 0.5)],
    "blocking makespan": [Tuning(30, 4, 2.5), Tuning(50, 3, 1.5), Tuning(200, 3, 0.5), Tuning(math.inf, 3, 0.3)],
    "makespan with setups": [Tuning(30, 3, 2.0), Tuning(math.inf, 2, 2.0)],
    "without tails": [Tuning(math.inf, 2, 0.3)],
}
# Exchanges of segments pay in the blocking shop, where few machines let a front forget soon.
SEGMENT_MACHINES, SEGMENT_JOBS = 8, 31  # at most, and at least
SEGMENT_CUTS = 20  # for each job in an iteration: most of the time
SEGMENT_TAUS = {50: 0.75, 100: 0.65, math.inf: 0.4}  # by the most jobs


@dataclass(frozen=True)
class GreedySettings(Method):
    problem: Problem
    greedy: Greedy
    tau: float
    cooling: float

    @classmethod
    def of(cls, problem: Problem, params: IteratedGreedy) -> "GreedySettings":
        """The parameters, with tuned values for those left open."""
        tuned = next(tuning for tuning in TUNINGS[_kind_of(problem)] if problem.n_jobs <= tuning.most_jobs)
        partial_search = params.partial_search
        if partial_search is None:
            partial_search = problem.has_tails or problem.n_jobs <= PARTIAL_SEARCH_JOBS
        greedy = Greedy(min(params.removals or tuned.removals, problem.n_jobs - 1), partial_search)
        return cls(problem, greedy, tuned.tau if params.temperature is None else params.temperature, params.cooling)

    def with_segments(self, params: IteratedGreedy) -> "GreedySettings":
        """These settings, with exchanges of segments if they suit the problem."""
        problem, jobs = self.problem, self.problem.n_jobs
        if _kind_of(problem) != "blocking makespan" or problem.n_machines > SEGMENT_MACHINES or jobs < SEGMENT_JOBS:
            return self
        tau = next(tau for most_jobs, tau in SEGMENT_TAUS.items() if jobs <= most_jobs)
        greedy = replace(self.greedy, segment_cuts=SEGMENT_CUTS * jobs)
        return replace(self, greedy=greedy, tau=tau if params.temperature is None else self.tau)

    def chains(self, backend: Backend, seed: int, seconds: float) -> Chains:
        return backend.chains(self.greedy, seed, seconds)

    def temperature(self, score: float, progress: float) -> float:
        return self.tau * self._unit(score) * self.cooling**progress

    @property
    def steps_to_check(self) -> int:
        return self.greedy.removals + 2

    @cached_property
    def _unit(self) -> Callable[[float], float]:
        return cache(partial(temperature_unit, self.problem))


def _kind_of(problem: Problem) -> str:
    if not problem.has_tails:
        return "without tails"
    if problem.shop.kind.blocking:
        return "blocking makespan"
    return "makespan" if problem.shop.setups is None else "makespan with setups"


def temperature_unit(problem: Problem, score: float) -> float:
    """Ruiz and Stützle's tenth of the mean processing time, times how fast the score grows with a delay."""
    shop, rates, coefficients = problem.shop, problem.rates[0], problem.coefficients[0]
    length = shop.times.mean() * (problem.n_jobs + problem.n_machines) or 1
    slope = coefficients[MAKESPAN] + coefficients[MAX_TARDINESS]
    slope += (rates[FLOW].sum() + rates[TARDINESS].sum() + rates[EARLINESS].sum()) / 4
    slope += coefficients[TARDY] * problem.n_jobs / length * 4
    if problem.job_cost or (problem.function and problem.function.calls_user):
        slope *= not problem.function  # whose built-in terms may only stand in
        slope += abs(score) / length / 2
    return float(slope * shop.times.mean() / 10)
