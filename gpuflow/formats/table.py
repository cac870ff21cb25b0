"""A planner's table, from CSV, a spreadsheet or a data frame: which rows and columns mean what."""

import re
from collections import Counter
from dataclasses import dataclass
from typing import Any

from gpuflow.formats import cells
from gpuflow.formats.cells import Cell
from gpuflow.formats.source import JOBS_IN_ROWS, MACHINES_IN_ROWS, Misread, Options, Reading, option
from gpuflow.model.headings import UNITS, plain, role_of
from gpuflow.model.instance import Instance, check_size

Row = tuple[int, list[Cell]]  # its number in the file, and its cells

_MEANINGS = {
    "due_dates": "due date",
    "weights": "weight",
    "earliness_weights": "earliness weight",
    "release_dates": "release date",
}
_MACHINE = re.compile(r"(p|time)?(m|mc|machines?|maschine|maszyna|maquina|stages?|stations?|operations?|op)\d*")
_JOB = re.compile(r"(j|job|order|task|zadanie|auftrag)\d+")
_UNIT = re.compile(f"{UNITS}|units?|text|kg|pcs")
_TOTAL = re.compile(r"(grand|sub)?totals?(time)?|sum|summe|suma|gesamt|average|mean")
# Numbers under these headings are hardly processing times, and gpuflow has no use for them.
_DOUBTFUL = re.compile(r"qty|quantity|amount|count|units|price|cost|value|customer\w*|notes?|comments?|setups?(time)?|"
                       r"(due|deadline|release|weight|priority)(date|time|in|by|at|day|hour|level|factor|class)\w*|"
                       r"\w+(duedate|deadline|releasedate|priority)")  # fmt: skip
_SURELY_COUNTED = 4  # a column 1, 2, 3, ... this long is no accident


@dataclass
class _Line:
    """A column of the table once jobs run down it. It is a row of the file if jobs run across."""

    heading: str
    cells: list[Cell]
    places: list[tuple[int, int | str]]
    name: str


def read_table(
    rows: list[Row], options: Options, layout: str, *, header: bool | None = None, likely_mark: str | None = "."
) -> Reading:
    """`header` says whether the first row is one, if the source knows."""
    notes: list[str] = []
    rows = _body(rows, notes, header)
    width = max(len(row) for _, row in rows)
    grid = [row + [""] * (width - len(row)) for _, row in rows]
    numbers = [number for number, _ in rows]
    used = [column for column in range(width) if any(row[column] != "" for row in grid)]
    grid = [[row[column] for column in used] for row in grid]
    header = header or _is_header(grid)
    if header and len(grid) == 1:
        raise Misread("there is a header, but no row of times under it", numbers[0])
    headings = [_label(cell) if header else "" for cell in grid[0]]
    places = [[(number, heading or column + 1) for heading, column in zip(headings, used)] for number in numbers]

    across = (options.orientation or _orientation(grid, header, options, notes)) == MACHINES_IN_ROWS
    if across:
        labelled = options.id_column is not False and (
            _names_rows(grid, header) or _MACHINE.fullmatch(plain(headings[0]))
        )
        skip = 1 if labelled else 0
        lines = [
            _Line(_label(row[0]) if labelled else "", row[skip:], where[skip:], f"row {number}")
            for row, where, number in zip(grid, places, numbers)
        ]
        if header:
            lines[0].heading = "job"
        notes.append("one column a job")
    else:
        skip = 1 if header else 0
        lines = [
            _Line(heading, [row[at] for row in grid[skip:]], [row[at] for row in places[skip:]], f"column {column + 1}")
            for at, (heading, column) in enumerate(zip(headings, used))
        ]
    return Reading(_instance(lines, options, notes, likely_mark, across), layout, tuple(notes))


def _label(cell: Cell) -> str:
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell).removesuffix(":")


def _is_comment(row: list[Cell]) -> bool:
    """Prose after # or //. A heading "#" and a label such as "#12" are not."""
    filled = [cell for cell in row if cell != ""]
    opens = isinstance(filled[0], str) and re.match(r"(#|//)(\s|$)", filled[0])
    return bool(opens) and (filled[0] != "#" or len(filled) == 1)


