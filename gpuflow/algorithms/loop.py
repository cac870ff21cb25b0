"""The run loop: it answers the drivers' requests, and owns the clock and Ctrl-C.

Several runs advance in step. Requests of one kind are merged into one batch, and since a backend scores each
order by itself, every run gets exactly what it would get alone.
"""

from collections import defaultdict
from collections.abc import Callable
from concurrent.futures import wait
from typing import Any

import numpy as np

from gpuflow.algorithms.requests import Compute, Evaluate, Search
from gpuflow.algorithms.run import HEARTBEAT, Run
from gpuflow.backends.threads import pool


def drive(searches: dict[Run, Search[None]]) -> None:
    """Advance the searches, which share a backend and a clock, until each ends or its run is stopped."""
    answers: dict[Run, Any] = dict.fromkeys(searches)
    try:
        while answers:
            groups: dict[object, dict[Run, Any]] = defaultdict(dict)
            for run, answer in answers.items():
                try:
                    request = searches[run].send(answer)
                except StopIteration:
                    run.stop("iterations" if run.iterations_left <= 0 else "finished")
                else:
                    groups[run if type(request) is Compute else request.merge_key()][run] = request
            answers = {}
            for key, group in groups.items():
                if isinstance(key, Run):
                    answers[key] = _supervised(group[key].call, [key])
                else:
                    _serve(group, answers)
                if any(run.stop_reason == "interrupted" for run in group):
                    raise KeyboardInterrupt
                next(iter(group)).resume()
            for run in list(answers):
                run.check()
                if run.stop_reason:
                    del answers[run]
    except KeyboardInterrupt:
        for run in searches:
            run.stop("interrupted")


def _serve(group: dict[Run, Evaluate], answers: dict[Run, Any]) -> None:
    runs = list(group)
    request, backend, clock = group[runs[0]], runs[0].backend, runs[0].clock
    batch = request.orders if len(runs) == 1 else np.concatenate([each.orders for each in group.values()])
    if batch.size * backend.problem.n_machines * request.passes() > backend.quick_cells and runs[0].history:
        orders, scores, looked = _supervised(lambda: request.perform(backend, batch), runs)
    else:
        began = clock.seconds()
        orders, scores, looked = request.perform(backend, batch)
        _charge(runs, clock.seconds() - began)
    first = 0
    for run in runs:
        rows = slice(first, first := first + len(group[run].orders))
        run.evaluations += rows.stop - rows.start if looked is None else int(looked[rows].sum())
        if batch.shape[1] == run.n_jobs:
            run.record(orders[rows], scores[rows])
        answers[run] = request.answer(orders[rows], scores[rows])


def _supervised(call: Callable[[], Any], runs: list[Run]) -> Any:
    """Make a long call on another thread, and halt it when the time is up, or on Ctrl-C."""
    first = runs[0]
    began, limit, halt = first.clock.seconds(), first.limits.seconds, first.backend.halt
    future = pool().submit(call)
    try:
        while not future.done():
            left = HEARTBEAT if limit is None or halt[0] else limit - first.clock.seconds()
            try:
                if not wait([future], min(HEARTBEAT, max(left, 0.001))).done:
                    for run in runs:
                        run.check()
            except KeyboardInterrupt:
                for run in runs:
                    run.stop("interrupted")
            halt[0] = all(run.stop_reason for run in runs)
    except BaseException:
        halt[0] = 1
        wait([future])
        raise
    _charge(runs, first.clock.seconds() - began)
    return future.result()


def _charge(runs: list[Run], seconds: float) -> None:
    for run in runs:
        run.backend_seconds += seconds / len(runs)
