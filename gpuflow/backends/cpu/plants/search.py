"""What the plants' searches share: their state, and running one on each thread."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from gpuflow.backends.cpu.searcher import Searcher, draw
from gpuflow.backends.protocol.chains import Chains
from gpuflow.model.arrays import Array
from gpuflow.model.problem import Problem
from gpuflow.runtime.threads import together
from gpuflow.simd.bundle import Floats, Ints
from gpuflow.simd.jit import inline

CURRENT, BEST = range(2)
ORDER, CHOICES = range(2)  # the rows of a plan; there may be several of choices, or none
EXPONENTIALS = 1024


class PlanSearch(Searcher):
    """Its kernel takes it, a temperature and a count of iterations. `steps` counts cells of one lane."""

    plans: Ints  # [CURRENT or BEST][row][job]
    best_score: float = math.inf
    is_laid_out: int = 0  # whether the search's own tables are those of the current plan
    has_choices: int = 0  # whether the current plan comes with its choices, or the shop's rule makes them
    exponentials: Floats  # [EXPONENTIALS]: samples of that distribution
    halt: Ints


def common_fields(problem: Problem, halt: Array, rows_of_choices: int = 0) -> dict[str, Any]:
    exponentials = -np.log((np.arange(EXPONENTIALS) + 0.5) / EXPONENTIALS)
    plans = np.zeros((2, 1 + rows_of_choices, problem.n_jobs), np.int32)
    return {"plans": plans, "exponentials": exponentials, "halt": halt}


@inline
def allowance(search: PlanSearch, temperature: float) -> float:
    """How much worse a trial may be: one worse by d passes with probability exp(-d / temperature)."""
    return temperature * search.exponentials[draw(search, EXPONENTIALS)]


class PlanChains(Chains):
    def __init__(
        self, searches: Sequence[PlanSearch], kernel: Callable[..., None], seed: int, heat: float, pace: int
    ) -> None:
        """`heat` is the temperature at a tau of 1, and `pace` the kernel's iterations in one of these chains'."""
        self._heat, self._pace = heat, pace
        self.count, self._searches, self._kernel = len(searches), searches, kernel
        for index, search in enumerate(searches):
            search.random = int(np.random.default_rng([seed, index]).integers(1 << 63))

    def restart(self, order: Array, score: float, choices: Array | None = None) -> None:
        for search in self._searches:
            self._move(search, order, choices)
            search.best_score = math.inf
        together([partial(self._kernel, search, 0.0, 0) for search in self._searches])  # lays it out, as the best

    def advance(self, temperature: float, iterations: int, random: np.random.Generator) -> None:
        settings = float(temperature * self._heat), iterations * self._pace
        together([partial(self._kernel, search, *settings) for search in self._searches])
        self.evaluations = sum(search.evaluations for search in self._searches)
        self.cells = max(search.steps for search in self._searches)

    def regroup(self, order: Array | None = None, score: float = math.inf) -> None:
        ranked = sorted(self._searches, key=lambda search: search.best_score)
        for search in ranked[(self.count + 1) // 2 :]:
            self._move(search, self.best()[0][0], self.best_rows())

    def best(self) -> tuple[Array, Array]:
        leader = self._leader
        return leader.plans[BEST, ORDER][None].copy(), np.array([leader.best_score])

    def choices(self) -> Array | None:
        return self.best_rows()

    def best_rows(self) -> Array | None:
        """Those of the best plan, after its order."""
        rows = self._leader.plans[BEST, CHOICES:]
        return rows.copy() if len(rows) else None

    @property
    def _leader(self) -> PlanSearch:
        return min(self._searches, key=lambda search: search.best_score)

    def _move(self, search: PlanSearch, order: Array, choices: Array | None) -> None:
        search.plans[CURRENT, ORDER], search.is_laid_out = order, False
        search.has_choices = choices is not None and search.plans.shape[1] > CHOICES
        if search.has_choices:
            search.plans[CURRENT, CHOICES:] = choices