def _body(rows: list[Row], notes: list[str], header: bool | None) -> list[Row]:
    """The header and the data, without empty rows, titles, comments and totals."""
    rows = [(number, [cells.cleaned(cell) for cell in row]) for number, row in rows]
    rows = [(number, row) for number, row in rows if any(cell != "" for cell in row) and not _is_comment(row)]
    filled = [[cell for cell in row if cell != ""] for _, row in rows]
    counts = Counter(len(row) for row in filled if not all(map(cells.is_word, row)))
    if not counts:
        raise Misread("no processing times were found; expected one row a job, and one column a machine")
    usual = max(counts, key=lambda count: (counts[count], count))

    def is_remark(at: int) -> bool:
        first = filled[at][0]
        return cells.is_word(first) and (len(filled[at]) == 1 < usual or (len(filled[at]) == 2 and usual > 3))

    def is_data(at: int) -> bool:
        return not is_remark(at) and not all(map(cells.is_word, filled[at]))

    first = next((at for at in range(len(rows)) if is_data(at)), 0)
    wide = [at for at in range(first + 1) if len(filled[at]) >= max(usual - 1, min(usual, 2))]
    named = [at for at in wide if at < first and _names_columns(filled[at])]
    if header:
        first = 0
    elif named and not _names_columns(filled[first][1:]):
        first = named[-1]
    elif not _is_header([row for _, row in rows[first : first + 6]]):
        first = max((at for at in wide if at < first), default=first)
    kept, skipped = [], [number for number, _ in rows[:first]]
    for at in range(first, len(rows)):
        number, row = rows[at]
        remark = len(filled[at]) == 1 < usual and str(filled[at][0]).startswith(("#", "//"))
        total = at == len(rows) - 1 > first + 1 and _TOTAL.fullmatch(plain(filled[at][0]))
        units = at == first + 1 and all(_UNIT.fullmatch(plain(str(cell).strip("()[]"))) for cell in filled[at])
        if at > first and (remark or total or units or (row == rows[first][1] and cells.is_word(filled[at][-1]))):
            skipped.append(number)
        else:
            kept.append((number, row))
    if skipped:
        notes.append(f"skipped as title, comment, units or total: row {', '.join(map(str, skipped[:8]))}")
    return kept


def _names_columns(row: list[Cell]) -> bool:
    return any(role_of(cell) or (len(plain(cell)) > 1 and _MACHINE.fullmatch(plain(cell))) for cell in row)


def _counts(values: list[Cell]) -> bool:
    found = [cells.as_number(cell, ".") for cell in values]
    return any(found == list(range(first, first + len(found))) for first in (0, 1))


def _is_header(grid: list[list[Cell]]) -> bool:
    top = [cell for cell in grid[0] if cell != ""]
    if len(grid) == 1:
        return all(map(cells.is_word, top))
    over_numbers = [
        cell
        for at, cell in enumerate(grid[0])
        if cell != "" and not all(at >= len(row) or cells.is_word(row[at]) or row[at] == "" for row in grid[1:6])
    ]
    words = sum(map(cells.is_word, over_numbers))
    if words * 2 > len(over_numbers) or all(map(cells.is_word, top)):
        return True
    corner = grid[0][0]  # numbers can head the columns too, if the corner shows it
    if corner == "":
        return _counts(top) or all(cells.is_word(row[0]) for row in grid[1:])
    return cells.is_word(corner) and bool(
        role_of(corner) == "job" or re.fullmatch("(machine|job)s?(machine|job)?s?", plain(corner))
    )


def _names_rows(grid: list[list[Cell]], header: bool) -> bool:
    return (header and grid[0][0] == "") or all(cells.is_word(row[0]) for row in grid[header:])


def _orientation(grid: list[list[Cell]], header: bool, options: Options, notes: list[str]) -> str:
    def mostly(pattern: re.Pattern[str], labels: list[Cell]) -> bool:
        return 2 * sum(bool(pattern.fullmatch(plain(label))) for label in labels) > len(labels)

    top, side = grid[0] if header else [], [row[0] for row in grid[header:] if cells.is_word(row[0])]
    corner = plain(top[0]) if top else ""
    if mostly(_MACHINE, top[1:]) or any(role_of(cell) in _MEANINGS for cell in top) or mostly(_JOB, side):
        return JOBS_IN_ROWS
    if mostly(_JOB, top[1:]) or any(role_of(cell) in _MEANINGS for cell in side):
        return MACHINES_IN_ROWS
    if mostly(_MACHINE, side) or (_MACHINE.fullmatch(corner) and not corner[-1].isdigit() and corner != "m"):
        return MACHINES_IN_ROWS
    if (
        not header
        and not side
        and options.id_column is None
        and len(grid[0]) >= max(20, 2 * len(grid))
        and len(grid) > 1
    ):
        raise Misread(
            f"{len(grid)} rows of {len(grid[0])} numbers, with no labels, may be jobs or machines; "
            f"say which with {option('orientation', MACHINES_IN_ROWS)} or --orientation {JOBS_IN_ROWS}"
        )
    notes.append("one row a job")
    return JOBS_IN_ROWS


