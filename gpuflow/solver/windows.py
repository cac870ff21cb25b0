"""Solving the middle of a good order again by beam search, between its own first and last jobs.

Iterated greedy settles in one valley, and a beam from the root always ends in the same one. With the ends fixed and the
jobs' prices shaken, each narrow pass lands in another valley close by.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from gpuflow.backends.protocol.beam import Pass, Weights, WindowBeam, goes_both_ways
from gpuflow.model.objectives import MAKESPAN
from gpuflow.runs.requests import Compute, Search
from gpuflow.runs.state import RunState
from gpuflow.runtime.threads import together
from gpuflow.solver.greedy_settings import GreedySettings
from gpuflow.solver.guides import SlackAndIdle
from gpuflow.solver.polish import Polish

WIDTH_A_SECOND, NARROWEST, WIDEST = 150, 300, 3000  # by the run's limit
END_SHARE = 0.38  # of the jobs, that are fixed at each end at most
POLISH_ITERATIONS = 100
# In mean processing times: by how much a pass may end above the current order, the noise in a job's price, and the
# temperature at which a worse order is accepted.
ROOM, NOISE, TEMPERATURE = 0.16, 0.6, 0.08


def fits(run: RunState) -> bool:
    return run.is_timed and goes_both_ways(run.problem)


class WindowSearch:
    """Each thread solves a window of its own, and the best of them is polished."""

    def __init__(self, run: RunState, greedy: GreedySettings) -> None:
        self._run, self._polish, problem = run, Polish(run, greedy, run.new_seed()), greedy.problem
        self._width = int(min(max(WIDTH_A_SECOND * run.seconds, NARROWEST), WIDEST))
        constructions = run.backend_for(problem).constructions
        beams = [constructions.window_beam(self._width) for _ in range(run.backend.threads)] if constructions else []
        self._beams = list(filter(None, beams))
        self._guide, self._random = SlackAndIdle(problem), np.random.default_rng(run.new_seed())
        self._mean_time, self._rate = float(problem.shop.times.mean()), problem.coefficients[0, MAKESPAN].item()
        self._order = run.best[0]
        self._score = self._best_score = self._polish.score_of(self._order)

    def improve(self, until: float) -> Search[None]:
        while self._beams and self._run.fraction < until and not self._run.optimal:
            yield Compute(self._step)

    def _step(self) -> None:
        run, polish = self._run, self._polish
        if (score := polish.score_of(run.best[0])) < self._best_score:  # a GPU has found it
            self._order, self._score = run.best[0], score
        self._guide.passes += 1
        passes = together([self._next_pass(beam) for beam in self._beams])
        run.evaluations += sum(each.nodes for each in passes)
        found = [each.order for each in passes if each.order is not None]
        order, score = polish.of(min(found, key=polish.score_of, default=self._order), POLISH_ITERATIONS)
        run.iteration += POLISH_ITERATIONS
        self._best_score = polish.score_of(run.best[0])
        if score - self._score <= self._rate * TEMPERATURE * self._mean_time * self._random.exponential():
            self._order, self._score = order, score

    def _next_pass(self, beam: WindowBeam) -> Callable[[], Pass]:
        order, guide, random = self._order, self._guide, self._random
        head, tail = random.integers(0, int(END_SHARE * len(order)), 2, endpoint=True)
        upper = round(self._score / self._rate + ROOM * self._mean_time)
        prices = guide.weights.prices + random.normal(0, NOISE * self._mean_time, len(order))
        ends, weights = (order[:head], order[len(order) - tail :]), Weights(prices, guide.weights.shares)
        return partial(
            beam.search_between, *ends, upper, weights, lambda level: (guide.ranking(level, upper), self._width)
        )
