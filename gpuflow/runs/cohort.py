"""Runs that advance in lock step under one driver, whose arrays are [run][member][job].

Each run keeps its own streams, history, target and callback, and goes exactly as it would alone. A driver that is
written for one run has a cohort of one.
"""

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from gpuflow.backends.protocol.base import Backend
from gpuflow.backends.protocol.workspace import Workspace
from gpuflow.chaos.sources import Source
from gpuflow.model.arrays import Array
from gpuflow.model.problem import Problem
from gpuflow.runs.cohort_requests import Scores
from gpuflow.runs.requests import BatchRequest, Search
from gpuflow.runs.state import RunState
from gpuflow.runtime.lazy import cached_property
from gpuflow.runtime.stopwatch import stopwatch
from gpuflow.simd.compilation import is_interpreting

if TYPE_CHECKING:
    from gpuflow.chaos.streams import Streams
    from gpuflow.runs.finds import FindsLog
    from gpuflow.runs.screen import Screen


def backend_of(runs: list[RunState]) -> Backend:
    """For rows that fall into equal parts, one for each run."""
    first = runs[0].backend
    return first if all(run.backend is first for run in runs) else first.joined([run.backend for run in runs])


class Cohort:
    """The runs share a clock, their limits and all parameters but the map. On a card, their instances may differ.

    A run that is stopped stays in `runs`, and in the driver's arrays, until the iteration ends. It takes no more note.
    """

    def __init__(self, runs: list[RunState], maps: list[tuple[Source, float | None]]) -> None:
        """`maps` has each run's source of random numbers, and that source's starting state."""
        self.runs, self._maps, first = runs, maps, runs[0]
        self.backend = backend_of(runs)
        self.problem, self.objective = first.problem, first.objective
        self.n_jobs, limits = first.n_jobs, first.limits
        self.initial: Array | None = None  # as each run has them
        self.workspace = self.backend.workspace
        self.apply = self.workspace.apply  # a step, to all the runs
        self.under_way, self.everyone = list(runs), np.arange(len(runs))
        self.backend_seconds = 0.0  # of all the runs together
        self._is_watched = first.has_callback or limits.seconds is not None or limits.target is not None
        self._most_evaluations = limits.evaluations
        self._streams: list[Streams] = []
        self._finds: FindsLog | None = None

    def streams(self) -> "Streams":
        """A new stream of the ordinary generator for each run."""
        return self._joined([run.stream() for run in self.runs])

    def map_streams(self, orbits: int = 1) -> "Streams":
        """A new stream of its own map for each run. Ask for streams before the first iteration."""
        return self._joined([run.stream(*source, orbits) for run, source in zip(self.runs, self._maps)])

    def _joined(self, streams: list[Any]) -> "Streams":
        with stopwatch.running():
            from gpuflow.chaos.streams import Streams, VectorStreams

        self._streams.append(Streams(streams) if is_interpreting() else VectorStreams(streams))
        return self._streams[-1]

    def iterations(self, population: object) -> Iterator[float]:
        """The main loop, which gives how far the runs are as each iteration starts.

        `population` holds all that the driver carries from one iteration to the next, as attributes that are arrays
        by run. Runs that have stopped are taken out of them.
        """
        while self.under_way[0].iterations_left > 0:
            if len(self.under_way) < len(self.runs):
                self._take_out_stopped(population)
            yield self.runs[0].fraction
            for run in self.under_way:
                run.iteration += 1

    @property
    def fractions(self) -> Array:
        """How far each run is, for a driver whose runs may differ in their counts of evaluations."""
        if self._most_evaluations is None:
            return np.full(len(self.runs), self.runs[0].fraction)
        return np.array([run.fraction for run in self.runs])

    def _take_out_stopped(self, population: object) -> None:
        kept = np.flatnonzero([run.stop_reason is None for run in self.runs])
        for name, array in vars(population).items():
            rows = self.workspace.fetch(array)[kept]
            setattr(population, name, rows if type(array) is np.ndarray else self.workspace.place(rows))
        for streams in self._streams:
            streams.keep(kept)
        self._finds = None
        if self.problem.n_columns > 1:
            self._screen.keep(kept)
        self.runs, self.everyone = list(self.under_way), np.arange(len(kept))
        self.backend = backend_of(self.runs)

    def for_each_instance(self, search: Callable[[Problem], Search[Array]]) -> Search[Array]:
        """What the search gives for each run's problem. Its requests count only for the runs that have that problem."""
        joined = self.backend
        found = {}
        for backend in dict.fromkeys(run.backend for run in self.runs):
            self.backend = backend
            found[backend] = yield from search(backend.problem)
        self.backend = joined
        return np.array([found[run.backend] for run in self.runs])

    def empty_like(self, array: Array) -> Array:
        return self.workspace.empty(array.shape, array.dtype)

    def decode(self, keys: Array, falling: bool = False) -> Array:
        """The orders of the keys, [run][member][position]."""
        began = stopwatch.working_time()
        orders = self.backend.decode(keys.reshape((-1, self.n_jobs)), falling)
        self.backend_seconds += stopwatch.working_time() - began
        return orders.reshape(keys.shape)

    def evaluate(self, orders: Array, owners: Array | None = None) -> Scores:
        """The request for the scores of the orders, which are [run][member], or [owner][member]."""
        return Scores(orders.reshape((-1, orders.shape[2])), self.everyone if owners is None else owners)

    # The rest is for the loop.

    def start_from(self, initial: Array) -> None:
        self.initial = initial
        for run in self.runs:
            run.initial = initial

    def take(self, request: BatchRequest, orders: Array, scores: Array, looked: Array | None) -> Any:
        """Take note of what a request has given, and make the driver's answer."""
        if not isinstance(request, Scores):
            self._record_for_all(request, orders, scores, looked)
        elif self.problem.n_columns > 1:
            self._record_fronts(request, orders, scores)
        else:
            if self.problem.job_cost and orders.shape[1] == self.n_jobs and not self.backend.halt[0]:
                self.problem.check_finite(self.workspace.fetch(scores))
            finds = self._finds or self._new_log(scores)
            if finds.note(request, orders, scores, request.owners is self.everyone, self.under_way[0].iteration):
                self.settle()
        return request.answer(orders, scores)

    def settle(self) -> None:
        """Bring the runs up to date with their finds."""
        if self._finds:
            self._finds.read(set(self.under_way))

    def _new_log(self, scores: Array) -> "FindsLog":
        with stopwatch.running():
            from gpuflow.runs.finds import FindsLog

        beside_scores = Workspace() if type(scores) is np.ndarray else self.workspace
        self._finds = FindsLog(beside_scores, self.runs, self._is_watched or self._most_evaluations is not None)
        return self._finds

    def _record_for_all(self, request: BatchRequest, orders: Array, scores: Array, looked: Array | None) -> None:
        if self._finds:
            self.settle()
            self._finds.forget()
        for run in self.under_way:
            if run.backend is not self.backend:
                continue
            run.evaluations += len(orders) if looked is None else int(looked.sum())
            if orders.shape[1] == self.n_jobs:
                run.record(orders, scores, request.levels)

    def _record_fronts(self, request: Scores, orders: Array, scores: Array) -> None:
        fetch = self.workspace.fetch
        part = len(scores) // len(request.owners)
        is_all_under_way = len(self.under_way) == len(self.runs)
        for run, parts in zip(self.runs, np.bincount(request.owners).tolist()):
            run.evaluations += parts * part if is_all_under_way or run in self.under_way else 0
        if orders.shape[1] < self.n_jobs:
            return
        scores = fetch(scores)
        if not self.backend.halt[0]:
            self.problem.check_finite(scores)
        for index, rows in self._screen.news(request.owners, scores).items():
            if (run := self.runs[index]) in self.under_way:
                run.record(np.array([request.order_at(orders, row, fetch) for row in rows], np.int32), scores[rows])
                self._screen.learn_front(index, run.archive.scores)

    @cached_property
    def _screen(self) -> "Screen":
        with stopwatch.running():
            from gpuflow.runs.screen import Screen

        return Screen(len(self.runs), self.problem.n_columns, self.problem.dtype)

    def check(self) -> bool:
        """Call back if it is time to, and stop the runs that have reached a limit. Tells whether any goes on."""
        if self._is_watched:
            for run in self.under_way:
                run.check()
        is_counted = self._most_evaluations is not None
        if is_counted:  # here and not during a request, so that a seed repeats
            for run in self.under_way:
                if run.evaluations_left <= 0:
                    run.stop("evaluations")
        if self._is_watched or is_counted or self.under_way[0].stop_reason:  # what else stops a run stops them all
            self.settle()
            self.under_way = [run for run in self.under_way if run.stop_reason is None]
        return bool(self.under_way)

    def finish(self) -> None:
        for run in self.under_way:
            run.stop("iterations" if run.iterations_left <= 0 else "finished")
