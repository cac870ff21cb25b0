"""A table with a row for each job and a column for each machine, or the other way round."""

from collections.abc import Callable

from gpuflow.formats import cells, orientation
from gpuflow.formats.cells import Cell
from gpuflow.formats.options import JOBS_IN_ROWS, MACHINES_IN_ROWS, Options
from gpuflow.formats.source import Remarks
from gpuflow.formats.tables.columns import Column
from gpuflow.formats.tables.grid import Grid
from gpuflow.formats.tables.job_ids import SURELY_COUNTED
from gpuflow.text import headings
from gpuflow.text.headings import is_machine, is_numbered_job, is_property, names_axes, names_work, role_of, words_in


def columns_of(grid: Grid, down: list[Column], options: Options, remarks: Remarks) -> list[Column]:
    way = options.orientation or _by_labels(grid, remarks)
    if way is None and (way := _by_times(grid, remarks) or _by_shape(grid, options, remarks)) == JOBS_IN_ROWS:
        remarks.note("one row a job")
    if way == JOBS_IN_ROWS:
        return down
    remarks.note("one column a job")
    return _columns_across(grid, options)


def _columns_across(grid: Grid, options: Options) -> list[Column]:
    skip = int(bool(options.id_column is not False and _labels_rows(grid)))
    names = [heading or number for heading, number in zip(grid.headings, grid.column_numbers)][skip:]
    columns = []
    for row, number, unit in zip(grid.cells, grid.row_numbers, grid.row_units):
        heading, places = cells.label_of(row[0]) if skip else "", [(number, name) for name in names]
        columns.append(Column(heading, row[skip:], places, number, grid.column_units[skip:], unit, kind="row"))
    if grid.has_header:
        columns[0].heading, columns[0].kind = "job", "header"
    return columns


def _labels_rows(grid: Grid) -> bool:
    side, corner = [row[0] for row in grid.body], grid.cells[0][0]
    is_counted = cells.counts_up(side) and len(side) >= SURELY_COUNTED
    is_corner = corner == "" or is_machine(corner) or names_axes(corner) or role_of(corner) == "job"
    return (grid.has_header and is_corner) or is_counted or cells.are_words(side)


def _edges(grid: Grid) -> tuple[Cell, list[Cell], list[Cell]]:
    """The corner, the rest of the header, and the words in the first column."""
    corner, *top = grid.cells[0] if grid.has_header else [""]
    return corner, top, [row[0] for row in grid.body if cells.is_word(row[0])]


def _mostly(fits: Callable[[Cell], bool], labels: list[Cell]) -> bool:
    return 2 * sum(map(fits, labels)) > len(labels)


def _by_labels(grid: Grid, remarks: Remarks) -> str | None:
    corner, top, side = _edges(grid)
    has_roles = any(role_of(each) not in (None, "job") for each in (corner, *top))
    if _mostly(is_machine, top) or has_roles or _mostly(is_numbered_job, side):
        return JOBS_IN_ROWS
    has_properties = any(map(is_property, side)) and sum(map(names_work, top)) <= sum(map(names_work, side))
    if _mostly(is_numbered_job, top) or has_properties or _mostly(is_machine, side):
        return MACHINES_IN_ROWS
    if headings.names_machines(corner):
        if side or cells.counts_up([row[0] for row in grid.body]):
            return MACHINES_IN_ROWS
        return orientation.guessed(MACHINES_IN_ROWS, (len(grid.body), len(top)), remarks)
    return None


def _by_times(grid: Grid, remarks: Remarks) -> str | None:
    """The first row and column may hold ids, even where they are numbers."""
    if len(grid.cells) * len(grid.cells[0]) > 2 * orientation.MOST_KNOWN_TIMES:
        return None
    numbers = [[cells.as_number(cell, ".") for cell in row] for row in grid.body]
    for block in (numbers, [row[1:] for row in numbers], [row[1:] for row in numbers[1:]], numbers[1:]):
        if block and all(None not in row for row in block) and (way := orientation.by_known_times(block, remarks)):
            return way
    return None


def _by_shape(grid: Grid, options: Options, remarks: Remarks) -> str:
    """Shops mostly have more jobs than machines."""
    corner, top, side = _edges(grid)
    rows, columns = len(grid.body), len(grid.cells[0]) - _labels_rows(grid)
    if _mostly(names_work, top or [corner]) or options.roles or options.route or options.id_column:
        return JOBS_IN_ROWS
    heads_jobs = role_of(corner) == "job" or role_of(next(iter(words_in(corner)), "")) == "job"
    is_tall = rows > columns or (rows == columns and (rows == 1 or options.id_column is False))
    is_clear = is_tall or (heads_jobs and not cells.counts_up(top)) or (grid.has_header and not _labels_rows(grid))
    if _mostly(names_work, side) and (not heads_jobs or cells.counts_up(top)) and grid.has_header and rows <= columns:
        return MACHINES_IN_ROWS
    if is_clear and not _mostly(headings.is_process, side):
        return JOBS_IN_ROWS
    return orientation.guessed(JOBS_IN_ROWS, (rows, columns), remarks)
