"""Simulated annealing: many cheap local moves. It serves the objectives whose insertions have no tails."""

import math
from dataclasses import dataclass

import numpy as np

from gpuflow.backends.choosing import paces
from gpuflow.backends.protocol.annealing import MOVES_PER_TURN, suits_crossing
from gpuflow.backends.protocol.base import Backend
from gpuflow.backends.protocol.chains import Chains
from gpuflow.model.definition.state import NO_IDLE, PARALLEL, PERMUTATION
from gpuflow.model.objectives import MAKESPAN, TARDINESS, TARDY
from gpuflow.model.problem import Problem
from gpuflow.runs.parameters import Parameters, real, whole
from gpuflow.runs.requests import Search
from gpuflow.runs.state import RunState
from gpuflow.solver.chain_search import ChainSearch, Method
from gpuflow.solver.dispatch import dispatched_orders
from gpuflow.solver.gpu_search import GpuSearch

MOVES_PER_ITERATION = 2  # times jobs squared: about as many neighbours as an iteration of iterated greedy scores
QUENCH = 0.03  # the last part of a search, in which the temperature falls to 0
# Moves beyond what one chain needs go to more chains, since a single one settles in whatever valley it is in.
MOVES_PER_CHAIN = 150  # times jobs squared
# With so many moves, a search whose chains are crossed does better with more of them.
AMPLE_MOVES, MOVES_PER_CROSSED_CHAIN = 400, 60
# For tardiness alone, it then needs less heat on few machines, and more on many: these factors, and a line between.
CROSSED_MACHINES, CROSSED_HEATS = (10, 20), (2 / 3, 1.4)
MOST_CHAINS = 16
MOVES_TO_COOL = 30  # times jobs squared. A search with fewer could not undo a full heat, and starts cooler.
# Rules with tails for their makespan, the first with factories or lags. In any other plant, a move is run in full.
WITH_TAILS = (PERMUTATION, NO_IDLE)
# By the jobs' lengths' deviation over their mean, the factor on the first heat of some plants; a line between these.
LENGTH_SPREADS, OPENING_HEATS = (0.3, 0.7), (1.0, 5.0)


@dataclass(frozen=True)
class Anneal(Parameters):
    temperature: float | None = real(None, "tau at the start; by default up to 2.2, and more in some plants", 0)
    cooling: float = real(0.2, "the temperature near the end, as a share of that at the start", 0.001, 1)
    chains: int | None = whole(None, "on the CPU; by default as many as the limit allows, up to 16", 1, 1024)


@dataclass(frozen=True)
class Annealing(Method):
    problem: Problem
    tau: float
    cooling: float
    population: int

    @classmethod
    def of(cls, run: RunState, params: Anneal, problem: Problem | None = None) -> "Annealing":
        """The parameters, with tuned values for those left open. By default for the run's own problem."""
        problem = problem or (run.problem.rounded if run.problem.shop.kind.is_plant else run.problem)
        moves = moves_in(run, problem)
        is_crossed = moves >= AMPLE_MOVES and suits_crossing(problem)
        affordable = moves * run.backend.threads / (MOVES_PER_CROSSED_CHAIN if is_crossed else MOVES_PER_CHAIN)
        tau, cooling = params.temperature, params.cooling
        if tau is None:
            opening = _opening_heat(problem, moves)
            tau, cooling = opening * _tuned_tau(problem) * min(1.0, moves / MOVES_TO_COOL), cooling / opening
            if is_crossed and problem.is_only(TARDINESS):
                tau *= float(np.interp(problem.n_machines, CROSSED_MACHINES, CROSSED_HEATS))
        return cls(problem, tau, cooling, params.chains or round(min(max(affordable, 1), MOST_CHAINS)))

    @property
    def turns_per_iteration(self) -> int:
        return math.ceil(MOVES_PER_ITERATION * self.problem.n_jobs**2 / MOVES_PER_TURN)

    def chains(self, backend: Backend, seed: int, seconds: float) -> Chains:
        return backend.annealers(seed, self.population)

    def temperature(self, score: float, progress: float) -> float:
        return self.tau * self.cooling**progress * min(1.0, max(0.0, 1 - progress) / QUENCH)

    @property
    def steps_to_check(self) -> int:
        return 3


def moves_in(run: RunState, problem: Problem) -> float:
    """A guess at how many one thread makes in the rest of the run, over the count of jobs squared."""
    if not run.is_timed:
        return run.planned_iterations * MOVES_PER_ITERATION
    per_second = paces.ANNEALING / (problem.n_machines + 8)
    if problem.function:
        per_second = 0.5 / problem.function.seconds
    elif (kind := problem.shop.kind).is_plant:
        has_tails = problem.is_only(MAKESPAN) and not kind.is_combination and kind.rule in WITH_TAILS
        per_second = paces.PLANT_ANNEALING / (problem.n_machines if has_tails else problem.shop.times.size)
    return run.seconds * per_second / run.n_jobs**2


def _usual_tau(problem: Problem) -> float:
    shop = problem.shop
    if shop.kind.is_plant:  # whose searches have their own scales
        return 0.9
    if problem.is_only(TARDY):
        return 0.3
    if shop.setups is not None:
        return 1.5
    return 2.2 if shop.kind.no_wait else 1.4 if shop.kind.blocking else 0.9


def _tuned_tau(problem: Problem) -> float:
    """A few long jobs raise the mean time more than they raise what a typical move changes, so tau is then less."""
    shop = problem.shop
    lengths = shop.times.sum(axis=1)
    typical_share = np.median(lengths[lengths > 0]) / lengths.mean() if lengths.any() else 1.0
    return _usual_tau(problem) * math.sqrt(min(1.0, typical_share))


def _opening_heat(problem: Problem, moves: float) -> float:
    """A factor on tau that fades as the search cools, so that long jobs find their places before they freeze.

    It pays where the cost hangs on one longest path: for the makespan, and for anything without idling. It does not
    with parallel machines, where short jobs pass long ones, or in a run too short to try each move once.
    """
    kind = problem.shop.kind
    if not kind.is_plant or kind.rule == PARALLEL:
        return 1.0
    if not (problem.is_only(MAKESPAN) or kind.rule == NO_IDLE):
        return 1.0
    lengths = problem.shop.times.sum(axis=1)
    spread = lengths.std() / lengths.mean() if lengths.any() else 0.0
    full = float(np.interp(spread, LENGTH_SPREADS, OPENING_HEATS))
    return full ** min(1.0, moves)


def anneal(run: RunState, params: Anneal) -> Search[None]:
    method = Annealing.of(run, params)
    with GpuSearch(run, method) as gpu:
        yield from dispatched_orders(run)
        gpu.start()
        yield from ChainSearch(run, method).improve(until=1.0)
