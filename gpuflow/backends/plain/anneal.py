"""Simulated annealing, as `backends/protocol/annealing.py` describes it. Every trial is scored in full."""

from typing import Any

import numpy as np

from gpuflow.backends.plain.chain import SingleChain
from gpuflow.backends.plain.evaluate import charged
from gpuflow.backends.protocol import annealing
from gpuflow.backends.protocol.chains import allowances
from gpuflow.backends.protocol.scoring import Scoring
from gpuflow.model.arrays import Array
from gpuflow.model.objectives import MAKESPAN, MAX_TARDINESS

AT_ONCE = 128  # trials from one order, of which the first that passes is taken


def exchanged(order: Array, firsts: Array, shapes: Array) -> Array:
    """The order after each move, which has a row of `shapes` and starts at a position of `firsts`."""
    left, middle, right = shapes.T[:, :, None]
    row = np.arange(len(order)) - firsts[:, None]
    regions = [row < 0, row < right, row < right + middle, row < right + middle + left]
    return order[np.arange(len(order)) + np.select(regions, [0, left + middle, left - right, -middle - right], 0)]


def heat_of(backend: Scoring, order: Array) -> Array:
    """For each position, times the mean processing time."""
    problem = backend.problem
    mean_time = problem.shop.times.mean()
    ends = backend.timetables(order[None]).departures[0, order, -1]
    span = annealing.slope_span(problem)
    earlier = np.maximum(ends - span, 0)
    later = ends + span
    least, most = (charged(problem, order, each)[1].totals[0] for each in (earlier, later))
    slopes = np.nan_to_num((most - least) / (later - earlier), posinf=0, neginf=0)
    whole_order = problem.coefficients[0, [MAKESPAN, MAX_TARDINESS]].sum()
    rate = max(np.abs(slopes).sum() / max(1, np.count_nonzero(slopes)), whole_order / annealing.WHOLE_ORDER_JOBS)
    onward = whole_order + slopes[::-1].cumsum()[::-1]
    return mean_time * rate**0.25 * (rate + np.abs(onward) / annealing.SLOPE_DIVISOR) ** 0.75


class PlainAnnealer(SingleChain):
    def __init__(self, backend: Scoring, seed: int) -> None:
        super().__init__(backend, seed)
        self._shapes, self._count = annealing.draw_shapes(backend.problem.n_jobs, self._random), AT_ONCE

    def advance(self, temperature: float, iterations: int, random: np.random.Generator) -> None:
        backend, heat, moves = self._backend, self._heat(), iterations * annealing.MOVES_PER_TURN
        while moves > 0:
            count, score = self._count, self._current[1]
            trials, firsts = self._trials(count)
            scores = backend.scores(trials)[:, 0]
            if backend.halt[0]:
                return
            passes = scores - score <= heat[firsts] * allowances(temperature, random, (count,))
            if passes.any():
                self._current = trials[passes.argmax()], scores[passes.argmax()]
            if scores.min() < self._best[1]:
                self._best = trials[scores.argmin()], scores.min()
            self.evaluations += count
            self.cells += count * backend.problem.shop.times.size * 32
            self._count, moves = self._next_count(count, np.count_nonzero(passes)), moves - count

    def _trials(self, count: int) -> tuple[Array, Array]:
        """Of the current order, and the first position that each changes."""
        shapes = self._random.choice(self._shapes, count)
        firsts = self._random.integers(self._backend.problem.n_jobs + 1 - shapes.sum(axis=1))
        return exchanged(self._current[0], firsts, shapes), firsts

    def _heat(self) -> Array:
        return heat_of(self._backend, self._current[0])

    def _next_count(self, count: int, passed: Any) -> int:
        """Of trials, after a batch in which so many passed."""
        return count
