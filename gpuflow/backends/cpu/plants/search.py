"""What the plants' searches share: their state, and running one on each thread."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from gpuflow.backends.cpu.searcher import Searcher, draw
from gpuflow.backends.protocol.chains import Chains
from gpuflow.backends.protocol.scoring import Scoring
from gpuflow.model.arrays import Array
from gpuflow.model.problem import Problem
from gpuflow.runtime.threads import together
from gpuflow.simd.bundle import Floats, Ints
from gpuflow.simd.jit import inline

CURRENT, BEST = range(2)
ORDER, CHOICES = range(2)  # the rows of a plan; there may be several of choices or none, and then any levels
EXPONENTIALS = 4096
# The greatest of several makespans sees only one of them. So each also counts by this share of its own, but no longer
# under a floor, or it would pay to empty a factory and never to fill it again. The floor is a share of the greatest.
OWN_SHARE, FLOOR = 0.5, 0.98


class PlanSearch(Searcher):
    """Its kernel takes it, a temperature and a count of iterations. `steps` counts cells of one lane."""

    plans: Ints  # [CURRENT or BEST][row][job]
    best_score: float = math.inf
    is_laid_out: int = 0  # whether the search's own tables are those of the current plan
    plan_size: int  # in entries
    rows_of_choices: int
    exponentials: Floats  # samples of that distribution: EXPONENTIALS, and a vector more
    halt: Ints


def common_fields(problem: Problem, halt: Array, rows_of_choices: int = 0, more_entries: int = 0) -> dict[str, Any]:
    quantiles = np.random.default_rng(0).permutation(EXPONENTIALS)
    plans = np.zeros((2, 1 + rows_of_choices + more_entries // problem.n_jobs, problem.n_jobs), np.int32)
    return {
        "plans": plans,
        "plan_size": plans[CURRENT].size,
        "rows_of_choices": rows_of_choices,
        "exponentials": np.resize(-np.log((quantiles + 0.5) / EXPONENTIALS), EXPONENTIALS + 64),
        "halt": halt,
    }


@inline
def allowance(search: PlanSearch, temperature: float) -> float:
    """How much worse a trial may be: one worse by d passes with probability exp(-d / temperature)."""
    return temperature * search.exponentials[draw(search, EXPONENTIALS)]


class PlanChains(Chains):
    def __init__(
        self, backend: Scoring, searches: Sequence[PlanSearch], kernel: Callable[..., None], seed: int,
        heat: Callable[[float], float], pace: int,
    ) -> None:  # fmt: skip
        """`heat` gives the kernel's own for a tau, and `pace` is the kernel's iterations in one of these chains'."""
        self._backend = backend
        self._heat = heat
        self._pace = pace
        self._searches = searches
        self._kernel = kernel
        self.count = len(searches)
        for index, search in enumerate(searches):
            search.random = int(np.random.default_rng([seed, index]).integers(1 << 63))

    def restart(self, order: Array, score: float) -> None:
        self.restart_with(order, score, None)

    def restart_with(self, order: Array, score: float, choices: Array | None) -> None:
        rows = self._searches[0].rows_of_choices
        if rows and self._backend.problem.shop.factories > 1:
            choices = self._backend.factories_of(order)[None] if choices is None else choices
            order = order[np.argsort(choices[0, order], kind="stable")]
        levels = () if self._backend.levels is None else self._backend.levels.reshape(-1, len(order))
        for search in self._searches:
            _move(search, np.array([order, *(choices if rows and choices is not None else ()), *levels]))
            search.best_score = math.inf
        together([partial(self._kernel, search, 0.0, 0) for search in self._searches])  # lays it out, as the best

    def advance(self, temperature: float, iterations: int, random: np.random.Generator) -> None:
        settings = float(self._heat(temperature)), iterations * self._pace
        together([partial(self._kernel, search, *settings) for search in self._searches])
        self.evaluations = sum(search.evaluations for search in self._searches)
        self.cells = max(search.steps for search in self._searches)

    def regroup(self, order: Array | None = None, score: float = math.inf) -> None:
        ranked = sorted(self._searches, key=lambda search: search.best_score)
        for search in ranked[(self.count + 1) // 2 :]:
            _move(search, self._leader.plans[BEST])

    def best(self) -> tuple[Array, Array]:
        leader = self._leader
        return leader.plans[BEST, ORDER][None].copy(), np.array([leader.best_score])

    def choices(self) -> Array | None:
        leader = self._leader
        return leader.plans[BEST, CHOICES:][: leader.rows_of_choices].copy() if leader.rows_of_choices else None

    def levels(self) -> Array | None:
        leader = self._leader
        rows = leader.plans[BEST, CHOICES + leader.rows_of_choices :]
        levels = self._backend.levels
        return rows.reshape(levels.shape).astype(np.uint8) if levels is not None and len(rows) else None

    @property
    def _leader(self) -> PlanSearch:
        return min(self._searches, key=lambda search: search.best_score)


def _move(search: PlanSearch, plan: Array) -> None:
    search.plans[CURRENT] = plan
    search.is_laid_out = 0
