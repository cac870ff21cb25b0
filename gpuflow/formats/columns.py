"""What each column of a table holds: job ids, a machine's times, dates or weights."""

import re
from dataclasses import dataclass
from typing import Any

from gpuflow.formats import cells
from gpuflow.formats.cells import Cell
from gpuflow.formats.source import Misread, Options, option
from gpuflow.model.headings import plain, role_of
from gpuflow.model.instance import Instance, check_size

MEANINGS = {
    "due_dates": "due date",
    "weights": "weight",
    "earliness_weights": "earliness weight",
    "release_dates": "release date",
}
MACHINE = re.compile(r"(p|time)?(m|mc|machines?|maschine|maszyna|maquina|stages?|stations?|operations?|op)\d*")
TOTAL = re.compile(r"(grand|sub)?totals?(time)?|sum|summe|suma|gesamt|average|mean")
# Numbers under these headings are hardly processing times, and gpuflow has no use for them.
_DOUBTFUL = re.compile(r"qty|quantity|amount|count|units|price|cost|value|customer\w*|notes?|comments?|setups?(time)?|"
                       r"(due|deadline|release|weight|priority)(date|time|in|by|at|day|hour|level|factor|class)\w*|"
                       r"\w+(duedate|deadline|releasedate|priority)")  # fmt: skip
_SURELY_COUNTED = 4  # a column 1, 2, 3, ... this long is no accident


@dataclass
class Column:
    """A column of the table once jobs run down it. It is a row of the file if jobs run across."""

    heading: str
    cells: list[Cell]
    places: list[tuple[int, int | str]]
    name: str


def label_of(cell: Cell) -> str:
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell).removesuffix(":")


def counts_up(values: list[Cell]) -> bool:
    found = [cells.as_number(cell, ".") for cell in values]
    return any(found == list(range(first, first + len(found))) for first in (0, 1))


def _id_column(columns: list[Column], options: Options) -> Column | None:
    wanted = options.id_column
    if wanted is not None:
        wanted = int(wanted) if isinstance(wanted, bool) else wanted
        for at, column in enumerate(columns, 1):
            if wanted == at or (isinstance(wanted, str) and plain(wanted) == plain(column.heading)):
                return column
        if wanted:
            raise Misread(f"there is no column {wanted!r} to take job ids from")
        return None
    if named := [column for column in columns if role_of(column.heading) == "job"]:
        return next((column for column in named if any(map(cells.is_word, column.cells))), named[0])
    first = columns[0]
    if len(columns) == 1 or role_of(first.heading) or MACHINE.fullmatch(plain(first.heading)):
        return None
    words = sum(map(cells.is_word, first.cells))
    if 2 * words > len(first.cells) or (not first.heading and all(column.heading for column in columns[1:])):
        return first
    values = [cells.as_number(cell, ".") for cell in first.cells]
    if counts_up(first.cells) and len(values) >= _SURELY_COUNTED and not first.heading:
        return first
    whole = [int(value) for value in values if value is not None and value % 1 == 0]
    odd_one_out = first.heading and all(
        MACHINE.fullmatch(plain(column.heading)) or role_of(column.heading) for column in columns[1:]
    )
    if counts_up(first.cells) and len(values) >= _SURELY_COUNTED and odd_one_out:
        return first
    distinct = len(set(whole)) == len(values)
    consecutive = (
        distinct and max(whole) - min(whole) == len(whole) - 1 and len(whole) >= (3 if whole == sorted(whole) else 6)
    )
    if (
        consecutive
        or (distinct and len(whole) >= 8 and whole == sorted(whole))
        or (distinct and odd_one_out and len(columns) > 2)
    ):
        raise Misread(
            f"the first column may hold job ids or times; say which with {option('id_column', True)} "
            f"or {option('id_column', False)}",
            *first.places[0],
        )
    return None


