"""The tables of a loop, packed for its loads. All entries that are read at the same indices form one *record*."""

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from gpuflow.tracing.graph import LARGEST_WHOLE, Node, Untraceable
from gpuflow.tracing.tables import Column

LOAD_BYTES = 32  # that a backend may read from any multiple of this in a record


class Field(NamedTuple):
    """In bytes. A record is cut into *words*, each of which holds one or more whole fields."""

    table: int  # where the records begin
    record: int  # their size
    word: int
    offset: int
    stored: np.dtype
    last: int  # the offset of the record's last field


class Packer:
    def __init__(self, loads: list[Node], least_word: int) -> None:
        groups: defaultdict[tuple[int, ...], list[Node]] = defaultdict(list)
        for node in sorted(loads, key=lambda node: -_stored(node.detail).itemsize):
            word = max(least_word, _stored(node.detail).itemsize)
            groups[word, *(index.number for index in node.operands)].append(node)
        self.fields: dict[int, Field] = {}  # by the number of the node
        places: dict[tuple[Column, ...], list[Field]] = {}  # the factories read the same records at other indices
        size = 0
        for (word, *_), nodes in groups.items():
            columns = tuple(node.detail for node in nodes)
            if columns not in places:
                places[columns] = _fields(columns, size, word)
                size += columns[0].entries.size * places[columns][0].record
                size += -size % LOAD_BYTES
            self.fields |= zip((node.number for node in nodes), places[columns])
        memory = np.zeros(size + 2 * LOAD_BYTES, np.uint8)
        self.tables = memory[-memory.ctypes.data % LOAD_BYTES :]
        for columns, fields in places.items():
            for column, field in zip(columns, fields):
                start = field.table + field.offset
                np.ndarray(column.entries.size, field.stored, self.tables, start, field.record)[:] = (
                    column.entries.ravel()
                )


def _stored(column: Column) -> np.dtype:
    if column.entries.size >= 2**31:
        raise Untraceable("a table is read at over 2,147,483,647 different indices")
    if column.entries.dtype.kind == "f":
        return np.dtype(np.float64)
    if max(-column.low, column.high) > LARGEST_WHOLE:
        raise Untraceable("a table holds whole numbers past the limit of 62 bits; make it one of floats")
    kinds = np.uint8, np.int16, np.int32, np.int64
    return np.dtype(
        next(kind for kind in kinds if np.iinfo(kind).min <= column.low and column.high <= np.iinfo(kind).max)
    )


def _fields(columns: tuple[Column, ...], table: int, word: int) -> list[Field]:
    """The widest come first."""
    *offsets, used = np.cumsum([0, *(_stored(column).itemsize for column in columns)]).tolist()
    record = max(word, min(2 ** math.ceil(math.log2(used)), used + -used % LOAD_BYTES))
    return [Field(table, record, word, offset, _stored(each), offsets[-1]) for each, offset in zip(columns, offsets)]
