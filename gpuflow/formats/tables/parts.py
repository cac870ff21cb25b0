"""Several tables in one file: on its sheets, or one under another.

A table of times is an instance. A *side table* has only the jobs' dates, weights or quantities, and is joined to them.
"""

from dataclasses import replace
from itertools import groupby, pairwise
from typing import NamedTuple

from gpuflow.formats import cells
from gpuflow.formats.cells import Cell, Row
from gpuflow.formats.options import Options
from gpuflow.formats.source import Misread, Reading
from gpuflow.formats.tables import read_table
from gpuflow.formats.tables.grid import is_comment, names_columns
from gpuflow.formats.tables.side_tables import SideTable, side_table
from gpuflow.model.headings import role_of


class Part(NamedTuple):
    sheet: str
    layout: str
    rows: list[Row]
    title: str = ""  # if it is one of several on its sheet, or in its text

    @property
    def shown(self) -> str:
        places = [f'sheet "{self.sheet}"'] if self.sheet else []
        return ", ".join(places + [f"the table from row {self.rows[0][0]} on"] * (not self.sheet or bool(self.title)))


class _Block(NamedTuple):
    words: list[Row]  # titles and a header
    data: list[Row]


def read_parts(sheets: list[Part], options: Options, likely_mark: str | None = ".") -> list[Reading | Misread]:
    """An entry for each table. One that cannot be read fails only if it is chosen."""
    parts = [part for sheet in sheets for part in _divided(sheet)]
    sides = [side_table(part.rows, part.shown, options) if len(parts) > 1 else None for part in parts]
    joined = [] if all(sides) else list(filter(None, sides))
    found: list[Reading | Misread] = []
    for part, side in zip(parts, sides):
        name = " ".join(filter(None, [part.sheet, part.title])) if len(parts) > 1 else ""
        try:
            reading = _read(part, side if joined else None, joined, options, likely_mark)
            found.append(replace(reading, instance=reading.instance.replace(name=name)) if name else reading)
        except Misread as fault:
            fault.name, fault.is_joined = name, bool(side and joined)
            fault.place = f', sheet "{part.sheet}"{fault.place}' if part.sheet else fault.place
            found.append(fault)
    return found


def _read(part: Part, side: SideTable | None, joined: list[SideTable], options: Options, mark: str | None) -> Reading:
    if side:
        raise Misread("it holds no times, and is joined to the table that does")
    return read_table(part.rows, options, part.layout, likely_mark=mark, sides=joined)


def _divided(part: Part) -> list[Part]:
    """Another table starts where a title or a header follows a table's data."""
    cleaned = ((number, [cells.cleaned(cell) for cell in row]) for number, row in part.rows)
    rows = [(number, row) for number, row in cleaned if _filled(row) and not is_comment(row)]
    runs = [list(run) for _, run in groupby(rows, key=lambda row: _is_wordy(row[1]))]
    if runs and not _is_wordy(runs[0][0][1]):
        runs.insert(0, [])
    blocks = [_Block(*pair) for pair in zip(runs[::2], runs[1::2])]
    openers = blocks[:1]
    for above, block in pairwise(blocks):
        if _starts_a_table(block, openers[-1], follows_gap=block.words[0][0] > above.data[-1][0] + 1):
            openers.append(block)
    if len(openers) < 2:
        return [part]
    found, starts = [], [0, *(block.words[0][0] for block in openers[1:]), part.rows[-1][0] + 1]
    for count, (block, (first, last)) in enumerate(zip(openers, pairwise(starts)), 1):
        titles = [str(filled[0]).strip(" =-*#:") for _, row in block.words if len(filled := _filled(row)) == 1]
        own = [(number, row) for number, row in part.rows if first <= number < last]
        found.append(part._replace(rows=own, title=next(filter(None, reversed(titles)), f"#{count}")))
    return found


def _starts_a_table(block: _Block, earlier: _Block, follows_gap: bool) -> bool:
    """Its words may also be a job with no times, or the header again on a further page. And the earlier block may be
    no table, but titles with numbers in them."""
    (_, top), (_, data), (_, earlier_data) = block.words[0], block.data[0], earlier.data[0]
    is_as_wide = len(earlier.data) > 1 and max(len(_filled(row)) for _, row in earlier.data) >= len(_filled(data))
    if not (is_as_wide or any(names_columns(row) and len(_filled(row)) > 1 for _, row in earlier.words)):
        return False
    has_labels = cells.is_word(_filled(earlier_data)[0])
    if len(_filled(top)) == 1:
        return len(block.words) > 1 or not has_labels or len(top) == 1 or (follows_gap and names_columns(top))
    if any(top == row for _, row in earlier.words):
        return has_labels and data[0] == earlier_data[0]
    return follows_gap or not has_labels or any(map(role_of, top))


def _is_wordy(row: list[Cell]) -> bool:
    return cells.are_words(_filled(row))


def _filled(row: list[Cell]) -> list[Cell]:
    return [cell for cell in row if cell != ""]
