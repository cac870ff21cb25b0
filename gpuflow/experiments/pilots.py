"""How long a task will take on one core. Runs without a time limit are scaled up from short pilots."""

import math
from dataclasses import replace

from gpuflow.experiments.tasks import Task, plan_of
from gpuflow.runs.plan import Plan, Start
from gpuflow.runs.state import Clock, Limits

PILOT_SECONDS, LONGEST_SECONDS = 0.15, 20.0  # the last pilot of a kind takes between these
GROWTH = 4  # of the iterations, from one pilot to the next
LEAST_POWER = 0.7


class Pilots:
    """There is one for each algorithm, size of instance, and those parameters that decide the work."""

    def __init__(self) -> None:
        self._seconds: dict[object, float] = {}  # of a run

    def seconds_of(self, task: Task) -> float:
        options = task.options
        if options["time_limit"] is not None:
            return options["time_limit"] * len(task.runs)
        params = {name: value for name, value in options["params"].items() if name not in ("map", "x0", "strategy")}
        kind = options["algorithm"], repr(params), options["iterations"], task.instance.processing_times.shape
        if kind not in self._seconds:
            self._seconds[kind] = _run_seconds(task)
        return self._seconds[kind] * len(task.runs)


def _run_seconds(task: Task) -> float:
    """Late iterations are often the cheaper, so the time is taken to grow as a power of their count."""
    plan = plan_of(replace(task, options=task.options | {"backend": "cpu", "device": None}))
    starts, wanted = [start for _, start in task.runs], plan.limits.iterations
    first = _pilot(plan, starts[:1], min(1, wanted) if wanted is not None else None)
    if wanted is None or wanted <= 1 or first > LONGEST_SECONDS / GROWTH:
        return first * (wanted or 1)
    starts = plan.groups(starts)[0] if first * len(starts) < PILOT_SECONDS else starts[:1]
    setting_up, count = _pilot(plan, starts, 0), 1
    earlier = later = _pilot(plan, starts, count) - setting_up if len(starts) > 1 else first - setting_up
    while count < wanted and (count == 1 or later * len(starts) < PILOT_SECONDS):
        count = min(GROWTH * count, wanted)
        earlier, later = later, _pilot(plan, starts, count) - setting_up
    power = math.log(max(later, 1e-9) / max(earlier, 1e-9), GROWTH)
    return setting_up + max(later, 0) * (wanted / count) ** min(max(power, LEAST_POWER), 1)


def _pilot(plan: Plan, starts: list[Start], iterations: int | None) -> float:
    """The seconds of a run. A limit on time would part several runs, and they are known to be short."""
    limits = Limits(LONGEST_SECONDS if len(starts) == 1 else None, iterations, None)
    failures: list[Exception] = []
    results = replace(plan, limits=limits).carry_out(starts, Clock(), failures)
    if failures:
        raise failures[0]
    if results[-1].stop_reason == "interrupted":
        raise KeyboardInterrupt
    return results[0].seconds
