"""The levels of a shop's choices. Within gpuflow they are one uint8 array: [row][choice][job][machine].

A batch has one row of them for all its orders, or one for each. Where work makes several trials of each order, all the
trials of one order follow each other.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from gpuflow.model.arrays import Array, as_host
from gpuflow.model.errors import InputError, unknown
from gpuflow.model.own.shop import Shop

WHOLE_JOB_SHARE, WHOLE_MACHINE_SHARE = 0.15, 0.05  # of the moves that change levels


def levels_of(
    shop: Shop | None, given: Mapping[str, Any], batch: tuple[int, ...], size: tuple[int, ...]
) -> Array | None:
    """From a user's arrays by name, each of this size, after the axes of the batch or none. One left out is all 0.

    Bytes are not looked at here, and so not copied if there is one choice. `check_levels` is for those.
    """
    if not given:
        return None
    if shop is None or not shop.choices:
        raise TypeError(f"unexpected keyword argument {next(iter(given))!r}; this shop has no choices")
    if stranger := given.keys() - shop.choices.keys():
        raise unknown("choice", stranger.pop(), shop.choices)
    arrays = [
        _checked(name, given[name], count, batch, size) if name in given else 0 for name, count in shop.choices.items()
    ]
    rows = math.prod(batch) if any(np.ndim(each) > len(size) for each in arrays) else 1
    if len(arrays) == 1:
        return np.ascontiguousarray(arrays[0]).reshape((rows, 1, *size))
    levels = np.empty((rows, len(arrays), *size), np.uint8)
    for choice, array in enumerate(arrays):
        levels[:, choice] = np.reshape(array, (-1, *size)) if np.ndim(array) else 0
    return levels


def _checked(name: str, given: Any, count: int, batch: tuple[int, ...], size: tuple[int, ...]) -> Array:
    try:
        array = np.asarray(as_host(given))
    except ValueError:
        raise InputError(f"the levels of {name} are ragged") from None
    if array.shape not in (size, (*batch, *size)):
        shared = f", or {size} for all orders" if batch else ""
        raise InputError(f"the levels of {name} must have the shape {(*batch, *size)}{shared}, not {array.shape}")
    if array.dtype.kind not in "biuf" or np.ma.is_masked(given):
        raise InputError(f"the levels of {name} must be whole numbers, with none missing, not {array.dtype}")
    if array.itemsize == 1:
        return array.view(np.uint8)
    with np.errstate(invalid="ignore"):
        narrow = array.astype(np.uint8)
    if array.size and not (
        0 <= array.min() <= array.max() < count and (array.dtype.kind != "f" or (narrow == array).all())
    ):
        raise _outside(name, count, array, (narrow != array) | (array >= count))
    return narrow


def check_levels(shop: Shop | None, levels: Array) -> None:
    for choice, (name, count) in enumerate(shop.choices.items() if shop else ()):
        own = levels[:, choice]
        if own.size and own.max() >= count:
            raise _outside(name, count, own.view(np.int8), own >= count)


def _outside(name: str, count: int, array: Array, is_outside: Array) -> InputError:
    place = np.unravel_index(is_outside.argmax(), array.shape)
    found = f"{array[place]} at {list(map(int, place))}"
    return InputError(f"the levels of {name} must be whole numbers from 0 to {count - 1}, not {found}")


def by_name(shop: Shop | None, levels: Array | None) -> dict[str, Array]:
    """As users get them. The axis of the choice is the third from the end."""
    if shop is None or levels is None:
        return {}
    return {name: levels[..., choice, :, :].astype(np.int8) for choice, name in enumerate(shop.choices)}


def as_text(levels: Array) -> str:
    """One choice's, for a cell of a table: job after job."""
    return " | ".join(" ".join(map(str, job)) for job in levels.tolist())


def rows_of(levels: Array, rows: Any, batch: int) -> Any:
    """For these rows of a batch of so many."""
    return rows // (batch // len(levels))


def uniform(shop: Shop, like: Array) -> Array:
    """A row for each level, which every operation has; or the highest, for a choice with fewer."""
    counts = np.array(list(shop.choices.values()))
    each = np.minimum(np.arange(counts.max())[:, None], counts - 1).astype(np.uint8)
    return each[:, :, None, None] + np.zeros_like(like)


def varied(shop: Shop, levels: Array, count: int, random: np.random.Generator) -> Array:
    """So many rows, from one or as many. In each an operation has another level, which its job or machine may take."""
    _, choices, jobs, machines = levels.shape
    choice, job, machine = (random.integers(size, size=count) for size in (choices, jobs, machines))
    counts = np.array(list(shop.choices.values()))[choice]
    trials = levels.repeat(count // len(levels), axis=0)
    rows = np.arange(count)
    level = (trials[rows, choice, job, machine] + random.integers(1, np.maximum(counts, 2))) % counts
    reach = random.random((count, 1))
    at_job = (np.arange(jobs) == job[:, None]) | (reach < WHOLE_MACHINE_SHARE)
    at_machine = (np.arange(machines) == machine[:, None]) | (reach > 1 - WHOLE_JOB_SHARE)
    is_changed = at_job[:, :, None] & at_machine[:, None]
    trials[rows, choice] = np.where(is_changed, level[:, None, None], trials[rows, choice])
    return trials
