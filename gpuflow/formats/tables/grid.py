"""Finding a table's header and body among titles, comments, units and totals."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

from gpuflow.formats import cells
from gpuflow.formats.cells import Cell, Row
from gpuflow.formats.source import Misread, Remarks
from gpuflow.formats.tables import margins
from gpuflow.text import headings
from gpuflow.text.headings import has_other_unit, means, names_axes, names_machines, plain, role_of, unit_in

_OTHER_UNITS = re.compile("|units?|text|kg|pcs")
_COMMENT = re.compile(r"(#|//)(\s|$)")


@dataclass
class Grid:
    """A rectangle of cells, with the header first if there is one."""

    cells: list[list[Cell]]
    has_header: bool
    row_numbers: list[int]  # in the file
    column_numbers: list[int]
    row_units: list[str | None]  # from a column of units
    column_units: list[str | None]  # from a row of units
    title: str  # the last one over it

    @property
    def headings(self) -> list[str]:
        return [cells.label_of(cell) if self.has_header else "" for cell in self.cells[0]]

    @property
    def body(self) -> list[list[Cell]]:
        return self.cells[self.has_header :]


def find_grid(rows: list[Row], remarks: Remarks, has_header: bool | None) -> Grid:
    rows, unit_row, title = _table_rows(rows, remarks, has_header)
    width = max(len(row) for _, row in rows)
    padded = [row + [""] * (width - len(row)) for _, row in rows]
    used = [column for column in range(width) if any(row[column] != "" for row in padded)]
    has_header = bool(has_header or unit_row or _is_header([[row[column] for column in used] for row in padded[:6]]))
    if has_header and len(rows) == 1:
        raise Misread("there is a header, but no row of times under it", rows[0][0])
    row_units: list[str | None] = [None] * len(rows)
    for column in used[1:]:
        filled = (row[column] for row in padded[has_header:] if row[column] != "")
        if _are_units(filled):
            row_units = [unit_in(row[column]) for row in padded]
            remarks.note(f"units: column {column + 1}")
            used.remove(column)
            break
    return Grid(
        [[row[column] for column in used] for row in padded],
        has_header,
        [number for number, _ in rows],
        [column + 1 for column in used],
        row_units,
        [unit_in(unit_row[column]) if column < len(unit_row) else None for column in used],
        title,
    )


def _are_units(filled: Iterable[Cell]) -> bool:
    """A column of s and m alone more likely holds sizes."""
    seen = set()
    for cell in filled:
        if not unit_in(cell):
            return False
        seen.add(cell)
    return not seen <= {"s", "m", "d"}


def _is_unit_row(filled: list[Cell]) -> bool:
    """Its first cell may be a caption in any language, and others may be remarks."""
    rest = [cell for cell in filled if not (unit_in(cell) or _OTHER_UNITS.fullmatch(plain(str(cell).strip("()[]"))))]
    units = sum(bool(unit_in(cell)) for cell in filled)
    return cells.are_words(rest) and (len(rest) <= units or units > 1)


def is_comment(row: list[Cell]) -> bool:
    """Prose after # or //. A heading "#", and labels such as "#12" and "# machines", are not."""
    first, *rest = [cell for cell in row if cell != ""]
    opens = isinstance(first, str) and _COMMENT.match(first)
    return bool(opens) and not (rest and (first == "#" or means(first, "machine_count")))


