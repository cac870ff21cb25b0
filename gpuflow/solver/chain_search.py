"""Chains that cool down between two points of a run: those of iterated greedy, or of annealing."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial

import numpy as np

from gpuflow.backends.protocol.base import Backend
from gpuflow.backends.protocol.chains import Chains, FreeChains
from gpuflow.model.arrays import Array
from gpuflow.model.problem import Problem
from gpuflow.runs.requests import Compute, Search
from gpuflow.runs.state import RunState

# Work between looks at the chains: some milliseconds. A plant gets less in a run of under a second.
ROUND_CELLS = 10**8
ROUNDS_IN_A_BUDGET = 100  # of evaluations, at least
SLICES = 200  # of a run, for chains that run freely; but a slice is kept between these seconds:
SHORTEST_SLICE, LONGEST_SLICE = 0.005, 0.1


class Method(ABC):
    """A kind of chain with its settings, which are the same on every processor."""

    problem: Problem  # that the chains work on: the run's own, or its rounding to whole numbers
    meetings = 20  # times in a search that the worse half of the chains takes over the best order

    @property
    def turns_per_iteration(self) -> int:
        """How many of the chains' own iterations make one of the run."""
        return 1

    @abstractmethod
    def chains(self, backend: Backend, seed: int, seconds: float) -> Chains: ...

    @abstractmethod
    def temperature(self, score: float, progress: float) -> float:
        """For a search that began at an order of this score, and has come so far, from 0 to 1."""

    @property
    @abstractmethod
    def steps_to_check(self) -> int:
        """Of a GPU's chains, enough to reach each kind of step."""


def slice_seconds(run: RunState) -> float:
    """How long chains that run freely should run before they next meet."""
    usual = min(max(run.seconds / SLICES, SHORTEST_SLICE), LONGEST_SLICE)
    return min(usual, run.seconds - run.clock.seconds())


class ChainSearch:
    """On the run's own backend."""

    def __init__(self, run: RunState, method: Method) -> None:
        self._run, self._method = run, method
        self._backend = run.backend_for(method.problem).with_levels(run.levels)
        self._levels = run.levels  # with which the chains begin
        self._random = np.random.default_rng(run.new_seed())
        self._chains: Chains | None = None
        self._round = 1  # turns between looks at the chains
        self._spare_turns = 0  # made since the last whole iteration

    def improve(self, until: float, unless: Callable[[], bool] = lambda: False) -> Search[None]:
        """Start every chain from the best order, and search until the run's fraction reaches `until`."""
        run, method, began, meetings = self._run, self._method, self._run.fraction, 0
        if began >= until or run.optimal:
            return
        chains = self._chains = self._chains or (
            yield Compute(partial(method.chains, self._backend, run.new_seed(), run.seconds))
        )
        order, self._score = self._best_of_run()
        first_score = self._score
        chains.restart_with(order, first_score, run.choices)
        while run.fraction < until and not run.optimal and not unless():
            progress = (self._fraction() - began) / (until - began)
            yield Compute(partial(self._advance, chains, method.temperature(first_score, progress)))
            if int(progress * method.meetings) > meetings:
                meetings = int(progress * method.meetings)
                chains.regroup(*self._best_of_run())  # which may have come from a GPU

    def _fraction(self) -> float:
        """The run's, with the part of an iteration that is done."""
        run = self._run
        return run.fraction + self._spare_turns / self._method.turns_per_iteration / (run.limits.iterations or math.inf)

    def _count(self, turns: int) -> None:
        iterations, self._spare_turns = divmod(self._spare_turns + turns, self._method.turns_per_iteration)
        self._run.iteration += iterations

    def _best_of_run(self) -> tuple[Array, float]:
        order = self._run.best[0]
        return order, self._backend.with_levels(self._run.levels).host_scores(order[None])[0, 0]

    def _advance(self, chains: Chains, temperature: float) -> None:
        run, evaluations = self._run, chains.evaluations
        try:
            if run.is_timed and isinstance(chains, FreeChains):
                self._count(chains.run_for(temperature, slice_seconds(run)))
            else:
                self._make_round(chains, temperature)
        finally:  # what was found before a device failed is kept
            run.evaluations += chains.evaluations - evaluations
            orders, scores = chains.best()
            if scores.min() < self._score:
                self._score = scores.min()
                levels = chains.levels()
                run.offer(orders[scores.argmin()], chains.choices(), self._levels if levels is None else levels)

    def _make_round(self, chains: Chains, temperature: float) -> None:
        """Rounds are sized by counted work and not by the clock, so that a seed repeats."""
        run, cells = self._run, chains.cells
        per_iteration = self._method.turns_per_iteration
        between_meetings = max(1, (run.limits.iterations or 10**9) * per_iteration // self._method.meetings)
        count = int(min(self._round, run.iterations_left * per_iteration - self._spare_turns, between_meetings))
        evaluations = chains.evaluations
        chains.advance(temperature, count, self._random)
        self._count(0 if run.backend.halt[0] else count)
        most_cells = ROUND_CELLS * (min(1.0, run.seconds) if run.problem.shop.kind.is_plant else 1)
        self._round = max(1, min(4 * self._round, int(most_cells) * count // max(1, chains.cells - cells)))
        if run.limits.evaluations is not None:
            made = chains.evaluations - evaluations
            run.evaluations += made == 0  # so that the run ends even if the chains have nothing to try
            wanted = min(run.evaluations_left - made, run.limits.evaluations / ROUNDS_IN_A_BUDGET)
            self._round = max(1, min(self._round, int(wanted * count / max(1, made))))