def _id_line(lines: list[_Line], options: Options) -> _Line | None:
    wanted = options.id_column
    if wanted is not None:
        wanted = int(wanted) if isinstance(wanted, bool) else wanted
        for at, line in enumerate(lines, 1):
            if wanted == at or (isinstance(wanted, str) and plain(wanted) == plain(line.heading)):
                return line
        if wanted:
            raise Misread(f"there is no column {wanted!r} to take job ids from")
        return None
    if named := [line for line in lines if role_of(line.heading) == "job"]:
        return next((line for line in named if any(map(cells.is_word, line.cells))), named[0])
    first = lines[0]
    if len(lines) == 1 or role_of(first.heading) or _MACHINE.fullmatch(plain(first.heading)):
        return None
    words = sum(map(cells.is_word, first.cells))
    if 2 * words > len(first.cells) or (not first.heading and all(line.heading for line in lines[1:])):
        return first
    values = [cells.as_number(cell, ".") for cell in first.cells]
    if _counts(first.cells) and len(values) >= _SURELY_COUNTED and not first.heading:
        return first
    whole = [int(value) for value in values if value is not None and value % 1 == 0]
    odd_one_out = first.heading and all(
        _MACHINE.fullmatch(plain(line.heading)) or role_of(line.heading) for line in lines[1:]
    )
    if _counts(first.cells) and len(values) >= _SURELY_COUNTED and odd_one_out:
        return first
    distinct = len(set(whole)) == len(values)
    consecutive = (
        distinct and max(whole) - min(whole) == len(whole) - 1 and len(whole) >= (3 if whole == sorted(whole) else 6)
    )
    if (
        consecutive
        or (distinct and len(whole) >= 8 and whole == sorted(whole))
        or (distinct and odd_one_out and len(lines) > 2)
    ):
        raise Misread(
            f"the first column may hold job ids or times; say which with {option('id_column', True)} "
            f"or {option('id_column', False)}",
            *first.places[0],
        )
    return None


def _instance(
    lines: list[_Line], options: Options, notes: list[str], likely_mark: str | None, across: bool
) -> Instance:
    unwanted = {plain(name): name for name in options.ignore}
    for key, name in unwanted.items():
        if all(key != plain(line.heading) for line in lines):
            raise Misread(f'there is no column "{name}" to ignore')
    ids = _id_line([line for line in lines if plain(line.heading) not in unwanted] or lines, options)
    headed = any(line.heading for line in lines if line is not ids)
    machines: list[_Line] = []
    extras: dict[str, _Line] = {}
    for line in lines:
        role, shown = role_of(line.heading), f'"{line.heading}"' if line.heading else line.name
        if line is ids:
            notes.append(f"job ids: {'the header' if across and line is lines[0] else shown}")
        elif plain(line.heading) in unwanted or (role == "job" and ids and _counts(line.cells) and len(line.cells) > 1):
            notes.append(f"ignored: {shown}")
        elif role in _MEANINGS:
            if role in extras:
                raise Misread(
                    f'"{extras[role].heading}" and {shown} both look like {_MEANINGS[role]}s; {_ignoring(line)}'
                )
            extras[role] = line
            notes.append(f"{_MEANINGS[role]}s: {shown}")
        elif _TOTAL.fullmatch(plain(line.heading)) or _is_remarks(line, headed):
            notes.append(f"ignored: {shown}")
        elif _DOUBTFUL.fullmatch(plain(line.heading)) or (role == "job" and ids):
            raise Misread(f"{shown} does not look like a machine; rename it if it is one, or {_ignoring(line)}")
        elif headed and not line.heading:
            at = next(at for at, cell in enumerate(line.cells) if cell != "")
            raise Misread(f'"{line.cells[at]}" stands under no heading', *line.places[at])
        else:
            machines.append(line)
    if not machines or not machines[0].cells:
        raise Misread("no column holds processing times")
    check_size(len(machines[0].cells), len(machines))
    every = ((cell, *place) for line in (*machines, *extras.values()) for cell, place in zip(line.cells, line.places))
    mark = cells.decimal_mark(every, options.decimal, likely_mark)
    if mark == ",":
        notes.append("decimal comma")
    if headed:
        names = [line.heading for line in machines]
        notes.append("machines: " + ", ".join(names if len(names) <= 12 else [*names[:8], "...", names[-1]]))

    def values(line: _Line, what: str) -> list[float]:
        signed = what == "due date"
        return [cells.number(cell, mark, what, *place, signed=signed) for cell, place in zip(line.cells, line.places)]

    keywords: dict[str, Any] = {role: values(line, _MEANINGS[role]) for role, line in extras.items()}
    return Instance(
        list(zip(*(values(line, "time") for line in machines))),
        job_labels=_job_labels(ids) if ids else None,
        machine_labels=[line.heading for line in machines] if headed else None,
        **keywords,
    )


def _ignoring(line: _Line) -> str:
    return f"leave it out with {option('ignore', line.heading)}"


def _is_remarks(line: _Line, headed: bool) -> bool:
    """Words, with no number among them. Times with a unit, such as "5 min", are no remarks."""
    filled = [cell for cell in line.cells if cell != ""]
    if not filled:
        return bool(_DOUBTFUL.fullmatch(plain(line.heading)))
    wordy = all(cells.is_word(cell) and not re.fullmatch(r"\W*\d[\d.,]*\s*\D{0,8}", cell) for cell in filled)
    return headed and wordy and not _MACHINE.fullmatch(plain(line.heading))


def _job_labels(line: _Line) -> list[str]:
    first_seen: dict[str, int] = {}
    for cell, place in zip(line.cells, line.places):
        if (label := _label(cell)) == "":
            raise Misread("the job id is missing", *place)
        if label in first_seen:
            raise Misread(
                f'the job id "{label}" is used in row {first_seen[label]} too; each job needs its own', *place
            )
        first_seen[label] = place[0]
    return list(first_seen)
