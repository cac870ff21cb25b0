"""Times as whole ticks, in which sums and comparisons are exact; and what is done where there are none."""

import math

import numpy as np

from gpuflow.model.arrays import Array

DECIMAL_SCALES = tuple(10**digits for digits in range(10))
# The seconds in a week, and with four decimals. A clock's times are whole in these, in whatever unit they are given.
CLOCK_SCALES = 604_800, 604_800 * 10**4
MOST_TICKS = 2**51  # up to which a float tells its number of ticks
ROUNDING = 2.0**-44  # of a time: more than its sums in float64 are likely to be off


def decimal_scale(*arrays: Array) -> int | None:
    """The least power of ten that makes every entry whole, or None for floats such as 1/3."""
    return _first_scale(arrays, DECIMAL_SCALES)


def time_scale(*arrays: Array) -> int | None:
    """The ticks in a unit. Unlike a weight, a time may be 20 minutes in hours."""
    if scale := decimal_scale(*arrays):
        return scale
    if scale := _first_scale(arrays, CLOCK_SCALES):
        return scale // math.gcd(scale, *(int(np.gcd.reduce(scaled(array, scale), axis=None)) for array in arrays))
    return None


def scaled(array: Array, scale: int) -> Array:
    """`array` times a scale that makes it whole, as int64."""
    return np.rint(array * scale).astype(np.int64) if array.dtype.kind == "f" else array * np.int64(scale)


def with_grace(due: Array) -> Array:
    """Due dates for times in floats: a job that only rounding errors take past its date is not late."""
    return due + np.abs(due) * ROUNDING


def lateness_of(completion: Array, due: Array) -> Array:
    """It is above 0 for just the jobs that an objective counts as tardy."""
    if completion.dtype.kind == due.dtype.kind == "i":
        return completion - due
    if scale := time_scale(completion, due):
        return (scaled(completion, scale) - scaled(due, scale)) / scale
    is_on_the_dot = (completion <= with_grace(due)) & (with_grace(completion) >= due)
    return np.where(is_on_the_dot, 0.0, completion - due)


def _first_scale(arrays: tuple[Array, ...], scales: tuple[int, ...]) -> int | None:
    fractional = [array for array in arrays if array.dtype.kind == "f"]
    if not fractional:
        return 1
    few = np.concatenate([array.flat[:16] for array in fractional])  # which spare most of the passes over the rest
    for scale in scales:
        if all((np.rint(array * scale) / scale == array).all() for array in (few, *fractional)):
            exact = scale == 1 or all(float(np.abs(array).max()) * scale < MOST_TICKS for array in arrays)
            return scale if exact else None
    return None
