"""What a run of a campaign may spend: its limits, the clock that they count by, and whether it got its due."""

import re
from collections.abc import Mapping
from typing import Any

from gpuflow.model.errors import InputError, one_of, real_number
from gpuflow.runs.clocks import HAS_THREAD_CLOCKS, Clock, MeteredClock, ProcessorClock
from gpuflow.runs.result import Result

PROCESSOR, WALL = "processor", "wall"
TRIES = 3  # of a run that is starved, before it counts as failed
FAIR_SHARE = 0.5  # of a limit on the wall clock, that a run without an iteration must have had in processor time


def limits_of(given: Mapping[str, Any], operations: int, best_known: float | None) -> dict[str, Any]:
    """The keywords of `solve`, from the keys of a config."""
    seconds = given.get("time_limit")
    if given.get("ms_per_operation") is not None:
        if seconds is not None:
            raise InputError("give time_limit or ms_per_operation, not both")
        seconds = real_number("ms_per_operation", given["ms_per_operation"], 0) * operations / 1000
    counts = {key: _count(given.get(key)) for key in ("iterations", "evaluations")}
    return {"time_limit": seconds, **counts, "target": _target(given.get("target"), best_known)}


def _count(given: Any) -> Any:
    """People write 1e5."""
    return int(given) if isinstance(given, float) and given.is_integer() else given


def _target(given: Any, best_known: float | None) -> Any:
    if not isinstance(given, str):
        return given
    if not (percent := re.fullmatch(r"\s*([+-]?(?:\d+\.?\d*|\.\d+))\s*%\s*", given)):
        raise InputError(f"target must be a value, or a % above best known such as 1.5%, not {given!r}")
    if best_known is None:
        raise InputError(f"the target {given} is above best known, and there is no such value; list it in `best_known`")
    return best_known + abs(best_known) * float(percent[1]) / 100


def kind_of_clock(given: Any, can_count_cores: bool) -> str:
    """For a time limit. A GPU's work is no processor's time."""
    is_possible = can_count_cores and HAS_THREAD_CLOCKS
    if given is not None and one_of("clock", given, (PROCESSOR, WALL)) == PROCESSOR and not is_possible:
        raise InputError("processor time can be counted only on the cores, and on Linux; use `clock: wall`")
    return given or (PROCESSOR if is_possible else WALL)


def clock_for(kind: str | None, has_gpu: bool) -> Clock:
    if kind == PROCESSOR and not has_gpu:
        return ProcessorClock()
    return MeteredClock() if kind and HAS_THREAD_CLOCKS else Clock()


def starvation_of(result: Result, limit: float | None, clock: Clock) -> str | None:
    """Why the result would say more of the machine than of the algorithm."""
    if not limit or result.stop_reason != "time_limit":
        return None
    if isinstance(clock, MeteredClock) and "cuda" not in result.backend:
        had = clock.processor_seconds()
        text = f"it had {had:.3g} s of processor time, and its limit is {limit:g} s"
        if isinstance(clock, ProcessorClock) and had < limit:
            return f"{text}; if it waits for other programs, give the config `clock: wall`"
        if had < FAIR_SHARE * limit and not result.iterations:
            return f"{text}; use fewer workers"
    if result.evaluations <= 1 and not result.optimal:
        return f"its {limit:g} s were up before it had scored an order of its own; raise the limit"
    return None
