"""A table's columns, once jobs run down them."""

import re
from dataclasses import dataclass, replace

from gpuflow.formats.cells import Cell, is_word, label_of
from gpuflow.formats.options import ROLES, role_option
from gpuflow.formats.source import ColumnRole, Misread, Place
from gpuflow.formats.tables.grid import Grid
from gpuflow.text.headings import plain
from gpuflow.text.prose import reads_as_data


@dataclass(eq=False)
class Column:
    """It is a row of the file if jobs run across."""

    heading: str
    cells: list[Cell]
    places: list[Place]
    number: int  # in the file
    row_units: list[str | None]  # of each cell, from a column of units
    unit: str | None = None  # from a row of units
    role: str | None = None  # if the user gave it, or the long form settles it
    kind: str = "column"
    table: str = ""  # if it is joined from another
    is_further: bool = False  # if the times are elsewhere, so that it is no machine
    machines: int = 1  # if its heading lists several

    @property
    def shown(self) -> str:
        name = f'"{self.heading}"' if self.heading else f"{self.kind} {self.number}"
        return f"{name} of {self.table}" if self.table else name

    @property
    def labels(self) -> list[str]:
        return [label_of(cell) for cell in self.cells]

    @property
    def has_numbers(self) -> bool:
        return any(cell != "" and (not is_word(cell) or reads_as_data(cell)) for cell in set(self.cells))

    @property
    def distinct_labels(self) -> list[str]:
        """In the order in which they first appear."""
        return list(dict.fromkeys(self.labels))

    def option(self, role: str) -> str:
        """How to give it this role."""
        return role_option(self.heading or self.number, role)

    def names_other_jobs(self, ids: "Column") -> bool:
        """As a column of predecessors does."""
        listed = [(own, label) for own, label in zip(ids.labels, self.labels) if any(map(str.isalnum, label))]
        jobs = set(ids.labels)
        naming = sum(label != own and jobs >= {*re.split(r"\s*[,;/&+]\s*", label)} for own, label in listed)
        return 2 * naming > len(listed)

    def described(self, role: str, unit: str | None = None) -> ColumnRole:
        """`role` is as the readers name it."""
        place = self.kind if self.kind in ("header", "rows") else f"{self.kind} {self.number}"
        typed = next(name for name, own in ROLES.items() if own == role)
        changing = role_option(self.heading or self.number, "ROLE")
        return ColumnRole(", ".join(filter(None, [self.table, place])), self.heading, typed, unit, changing)

    def only(self, rows: list[int]) -> "Column":
        cells, places = [self.cells[row] for row in rows], [self.places[row] for row in rows]
        return replace(self, cells=cells, places=places, row_units=[self.row_units[row] for row in rows])


def columns_down(grid: Grid) -> list[Column]:
    numbers, units = grid.row_numbers[grid.has_header :], grid.row_units[grid.has_header :]
    return [
        Column(heading, list(cells), [(row, heading or number) for row in numbers], number, units, unit)
        for heading, cells, number, unit in zip(grid.headings, zip(*grid.body), grid.column_numbers, grid.column_units)
    ]


def give_roles(columns: list[Column], given: list[tuple[str, str]]) -> set[str]:
    """Set the roles that the user gave. Gives the names that fit a column."""
    found = set()
    for name, role in given:
        named = [column for column in columns if column.heading == name]
        named = named or [column for column in columns if column.heading and plain(column.heading) == plain(name)]
        named = named or [column for column in columns if str(column.number) == name]
        for column in named:
            column.role = role
            found.add(name)
    return found


def job_labels(column: Column) -> list[str]:
    first_seen: dict[str, int] = {}
    for label, place in zip(column.labels, column.places):
        if label == "":
            raise Misread("the job id is missing", *place)
        if label in first_seen:
            fault = f'the job id "{label}" is used in row {first_seen[label]} too; if each row is one operation'
            raise Misread(f"{fault}, name its columns, as in --role Resource=machine --role Hours=time", *place)
        first_seen[label] = place[0]
    return list(first_seen)
