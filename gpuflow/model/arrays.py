"""Turning what users pass as numbers into checked arrays."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from decimal import Decimal
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from gpuflow.model.errors import USE_ZERO, InputError

Array: TypeAlias = NDArray[Any]

LARGEST = 2**62  # no time or score reaches this, so that one more addition cannot overflow int64
MAX_DECIMALS = 9
_first = ContextVar("the number by which messages call the first job or machine", default=0)


@contextmanager
def counting_from_one() -> Iterator[None]:
    """For messages about a file, whose readers count as people do."""
    token = _first.set(1)
    try:
        yield
    finally:
        _first.reset(token)


def numbers(given: Any, what: str, axes: tuple[str, ...], *, signed: bool = False) -> Array:
    """A read-only copy of `given`: int64 if every entry is whole, else float64."""
    if np.ma.is_masked(given):
        raise InputError(f"{what}: {_place(np.ma.getmaskarray(given), axes)} is missing")
    try:
        array = np.array(given, order="C")
    except ValueError:
        raise InputError(f"{what} are ragged: {_first_uneven_row(given)}") from None
    if array.ndim != len(axes):
        layout = " x ".join(f"{axis}s" for axis in axes)
        raise InputError(f"{what} must have the shape ({layout}), not {array.shape}")
    if array.dtype.kind not in "iuf":
        array = _from_objects(np.array(given, dtype=object), array.dtype, what, axes)
    if array.dtype.kind == "f":
        array = array.astype(np.float64)
    for wrong, fault in (
        (np.isnan(array), "is missing"),
        ((array >= LARGEST) | (array <= -LARGEST), "is infinite or too large (the limit is 2**62)"),
        ((array < 0) & (not signed), "is negative"),
    ):
        if wrong.any():
            raise InputError(f"{what}: {_place(wrong, axes)} {fault}: {array[wrong][0]}")
    if array.dtype.kind != "f" or (array == np.floor(array)).all():
        array = array.astype(np.int64)
    # Backed by bytes, so that the flag cannot be turned back to writable.
    return np.frombuffer(array.tobytes(), array.dtype).reshape(array.shape)


def decimal_scale(*arrays: Array) -> int | None:
    """The least power of ten that makes every entry whole, or None for floats such as 1/3."""
    fractional = [array for array in arrays if array.dtype.kind == "f"]
    for digits in range(MAX_DECIMALS + 1):
        scale = 10**digits
        if all((np.rint(array * scale) / scale == array).all() for array in fractional):
            exact = scale == 1 or all(float(np.abs(array).max()) * scale < 2**51 for array in arrays)
            return scale if exact else None
    return None


def scaled(array: Array, scale: int) -> Array:
    """`array` times a scale from `decimal_scale`, as int64."""
    return np.rint(array * scale).astype(np.int64) if array.dtype.kind == "f" else array * scale


def _from_objects(cells: Array, dtype: np.dtype, what: str, axes: tuple[str, ...]) -> Array:
    if dtype.kind in "mM":
        raise InputError(f"{what} hold calendar dates or durations; give numbers in one unit, such as hours")
    usable = np.vectorize(lambda cell: isinstance(cell, Real | Decimal) and type(cell) is not bool, [bool])
    if (wrong := ~usable(cells)).any():
        cell = cells[wrong][0]
        fault = "is missing" if cell is None else f"is not a number: {cell!r}"
        advice = f"; {USE_ZERO}" if cell is None and what == "processing times" else ""
        raise InputError(f"{what}: {_place(wrong, axes)} {fault}{advice}")
    if all(isinstance(cell, int | np.integer) for cell in cells.flat):
        return np.clip(cells, -LARGEST, LARGEST).astype(np.int64)
    return cells.astype(np.float64)


def _place(wrong: Array, axes: tuple[str, ...]) -> str:
    return ", ".join(f"{axis} {index + _first.get()}" for axis, index in zip(axes, np.argwhere(wrong)[0]))


def _first_uneven_row(rows: Any) -> str:
    lengths = [len(row) if hasattr(row, "__len__") else 1 for row in rows]
    for index, length in enumerate(lengths):
        if length != lengths[0]:
            return f"row {index + _first.get()} has {length} entries, and row {_first.get()} has {lengths[0]}"
    return "the rows differ in shape"
