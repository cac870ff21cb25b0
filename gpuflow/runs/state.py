"""The state of one run: its limits, its clock, and the best that it has met."""

import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpuflow.backends.choosing.break_even import HARD_JOBS, suits_search
from gpuflow.backends.choosing.spare_gpu import SpareGpu
from gpuflow.backends.protocol.base import Backend
from gpuflow.backends.protocol.tree import Proof
from gpuflow.chaos.maps import ORDINARY
from gpuflow.chaos.sources import Source
from gpuflow.chaos.stream import RandomStream
from gpuflow.decision.front import Front
from gpuflow.model.arrays import Array
from gpuflow.model.objectives import Objective, describe, is_list
from gpuflow.model.own.levels import by_name
from gpuflow.model.problem import Problem
from gpuflow.runs.clocks import Clock
from gpuflow.runs.result import Improvement, Progress
from gpuflow.runtime import interrupts
from gpuflow.runtime.lazy import cached_property
from gpuflow.runtime.stopwatch import stopwatch

HEARTBEAT = 0.1  # seconds between callbacks while nothing improves


@dataclass(frozen=True)
class Limits:
    seconds: float | None
    iterations: int | None
    target: float | None
    evaluations: int | None = None


class RunState:
    def __init__(
        self,
        backend: Backend,
        gpu: SpareGpu[Backend] | None,
        objective: Objective,
        limits: Limits,
        clock: Clock,
        seed: int,
        callback: Callable[[Progress], object] | None,
    ) -> None:
        self.backend, self.problem, self.objective = backend, backend.problem, objective
        self.gpu = gpu  # that may join the cores
        self.limits, self.clock, self.seed = limits, clock, seed
        self.initial: Array | None = None  # the caller's orders to start from, the best first
        self.n_jobs = self.problem.n_jobs
        self.iteration = self.evaluations = 0
        self.bound: float = -np.inf  # no schedule scores less
        self.proved = False
        self.proof: Callable[[], Proof | None] = lambda: None  # how far branch and bound has come
        self.forecast: tuple[float, float] | None = None  # of a proof: the share that is done, and the seconds left
        self.scheduler: str | None = None  # the address of Dask's, whose workers then do the proof
        self.is_tiny = False  # if so, the work would not repay compiling
        self.stop_reason: str | None = None
        self.error: Exception | None = None  # with which a user's driver failed
        self.history: list[Improvement] = []
        # One tuple, so that another thread never sees an order with the score of another.
        self.best: tuple[Array, Any] = np.arange(self.n_jobs, dtype=np.int32), self.problem.worst
        self.choices: Array | None = None  # of machines or factories, if the best order alone does not give its score
        self.levels = backend.levels  # of a user's shop's choices, that go with the best order
        self.fallback: Array | None = None  # an order that counts only if the run is cut short
        self._seeds = np.random.default_rng(seed)
        self._callback, self._reported, self._reported_at = callback, 0, 0.0
        self._improving = threading.Lock()  # a GPU's finds come from another thread
        self.archive: Any = None
        if self.problem.n_columns > 1:
            with stopwatch.running():
                from gpuflow.decision.archive import Archive

            self.archive = Archive.empty(self.n_jobs, self.problem.n_columns, self.problem.dtype, self.levels)

    @property
    def has_callback(self) -> bool:
        return self._callback is not None

    def new_seed(self) -> int:
        return int(self._seeds.integers(1 << 62))

    def branch_seeds(self, key: int) -> None:
        """So that a run that goes on from another does not repeat its random numbers."""
        self._seeds = np.random.default_rng([self.seed, key])

    def stream(self, source: Source = ORDINARY, x0: float | None = None, orbits: int = 1) -> RandomStream:
        return RandomStream(source, self.new_seed(), x0=x0, orbits=orbits)

    def backend_for(self, problem: Problem) -> Backend:
        """A backend like the run's own, and halted with it, for a related problem."""
        return self._rounded_backend if problem is self.problem.rounded else self.backend.for_problem(problem)

    @cached_property
    def _rounded_backend(self) -> Backend:
        """Several parts of a search ask for it. Most often it is the run's own."""
        return self.backend.for_problem(self.problem.rounded)

    @property
    def fraction(self) -> float:
        """How far the run is. Limits on iterations and evaluations count first, which keeps such runs repeatable."""
        limits = self.limits
        if limits.evaluations is not None:
            spent = min(1.0, self.evaluations / limits.evaluations) if limits.evaluations else 1.0
            return spent if limits.iterations is None else max(spent, self.iteration / (limits.iterations or 1))
        if limits.iterations is not None:
            return self.iteration / limits.iterations if limits.iterations else 1.0
        return min(1.0, self.clock.seconds() / limits.seconds) if limits.seconds else 1.0

    @property
    def is_timed(self) -> bool:
        """Whether the search may plan by the clock."""
        return self.limits.iterations is None and self.limits.evaluations is None

    @property
    def seconds(self) -> float:
        """The time to plan with."""
        return self.limits.seconds if self.is_timed and self.limits.seconds is not None else np.inf

    @property
    def searching_gpu(self) -> SpareGpu[Backend] | None:
        """The GPU, if it is to join the search with chains or a beam."""
        seconds = self.seconds if self.n_jobs >= HARD_JOBS else 0
        joins = self.gpu and self.is_timed and self.gpu.joins_search_of(seconds) and suits_search(self.problem)
        return self.gpu if joins else None

    @property
    def iterations_left(self) -> float:
        return np.inf if self.limits.iterations is None else self.limits.iterations - self.iteration

    @property
    def evaluations_left(self) -> float:
        return np.inf if self.limits.evaluations is None else self.limits.evaluations - self.evaluations

    @property
    def planned_iterations(self) -> float:
        """Iterations of iterated greedy or annealing that the limits leave. Each scores about 2 x jobs² neighbours."""
        return min(self.iterations_left, self.evaluations_left / (2 * self.n_jobs**2))

    def iterations(self) -> Iterator[float]:
        """A driver's main loop. Gives `fraction` at the start of each iteration."""
        while self.iterations_left > 0:
            yield self.fraction
            self.iteration += 1

    def record(self, orders: Array, scores: Array, levels: Array | None = None) -> None:
        """Take note of whole orders and their scores. The levels are by default those of the run's backend."""
        if not len(orders):
            return
        if self.problem.job_cost and not self.backend.halt[0]:
            self.problem.check_finite(scores)
        levels = self.backend.levels if levels is None else levels
        if self.archive is None:
            row = scores.argmin()
            with self._improving:
                if scores[row] < self.best[1]:
                    self._improve(
                        orders[row], scores[row], levels=None if levels is None else levels[[row % len(levels)]]
                    )
            return
        if self.backend.halt[0]:
            done = scores[:, 0] < self.problem.worst
            levels = levels[done] if levels is not None and len(levels) > 1 else levels
            orders = orders[done]
            scores = scores[done]
        before, self.archive = self.archive, self.archive.merged(orders, scores, levels, in_numpy=self.is_tiny)
        if self.archive is not before and ((ideal := self.archive.scores.min(axis=0)) < self.best[1]).any():
            self._improve(self.archive.orders[-1], ideal, levels=None if levels is None else self.archive.levels[-1:])

    def offer(self, order: Array, choices: Array | None = None, levels: Array | None = None) -> Any:
        """Score and record one order from inside a `Compute` call, perhaps with a search's own choices of machines or
        factories, or its levels. This works after a halt too."""
        backend = self.backend.with_levels(levels)
        scores = backend.host_scores(order[None])
        if choices is not None and (score := backend.scores_with(order, choices)[0]) < scores[0, 0]:
            with self._improving:
                if score < self.best[1]:
                    self._improve(order, score, choices, backend.levels)
            return score.item()
        self.record(order[None], scores[:, 0] if self.archive is None else scores, levels)
        return scores[0, 0].item()

    def _improve(self, order: Array, score: Any, choices: Array | None = None, levels: Array | None = None) -> None:
        self.best = order.astype(np.int32), score.copy()
        self.choices = choices
        self.levels = levels
        value = self.problem.values(score).tolist()
        self.history.append(Improvement(self.clock.seconds(), self.iteration, self.evaluations, value))

    def take_finds(self, order: Array, score: Any, steps: list[Improvement]) -> None:
        """Improvements that were logged elsewhere, with the order and the score of the last."""
        self.best = order.copy(), score.copy()
        self.choices = None
        self.evaluations = steps[-1].evaluations
        self.history += steps

    def best_plan(self) -> tuple[Array, Any, Array | None, Array | None]:
        """The best order with its score, its choices and its levels, while other threads may be improving it."""
        with self._improving:
            return *self.best, self.choices, self.levels

    def named(self, levels: Array | None) -> dict[str, Array]:
        """One row of them, as users get it."""
        return by_name(self.problem.own, None if levels is None else levels[0])

    def front(self) -> Front | None:
        """For a list of objectives, even a list of one."""
        if not is_list(self.objective):
            return None
        order, score, _, levels = self.best_plan()
        archive = self.archive
        orders, scores = (order[None], np.array([[score]])) if archive is None else archive[:2]
        ranked = np.lexsort(scores.T[::-1])
        names = tuple(map(describe, self.objective))  # type: ignore[arg-type]
        choices = by_name(self.problem.own, levels if archive is None else archive.levels[ranked])
        return Front(orders[ranked], self.problem.values(scores[ranked]), names, choices)

    def prove(self) -> None:
        """Declare that no order is better than what has been recorded."""
        self.proved = not (self.problem.shop.kind.has_choices or self.problem.has_levels)

    @property
    def optimal(self) -> bool:
        return self.proved or (self.archive is None and bool(self.best[1] <= self.bound))

    @property
    def lower_bound(self) -> float | None:
        """As a value."""
        if self.archive is not None or not (self.optimal or np.isfinite(self.bound)):
            return None
        return self.problem.values(np.array(self.best[1] if self.optimal else self.bound)).item()

    def stop(self, reason: str) -> None:
        self.stop_reason = self.stop_reason or reason

    def fail(self, error: Exception) -> None:
        """Unless the user has stopped the run, this counts even after a limit, when the driver cleans up."""
        if self.stop_reason != "interrupted":
            self.stop_reason, self.error = "failed", error

    def is_out_of_time(self) -> bool:
        limit = self.limits.seconds
        return limit is not None and (self.clock.seconds() >= limit or self.clock.has_run_dry(limit))

    def check(self) -> None:
        """Call back if it is time to, and stop if a limit is reached."""
        limits = self.limits
        now = self.clock.seconds() if self._callback or limits.seconds is not None else 0.0
        news = len(self.history) > self._reported or now - self._reported_at > HEARTBEAT
        if self._callback and self.history and news:
            self._reported, self._reported_at = len(self.history), now
            used = max(self.fraction, min(1.0, now / limits.seconds) if limits.seconds else 0.0)
            order, _, _, levels = self.best_plan()
            state = order.copy(), self.history[-1].value, self.iteration, self.evaluations, now, used, self.lower_bound
            share, seconds_left = self.forecast or (None, None)
            progress = Progress(*state, share, seconds_left, self.named(levels))
            answer = interrupts.let_through(self._callback, progress)
            if isinstance(answer, bool | np.bool_) and answer:
                self.stop("callback")
        if limits.target is not None and self.history and self.history[-1].value <= limits.target:
            self.stop("target")
        if limits.seconds is not None and (now >= limits.seconds or self.clock.has_run_dry(limits.seconds)):
            self.stop("time_limit")
