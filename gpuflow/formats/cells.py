"""Reading numbers from cells as people and spreadsheets write them."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Any

from gpuflow.formats.dates import is_date
from gpuflow.formats.durations import as_duration
from gpuflow.formats.options import either
from gpuflow.formats.source import Misread, Remarks
from gpuflow.model.arrays import LARGEST
from gpuflow.model.errors import USE_ZERO
from gpuflow.text.headings import is_rate
from gpuflow.text.prose import numbers_in

# A cell is text, or a number or date that a spreadsheet or data frame has typed.
Cell = Any
Row = tuple[int, list[Cell]]  # its number in the file, and its cells

_PLAIN = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]{1,3})?")
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9][0-9]{{0,2}}([{other} '’][0-9]{{3}})+([{mark}][0-9]*)?")
    for mark, other in (".,", ",.")
}
_TIME_OF_DAY = re.compile(r"\d{1,3}:\d\d(:\d\d([.,]\d+)?)?\s*([ap]\.?m\.?)?", re.I)
_MISSING = re.compile(r"|-+|[–—?]|#?n/?a|nan|null|none|#[a-z/0]+[!?]", re.I)


def cleaned(cell: Cell) -> Cell:
    """Text without padding or invisible characters; nothing becomes empty text."""
    if cell is None or (isinstance(cell, float) and math.isnan(cell)):
        return ""
    cell = cell if cell.__hash__ else str(cell)  # such as a list in a frame
    return cell.replace("\u200b", "").replace("\ufeff", "").strip() if isinstance(cell, str) else cell


def as_number(cell: Cell, mark: str) -> float | None:
    """The cell's number, where `mark` is the decimal mark, or None if it holds none."""
    if not isinstance(cell, str):
        return cell if isinstance(cell, int | float) and not isinstance(cell, bool) else None
    if cell.isascii() and cell.isdigit() and len(cell) < 40:
        return int(cell)
    if cell[:1].isalpha():
        return None
    text = unicodedata.normalize("NFKC", cell).replace("−", "-")
    if _GROUPED[mark].fullmatch(text):
        text = re.sub(rf"[^-0-9{mark}]", "", text)
    elif mark == "," and "." in text:
        return None
    text = text.replace(mark, ".")
    return float(text) if _PLAIN.fullmatch(text) else None


def is_numeric(cell: Cell) -> bool:
    return as_number(cell, ".") is not None or as_number(cell, ",") is not None


def is_temporal(cell: Cell) -> bool:
    is_time_of_day = isinstance(cell, str) and bool(_TIME_OF_DAY.fullmatch(cell))
    return is_time_of_day or is_date(cell) or as_duration(cell) is not None


def is_missing(cell: Cell) -> bool:
    return isinstance(cell, str) and bool(_MISSING.fullmatch(cell))


def is_word(cell: Cell) -> bool:
    """Text that is not some attempt at a number."""
    return isinstance(cell, str) and not (is_numeric(cell) or is_missing(cell) or is_temporal(cell))


def are_words(row: Sequence[Cell]) -> bool:
    return all(map(is_word, reversed(row)))  # a row's numbers come last, and are far quicker to tell than its label


def label_of(cell: Cell) -> str:
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell).removesuffix(":")


def counts_up(values: list[Cell]) -> bool:
    found = [as_number(cell, ".") for cell in values]
    return any(found == list(range(first, first + len(found))) for first in (0, 1))


def magnitude(cell: Cell) -> float:
    """Its number or its seconds, to compare with its neighbours before their mark and unit are known; or NaN."""
    if (value := as_number(cell, ".")) is not None or (value := as_number(cell, ",")) is not None:
        return value if abs(value) < LARGEST else math.nan
    return float(duration.seconds) if (duration := as_duration(cell)) else math.nan


def decimal_mark(cells: Iterable[tuple[Cell, int]], given: str | None, likely: str | None, remarks: Remarks) -> str:
    """The decimal mark that the cells (with their rows) prove.

    If all that have a mark look like 1.234, the answer is `likely` where that is the only mark used.
    """
    if given:
        return given
    doubtful = []
    for cell, row in cells:
        if isinstance(cell, str) and ("." in cell or "," in cell):
            point, comma = as_number(cell, "."), as_number(cell, ",")
            if (point is None) != (comma is None):
                return "." if comma is None else ","
            if point != comma:
                doubtful.append((cell, row))
    if doubtful and not (likely and all(likely in cell for cell, _ in doubtful)):
        cell, row = doubtful[0]
        values = f"{as_number(cell, '.'):g} or {as_number(cell, ','):g}"
        remarks.doubt(f'"{cell}" in row {row} may be {values}, by its decimal mark; {either("decimal", ".", ",")}')
    return likely or "."


def number(cell: Cell, mark: str, what: str, row: int, column: int | str, *, signed: bool = False) -> float:
    """The cell's number, or an error that says what is there instead."""
    value = as_number(cell, mark)
    if value is not None and abs(value) < LARGEST and (signed or value >= 0):
        return value
    shown = f'"{str(cell)[:60]}"'
    if value is not None:
        fault = f"{shown} is {'negative' if value < 0 else 'too large'}, and cannot be a {what}"
    elif is_temporal(cell):
        fault = f"{shown} is a {'calendar date' if is_date(cell) else 'clock time'}, and cannot be a {what}"
    elif is_numeric(cell):
        fault = f'{shown} does not use "{mark}" as its decimal mark, as the rest does'
    elif is_missing(cell):
        fault = f"the {what} is missing" if cell == "" else f"{shown} is not a {what}"
        fault += f"; {USE_ZERO}" if what == "time" else ""
    elif is_rate(str(cell)):
        fault = f"{shown} is a rate, and cannot be a {what}"
    elif numbers_in(str(cell)) > 1:
        fault = f"{shown} holds several numbers, where one {what} belongs"
    else:
        fault = f"{shown} is not a {what}"
    raise Misread(fault, row, column)
