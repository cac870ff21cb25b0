"""Iterated greedy (Ruiz and Stützle 2007): remove a few jobs, put them back well, search, and accept or not."""

from functools import partial

import numpy as np

from gpuflow.backends.chains import Chains, FreeChains
from gpuflow.model.arrays import Array
from gpuflow.model.problem import Problem
from gpuflow.runs.requests import Compute, Evaluate, Search
from gpuflow.runs.state import RunState
from gpuflow.solver import beam, neh
from gpuflow.solver.gpu_search import GpuSearch
from gpuflow.solver.greedy_settings import MEETINGS, GreedySettings, IteratedGreedy, slice_seconds

ROUND_CELLS = 10**8  # work between looks at the chains: some milliseconds
START_SHARE = 0.15  # of a time limit, the most that constructing a start may take
CELLS_PER_SECOND = 4e8


def iterated_greedy(run: RunState, params: IteratedGreedy) -> Search[None]:
    settings = GreedySettings.of(run.problem.rounded, params)
    with GpuSearch(run, settings) as gpu:
        if beam.makes_good_starts(run):
            yield from beam.BeamSearch(run).widen(START_SHARE, widest=256)
        else:
            yield from first_orders(run)
        gpu.share()
        gpu.start()
        yield from GreedySearch(run, settings).improve(until=1.0)


def first_orders(run: RunState) -> Search[None]:
    """The jobs by priority, and then NEH unless the time limit is too short for it."""
    problem = run.problem
    yield Evaluate(neh.priority_order(problem)[None])
    if sweep_seconds(problem) * (1 if problem.rounded.has_tails else 0.3) < 2 * START_SHARE * run.seconds:
        guide = run.rounded_backend
        run.evaluations += sum(range(problem.n_jobs + 1))
        yield Compute(lambda: run.offer(guide.insert_rest(neh.priority_order(problem)[None], 1)[0][0]))


def sweep_seconds(problem: Problem) -> float:
    """A high guess at the time to insert every job once. It only tells whether a step would eat the limit."""
    cells = problem.n_jobs**2 * problem.n_machines
    return cells * (1 if problem.rounded.has_tails else problem.n_jobs / 12) / CELLS_PER_SECOND


class GreedySearch:
    """Chains on the run's backend, which cool down between two points of the run."""

    def __init__(self, run: RunState, settings: GreedySettings) -> None:
        self._run, self._settings = run, settings
        self._backend = run.rounded_backend
        self._random = np.random.default_rng(run.new_seed())
        self._chains: Chains | None = None
        self._round = 1

    def improve(self, until: float) -> Search[None]:
        """Start every chain from the best order, and search until the run's fraction reaches `until`."""
        run, began, meetings = self._run, self._run.fraction, 0
        if began >= until or run.optimal:
            return
        chains = self._chains = self._chains or (
            yield Compute(partial(self._backend.chains, self._settings.greedy, run.new_seed(), run.seconds))
        )
        order, self._score = self._best_of_run()
        chains.restart(order, self._score)
        hottest = self._settings.hottest(self._score)
        while run.fraction < until and not run.optimal:
            progress = (run.fraction - began) / (until - began)
            yield Compute(partial(self._advance, chains, hottest * self._settings.cooling**progress))
            if int(progress * MEETINGS) > meetings:
                meetings = int(progress * MEETINGS)
                chains.regroup(*self._best_of_run())  # which may have come from a GPU

    def _best_of_run(self) -> tuple[Array, float]:
        order = self._run.best[0]
        return order, self._backend.scores(order[None])[0, 0]

    def _advance(self, chains: Chains, temperature: float) -> None:
        run, evaluations = self._run, chains.evaluations
        try:
            if run.is_timed and isinstance(chains, FreeChains):
                run.iteration += chains.run_for(temperature, slice_seconds(run))
            else:
                self._make_round(chains, temperature)
        finally:  # what was found before a device failed is kept
            run.evaluations += chains.evaluations - evaluations
            orders, scores = chains.best()
            if scores.min() < self._score:
                self._score = scores.min()
                run.offer(orders[scores.argmin()])

    def _make_round(self, chains: Chains, temperature: float) -> None:
        """Rounds are sized by counted work and not by the clock, so that a seed repeats."""
        run, cells = self._run, chains.cells
        between_meetings = max(1, (run.limits.iterations or 10**9) // MEETINGS)
        count = int(min(self._round, run.iterations_left, between_meetings))
        chains.advance(temperature, count, self._random)
        run.iteration += 0 if run.backend.halt[0] else count
        self._round = max(1, min(4 * self._round, ROUND_CELLS * count // max(1, chains.cells - cells)))
