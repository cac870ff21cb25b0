"""A table that gives jobs their dates, weights or quantities, apart from their times."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from gpuflow.formats.cells import Row
from gpuflow.formats.options import Options
from gpuflow.formats.source import Misread, Remarks
from gpuflow.formats.tables.columns import Column, columns_down, give_roles
from gpuflow.formats.tables.grid import find_grid
from gpuflow.formats.tables.job_ids import id_column
from gpuflow.formats.tables.roles import MEANINGS
from gpuflow.model.headings import is_machine, is_process, means, role_of


class SideTable(NamedTuple):
    shown: str
    ids: Column | None
    columns: list[Column]
    named: set[str | int]  # the user's names for columns that it has
    remarks: Remarks


def side_table(rows: list[Row], shown: str, options: Options) -> SideTable | None:
    """None if the rows hold times, or nothing of use. Roles go by heading here, since numbers are the main table's."""
    by_heading = {name: role for name, role in options.roles.items() if not str(name).isdecimal()}
    try:
        grid = find_grid(rows, remarks := Remarks(), None)
        columns = columns_down(grid)
        if len(columns) == 2 and not grid.has_header and grid.title:
            columns[1].heading = grid.title
        left = give_roles(columns, replace(options, roles=by_heading))
        ids = id_column(columns, Options())
    except Misread:
        return None
    others = [column for column in columns if column is not ids]
    unknown = [
        column for column in others if not _is_of_jobs(column) and column.role != "ignore" and column.has_numbers
    ]
    are_machines = any(is_machine(each.heading) or is_process(each.heading) or each.role for each in unknown)
    if not any(map(_is_of_jobs, others)) or are_machines or len(unknown) > 1:
        return None
    for column in unknown:
        column.role = "ignore"
        remarks.leave_out_in_doubt(f"{column.shown} of {shown}", "it has no role", column.option("ignore"))
    named = {*by_heading, *options.ignore} - {name for name, _ in left}
    return SideTable(shown, ids, [column for column in others if column not in unknown], named, remarks)


def without_their_names(options: Options, sides: Sequence[SideTable], own: list[Column]) -> Options:
    """For the main table, which refuses a name that it does not have."""
    theirs = {name for side in sides for name in side.named} - {column.heading for column in own}
    roles = {name: role for name, role in options.roles.items() if name not in theirs}
    return replace(options, roles=roles, ignore=tuple(name for name in options.ignore if name not in theirs))


def joined(side: SideTable, ids: Column | None, jobs: int, remarks: Remarks) -> list[Column]:
    """Its columns, with a cell for each of the main table's jobs. There are none if it does not have them all."""
    rows = _rows_of_jobs(side, ids, jobs, remarks)
    if rows is None:
        return []
    remarks.note(f"joined: {side.shown}")
    remarks.take_over(side.remarks, side.shown)
    return [replace(column.only(rows), table=side.shown) for column in side.columns]


def _rows_of_jobs(side: SideTable, ids: Column | None, jobs: int, remarks: Remarks) -> list[int] | None:
    count = len(side.columns[0].cells)
    labels = ids.labels if ids else [str(job + 1) for job in range(jobs)]
    if side.ids is None or (ids is None and set(side.ids.labels) != set(labels)):
        if count != jobs:
            remarks.leave_out_in_doubt(side.shown, f"it has {count} rows, and there are {jobs} jobs")
            return None
        remarks.warn(f"{side.shown} was joined row by row; give both tables a column of job ids to be sure")
        return list(range(jobs))
    row_of = {label: row for row, label in enumerate(side.ids.labels)}
    if len(row_of) < count:
        twice = next(label for row, label in enumerate(side.ids.labels) if row_of[label] != row)
        remarks.leave_out_in_doubt(side.shown, f'it has the job "{twice}" twice')
        return None
    if (missing := next((label for label in labels if label not in row_of), None)) is not None:
        remarks.leave_out_in_doubt(side.shown, f'it has no row for the job "{missing}"')
        return None
    for label in sorted(row_of.keys() - set(labels)):
        remarks.leave_out_in_doubt(f'"{label}" of {side.shown}', "that job has no times")
    return [row_of[label] for label in labels]


def _is_of_jobs(column: Column) -> bool:
    return (column.role or role_of(column.heading)) in MEANINGS or (
        not column.role and means(column.heading, "quantity")
    )
