"""Solving the middle of a good order again by beam search, between its own first and last jobs.

Iterated greedy settles in one valley, and a beam from the root always ends in the same one. With the ends fixed and the
jobs' prices shaken, each narrow pass lands in another valley close by. When those no longer gain, a long run starts
again: from a wide pass with shaken prices, which keep the first and last jobs of earlier valleys away from the ends.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from gpuflow.backends.protocol.beam import Pass, Weights, WindowBeam, goes_both_ways
from gpuflow.backends.registry import constructions_of
from gpuflow.model.arrays import Array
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

PATIENCE = 400  # windows without a gain, after which the search starts again; fewer in a valley that is behind the best
BEHIND = 0.05  # mean times, which halve it
ROOT_WIDTH_A_SECOND = 100
ROOT_ROOM, ROOT_NOISE, SHUNNING = 0.4, 0.5, 3.0  # in mean times. The last is the most by which an end's job is cheaper.
END_JOBS = 3  # at each end
FADING = 0.7  # of the shunning, from one start to the next


def fits(run: RunState) -> bool:
    return run.is_timed and goes_both_ways(run.problem)


class WindowSearch:
    """Each thread solves a window of its own, and the best of them is polished."""

    def __init__(self, run: RunState, greedy: GreedySettings, memory: int) -> None:
        """`memory` is in megabytes."""
        problem = greedy.problem
        self._run = run
        self._polish = Polish(run, greedy, run.new_seed())
        self._width = int(min(max(WIDTH_A_SECOND * run.seconds, NARROWEST), WIDEST))
        self._constructions = constructions_of(run.backend_for(problem))
        beams = [self._constructions.window_beam(self._width) for _ in range(run.backend.threads)]
        self._beams = list(filter(None, beams))
        self._memory = memory << 20
        self._guide = SlackAndIdle(problem)
        self._random = np.random.default_rng(run.new_seed())
        self._mean_time = float(problem.shop.times.mean())
        self._rate = problem.coefficients[0, MAKESPAN].item()
        self._shunning = np.zeros(problem.n_jobs)
        self._best_score = self._polish.score_of(run.best[0])
        self._enter(run.best[0], self._best_score)

    def improve(self, until: float) -> Search[None]:
        while self._beams and self._run.fraction < until and not self._run.optimal:
            behind = (self._valley_score - self._best_score) / self._rate / self._mean_time
            is_spent = self._stale * (1 + behind / BEHIND) > PATIENCE
            yield Compute(self._start_again if is_spent else self._step)

    def _enter(self, order: Array, score: float) -> None:
        """A new valley."""
        self._order = order
        self._score = self._valley_score = score
        self._stale = 0  # windows since its best

    def _step(self) -> None:
        run = self._run
        if (score := self._polish.score_of(run.best[0])) < self._best_score:  # a GPU has found it
            self._enter(run.best[0], score)
        self._guide.passes += 1
        order, score = self._polished(together([self._next_pass(beam) for beam in self._beams]))
        self._stale = 0 if score < self._valley_score else self._stale + 1
        self._valley_score = min(self._valley_score, score)
        if score - self._score <= self._rate * TEMPERATURE * self._mean_time * self._random.exponential():
            self._order = order
            self._score = score

    def _start_again(self) -> None:
        """A pass that finds nothing leaves the search where it is, and so is followed by another."""
        guide = self._guide
        random = self._random
        at_ends = np.append(self._order[:END_JOBS], self._order[-END_JOBS:])
        self._shunning *= FADING
        self._shunning[at_ends] = SHUNNING * random.random(len(at_ends))
        shaken = random.normal(0, ROOT_NOISE, len(self._order)) - self._shunning
        weights = Weights(guide.weights.prices + shaken * self._mean_time, guide.weights.shares)
        upper = round(self._best_score / self._rate + ROOT_ROOM * self._mean_time)
        width = int(min(ROOT_WIDTH_A_SECOND * self._run.seconds, self._constructions.widest_beam(self._memory)))
        guide.passes += 1
        beam = self._constructions.beam(width, mirrored=bool(random.integers(2)))
        found = beam.search(upper, weights, lambda level: (guide.ranking(level, upper), width))
        if found.order is not None:
            self._enter(*self._polished([found]))

    def _polished(self, passes: list[Pass]) -> tuple[Array, float]:
        """The best of their orders, or else the current one."""
        run = self._run
        polish = self._polish
        run.evaluations += sum(each.nodes for each in passes)
        found = [each.order for each in passes if each.order is not None]
        polished = polish.of(min(found, key=polish.score_of, default=self._order), POLISH_ITERATIONS)
        run.iteration += POLISH_ITERATIONS
        self._best_score = polish.score_of(run.best[0])
        return polished

    def _next_pass(self, beam: WindowBeam) -> Callable[[], Pass]:
        order, guide, random = self._order, self._guide, self._random
        head, tail = random.integers(0, int(END_SHARE * len(order)), 2, endpoint=True)
        upper = round(self._score / self._rate + ROOM * self._mean_time)
        prices = guide.weights.prices + random.normal(0, NOISE * self._mean_time, len(order))
        ends, weights = (order[:head], order[len(order) - tail :]), Weights(prices, guide.weights.shares)
        return partial(
            beam.search_between, *ends, upper, weights, lambda level: (guide.ranking(level, upper), self._width)
        )
