"""Lines of numbers with spaces between them."""

import re
from dataclasses import dataclass

import numpy as np

from gpuflow.formats import cells
from gpuflow.formats.source import Misread
from gpuflow.model.arrays import Array


@dataclass(frozen=True)
class Line:
    number: int
    words: list[str]

    @property
    def numeric(self) -> bool:
        return cells.is_numeric(self.words[0]) and not any(map(cells.is_word, self.words[1:2]))

    def values(self, count: int, what: str, mark: str, *, signed: bool = False) -> list[float]:
        if len(self.words) != count:
            raise Misread(f"there are {len(self.words)} numbers where {count} belong", self.number)
        return [cells.number(word, mark, what, self.number, at, signed=signed) for at, word in enumerate(self.words, 1)]


def lines_of(text: str, first: int = 1) -> list[Line]:
    split = (re.sub(r"(^|\s)(#|//).*", "", line).split() for line in text.split("\n"))
    return [Line(number, words) for number, words in enumerate(split, first) if words]


def block(lines: list[Line], rows: int, columns: int, what: str, mark: str, *, signed: bool = False) -> Array:
    table = [line.values(columns, what, mark, signed=signed) for line in lines[:rows]]
    if len(lines) != rows:
        hint = "; if the file states no size, use --format table" if what == "time" else ""
        where = lines[min(rows, len(lines) - 1)].number if lines else None
        raise Misread(f"there are {len(lines)} lines of {what}s where the stated size needs {rows}{hint}", where)
    return np.array(table)
