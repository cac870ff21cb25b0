"""Simulated annealing, as `backends/protocol/annealing.py` describes it. Every trial is scored in full."""

import math
from typing import Any

import numpy as np

from gpuflow.backends.plain.chain import SingleChain
from gpuflow.backends.plain.evaluate import charged
from gpuflow.backends.protocol import annealing
from gpuflow.backends.protocol.chains import allowances
from gpuflow.backends.protocol.scoring import Scoring
from gpuflow.model.arrays import Array
from gpuflow.model.objectives import MAKESPAN, MAX_TARDINESS
from gpuflow.model.own.levels import varied
from gpuflow.runtime.lazy import cached_property

AT_ONCE = 128  # trials from one order, of which the first that passes is taken
SAMPLED_MOVES = 256
SAMPLED_CELLS = 10**7  # at most, in all of those
HEAT_QUANTILE, HEAT_FACTOR = 0.25, 0.3  # a function of unknown scale is heated by how much its moves change it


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


def sampled_heats(backend: Scoring, order: Array, random: np.random.Generator) -> tuple[float, float]:
    """For moves of jobs, and of levels."""
    problem = backend.problem
    score = backend.host_scores(order[None])[0, 0]
    count = max(8, min(SAMPLED_MOVES, SAMPLED_CELLS // problem.shop.times.size))

    def heat(scores: Array) -> float:
        changes = abs(scores[scores < problem.worst] - score)
        return HEAT_FACTOR * float(np.quantile(changes[changes > 0], HEAT_QUANTILE)) if changes.any() else 0.0

    of_orders = of_levels = 0.0
    if problem.n_jobs > 1:
        shapes = annealing.draw_shapes(problem.n_jobs, random)
        of_orders = heat(backend.scores(_trials(order, shapes, count, random)[0]))
    if problem.own and problem.has_levels:
        assert backend.levels is not None
        trials = backend.with_levels(varied(problem.own, backend.levels, count, random))
        of_levels = heat(trials.scores(np.tile(order, (count, 1))))
    return of_orders, of_levels


def _trials(order: Array, shapes: Array, count: int, random: np.random.Generator) -> tuple[Array, Array]:
    """And the first position that each changes."""
    drawn = random.choice(shapes, count)
    firsts = random.integers(len(order) + 1 - drawn.sum(axis=1))
    return exchanged(order, firsts, drawn), firsts


class PlainAnnealer(SingleChain):
    """If the shop has choices, every other batch changes their levels. The current ones are those of its backend."""

    def __init__(self, backend: Scoring, seed: int) -> None:
        super().__init__(backend, seed)
        self._shapes = annealing.draw_shapes(max(2, backend.problem.n_jobs), self._random)
        self._count = AT_ONCE
        self._best_levels = backend.levels
        self._changes_levels = False

    def advance(self, temperature: float, iterations: int, random: np.random.Generator) -> None:
        problem = self._backend.problem
        heat = self._heat()
        moves = iterations * annealing.MOVES_PER_TURN
        while moves > 0:
            count = self._count
            order, score = self._current
            self._changes_levels = problem.has_levels and (problem.n_jobs == 1 or not self._changes_levels)
            levels = None
            if problem.own and self._changes_levels:
                assert self._backend.levels is not None
                trials = np.tile(order, (count, 1))
                levels = varied(problem.own, self._backend.levels, count, self._random)
                heats = np.full(count, self._sampled_heats[1])
            else:
                trials, firsts = _trials(order, self._shapes, count, self._random)
                heats = heat[firsts]
            scores = self._backend.with_levels(levels).scores(trials)[:, 0]
            if self._backend.halt[0]:
                return
            if scores[least := scores.argmin()] < self._best[1]:
                self._best = trials[least], scores[least]
                self._best_levels = self._backend.levels if levels is None else levels[[least]]
            passes = scores - score <= heats * allowances(temperature, random, (count,))
            if passes[first := passes.argmax()]:
                self._current = trials[first], scores[first]
                self._backend = self._backend.with_levels(None if levels is None else levels[[first]])
            self.evaluations += count
            self.cells += count * problem.shop.times.size * 32
            self._count = self._next_count(count, np.count_nonzero(passes))
            moves -= count

    def regroup(self, order: Array | None = None, score: float = math.inf) -> None:
        if not self._backend.problem.has_levels:  # or the order would come without its own
            super().regroup(order, score)

    def levels(self) -> Array | None:
        return self._best_levels

    def _heat(self) -> Array:
        problem = self._backend.problem
        if problem.program or (problem.function and problem.function.calls_user):
            if not any(self._sampled_heats):
                del self._sampled_heats  # for moves from another order may tell more
            return np.full(problem.n_jobs, self._sampled_heats[0])
        return heat_of(self._backend, self._current[0])

    @cached_property
    def _sampled_heats(self) -> tuple[float, float]:
        return sampled_heats(self._backend, self._current[0], self._random)

    def _next_count(self, count: int, passed: Any) -> int:
        """Of trials, after a batch in which so many passed."""
        return count
