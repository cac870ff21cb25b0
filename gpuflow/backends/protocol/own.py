"""What every backend does alike for a user's own shop. Each has only to run lanes."""

from abc import abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple, NoReturn

import numpy as np

from gpuflow.backends import registry
from gpuflow.backends.plain import insertions
from gpuflow.backends.protocol.base import Backend
from gpuflow.backends.protocol.progress import ProgressLayout, Times
from gpuflow.model.arrays import Array, as_host
from gpuflow.model.lines import OneLine
from gpuflow.model.own.levels import check_levels, rows_of
from gpuflow.model.own.plain import overflow
from gpuflow.model.own.program import Program
from gpuflow.model.problem import Problem
from gpuflow.runtime.stopwatch import stopwatch

SAMPLES = 4  # orders in the comparison with Python,
SAMPLE_CELLS = 4000  # each cut to so many cells


class Work(NamedTuple):
    """Rows to run. With a progress they go on from it, after so many jobs."""

    orders: Any
    levels: Array
    position: int = 0
    progress: Any = None
    heeds_halt: bool = True


class Fault(Exception):
    """Compiled code has met what would be an exception in Python, or an overflow."""

    def __init__(self, lane: int) -> None:
        self.lane = lane


class OwnScoring(Backend):
    def __init__(
        self, problem: Problem, threads: int = 1, halt: Array | None = None, device: int | None = None
    ) -> None:
        super().__init__(problem, threads, halt, device)
        assert problem.program is not None
        self.program: Program = problem.program
        self.levels: Array = self.program.no_levels

    @abstractmethod
    def run(self, work: Work) -> Any:
        """[field][lane]: the program's scores, or with a progress all its fields. It checks the orders and levels."""

    def for_problem(self, problem: Problem) -> Backend:
        if problem is self.problem:
            return self
        return registry.create(self.name, problem, self.threads, self.device, self.halt).with_levels(self.levels)

    def scores(self, orders: Array, check: bool = False) -> Array:
        return self._mixed(self._explaining(Work(orders, self.levels)).T)

    def host_scores(self, orders: Array, check: bool = False) -> Array:
        return self._mixed(self._explaining(Work(orders, self.levels, heeds_halt=False)).T)

    def first_scores(self, orders: Array) -> Array:
        return self.scores(orders)

    def insertions(self, orders: Array, size: int = 1, check: bool = False) -> Array:
        return insertions.insertions(self.problem, self.scores, self.chunks, self._checked(orders, check), size)

    def advance(self, orders: Array, position: int, progress: Array) -> Array:
        return self._explaining(Work(orders, self.levels, position, progress))

    def timetables(self, orders: Array, choices: Array | None = None) -> Times:
        starts, _, departures, factories = self.operations(orders, choices)
        return Times(starts, departures, factories)

    def operations(self, orders: Array, choices: Array | None = None) -> tuple[Any, ...]:
        """Starts, ends, departures and factories, each [lane][job][machine]. Python works them out on every backend."""
        work = Work(self._checked(as_host(orders)), self.levels)
        check_levels(self.program.shop, work.levels)
        shape = self.problem.lanes_of(len(orders)), self.problem.n_jobs, self.problem.n_machines
        times = np.empty((3, *shape), self.program.time_type)
        factories = np.empty(shape, np.int32)
        for lane in range(len(factories)):
            found = self.program.plain.timetable(*self._lane(work, lane), times.dtype, choices)
            times[:, lane] = found[:3]
            factories[lane] = found.factory[:, None]
        return *times, factories

    def scores_with(self, order: Array, choices: Array) -> Array:
        line, backend = self._one_line
        backend = backend.with_levels(self.levels)
        sequences = (order[choices[0, order] == factory] for factory in np.unique(choices))
        return line.score_of(np.concatenate([backend.host_scores(each[None]) for each in sequences]))

    def factories_of(self, order: Array) -> Array:
        return self.program.plain.factories_of(order, self.levels[0])

    @property
    def _one_line(self) -> tuple[OneLine, Any]:
        """And its backend."""
        if self.problem.shop.factories == 1 or self.problem.keeps_to_orders:
            return OneLine.of(self.problem), self
        key = "one line", self.name
        if key not in self.program.compiled:
            line = OneLine.of(self.problem)
            self.program.compiled[key] = line, registry.create(self.name, line.problem, 1, self.device)
        return self.program.compiled[key]

    construct = Backend.construct

    def run_in_python(self, work: Work, lane: int) -> Array:
        """One lane of `run`."""
        program = self.program
        order, levels, instance = self._lane(work, lane)
        if work.progress is None:
            return np.array(program.plain.run(order, levels, instance)[1], program.dtype)
        before = program.fields_from(as_host(work.progress[:, lane]).copy())
        fields, scores, _ = program.plain.run(order, levels, instance, work.position, before)
        return np.array(program.progress_from(fields) + scores, program.dtype)

    def compare_with_python(self, run: Callable[[Work], Any]) -> None:
        """On a few orders and levels. Where Python raises an exception, compiled code must find a fault."""
        problem = self.problem
        random = np.random.default_rng(0)
        length = min(problem.n_jobs, max(2, SAMPLE_CELLS // (problem.n_machines * problem.shop.factories)))
        counts = np.array(list(self.program.shop.choices.values()), int)[:, None, None]
        for sample in range(SAMPLES):
            order = random.permutation(problem.n_jobs)[:length].astype(np.int32)
            levels = (random.random(self.program.no_levels.shape) * counts).astype(np.uint8)
            work = Work(
                np.tile(order, (1 if problem.shares_orders else problem.n_instances, 1)), levels, heeds_halt=False
            )
            lane = sample * (problem.n_instances - 1) // (SAMPLES - 1)
            try:
                found = as_host(run(work))[:, lane]
            except Fault:
                continue  # which is explained if it ever comes in earnest
            with stopwatch.running():
                expected = self.run_in_python(work, lane)
            if not np.allclose(found, expected, rtol=1e-9 if found.dtype.kind == "f" else 0, atol=0):
                raise self.program.disagreement()

    def _lane(self, work: Work, lane: int) -> tuple[Array, Array, int]:
        """Its order, its levels and its instance."""
        row, instance = map(int, self.problem.locate(np.array(lane), len(work.orders)))
        return as_host(work.orders[row]).astype(int), work.levels[rows_of(work.levels, row, len(work.orders))], instance

    def _explaining(self, work: Work) -> Any:
        try:
            return self.run(work)
        except Fault as fault:
            lane = fault.lane
        self.explain(work, lane)

    def explain(self, work: Work, lane: int) -> NoReturn:
        """Python's own exception has the line. If it raises none, only its numbers are wide enough."""
        self.run_in_python(work, lane)
        raise overflow(self.program.shop)

    def _mixed(self, scores: Any) -> Any:
        mixture = self.problem.mixture
        if mixture is None:
            return scores
        is_undone = scores[:, :1] >= self.program.worst
        return np.where(is_undone, np.inf, (np.where(is_undone, 0, scores) @ mixture)[:, None])

    def _blank(self, work: Work) -> Array:
        """For the result of `run`."""
        fields = self.program.columns if work.progress is None else ProgressLayout.of(self.problem).size
        return np.full((fields, self.problem.lanes_of(len(work.orders))), self.program.worst, self.program.dtype)
