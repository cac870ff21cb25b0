"""A planner's table, from CSV, a spreadsheet or a data frame: finding its header, its body and which way it runs."""

import re
from collections import Counter

from gpuflow.formats import cells
from gpuflow.formats.cells import Cell
from gpuflow.formats.columns import MACHINE, MEANINGS, TOTAL, Column, counts_up, instance_from, label_of
from gpuflow.formats.source import JOBS_IN_ROWS, MACHINES_IN_ROWS, Misread, Options, Reading, option
from gpuflow.model.headings import UNITS, plain, role_of

Row = tuple[int, list[Cell]]  # its number in the file, and its cells

_JOB = re.compile(r"(j|job|order|task|zadanie|auftrag)\d+")
_UNIT = re.compile(f"{UNITS}|units?|text|kg|pcs")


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
    headings = [label_of(cell) if header else "" for cell in grid[0]]
    places = [[(number, heading or column + 1) for heading, column in zip(headings, used)] for number in numbers]

    across = (options.orientation or _orientation(grid, header, options, notes)) == MACHINES_IN_ROWS
    if across:
        labelled = options.id_column is not False and (
            _names_rows(grid, header) or MACHINE.fullmatch(plain(headings[0]))
        )
        skip = 1 if labelled else 0
        lines = [
            Column(label_of(row[0]) if labelled else "", row[skip:], where[skip:], f"row {number}")
            for row, where, number in zip(grid, places, numbers)
        ]
        if header:
            lines[0].heading = "job"
        notes.append("one column a job")
    else:
        skip = 1 if header else 0
        lines = [
            Column(
                heading, [row[at] for row in grid[skip:]], [row[at] for row in places[skip:]], f"column {column + 1}"
            )
            for at, (heading, column) in enumerate(zip(headings, used))
        ]
    return Reading(instance_from(lines, options, notes, likely_mark, across), layout, tuple(notes))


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
        total = at == len(rows) - 1 > first + 1 and TOTAL.fullmatch(plain(filled[at][0]))
        units = at == first + 1 and all(_UNIT.fullmatch(plain(str(cell).strip("()[]"))) for cell in filled[at])
        if at > first and (remark or total or units or (row == rows[first][1] and cells.is_word(filled[at][-1]))):
            skipped.append(number)
        else:
            kept.append((number, row))
    if skipped:
        notes.append(f"skipped as title, comment, units or total: row {', '.join(map(str, skipped[:8]))}")
    return kept


def _names_columns(row: list[Cell]) -> bool:
    return any(role_of(cell) or (len(plain(cell)) > 1 and MACHINE.fullmatch(plain(cell))) for cell in row)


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
        return counts_up(top) or all(cells.is_word(row[0]) for row in grid[1:])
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
    if mostly(MACHINE, top[1:]) or any(role_of(cell) in MEANINGS for cell in top) or mostly(_JOB, side):
        return JOBS_IN_ROWS
    if mostly(_JOB, top[1:]) or any(role_of(cell) in MEANINGS for cell in side):
        return MACHINES_IN_ROWS
    if mostly(MACHINE, side) or (MACHINE.fullmatch(corner) and not corner[-1].isdigit() and corner != "m"):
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
