"""Iterated greedy (Ruiz and Stützle 2007): remove a few jobs, put them back well, search, and accept or not."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from gpuflow.algorithms import beam, neh
from gpuflow.algorithms.parameters import Parameters, flag, real, whole
from gpuflow.algorithms.requests import Compute, Evaluate, Search
from gpuflow.algorithms.run import Run
from gpuflow.backends.chains import Chains, Greedy
from gpuflow.model.arrays import Array
from gpuflow.model.objectives import EARLINESS, FLOW, MAKESPAN, MAX_TARDINESS, TARDINESS, TARDY
from gpuflow.model.problem import Problem

ROUND_CELLS = 10**8  # work between looks at the chains: some milliseconds
MEETINGS = 20  # times in a run that the worse half of the chains takes over the best order
START_SHARE = 0.15  # of a time limit, the most that constructing a start may take
CELLS_PER_SECOND = 4e8


@dataclass(frozen=True)
class IteratedGreedy(Parameters):
    removals: int | None = whole(None, "jobs taken out in an iteration; by default 2 to 4", 1)
    partial_search: bool | None = flag(None, "whether to search while they are out; by default yes, unless it is slow")
    temperature: float | None = real(None, "tau at the start; by default 0.3 to 2.5", 0)
    cooling: float = real(0.25, "the temperature at the end, as a share of that at the start", 0.001, 1)


def iterated_greedy(run: Run, params: IteratedGreedy) -> Search[None]:
    if beam.makes_good_starts(run):
        yield from beam.BeamSearch(run).widen(START_SHARE, widest=256)
    else:
        yield from first_orders(run)
    yield from GreedySearch(run, params).improve(until=1.0)


def first_orders(run: Run) -> Search[None]:
    """The jobs by priority, and then NEH unless the time limit is too short for it."""
    problem = run.problem
    yield Evaluate(neh.priority_order(problem)[None])
    if sweep_seconds(problem) * (1 if problem.rounded().has_tails else 0.3) < 2 * START_SHARE * run.seconds:
        guide = run.backend_for(problem.rounded())
        run.evaluations += sum(range(problem.n_jobs + 1))
        yield Compute(lambda: run.offer(guide.insert_rest(neh.priority_order(problem)[None], 1)[0][0]))


def sweep_seconds(problem: Problem) -> float:
    """A high guess at the time to insert every job once. It only tells whether a step would eat the limit."""
    cells = problem.n_jobs**2 * problem.n_machines
    return cells * (1 if problem.rounded().has_tails else problem.n_jobs / 12) / CELLS_PER_SECOND


def temperature_unit(problem: Problem, score: float) -> float:
    """Ruiz and Stützle's tenth of the mean processing time, times how fast the score grows with a delay."""
    shop, rates, coefficients = problem.shop, problem.rates[0], problem.coefficients[0]
    length = shop.times.mean() * (problem.n_jobs + problem.n_machines) or 1
    slope = coefficients[MAKESPAN] + coefficients[MAX_TARDINESS]
    slope += (rates[FLOW].sum() + rates[TARDINESS].sum() + rates[EARLINESS].sum()) / 4
    slope += coefficients[TARDY] * problem.n_jobs / length * 4
    if problem.job_cost:
        slope += abs(score) / length / 2
    return float(slope * shop.times.mean() / 10)


def allowances(temperature: float, random: np.random.Generator, shape: tuple[int, int]) -> Array:
    """The acceptance rule, for every backend: an order worse by d passes with probability exp(-d / T)."""
    return temperature * random.exponential(size=shape)


def _settings(problem: Problem, params: IteratedGreedy) -> tuple[Greedy, float]:
    """The parameters, with tuned values for those left open."""
    jobs, removals, tau = problem.n_jobs, 2, 0.3
    if problem.has_tails and problem.shop.kind == "blocking":
        removals, tau = (4, 2.5) if jobs <= 30 else (3, 1.5 if jobs <= 50 else 0.5 if jobs <= 200 else 0.3)
    elif problem.has_tails:
        removals, tau = (3, 1.5) if jobs <= 30 else (2, 1.0 if jobs <= 100 else 0.5)
        tau = tau if problem.shop.setups is None else 2.0
    partial_search = problem.has_tails or jobs <= 400 if params.partial_search is None else params.partial_search
    greedy = Greedy(min(params.removals or removals, jobs - 1), partial_search)
    return greedy, tau if params.temperature is None else params.temperature


class GreedySearch:
    """Chains on the run's backend, which cool down between two points of the run."""

    def __init__(self, run: Run, params: IteratedGreedy) -> None:
        self._run, self._cooling = run, params.cooling
        self._backend = run.backend_for(run.problem.rounded())
        self._greedy, self._tau = _settings(self._backend.problem, params)
        self._random = np.random.default_rng(run.new_seed())
        self._chains: Chains | None = None
        self._round = 1

    def improve(self, until: float) -> Search[None]:
        """Start every chain from the best order, and search until the run's fraction reaches `until`."""
        run, began, meetings = self._run, self._run.fraction, 0
        if began >= until or run.optimal:
            return
        chains = self._chains = self._chains or (
            yield Compute(partial(self._backend.chains, self._greedy, run.new_seed()))
        )
        self._score = self._backend.scores(run.best[0][None])[0, 0]
        chains.restart(np.arange(chains.count), run.best[0], self._score)
        hottest = self._tau * temperature_unit(self._backend.problem, self._score)
        while run.fraction < until and not run.optimal:
            progress = (run.fraction - began) / (until - began)
            count = int(min(self._round, run.iterations_left, max(1, (run.limits.iterations or 10**9) // MEETINGS)))
            drawn = allowances(hottest * self._cooling**progress, self._random, (chains.count, count))
            orders, scores = yield Compute(partial(self._advance, chains, drawn))
            if chains.count > 1 and int(progress * MEETINGS) > meetings:
                meetings, ranked = int(progress * MEETINGS), np.argsort(scores, kind="stable")
                chains.restart(ranked[(chains.count + 1) // 2 :], orders[ranked[0]], scores[ranked[0]])

    def _advance(self, chains: Chains, drawn: Array) -> tuple[Array, Array]:
        run, cells, evaluations = self._run, chains.cells, chains.evaluations
        chains.advance(drawn)
        run.iteration += 0 if run.backend.halt[0] else drawn.shape[1]
        run.evaluations += chains.evaluations - evaluations
        # Rounds are sized by counted work and not by the clock, so that a seed repeats.
        self._round = max(1, min(4 * self._round, ROUND_CELLS * drawn.shape[1] // max(1, chains.cells - cells)))
        orders, scores = chains.best()
        if scores.min() < self._score:
            self._score = scores.min()
            run.offer(orders[scores.argmin()])
        return orders, scores
