"""A checked request to solve: it picks the backend, sets up the runs, and makes their results."""

import math
import sys
import traceback
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import groupby
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from gpuflow import backends
from gpuflow.backends.choosing import break_even, deferring
from gpuflow.backends.choosing.deferring import numpy_seconds
from gpuflow.chaos.maps import ORDINARY
from gpuflow.model.arrays import Array
from gpuflow.model.bounds import lower_bound
from gpuflow.model.errors import DeviceError, GpuWarning, InputError, real_number, whole_number
from gpuflow.model.instance import Instance
from gpuflow.model.objectives import Objective
from gpuflow.model.problem import Problem
from gpuflow.model.schedule import Schedule
from gpuflow.runs.algorithm import ENUMERATED_JOBS, Algorithm
from gpuflow.runs.catalogue import ALGORITHMS, choose
from gpuflow.runs.clocks import Clock
from gpuflow.runs.cohort import Cohort
from gpuflow.runs.initial import initial_levels, initial_orders
from gpuflow.runs.loop import drive
from gpuflow.runs.parameters import with_map_constants
from gpuflow.runs.requests import Evaluate, Search
from gpuflow.runs.result import Progress, Result, Source
from gpuflow.runs.state import Limits, RunState
from gpuflow.runtime import interrupts
from gpuflow.runtime.lazy import cached_property
from gpuflow.simd.compilation import interpreting

T = TypeVar("T")

# Keys in the populations of a cohort. On the CPU they should stay in its cache; on a card, these take 0.5 GB.
COHORT_KEYS, GPU_COHORT_KEYS = 1 << 18, 1 << 23
MOST_IN_STEP = 512  # runs
MAP_PARAMETERS = ("map", "x0")


class Start(NamedTuple):
    """What tells one run of a plan from the others."""

    seed: int
    map: Mapping[str, Any] = {}  # in place of the plan's MAP_PARAMETERS
    problem: Problem | None = None  # in place of the plan's, of its size, and with no initial orders


def in_equal_groups(runs: list[T], most: int) -> list[list[T]]:
    """As few as have at most so many each."""
    size = math.ceil(len(runs) / math.ceil(len(runs) / most)) if runs else 1
    return [runs[first : first + size] for first in range(0, len(runs), size)]


def default_seconds(instance: Instance) -> float:
    return min(30.0, max(1.0, 0.0025 * instance.n_jobs * instance.n_machines))


def _scored_as_given(problem: Problem) -> Search[Array]:
    return (yield Evaluate(np.arange(problem.n_jobs, dtype=np.int32)[None]))


