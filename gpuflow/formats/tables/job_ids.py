"""Which column, if any, names the jobs."""

from gpuflow.formats import cells
from gpuflow.formats.options import Options, option
from gpuflow.formats.source import Misread, Remarks
from gpuflow.formats.tables.columns import Column
from gpuflow.text.headings import is_machine, means, names_axes, plain, role_of

SURELY_COUNTED = 4  # a column 1, 2, 3, ... this long is no accident


def id_column(columns: list[Column], options: Options, remarks: Remarks) -> Column | None:
    if given := [column for column in columns if column.role == "job"]:
        return given[0]
    columns = [column for column in columns if column.role != "ignore"] or columns
    if options.id_column is not None:
        return _wanted(columns, options.id_column)
    named = [column for column in columns if not column.role and role_of(column.heading) == "job"]
    if distinct := [column for column in named if len(column.distinct_labels) == len(column.cells)]:
        return next((column for column in distinct if any(map(cells.is_word, column.cells))), distinct[0])
    # Repeated ids are a fault, but in other languages such a word also heads a column of remarks.
    if faulty := [column for column in named if column is columns[0] or role_of(column.heading, "english")]:
        return faulty[0]
    if len(columns) > 2 and _is_running_number_and_name(*columns[:2]):
        return columns[1]
    return columns[0] if len(columns) > 1 and _first_holds_ids(columns, remarks) else None


def _is_running_number_and_name(first: Column, second: Column) -> bool:
    are_names = cells.are_words(second.cells) and len(second.distinct_labels) == len(second.cells) > 1
    is_free = not (first.role or second.role or role_of(second.heading) or is_machine(first.heading))
    return is_free and are_names and not second.has_numbers and cells.counts_up(first.cells)


def _wanted(columns: list[Column], wanted: bool | str | int) -> Column | None:
    for at, column in enumerate(columns, 1):
        if wanted == at or (isinstance(wanted, str) and plain(wanted) == plain(column.heading)):
            return column
    if wanted:
        raise Misread(f"there is no column {wanted!r} to take job ids from")
    return None


def _first_holds_ids(columns: list[Column], remarks: Remarks) -> bool:
    first, *others = columns
    if first.role or role_of(first.heading) or is_machine(first.heading):
        return False
    if names_axes(first.heading) or 2 * sum(map(cells.is_word, first.cells)) > len(first.cells):
        return True
    if not first.heading and all(column.heading for column in others):
        return True
    if means(first.heading, "quantity"):
        return False
    is_odd_one_out = first.heading and all(is_machine(column.heading) or role_of(column.heading) for column in others)
    if cells.counts_up(first.cells) and len(first.cells) >= SURELY_COUNTED and (is_odd_one_out or not first.heading):
        return True
    values = [cells.as_number(cell, ".") for cell in first.cells]
    whole = [int(value) for value in values if value is not None and value % 1 == 0]
    if len(set(whole)) < len(values):
        return False
    rises = whole == sorted(whole)
    is_consecutive = max(whole) - min(whole) == len(whole) - 1 and len(whole) >= (3 if rises else 6)
    if is_consecutive or (rises and len(whole) >= 8) or (is_odd_one_out and len(others) > 1):
        advice = f"say which with {option('id_column', True)} or {option('id_column', False)}"
        remarks.doubt(f"the first column may hold job ids or times; {advice}")
        return True
    return False
