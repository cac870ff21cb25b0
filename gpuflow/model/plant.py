"""What an instance may say of its plant beyond one line of machines, and the checks of it."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from gpuflow.model.arrays import Array, as_host, numbers
from gpuflow.model.errors import InputError, true_or_false, whole_number

DEFAULTS = {
    "parallel_machines": None,
    "skip_zeros": False,
    "factories": 1,
    "buffers": None,
    "lags": None,
    "speeds": None,
    "families": None,
    "setups_need_job": False,
}
SLOWEST, FASTEST = 1e-6, 1e6  # speeds
MOST = 10_000  # machines at a stage, or factories


def checked_plant(size: tuple[int, int], **given: Any) -> dict[str, Any]:
    """The keywords in `DEFAULTS`, as an `Instance` of this size keeps them."""
    jobs, stages = size
    plant: dict[str, Any] = DEFAULTS | {name: value for name, value in given.items() if value is not None}
    true_or_false("skip_zeros", plant["skip_zeros"])
    true_or_false("setups_need_job", plant["setups_need_job"])
    plant["factories"] = whole_number("the count of factories", plant["factories"], 1, MOST)
    if plant["speeds"] is not None:
        plant["speeds"] = _speeds(plant["speeds"], stages)
        if plant["parallel_machines"] is None:
            plant["parallel_machines"] = list(map(len, plant["speeds"]))
    if plant["parallel_machines"] is not None:
        counts = plant["parallel_machines"] = _counts(plant["parallel_machines"], "parallel machines", "stage", stages)
        if counts.min() < 1 or counts.max() > MOST:
            raise InputError(f"each stage needs from 1 to {MOST:,} parallel machines, not {counts.tolist()}")
        for stage, (speeds, count) in enumerate(zip(plant["speeds"] or (), counts), 1):
            if len(speeds) != count:
                raise InputError(f"stage {stage} has {count} parallel machines, but a list of {len(speeds)} speeds")
    if plant["families"] is not None:
        plant["families"] = _families(plant["families"], jobs)
    if plant["buffers"] is not None:
        plant["buffers"] = _counts(plant["buffers"], "buffer sizes", "gap", stages - 1)
    if plant["lags"] is not None:
        plant["lags"] = _lags(as_host(plant["lags"]), jobs, stages - 1)
    return plant


def features_of(fields: Mapping[str, Any]) -> frozenset[str]:
    """Of these keywords of an instance, those that change its shop. Such as one machine at each stage do not."""
    times = fields["processing_times"]
    is_parallel = fields["parallel_machines"] is not None and fields["parallel_machines"].max() > 1
    has_speeds = fields["speeds"] is not None and any(speed != 1 for own in fields["speeds"] for speed in own)
    has_first = fields["first_setups"] is not None and fields["first_setups"].any()
    has_setups = has_first or (fields["setup_times"] is not None and fields["setup_times"].any())
    has = {
        "parallel_machines": is_parallel or has_speeds or (fields["skip_zeros"] and not times.all()),
        "factories": fields["factories"] > 1,
        "buffers": fields["buffers"] is not None and times.shape[-1] > 1,
        "lags": fields["lags"] is not None and fields["lags"].any(),
        "speeds": has_speeds,
        "setup_times": has_setups,
        "first_setups": has_first,
        "families": has_setups and fields["families"] is not None,
        "setups_need_job": has_setups and fields["setups_need_job"],
    }
    return frozenset([keyword for keyword, is_there in has.items() if is_there])


def _counts(given: Any, what: str, axis: str, length: int) -> Array:
    """One number serves for all."""
    given = as_host(given)
    is_one = not np.iterable(given) or isinstance(given, str)
    counts = numbers([given] if is_one else given, what, (axis,))
    if counts.dtype.kind == "f":
        raise InputError(f"{what} must be whole numbers, not {counts.tolist()}")
    if not is_one and len(counts) != length:
        between = " between the machines" if axis == "gap" else ""
        raise InputError(
            f"{what} must be one number, or one for each of the {length} {axis}s{between}, not {len(counts)}"
        )
    return numbers(counts.repeat(length), what, (axis,)) if is_one else counts


def _speeds(given: Any, stages: int) -> tuple[tuple[float, ...], ...]:
    given = as_host(given)
    if isinstance(given, str) or not np.iterable(given) or not all(map(np.iterable, given)):
        raise InputError("speeds must be a list for each stage, with a speed for each machine, such as [[1, 1.5], [1]]")
    given = list(given)
    if len(given) != stages:
        raise InputError(f"speeds must be a list for each of the {stages} stages, not {len(given)}")
    found = tuple(
        tuple(numbers(own, f"speeds at stage {stage}", ("machine",)).tolist()) for stage, own in enumerate(given, 1)
    )
    for stage, own in enumerate(found, 1):
        if wrong := [speed for speed in own if not SLOWEST <= speed <= FASTEST]:
            advice = "leave out a machine that does not run" if not wrong[0] else "the usual speed is 1"
            raise InputError(f"a machine at stage {stage} has the speed {wrong[0]}, which is out of range; {advice}")
    return found


def _families(given: Any, jobs: int) -> Array:
    families = numbers(given, "families", ("job",))
    if families.dtype.kind == "f" or len(families) != jobs:
        raise InputError(f"families must be a whole number from 0 for each of the {jobs} jobs")
    return families


def _lags(given: Any, jobs: int, gaps: int) -> Array:
    if not np.iterable(given):
        given = [given] * gaps
    is_shared = not len(given) or not np.iterable(given[0])
    lags = numbers(given, "lags", ("gap",) if is_shared else ("job", "gap"))
    if lags.shape not in ((gaps,), (jobs, gaps)):
        raise InputError(
            f"lags must be jobs x gaps between the machines, {(jobs, gaps)}, or ({gaps},), not {lags.shape}"
        )
    return numbers(np.broadcast_to(lags, (jobs, gaps)), "lags", ("job", "gap"))
