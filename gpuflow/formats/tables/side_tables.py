"""A table that gives jobs their dates, weights or quantities, apart from their times."""

from dataclasses import replace
from typing import NamedTuple

from gpuflow.formats.cells import Row
from gpuflow.formats.options import Options
from gpuflow.formats.source import Misread, Remarks
from gpuflow.formats.tables.columns import Column, columns_down, give_roles
from gpuflow.formats.tables.grid import find_grid
from gpuflow.formats.tables.job_ids import id_column
from gpuflow.formats.tables.roles import MEANINGS
from gpuflow.text.headings import is_machine, is_process, means, role_of


class SideTable(NamedTuple):
    shown: str
    name: str  # by which it is ignored
    ids: Column | None
    columns: list[Column]
    remarks: Remarks


def side_table(rows: list[Row], shown: str, name: str, options: Options) -> SideTable | None:
    """None if the rows hold times, or nothing of use. Roles go by heading here, since numbers are the main table's."""
    by_heading = [pair for pair in options.given_roles if not pair[0].isdecimal()]
    try:
        grid = find_grid(rows, remarks := Remarks(), None)
        columns = columns_down(grid)
        if len(columns) == 2 and not grid.has_header and grid.title:
            columns[1].heading = grid.title
        remarks.names_found |= give_roles(columns, by_heading)
        ids = id_column(columns, Options(), remarks)
    except Misread:
        return None
    others = [column for column in columns if column is not ids]
    unknown = [each for each in others if not _is_of_jobs(each) and each.role != "ignore" and each.has_numbers]
    are_machines = any(is_machine(each.heading) or is_process(each.heading) or each.role for each in unknown)
    is_side = any(map(_is_of_jobs, others)) and not are_machines and len(unknown) < 2
    return SideTable(shown, name, ids, others, remarks) if is_side else None


def joined(side: SideTable, ids: Column | None, jobs: int, remarks: Remarks) -> list[Column]:
    """Its columns, with a cell for each of the main table's jobs. There are none if it does not have them all."""
    rows = _rows_of_jobs(side, ids, jobs, remarks)
    remarks.names_found |= side.remarks.names_found
    if rows is None:
        return []
    remarks.take_over(side.remarks, side.shown)
    return [replace(column.only(rows), table=side.shown, is_further=True) for column in side.columns]


def _rows_of_jobs(side: SideTable, ids: Column | None, jobs: int, remarks: Remarks) -> list[int] | None:
    count = len(side.columns[0].cells)
    labels = ids.labels if ids else [str(job + 1) for job in range(jobs)]
    is_by_rows = side.ids is None or (ids is None and set(side.ids.labels) != set(labels))
    own = side.ids.labels if side.ids and not is_by_rows else labels
    row_of = {label: row for row, label in enumerate(own)}
    if is_by_rows and count != jobs:
        fault = f"it has {count} rows, and there are {jobs} jobs"
    elif len(row_of) < len(own):
        fault = f'it has the job "{next(label for row, label in enumerate(own) if row_of[label] != row)}" twice'
    else:
        fault = next((f'it has no row for the job "{label}"' for label in labels if label not in row_of), "")
    if fault:
        remarks.leave_out_in_doubt(side.shown, fault, side.name)
        return None
    for label in sorted(row_of.keys() - set(labels) - remarks.names_found):
        remarks.leave_out_in_doubt(f'"{label}" of {side.shown}', "that job has no times", label)
    remarks.note(f"joined{' row by row' * is_by_rows}: {side.shown}")
    return [row_of[label] for label in labels]


def _is_of_jobs(column: Column) -> bool:
    return (column.role or role_of(column.heading)) in MEANINGS or means(column.role or column.heading, "quantity")