def _table_rows(rows: list[Row], remarks: Remarks, has_header: bool | None) -> tuple[list[Row], list[Cell], str]:
    """The header and the data; the row of units, which is empty if there is none; and the last title."""
    rows = [(number, [cells.cleaned(cell) for cell in row]) for number, row in rows]
    comments = {number for number, row in rows if any(cell != "" for cell in row) and is_comment(row)}
    for number in sorted(comments):
        remarks.leave_out(f"row {number}", "a comment")
    rows = [(number, row) for number, row in rows if any(cell != "" for cell in row) and number not in comments]
    rows = rows if has_header else margins.with_labels_apart(rows, remarks)
    filled = [[cell for cell in row if cell != ""] for _, row in rows]
    counts = Counter(len(row) for row in filled if not cells.are_words(row))
    if not counts:
        raise Misread("no processing times were found; expected one row a job, and one column a machine")
    usual = max(counts, key=lambda count: (counts[count], count))
    first = 0 if has_header else _first_row(rows, filled, usual)
    last = len(rows) if has_header else margins.end_of_data(rows, filled, first, usual)

    kept, unit_row = [rows[first]], []
    for at in range(first + 1, last):
        number, row = rows[at]
        if at == first + 1 and _is_unit_row(filled[at]):
            unit_row = row if any(map(unit_in, row)) else []
            other = {at: f" ({cell})" for at, cell in enumerate(row) if has_other_unit(f"({str(cell).strip('()[]')})")}
            kept[0] = kept[0][0], [f"{cell}{other[at]}" if at in other else cell for at, cell in enumerate(kept[0][1])]
        elif len(filled[at]) == 1 < usual and str(filled[at][0]).startswith(("#", "//")):
            remarks.leave_out(f"row {number}", "a comment")
        elif at == last - 1 > first + 1 and means(filled[at][0], "total"):
            remarks.leave_out(f"row {number}", "totals")
        elif row == rows[first][1] and cells.is_word(filled[at][-1]):
            remarks.leave_out(f"row {number}", "the header again")
        else:
            kept.append((number, row))
    margins.account_for(rows[:first], rows[last:], kept, usual, remarks)
    return kept, unit_row, str(filled[first - 1][0]) if first else ""


def _first_row(rows: list[Row], filled: list[list[Cell]], usual: int) -> int:
    """Where the table starts, under any titles. `usual` is the commonest count of filled cells."""

    def is_data(row: list[Cell], below: list[Cell]) -> bool:
        is_unlike_below = usual > 3 or not cells.is_word(below[0]) or cells.are_words(below)
        is_title = len(row) == 1 < usual or (cells.is_word(row[0]) and len(row) == 2 and is_unlike_below)
        return not is_title and not cells.are_words(row) and not _is_unit_row(row)

    first = next((at for at, row in enumerate(filled) if is_data(row, filled[min(at + 1, len(filled) - 1)])), 0)
    wide = [at for at in range(first) if len(filled[at]) >= max(usual - 1, min(usual, 2))]
    wide = [at for at in wide if not str(filled[at][0]).endswith(":") or cells.are_words(filled[at])]
    wide = [at for at in wide if at - 1 not in wide or not _is_unit_row(filled[at])]
    named = [at for at in wide if headings.names_columns(filled[at])]
    if named and not _is_header_of_names(filled[first], usual):
        return named[-1]
    if not _is_header([row for _, row in rows[first : first + 6]]):
        return max(wide, default=first)
    return first


def _is_header_of_names(row: list[Cell], usual: int) -> bool:
    """As "1, M1, M2" is. A row of the long form names one machine too."""
    return sum(headings.names_columns([cell]) for cell in row[1:]) > (usual > 2)


def _is_header(rows: list[list[Cell]]) -> bool:
    """Whether the first of a table's first few rows is one."""
    top = [cell for cell in rows[0] if cell != ""]
    if len(rows) == 1:
        return cells.are_words(top)
    below = [{at for at, cell in enumerate(row) if cell != "" and not cells.is_word(cell)} for row in rows[1:]]
    over_numbers = [cell for at, cell in enumerate(rows[0]) if cell != "" and any(at in each for each in below)]
    words = sum(map(cells.is_word, over_numbers))
    if words * 2 > len(over_numbers) or cells.are_words(top):
        return True
    corner = rows[0][0]  # numbers can head the columns too, if the corner shows it
    if corner == "":
        return cells.counts_up(top) or all(cells.is_word(row[0]) for row in rows[1:])
    return cells.is_word(corner) and (role_of(corner) == "job" or names_axes(corner) or names_machines(corner))
