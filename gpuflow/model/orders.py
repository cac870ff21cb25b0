"""Job orders: checking them, and the three kinds of move that change them."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from gpuflow.model.arrays import Array, as_host
from gpuflow.model.errors import InputError

NEIGHBOURHOODS = ("insertion", "exchange", "reversal")
INSERTION, EXCHANGE, REVERSAL = range(3)


class InvalidRow(Exception):
    """Raised by a backend at the first row that is no permutation. The evaluator words the cause."""

    def __init__(self, row: int) -> None:
        self.row = row

    def explained(self, order: Array) -> InputError:
        return InputError(f"orders, row {self.row} is not a permutation: {fault_of(order)}")


@contextmanager
def counting_rows_from(first: int) -> Iterator[None]:
    """Numbers a chunk's bad row as in the whole batch."""
    try:
        yield
    except InvalidRow as in_chunk:
        raise InvalidRow(first + in_chunk.row) from None


def as_array(orders: Any, jobs: int) -> Array:
    """`orders` as a numeric array of one order or a batch, with rows of the right length. No copy."""
    if type(orders) is np.ndarray and orders.shape[1:] == (jobs,) and orders.dtype.kind in "iuf":
        return orders
    if np.ma.is_masked(orders):
        row = np.argwhere(np.atleast_2d(orders.mask))[0, 0]
        raise InputError(f"orders, row {row}: an entry is missing")
    host = as_host(orders)
    try:
        array = np.asarray(host)
    except ValueError:
        uneven = (row for row, order in enumerate(orders) if np.shape(np.array(order, object)) != (jobs,))
        raise InputError(f"orders, row {next(uneven, 0)}: its length must be {jobs}, one per job") from None
    if array.shape == (0,):
        return np.empty((0, jobs), np.int32)
    if array.dtype.kind == "O" and array.ndim:
        array = np.array(array.tolist())
    check_shape(array, jobs)
    return array


def check_shape(orders: Any, jobs: int) -> None:
    if orders.ndim not in (1, 2):
        raise InputError(f"orders must have the shape ({jobs},) or (batch, {jobs}), not {orders.shape}")
    if orders.shape[-1] != jobs:
        raise InputError(f"orders, row 0: its length is {orders.shape[-1]}, but there are {jobs} jobs")
    if orders.dtype.kind not in "iuf":
        raise InputError(f"orders must hold job numbers from 0 to {jobs - 1}, not values of type {orders.dtype}")


def narrowed(orders: Array, jobs: int | None = None) -> Array:
    """A contiguous int32 copy, with -1 for whatever is not a job number, so that nothing wraps into range.

    `jobs` is needed for partial orders, here and below.
    """
    usable = (orders >= 0) & (orders < (jobs or orders.shape[-1]))
    if orders.dtype.kind == "f":
        usable = usable & (orders == np.floor(orders))
    return np.ascontiguousarray(np.where(usable, np.where(usable, orders, 0).astype(np.int32), np.int32(-1)))


def checked_rows(orders: Array, jobs: int | None = None) -> Array:
    """As int32. The first row that is no permutation, or no part of one, raises `InvalidRow`."""
    length = orders.shape[1]
    if jobs in (None, length):
        ranked = orders.copy()
        ranked.sort()
        wrong = ranked != np.arange(length, dtype=np.int32)
    else:
        ranked = narrowed(orders, jobs)
        ranked.sort()
        wrong = ranked < 0
        wrong[:, 1:] |= ranked[:, 1:] == ranked[:, :-1]
    if np.count_nonzero(wrong):  # for a few orders, several times as quick as `any`
        raise InvalidRow(int(wrong.any(axis=1).argmax()))
    return orders.astype(np.int32, order="C", copy=False)


def fault_of(order: Array, first: int = 0, count: int | None = None) -> str | None:
    """Why `order` is not a permutation of jobs counted from `first`, or a part of one of `count`; None if it is."""
    jobs, ranked = np.arange(first, first + (count or len(order))), np.sort(order)
    is_whole = len(order) == len(jobs)
    if (fractional := order != np.floor(order)).any():
        return f"{order[fractional][0]} is not a whole job number"
    if is_whole and (ranked == jobs + 1 - 2 * first).all():
        return f"it counts jobs from {1 - first}, but here they count from {first}"
    if (outside := (order < first) | (order > jobs[-1])).any():
        return f"job {order[outside][0]} is out of range; jobs count from {first} to {jobs[-1]}"
    if not len(repeated := ranked[1:][ranked[1:] == ranked[:-1]]):
        return None
    missing = f", and job {np.setdiff1d(jobs, order)[0]} is missing" if is_whole else ""
    return f"job {int(repeated[0])} is repeated{missing}"


def one_order(order: Any, jobs: int, what: str = "order", first: int = 0) -> Array:
    """A checked int32 copy of one order, counted from 0."""
    order = as_host(order)
    try:
        array = np.asarray(order)
    except ValueError:
        array = np.empty(0, object)
    if array.ndim != 1 or array.dtype.kind not in "iuf":
        raise InputError(f"{what} must be one list of {jobs} job numbers")
    if len(array) != jobs:
        raise InputError(f"{what}: its length is {len(array)}, but there are {jobs} jobs")
    if fault := fault_of(array, first):
        raise InputError(f"{what} is not a permutation: {fault}")
    return array.astype(np.int32) - first


def starting_orders(given: Any, jobs: int) -> Array:
    """One order or several, as a checked batch."""
    given = as_host(given)
    is_listed = isinstance(given, list | tuple) or getattr(given, "ndim", 0) == 2
    if is_listed and len(given) and np.iterable(given[0]) and not isinstance(given[0], str):
        return np.array([one_order(order, jobs, f"initial order {row}") for row, order in enumerate(given)])
    return one_order(given, jobs, "the initial order")[None]


def checked_batch(orders: Any, jobs: int, *, partial: bool = False) -> Array:
    """An int32 copy of one order or a batch, as a batch. With `partial`, rows may leave out jobs, all as many."""
    length = _row_length(orders, jobs) if partial else jobs
    given = np.atleast_2d(as_array(orders, length))
    try:
        return checked_rows(given, jobs).copy()
    except InvalidRow as invalid:
        row = invalid.row
        if length == jobs:
            raise invalid.explained(given[row]) from None
        raise InputError(
            f"orders, row {row} must hold {length} different jobs from 0 to {jobs - 1}: {given[row]}"
        ) from None


def _row_length(orders: Any, jobs: int) -> int:
    try:
        shape = np.shape(orders)
    except ValueError:  # ragged, which `as_array` words
        shape = (len(orders[0]) if hasattr(orders[0], "__len__") else jobs,)
    return shape[-1] if shape and 0 < shape[-1] < jobs else jobs


def moved(orders: Array, kind: int, sources: Array, targets: Array) -> Array:
    """Each order after one move: its source position is inserted at, exchanged with, or reversed up to
    its target position. A single order is broadcast against many moves."""
    at = np.arange(orders.shape[-1], dtype=np.int32)
    source, target = (np.asarray(ends, np.int32)[..., None] for ends in (sources, targets))
    between = (np.minimum(source, target) <= at) & (at <= np.maximum(source, target))
    if kind == INSERTION:
        taken = np.where(at == target, source, at + between * np.sign(target - source))
    else:
        mirrored = between if kind == REVERSAL else (at == source) | (at == target)
        taken = np.where(mirrored, source + target - at, at)
    return orders[taken] if orders.ndim == 1 else np.take_along_axis(orders, taken, axis=-1)
