"""The run loop: it answers the drivers' requests, and owns the clock and Ctrl-C.

Several drivers advance in step, each with a cohort of runs. Requests of one kind are merged into one batch, and since a
backend scores each order by itself, every run gets exactly what it would get alone.

Its caller holds Ctrl-C back, so a KeyboardInterrupt arises only at `interrupts.deliver`, or in a user's own code.
"""

import warnings
from collections.abc import Callable
from itertools import accumulate
from typing import Any

import numpy as np

from gpuflow.backends.protocol.base import Backend
from gpuflow.model.arrays import Array
from gpuflow.model.errors import DeviceError, GpuWarning
from gpuflow.model.whole_orders import OrderFunction
from gpuflow.runs.cohort import Cohort, backend_of
from gpuflow.runs.requests import BatchRequest, Compute, Outcome, Search, TwoOpt
from gpuflow.runs.state import RunState
from gpuflow.runtime import interrupts
from gpuflow.runtime.stopwatch import stopwatch
from gpuflow.runtime.threads import in_background

POLL_SECONDS = 0.025  # between looks at Ctrl-C during a long call


def drive(searches: dict[Cohort, Search[None]], ends_at_device_error: bool = True) -> None:
    """Advance the searches, which share a clock, until each ends or its runs are stopped."""
    runs = [run for cohort in searches for run in cohort.runs]
    waiting: dict[Cohort, Any] = dict.fromkeys(searches)  # the answer to each one's latest request
    try:
        try:
            while len(waiting) > 1:
                waiting = _advance_together(searches, waiting)
            for cohort, answer in waiting.items():
                _advance_alone(searches[cohort], cohort, answer)
        except KeyboardInterrupt:
            _interrupt(runs)
            for cohort in searches:
                cohort.settle()
    except DeviceError as error:
        if not (ends_at_device_error and any(run.iteration or len(run.history) > 1 for run in runs)):
            raise  # there is nothing to keep
        for run in runs:
            run.stop("device_error")
        warnings.warn(f"the run ended early with its best order so far: {error}", GpuWarning, stacklevel=2)
    finally:
        for search in searches.values():
            search.close()


def _advance_together(searches: dict[Cohort, Search[None]], waiting: dict[Cohort, Any]) -> dict[Cohort, Any]:
    """By one request each. Gives the answers for those that go on."""
    interrupts.deliver()
    groups: dict[object, dict[Cohort, Any]] = {}
    for cohort, answer in waiting.items():
        try:
            request = searches[cohort].send(answer)
        except StopIteration:
            cohort.finish()
        else:
            key = None if getattr(request, "levels", None) is not None else request.merge_key()
            instance = None if type(request) is TwoOpt else cohort.backend  # only descents are worth joining
            groups.setdefault((key, instance) if key else cohort, {})[cohort] = request
    answers = {}
    for group in groups.values():
        for cohort, answer in zip(group, _serve_together(list(group), list(group.values()))):
            if _goes_on(cohort):
                answers[cohort] = answer
    return answers


def _advance_alone(search: Search[None], cohort: Cohort, answer: Any) -> None:
    """To its end. This is the usual case, in which microseconds count."""
    cohorts = [cohort]
    while True:
        interrupts.deliver()
        try:
            request = search.send(answer)
        except StopIteration:
            return cohort.finish()
        if isinstance(request, Compute):
            answer = _supervised(request.call, cohorts)
        else:
            answer = cohort.take(request, *_perform(request, request.orders, cohort.backend, cohorts))
        if not _goes_on(cohort):
            return None


def _goes_on(cohort: Cohort) -> bool:
    if cohort.check():
        return True
    if any(run.stop_reason == "interrupted" for run in cohort.runs):
        raise KeyboardInterrupt
    cohort.backend.halt[0] = 0  # other runs may go on
    return False


def _serve_together(cohorts: list[Cohort], requests: list[Any]) -> list[Any]:
    request = requests[0]
    if type(request) is Compute:
        return [_supervised(request.call, cohorts)]
    backend = backend_of([cohort.runs[0] for cohort in cohorts])
    orders, scores, looked = _perform(request, np.concatenate([each.orders for each in requests]), backend, cohorts)
    ends = list(accumulate(len(each.orders) for each in requests))
    return [
        cohort.take(request, orders[part], scores[part], None if looked is None else looked[part])
        for cohort, part in zip(cohorts, map(slice, [0, *ends], ends))
    ]


def _perform(request: BatchRequest, batch: Array, backend: Backend, cohorts: list[Cohort]) -> Outcome:
    cells = batch.size * backend.problem.n_machines * request.passes_for(backend.problem)
    if cells > backend.quick_cells and type(batch) is np.ndarray:  # work on a card's own arrays is only queued
        return _supervised(lambda: request.perform_with_levels(backend, batch), cohorts)
    began = stopwatch.working_time()
    outcome = request.perform_with_levels(backend, batch)
    _charge(cohorts, stopwatch.working_time() - began)
    return outcome


def _supervised(call: Callable[[], Any], cohorts: list[Cohort]) -> Any:
    """Make a long call on another thread, and halt it when the time is up, or on Ctrl-C."""
    runs = [run for cohort in cohorts for run in cohort.under_way]
    first = runs[0]
    if first.problem.function and first.problem.function.calls_user:
        return _watched(call, first.problem.function, cohorts[0])
    began, limit, halt = first.clock.seconds(), first.limits.seconds, first.backend.halt
    task = in_background(first.clock.counting(call))
    try:
        # No limit cuts the first evaluation short, since a run must have an order to give.
        while not (first.history and all(run.stop_reason for run in runs)):
            left = POLL_SECONDS if limit is None else limit - first.clock.seconds()
            if task.wait(min(POLL_SECONDS, max(left, 0.001))):
                break
            interrupts.deliver()
            for run in runs:
                run.check()
    except KeyboardInterrupt:  # what the call has found so far is still wanted
        _interrupt(runs)
    finally:
        halt[0] |= not task.is_done
        task.wait()
    _charge(cohorts, first.clock.seconds() - began)
    return task.result()


def _watched(call: Callable[[], Any], function: OrderFunction, cohort: Cohort) -> Any:
    """A user's function may need the user's own thread. So the call stays here, and its backend looks at the limits."""
    (run,), began = cohort.runs, cohort.runs[0].clock.seconds()

    def watch() -> None:
        interrupts.deliver()
        run.check()
        run.backend.halt[0] |= bool(run.history and run.stop_reason)

    function.watch = watch
    try:
        return call()
    finally:
        function.watch = None
        _charge([cohort], run.clock.seconds() - began)


def _interrupt(runs: list[RunState]) -> None:
    """Those that are under way. If there is none, the last one tells the caller of the Ctrl-C."""
    for run in [run for run in runs if run.stop_reason in (None, "interrupted")] or runs[-1:]:
        run.stop_reason, run.backend.halt[0] = "interrupted", 1


def _charge(cohorts: list[Cohort], seconds: float) -> None:
    for cohort in cohorts:
        cohort.backend_seconds += seconds / len(cohorts)
