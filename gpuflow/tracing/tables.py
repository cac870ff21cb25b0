"""Reading arrays and lists at indices that are not known yet, by Python's rules: a negative one counts from the end."""

import functools
import operator
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from gpuflow.tracing.graph import REAL, WHOLE, Node, Untraceable, apply, arithmetic, as_kind, either, is_known, where

FEW_ENTRIES = 4  # among so many, selecting is quicker than loading


class Column:
    """The entries of an array that one load may give: it has an axis for each index that is not known."""

    def __init__(self, entries: np.ndarray, identity: object) -> None:
        self.entries = entries
        self._identity = identity
        distinct = entries[tuple(slice(None if stride else 1) for stride in entries.strides)]
        self.low = distinct.min().item()
        self.high = distinct.max().item()

    def __hash__(self) -> int:
        return hash(self._identity)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Column) and self._identity == other._identity


class Entries(tuple[Any, ...]):
    """Some entries of an array. Its operators would go entry by entry, unlike a tuple's."""

    @property
    def shape(self) -> tuple[int, ...]:
        return (len(self), *getattr(self[0] if self else None, "shape", ()))


class Table:
    """An array, after some first indices."""

    def __init__(self, array: np.ndarray, name: str, indices: tuple[Any, ...] = ()) -> None:
        if array.dtype.kind not in "biuf":
            raise Untraceable(f"{name} must be an array of numbers, not of {array.dtype}")
        self._array = array
        self._name = name
        self._indices = indices
        self.shape = array.shape[len(indices) :]
        self.ndim = len(self.shape)
        self.size = int(np.prod(self.shape))

    def __len__(self) -> int:
        return self.shape[0]

    def __iter__(self) -> Iterator[Any]:
        return map(self.__getitem__, range(len(self)))

    def __getitem__(self, index: Any) -> Any:
        given = index if isinstance(index, tuple) else (index,)
        if len(given) > self.ndim:
            raise IndexError(f"{self._name} has the shape {self.shape}, and takes no {len(given)} indices")
        for axis, each in enumerate(given):
            if isinstance(each, slice):
                entries = range(self.shape[axis])[each]
                return Entries(self[(*given[:axis], entry, *given[axis + 1 :])] for entry in entries)
        what = f"{self._name}, which has the shape {self.shape}"
        indices = self._indices + tuple(checked(each, size, what) for each, size in zip(given, self.shape))
        return load(self._array, indices) if len(given) == self.ndim else Table(self._array, self._name, indices)


def checked(index: Any, size: int, what: str) -> Any:
    """From 0 to before the size. Where it was outside, that is a fault."""
    if isinstance(index, float) or getattr(index, "kind", WHOLE) == REAL:
        raise Untraceable("an index must be a whole number; use // or int(...)")
    if is_known(index):
        if not -size <= operator.index(index) < size:
            raise IndexError(f"the index {index} is out of range for {what}")
        return index % size
    if not size:
        raise IndexError(f"there is no entry in {what}")
    if index.op == "index" and index.detail <= size:
        return index
    index = as_kind(index, WHOLE)
    index.graph.fail_if(either(index < -size, index >= size))
    inside = arithmetic("max", arithmetic("min", where(index < 0, index + size, index), size - 1), 0)
    return index.graph.index(inside, size)


def load(array: np.ndarray, indices: tuple[Any, ...]) -> Any:
    """The indices are checked."""
    for axis, index in enumerate(indices):
        if isinstance(index, Node) and index.detail <= FEW_ENTRIES:
            each = [load(array, (*indices[:axis], entry, *indices[axis + 1 :])) for entry in range(index.detail)]
            return picked(index, each)
    unknown = [index for index in indices if isinstance(index, Node)]
    if not unknown:
        return array[indices].item()
    entries = array[tuple(index if is_known(index) else slice(index.detail) for index in indices)]
    column = Column(entries, (entries.ctypes.data, entries.shape, entries.strides, entries.dtype))
    if column.low == column.high:
        return column.low
    return apply("load", REAL if array.dtype.kind == "f" else WHOLE, *unknown, detail=column)


def picked(index: Node, entries: Sequence[Any], choose: Callable[[Any, Any, Any], Any] = where) -> Any:
    """The index is checked."""
    return functools.reduce(
        lambda found, at: choose(index == at, entries[at], found), range(1, index.detail), entries[0]
    )
