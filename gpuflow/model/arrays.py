"""Turning what users pass as numbers into checked arrays."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from decimal import Decimal
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from gpuflow.model.device_arrays import downloaded, is_on_device, without_gradient
from gpuflow.model.errors import USE_ZERO, InputError

Array: TypeAlias = NDArray[Any]

LARGEST = 2**62  # no time or score reaches this, so that one more addition cannot overflow int64
_first = ContextVar("the number by which messages call the first job or machine", default=0)


@contextmanager
def counting_from_one() -> Iterator[None]:
    """For messages about a file, whose readers count as people do."""
    token = _first.set(1)
    try:
        yield
    finally:
        _first.reset(token)


def as_host(given: Any) -> Any:
    """Another library's tensor as a NumPy array, with no copy unless it is on a GPU. Anything else stays as it is."""
    if isinstance(given, np.ndarray | list):
        return given
    if is_on_device(given):
        return downloaded(given)
    if not hasattr(given, "__dlpack__"):
        return given
    try:
        return (np.asarray if hasattr(given, "__array__") else np.from_dlpack)(without_gradient(given))
    except (TypeError, RuntimeError, BufferError) as error:
        raise InputError(
            f"NumPy cannot read this {type(given).__name__} ({error}); pass float32 or whole numbers"
        ) from None


def numbers(given: Any, what: str, axes: tuple[str, ...], *, signed: bool = False) -> Array:
    """A read-only copy of `given`: int64 if every entry is whole, else float64."""
    if np.ma.is_masked(given):
        raise InputError(f"{what}: {_place(np.ma.getmaskarray(given), axes)} is missing")
    try:
        array = np.asarray(as_host(given), order="C")
    except ValueError:
        raise InputError(f"{what} are ragged: {first_uneven_row(given, axes)}") from None
    if array.ndim != len(axes):
        layout = " x ".join(f"{axis}s" for axis in axes)
        raise InputError(f"{what} must have the shape ({layout}), not {array.shape}")
    if array.dtype.kind not in "iuf":
        array = _from_objects(np.array(given, dtype=object), array.dtype, what, axes)
    if array.dtype.kind == "f":
        array = array.astype(np.float64, copy=False)
    if array.size and not (1 - LARGEST if signed else 0) <= array.min().item() <= array.max().item() < LARGEST:
        raise _first_fault(array, what, axes, signed)
    if array.dtype.kind != "f" or (array == np.floor(array)).all():
        array = array.astype(np.int64, copy=False)
    # Backed by bytes, so that the flag cannot be turned back to writable.
    return np.frombuffer(array.tobytes(), array.dtype).reshape(array.shape)


def _first_fault(array: Array, what: str, axes: tuple[str, ...], signed: bool) -> InputError:
    faults = {
        "is missing": np.isnan(array),
        "is infinite or too large (the limit is 2**62)": (array >= LARGEST) | (array <= -LARGEST),
        "is negative": (array < 0) & (not signed),
    }
    fault, wrong = next((fault, wrong) for fault, wrong in faults.items() if wrong.any())
    return InputError(f"{what}: {_place(wrong, axes)} {fault}: {array[wrong][0]}")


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


def first_uneven_row(rows: Any, axes: tuple[str, ...]) -> str:
    lengths, noun = [len(row) if hasattr(row, "__len__") else 1 for row in rows], axes[0] if len(axes) > 2 else "row"
    for index, length in enumerate(lengths):
        if length != lengths[0]:
            return f"{noun} {index + _first.get()} has {length} entries, and {noun} {_first.get()} has {lengths[0]}"
    for index, table in enumerate(rows if len(axes) > 2 else ()):
        if np.array(table, object).shape != np.array(rows[0], object).shape or np.array(table, object).ndim == 1:
            return f"in {noun} {index + _first.get()}, {first_uneven_row(table, axes[1:])}"
    return "the rows differ in shape"


def depth_of(given: Any) -> int:
    """The count of axes, even of ragged lists."""
    if isinstance(given, list | tuple):
        return 1 + (depth_of(given[0]) if given else 0)
    return np.ndim(given)
