"""Several tables in one file: on its sheets, or one under another.

A table of times is an instance. A *side table* has only the jobs' dates, weights or quantities, and is joined to them.
So is a table of changeovers.
Any other table raises a doubt if it speaks of the plant, or of the instance's jobs or machines.
"""

from bisect import bisect
from dataclasses import replace
from itertools import groupby, islice, pairwise
from typing import Any, NamedTuple

from gpuflow.formats import cells
from gpuflow.formats.cells import Cell, Row
from gpuflow.formats.options import Options, option
from gpuflow.formats.source import Misread, Reading, Remarks
from gpuflow.formats.tables import read_table
from gpuflow.formats.tables.changeovers import changeover_table
from gpuflow.formats.tables.grid import is_comment
from gpuflow.formats.tables.plant_rows import speeds_in
from gpuflow.formats.tables.side_tables import side_table
from gpuflow.text.headings import bears_on_plan, has_word, is_machine, is_process, means, names_columns, plain, role_of

MOST_LISTED = 20  # of the other instances
MODELLED = "options give machines, factories and buffers, changeovers go from and to families, and nothing else counts"


class Part(NamedTuple):
    sheet: str
    layout: str
    rows: list[Row]
    title: str = ""  # if it is one of several on its sheet, or in its text

    @property
    def shown(self) -> str:
        places = [f'sheet "{self.sheet}"'] if self.sheet else []
        return ", ".join(places + [f"the table from row {self.rows[0][0]} on"] * (not self.sheet or bool(self.title)))

    @property
    def name(self) -> str:
        """By which it is ignored."""
        return self.sheet if self.sheet and not self.title else f"row {self.rows[0][0]}"


class _Words(NamedTuple):
    """Those of a table, by which it is told from others."""

    header: list[str]
    every: set[str]
    of_plant: str  # the first that speaks of the plant
    has_times: bool


class _Block(NamedTuple):
    words: list[Row]  # titles and a header
    data: list[Row]


def read_parts(sheets: list[Part], options: Options, likely_mark: str | None = ".") -> list[Reading | Misread]:
    """An entry for each table. One that cannot be read fails only if it is chosen."""
    parts = [part for sheet in sheets for part in _divided(sheet)]
    setups = [changeover_table(part.rows, part.sheet, part.shown, part.name) if parts[1:] else None for part in parts]
    setups = [None] * len(parts) if all(setups) else setups
    sides = [
        side_table(part.rows, part.shown, part.name, options) if parts[1:] and not is_taken else None
        for part, is_taken in zip(parts, setups)
    ]
    sides = [None] * len(parts) if all(side or table for side, table in zip(sides, setups)) else sides
    words = {at: _words_of(part) for at, part in enumerate(parts) if not (sides[at] or setups[at])}
    suspects = [at for at, its in words.items() if not its.has_times and (its.header or its.of_plant)]
    has_times = any(each.has_times for each in words.values())
    found: list[Reading | Misread] = []
    for at, part in enumerate(parts):
        name = " ".join(filter(None, [part.sheet, part.title])) if setups.count(None) > 1 else ""
        is_joined = at not in words or (has_times and at in suspects and bool(words[at].of_plant))
        try:
            if is_joined:
                raise Misread("it holds no times, and belongs to the table that does")
            joined: dict[str, Any] = {"sides": [*filter(None, sides)], "setups": [*filter(None, setups)]}
            reading = read_table(part.rows, options, part.layout, likely_mark=likely_mark, **joined)
        except Misread as fault:
            fault.name = name
            fault.is_joined = is_joined
            fault.place = f', sheet "{part.sheet}"{fault.place}' if part.sheet else fault.place
            found.append(fault)
            continue
        remarks = Remarks()
        for other in sorted({*islice(words, MOST_LISTED), *suspects} - {at}):
            if reason := _why_it_may_count(words[other], words[at]):
                remarks.leave_out_in_doubt(parts[other].shown, reason, parts[other].name)
            else:
                remarks.leave_out(parts[other].shown, "another table", option("select", other + 1))
        found.append(remarks.added_to(replace(reading, instance=reading.instance.replace(name=name))))
    return found


def _words_of(part: Part) -> _Words:
    rows = [filled for _, row in part.rows[:200] if (filled := _filled(list(map(cells.cleaned, row[:200]))))]
    header = next(([str(cell) for cell in row] for row in rows if len(row) > 1 and cells.is_word(row[-1])), [])
    labels = [cells.label_of(row[0]) for row in rows if len(row) > 1 and header]
    every = dict.fromkeys([*header, *labels, *(cell for row in rows for cell in row if cells.is_word(cell))])
    if has_word(title := f"{part.sheet} {part.title}".strip(), "setups", "lag", "wait", "transit", "unmodelled"):
        return _Words(header, set(every), title, False)
    of_plant = next((text for text in (*every, title) if bears_on_plan(text)), "")
    of_plant = of_plant or ("From, To" if [plain(word) for word in header[:2]] == ["from", "to"] else "")
    across, down = (sum(is_machine(word) or is_process(word) for word in line[1:]) > 1 for line in (header, labels))
    is_long = any(means(word, "time") for word in header) and any(role_of(word) == "job" for word in header)
    has_times = across or is_long or (down and len(header) > 3 and not of_plant)
    return _Words(header, set(every), of_plant, has_times and not all(map(bears_on_plan, labels[1:])))


def _why_it_may_count(other: _Words, own: _Words) -> str | None:
    """Another instance does not. It has times, or the same headings."""
    is_alike = len({*other.header} & {*own.header}) > 1 and not other.of_plant
    if other.has_times or is_alike:
        return None
    if other.of_plant:
        return f'"{other.of_plant}" may limit the plan; {MODELLED}'
    has_same_ids = other.header[:1] == own.header[:1] and any(role_of(word) == "job" for word in own.header[:1])
    shared = sorted(word for word in other.every & own.every if has_same_ids or cells.is_word(word))
    return f'it has numbers for "{shared[0]}" and "{shared[1]}", with no known role' if len(shared) > 1 else None


def _divided(part: Part) -> list[Part]:
    """Another table starts where a title or a header follows a table's data. Bare numbers part at empty rows."""
    cleaned = ((number, [cells.cleaned(cell) for cell in row]) for number, row in part.rows)
    rows = [(number, row) for number, row in cleaned if _filled(row) and not is_comment(row)]
    runs = [list(run) for _, run in groupby(rows, key=lambda row: _is_wordy(row[1]))]
    if len(runs) == 1 and not any(cells.is_word(_filled(row)[0]) for _, row in rows):
        numbers = [number for number, row in part.rows if _filled(list(map(cells.cleaned, row)))]
        gaps = [later for number, later in pairwise(numbers) if later > number + 1]
        tables = [list(run) for _, run in groupby(rows, key=lambda row: bisect(gaps, row[0]))]
        lengths = set(map(len, tables))
        if len(tables) > 1 and min(lengths) > (1 if len(lengths) == 1 else 2):
            return [part._replace(rows=own, title=f"rows {own[0][0]}-{own[-1][0]}") for own in tables]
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
    filled = _filled(row)
    return cells.are_words(filled) and not (means(filled[0], "speeds") and all(map(speeds_in, filled[1:])))


def _filled(row: list[Cell]) -> list[Cell]:
    return [cell for cell in row if cell != ""]
