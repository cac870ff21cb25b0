"""A short and cool run of iterated greedy, from an order that another search has found."""

import numpy as np

from gpuflow import backends
from gpuflow.model.arrays import Array
from gpuflow.runs.state import RunState
from gpuflow.solver.greedy_settings import GreedySettings

PROGRESS = 0.8  # of a whole search, whose temperature it takes


class Polish:
    """On the cores, since it is too short for a GPU. Scores are those of the settings' problem."""

    def __init__(self, run: RunState, greedy: GreedySettings, seed: int) -> None:
        self._run, self._greedy = run, greedy
        self._backend = backends.create("cpu", greedy.problem, run.backend.threads, halt=run.backend.halt)
        self._chains = greedy.chains(self._backend, seed, run.seconds)
        self._random = np.random.default_rng(seed)

    def score_of(self, order: Array) -> float:
        return self._backend.host_scores(order[None])[0, 0]

    def of(self, order: Array, iterations: int) -> tuple[Array, float]:
        """The best order that it meets, which is offered to the run; and its score."""
        chains, score, evaluations = self._chains, self.score_of(order), self._chains.evaluations
        chains.restart(order, score)
        chains.advance(self._greedy.temperature(score, PROGRESS), iterations, self._random)
        self._run.evaluations += chains.evaluations - evaluations
        orders, scores = chains.best()
        self._run.offer(orders[scores.argmin()])
        return orders[scores.argmin()], scores.min()
