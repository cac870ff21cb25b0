"""The run loop: it answers the drivers' requests, and owns the clock and Ctrl-C.

Several runs advance in step. Requests of one kind are merged into one batch, and since a backend scores each
order by itself, every run gets exactly what it would get alone.

Its caller holds Ctrl-C back, so a KeyboardInterrupt arises only at `interrupts.deliver`, or in a user's own code.
"""

import warnings
from collections.abc import Callable
from itertools import accumulate
from typing import Any

import numpy as np

from gpuflow.model.arrays import Array
from gpuflow.model.errors import DeviceError, GpuWarning
from gpuflow.runs.requests import BatchRequest, Compute, Search
from gpuflow.runs.state import RunState
from gpuflow.runtime import interrupts
from gpuflow.runtime.threads import in_background

POLL_SECONDS = 0.025  # between looks at Ctrl-C during a long call


def drive(searches: dict[RunState, Search[None]]) -> None:
    """Advance the searches, which share a backend and a clock, until each ends or its run is stopped."""
    waiting: dict[RunState, Any] = dict.fromkeys(searches)  # each run's answer to its latest request
    try:
        while waiting:
            interrupts.deliver()
            groups: dict[object, dict[RunState, Any]] = {}
            for run, answer in waiting.items():
                try:
                    request = searches[run].send(answer)
                except StopIteration:
                    run.stop("iterations" if run.iterations_left <= 0 else "finished")
                else:
                    groups.setdefault(request.merge_key() or run, {})[run] = request
            waiting = {}
            for group in groups.values():
                for run, answer in zip(group, _serve(list(group), list(group.values()))):
                    run.check()
                    if run.stop_reason is None:
                        waiting[run] = answer
                    elif run.stop_reason == "interrupted":
                        raise KeyboardInterrupt
                    else:
                        run.backend.halt[0] = 0  # other runs may go on
    except KeyboardInterrupt:
        _interrupt(list(searches))
    except DeviceError as error:
        if not any(run.iteration or len(run.history) > 1 for run in searches):
            raise  # there is nothing to keep
        for run in searches:
            run.stop("device_error")
        warnings.warn(f"the run ended early with its best order so far: {error}", GpuWarning, stacklevel=2)
    finally:
        for search in searches.values():
            search.close()


def _serve(runs: list[RunState], requests: list[Any]) -> list[Any]:
    request, backend, clock = requests[0], runs[0].backend, runs[0].clock
    if type(request) is Compute:
        return [_supervised(request.call, runs)]
    batch = request.orders if len(runs) == 1 else np.concatenate([each.orders for each in requests])
    if batch.size * backend.problem.n_machines * request.passes() > backend.quick_cells:
        orders, scores, looked = _supervised(lambda: request.perform(backend, batch), runs)
    else:
        began = clock.seconds()
        orders, scores, looked = request.perform(backend, batch)
        _charge(runs, clock.seconds() - began)
    if len(runs) == 1:
        return [_deliver(runs[0], request, orders, scores, looked)]
    ends = list(accumulate(len(each.orders) for each in requests))
    parts = map(slice, [0, *ends], ends)
    return [
        _deliver(run, request, orders[part], scores[part], None if looked is None else looked[part])
        for run, part in zip(runs, parts)
    ]


def _deliver(run: RunState, request: BatchRequest, orders: Array, scores: Array, looked: Array | None) -> Any:
    run.evaluations += len(orders) if looked is None else int(looked.sum())
    if orders.shape[1] == run.n_jobs:
        run.record(orders, scores)
    return request.answer(orders, scores)


def _supervised(call: Callable[[], Any], runs: list[RunState]) -> Any:
    """Make a long call on another thread, and halt it when the time is up, or on Ctrl-C."""
    first = runs[0]
    began, limit, halt = first.clock.seconds(), first.limits.seconds, first.backend.halt
    task = in_background(call)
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
    _charge(runs, first.clock.seconds() - began)
    return task.result()


def _interrupt(runs: list[RunState]) -> None:
    """Those that are under way. If there is none, the last one tells the caller of the Ctrl-C."""
    for run in [run for run in runs if run.stop_reason in (None, "interrupted")] or runs[-1:]:
        run.stop_reason, run.backend.halt[0] = "interrupted", 1


def _charge(runs: list[RunState], seconds: float) -> None:
    for run in runs:
        run.backend_seconds += seconds / len(runs)
