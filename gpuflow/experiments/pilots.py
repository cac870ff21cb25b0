"""How long tasks will take on one core. Runs without a time limit are scaled up from short pilots."""

import math
from collections import Counter
from dataclasses import replace

from gpuflow.experiments.tasks import Task, plan_of
from gpuflow.runs.clocks import Clock
from gpuflow.runs.plan import MAP_PARAMETERS, Plan, Start
from gpuflow.runs.result import Result
from gpuflow.runs.state import Limits

# Pilots grow until one takes this share of the time that it stands for, or within these seconds.
SHARE, LEAST_SECONDS, ENOUGH_SECONDS = 0.005, 0.05, 2.0
CUT_OFF_SECONDS = 20.0  # of a single run
GROWTH = 4  # of the iterations, from one pilot to the next
LEAST_POWER = 0.7
FIRST_EVALUATIONS = 1000
SAME_WORK = (*MAP_PARAMETERS, "strategy")  # parameters that leave it about the same


def seconds_of(tasks: list[Task]) -> list[float]:
    """There are pilots for each algorithm, size of instance, and setting that changes the work."""
    kinds, runs = list(map(_kind_of, tasks)), Counter[object]()
    for kind, task in zip(kinds, tasks):
        runs[kind] += len(task.runs)
    of_a_run: dict[object, float] = {}
    for kind, task in zip(kinds, tasks):
        if kind not in of_a_run:
            limit = task.options["time_limit"]
            of_a_run[kind] = _run_seconds(task, runs[kind]) if limit is None else limit
    return [of_a_run[kind] * len(task.runs) for kind, task in zip(kinds, tasks)]


def _kind_of(task: Task) -> object:
    params = {name: value for name, value in task.options["params"].items() if name not in SAME_WORK}
    return repr(task.options | {"params": params, "target": None}), task.instance.processing_times.shape


def _run_seconds(task: Task, runs: int) -> float:
    """Late iterations are often the cheaper, so the time is taken to grow as a power of their count."""
    plan = plan_of(replace(task, options=task.options | {"backend": "cpu", "device": None}))
    starts, wanted = task.starts, plan.limits.iterations
    if plan.limits.evaluations is not None:
        return _seconds_for_evaluations(plan, starts[0], plan.limits.evaluations)
    first = _pilot(plan, starts[:1], wanted and 1)
    if not wanted or wanted == 1 or first > CUT_OFF_SECONDS / GROWTH:
        return first * (wanted or 1)
    starts = plan.groups(starts)[0] if first * len(starts) < ENOUGH_SECONDS / GROWTH else starts[:1]
    setting_up, count = _pilot(plan, starts, 0), 1
    later = max((first if len(starts) == 1 else _pilot(plan, starts, count)) - setting_up, 1e-9)
    while True:
        before, count = count, min(GROWTH * count, wanted)
        earlier, later = later, max(_pilot(plan, starts, count) - setting_up, 1e-9)
        power = min(max(math.log(later / earlier, count / before), LEAST_POWER), 1)
        estimate = setting_up + later * (wanted / count) ** power
        if count == wanted or later * len(starts) > min(max(SHARE * estimate * runs, LEAST_SECONDS), ENOUGH_SECONDS):
            return estimate


def _seconds_for_evaluations(plan: Plan, start: Start, wanted: int) -> float:
    count = FIRST_EVALUATIONS
    while True:
        count = min(count, wanted)
        result = _first_result(plan, [start], Limits(CUT_OFF_SECONDS, plan.limits.iterations, None, count))
        if result.stop_reason not in ("evaluations", "time_limit") or count == wanted:
            return result.seconds
        if result.seconds > GROWTH * LEAST_SECONDS:
            return result.seconds * max(1, wanted / result.evaluations)
        count = GROWTH * result.evaluations


def _pilot(plan: Plan, starts: list[Start], iterations: int | None) -> float:
    """The seconds of a run. A limit on time would part several runs, and they are known to be short."""
    return _first_result(plan, starts, Limits(CUT_OFF_SECONDS if len(starts) == 1 else None, iterations, None)).seconds


def _first_result(plan: Plan, starts: list[Start], limits: Limits) -> Result:
    failures: list[Exception] = []
    results = replace(plan, limits=limits).carry_out(starts, Clock(), failures)
    if failures:
        raise failures[0]
    if results[-1].stop_reason == "interrupted":
        raise KeyboardInterrupt
    return results[0]