def instance_from(
    columns: list[Column], options: Options, notes: list[str], likely_mark: str | None, across: bool
) -> Instance:
    unwanted = {plain(name): name for name in options.ignore}
    for key, name in unwanted.items():
        if all(key != plain(column.heading) for column in columns):
            raise Misread(f'there is no column "{name}" to ignore')
    ids = _id_column([column for column in columns if plain(column.heading) not in unwanted] or columns, options)
    headed = any(column.heading for column in columns if column is not ids)
    machines: list[Column] = []
    extras: dict[str, Column] = {}
    for column in columns:
        role, shown = role_of(column.heading), f'"{column.heading}"' if column.heading else column.name
        if column is ids:
            notes.append(f"job ids: {'the header' if across and column is columns[0] else shown}")
        elif plain(column.heading) in unwanted or (
            role == "job" and ids and counts_up(column.cells) and len(column.cells) > 1
        ):
            notes.append(f"ignored: {shown}")
        elif role in MEANINGS:
            if role in extras:
                raise Misread(
                    f'"{extras[role].heading}" and {shown} both look like {MEANINGS[role]}s; {_ignoring(column)}'
                )
            extras[role] = column
            notes.append(f"{MEANINGS[role]}s: {shown}")
        elif TOTAL.fullmatch(plain(column.heading)) or _is_remarks(column, headed):
            notes.append(f"ignored: {shown}")
        elif _DOUBTFUL.fullmatch(plain(column.heading)) or (role == "job" and ids):
            raise Misread(f"{shown} does not look like a machine; rename it if it is one, or {_ignoring(column)}")
        elif headed and not column.heading:
            at = next(at for at, cell in enumerate(column.cells) if cell != "")
            raise Misread(f'"{column.cells[at]}" stands under no heading', *column.places[at])
        else:
            machines.append(column)
    if not machines or not machines[0].cells:
        raise Misread("no column holds processing times")
    check_size(len(machines[0].cells), len(machines))
    every = (
        (cell, *place) for column in (*machines, *extras.values()) for cell, place in zip(column.cells, column.places)
    )
    mark = cells.decimal_mark(every, options.decimal, likely_mark)
    if mark == ",":
        notes.append("decimal comma")
    if headed:
        names = [column.heading for column in machines]
        notes.append("machines: " + ", ".join(names if len(names) <= 12 else [*names[:8], "...", names[-1]]))

    def values(column: Column, what: str) -> list[float]:
        signed = what == "due date"
        return [
            cells.number(cell, mark, what, *place, signed=signed) for cell, place in zip(column.cells, column.places)
        ]

    keywords: dict[str, Any] = {role: values(column, MEANINGS[role]) for role, column in extras.items()}
    return Instance(
        list(zip(*(values(column, "time") for column in machines))),
        job_labels=_job_labels(ids) if ids else None,
        machine_labels=[column.heading for column in machines] if headed else None,
        **keywords,
    )


def _ignoring(column: Column) -> str:
    return f"leave it out with {option('ignore', column.heading)}"


def _is_remarks(column: Column, headed: bool) -> bool:
    """Words, with no number among them. Times with a unit, such as "5 min", are no remarks."""
    filled = [cell for cell in column.cells if cell != ""]
    if not filled:
        return bool(_DOUBTFUL.fullmatch(plain(column.heading)))
    wordy = all(cells.is_word(cell) and not re.fullmatch(r"\W*\d[\d.,]*\s*\D{0,8}", cell) for cell in filled)
    return headed and wordy and not MACHINE.fullmatch(plain(column.heading))


def _job_labels(column: Column) -> list[str]:
    first_seen: dict[str, int] = {}
    for cell, place in zip(column.cells, column.places):
        if (label := label_of(cell)) == "":
            raise Misread("the job id is missing", *place)
        if label in first_seen:
            raise Misread(
                f'the job id "{label}" is used in row {first_seen[label]} too; each job needs its own', *place
            )
        first_seen[label] = place[0]
    return list(first_seen)