@dataclass(frozen=True, eq=False)
class Plan:
    """A checked request. Making one runs nothing."""

    problem: Problem
    objective: Objective
    name: str
    algorithm: Algorithm
    params: dict[str, Any]
    limits: Limits
    initial: Array | None  # [order][position]
    backend: str
    threads: int
    device: int | None
    callback: Callable[[Progress], object] | None
    choices: Array | None = None  # of machines or factories, with the first initial order
    scheduler: str | None = None
    levels: Array | None = None  # with which orders are scored, unless a search brings its own
    prepare: Callable[[RunState], None] | None = None  # each run, before its search begins
    ends_at_device_error: bool = True  # with what it has found; if not, the error is raised

    @classmethod
    def of(
        cls,
        problem: Problem,
        objective: Objective,
        algorithm: object,
        *,
        time_limit: float | None = None,
        iterations: int | None = None,
        evaluations: int | None = None,
        target: float | None = None,
        initial: ArrayLike | Schedule | None = None,
        backend: str = "auto",
        threads: int | None = None,
        device: int | None = None,
        callback: Callable[[Progress], object] | None = None,
        params: Mapping[str, Any] | None = None,
        scheduler: str | None = None,
    ) -> "Plan":
        problem, (name, chosen) = problem.for_search(), choose(algorithm)
        if problem.n_columns > 1 and not chosen.fronts:
            able = ", ".join(key for key, other in ALGORITHMS.items() if other.fronts)
            raise InputError(f"{name} takes one objective or a weighted sum; for a list, use one of: {able}")
        if problem.n_columns > 1 and target is not None:
            raise InputError("a target needs one objective or a weighted sum, not a list")
        if chosen.constructive and problem.function:
            problem.function.check_takes_partial_orders(name)
        if callback is not None and not callable(callback):
            raise InputError(f"callback must be a function, not {callback!r}")
        limits = Limits(
            None if time_limit is None else real_number("the time limit", time_limit, 0),
            None if iterations is None else whole_number("iterations", iterations, 0),
            None if target is None else real_number("the target", target),
            None if evaluations is None else whole_number("evaluations", evaluations, 1),
        )
        if time_limit is None and iterations is None and evaluations is None and not chosen.constructive:
            seconds = None if chosen.iterations else default_seconds(problem.instance)
            limits = Limits(seconds, chosen.iterations, limits.target)
        if params is not None and not isinstance(params, Mapping):
            raise InputError(f"params must be a dict of names and values, not {params!r}")
        checked = chosen.checked_params(name, with_map_constants(params or {}, chosen.defaults()), problem)
        if scheduler is not None and (name != "exact" or iterations is not None or evaluations is not None):
            raise InputError(
                "a scheduler spreads a proof, so it needs the algorithm exact, and no iteration limit or "
                "limit of evaluations"
            )
        start, choices = initial_orders(initial, problem)
        threads = backends.check_choice(backend, threads, device)
        hardware = backend, threads, device
        levels = initial_levels(initial, problem)
        request = problem, objective, name, chosen, checked, limits, start
        return cls(*request, *hardware, callback, choices, scheduler, levels)

    def carry_out(self, starts: list[Start], clock: Clock, failures: list[Exception]) -> list[Result]:
        """Group after group. The exceptions of a user's driver go to `failures`."""
        results: list[Result] = []
        try:
            with interrupts.held(), interpreting(self.backend == "numpy"):
                for group in self.groups(starts):
                    results += self._in_step(group, type(clock)() if results else clock, failures)
                    if results[-1].stop_reason in ("interrupted", "device_error"):
                        break
        except KeyboardInterrupt:
            if not results:
                raise
            results[-1] = replace(results[-1], stop_reason="interrupted")  # it came as this run ended
        except DeviceError as error:
            if not results or not self.ends_at_device_error:
                raise
            warnings.warn(f"the runs from seed {group[0].seed} on are left out: {error}", GpuWarning, stacklevel=3)
        return results

    @cached_property
    def _entries(self) -> int | None:
        return self.algorithm.entries_in_lock_step(self.params, self.problem)

    @property
    def most_in_step(self) -> int:
        """Runs. One with a time limit has the machine to itself, and a function fills its lanes with one."""
        if self.limits.seconds is not None or self.problem.function:
            return 1
        if self._entries is None:
            return sys.maxsize
        most_keys = GPU_COHORT_KEYS if self.backend == "cuda" else COHORT_KEYS
        return min(max(1, most_keys // self._entries), MOST_IN_STEP)

    @property
    def most_on_card(self) -> int:
        """Runs of several instances of one size that a card can take together; 0 if it would gain nothing by that."""
        problem = self.problem
        is_simple = problem.n_columns == 1 and not (problem.job_cost or problem.function)
        if not (is_simple and self.limits.seconds is None and break_even.suits_populations(problem)):
            return 0
        if descents := self.algorithm.descents_on_card(self.params, problem):
            return min(max(1, GPU_COHORT_KEYS // (descents * problem.n_jobs)), MOST_IN_STEP)
        return replace(self, backend="cuda").most_in_step if self.algorithm.requests_on_card(problem) else 0

    def groups(self, starts: list[Start]) -> list[list[Start]]:
        """The runs that advance in step."""
        starts = [start._replace(seed=whole_number("the seed", start.seed, 0)) for start in starts]
        kin_of = cache(partial(backends.kin_of, self.backend))
        alike = groupby(starts, lambda start: start.problem and kin_of(start.problem))
        return [group for _, own in alike for group in in_equal_groups(list(own), self.most_in_step)]

    def _runs(self, starts: list[Start], clock: Clock) -> list[RunState]:
        is_tiny = self._is_tiny()
        problems = [start.problem or self.problem for start in starts]
        first, gpu = backends.with_spare_gpu(self.backend, problems[0], self.threads, self.device, may_defer=is_tiny)
        on = {each: first if each is problems[0] else first.for_problem(each) for each in dict.fromkeys(problems)}
        on = {each: backend.with_levels(self.levels) for each, backend in on.items()}
        bounds = {each: lower_bound(each) for each in on}
        runs = []
        for start, problem in zip(starts, problems):
            run = RunState(on[problem], gpu, self.objective, self.limits, clock, start.seed, self.callback)
            runs.append(run)
            run.bound = bounds[problem]
            run.is_tiny = is_tiny
            run.scheduler = self.scheduler
            if self.prepare:
                self.prepare(run)
            if self.initial is not None and self.choices is not None:
                run.offer(self.initial[0], self.choices)
        return runs

    def _in_step(self, starts: list[Start], clock: Clock, failures: list[Exception]) -> list[Result]:
        runs = self._runs(starts, clock)
        params = {run: {**self.params, **start.map} for run, start in zip(runs, starts)}
        cohorts = [
            Cohort(members, [(params[run].get("map", ORDINARY), params[run].get("x0")) for run in members])
            for members in ([runs] if self._entries else [[run] for run in runs])
        ]
        drive({cohort: self._search(cohort, params[cohort.runs[0]]) for cohort in cohorts}, self.ends_at_device_error)
        if not all(run.history for run in runs):
            raise KeyboardInterrupt  # it came before there was any order to give
        for run in runs:
            if run.fallback is not None and run.stop_reason in ("time_limit", "interrupted"):
                run.offer(run.fallback)
        failures += [run.error for run in runs if run.error is not None]
        seconds, backend_seconds = clock.seconds(), sum(cohort.backend_seconds for cohort in cohorts)
        return [self._result(run, params[run], seconds, backend_seconds, len(runs)) for run in runs]

    def _is_tiny(self) -> bool:
        """Whether NumPy could do the whole search, and well within its time limit."""
        jobs, limit = self.problem.n_jobs, self.limits.seconds
        if self.backend != "auto" or self.problem.job_cost or self.problem.function or self.problem.program:
            return False
        if self.algorithm.constructive:
            seconds = jobs * numpy_seconds(self.problem, jobs, jobs)
            return seconds < (deferring.ALLOWED_SECONDS if limit is None else min(deferring.ALLOWED_SECONDS, limit / 4))
        if not self.algorithm.enumerates or jobs > ENUMERATED_JOBS:
            return False
        return limit is None or numpy_seconds(self.problem, math.factorial(jobs), jobs) < limit / 4

    def _search(self, runs: Cohort, params: dict[str, Any]) -> Search[None]:
        if self.initial is None:
            yield from runs.for_each_instance(_scored_as_given)
        else:
            scores = yield Evaluate(self.initial)
            runs.start_from(self.initial[np.argsort(scores.reshape(len(scores), -1)[:, 0], kind="stable")])
        has_work = runs.n_jobs > 1 or (self.problem.has_levels and self.name == "auto")
        if has_work and not (self.algorithm.proves and runs.runs[0].proved):
            yield from self.algorithm.search(runs, params)
        runs.settle()
        for run in runs.under_way:
            if run.n_jobs == 1:
                run.prove()
            run.check()  # a search that plans by the clock returns as the time runs out
            if run.optimal and (self.algorithm.proves or run.n_jobs == 1):
                run.stop("optimal")

    def _result(
        self, run: RunState, params: dict[str, Any], seconds: float, backend_seconds: float, sharing: int
    ) -> Result:
        """The run gets an equal share of the seconds."""
        problem, (order, score) = run.problem, run.best
        value, front = problem.values(score).tolist(), run.front()
        result = Result(
            order=order,
            value=value,
            lower_bound=run.lower_bound,
            optimal=run.optimal,
            stop_reason=run.stop_reason or "finished",
            front=front,
            history=tuple(step._replace(seconds=step.seconds / sharing) for step in run.history),
            iterations=run.iteration,
            evaluations=run.evaluations,
            seconds=seconds / sharing,
            compile_seconds=run.clock.compile_seconds(),
            backend_seconds=backend_seconds / sharing,
            algorithm=self.name,
            params=params,
            backend=f"{run.backend.name}+{run.gpu.name}" if run.gpu and run.gpu.has_joined else run.backend.name,
            seed=run.seed,
            _source=Source(problem.instance, problem.given_shop, run.choices),
            choices=run.named(run.levels),
            error=None if run.error is None else "".join(traceback.format_exception(run.error)).rstrip(),
        )
        return result if front is None else result.choose()
