"""What each column holds: job ids, a machine's times, dates, weights or quantities."""

import re
from dataclasses import dataclass, field

from gpuflow.formats import cells, plants
from gpuflow.formats.options import Options
from gpuflow.formats.source import Misread, Remarks
from gpuflow.formats.tables import plant_rows
from gpuflow.formats.tables.columns import Column, give_roles, no_such_column
from gpuflow.formats.tables.job_ids import id_column
from gpuflow.model.headings import (
    has_word,
    is_greatest_wait,
    is_lag,
    is_machine,
    is_process,
    is_rate,
    means,
    plain,
    role_of,
)

MEANINGS = {
    "due_dates": "due date",
    "weights": "weight",
    "earliness_weights": "earliness weight",
    "release_dates": "release date",
    "quantity": "quantity",
}
# Headings that hold a word for a date or weight, and more that may change its sense.
_NEARLY_A_ROLE = re.compile(
    r"(due|deadline|release|weight|priority)(date|time|in|by|at|day|hour|level|factor|class)\w*"
    r"|\w+(duedate|deadline|releasedate|priority)|customer\w+"
)


@dataclass
class Roles:
    ids: Column | None
    machines: list[Column] = field(default_factory=list)
    per_job: dict[str, Column] = field(default_factory=dict)  # by the keys of MEANINGS
    lags: list[tuple[Column, Column | None]] = field(default_factory=list)  # each with the machine before it
    stage_rows: plant_rows.StageRows = field(default_factory=dict)
    sure_jobs: set[str] = field(default_factory=set)  # labels that the user has called jobs


def assign_roles(columns: list[Column], options: Options, remarks: Remarks) -> Roles:
    of_rows = give_roles(columns, options)
    ids = id_column(columns, options)
    stage_rows: plant_rows.StageRows = {}
    rows = _job_rows(ids, of_rows, columns, stage_rows, remarks)
    if len(rows) < len(columns[0].cells):
        columns = [column.only(rows) for column in columns]
        ids = next(column for column in columns if ids and column.number == ids.number)
    roles = Roles(ids, stage_rows=stage_rows, sure_jobs={plain(name) for name, _ in of_rows})
    is_headed = any(column.heading for column in columns if column is not ids)
    for column in columns:
        place(column, roles, is_headed, remarks)
    if not roles.machines or not rows:
        raise Misread("no column holds processing times")
    return roles


def place(column: Column, roles: Roles, is_headed: bool, remarks: Remarks) -> None:
    """Among the roles, or among what is left out."""
    if column is roles.ids:
        remarks.note(f"job ids: {'the header' if column.kind == 'header' else column.shown}")
        remarks.describe(column.described("job"))
        return
    role = column.role or _role_by_heading(column, roles.ids, is_headed, remarks)
    if role in ("machine", "time"):
        roles.machines.append(column)
    elif role == "lag":
        roles.lags.append((column, roles.machines[-1] if roles.machines else None))
        remarks.note(f"lags: {column.shown}")
    elif role not in MEANINGS:
        remarks.describe(column.described("ignore"))
        if column.role:
            remarks.leave_out(column.shown, "as asked")
    elif role in roles.per_job and column.table:
        remarks.leave_out_in_doubt(f"{column.shown} of {column.table}", f"{roles.per_job[role].shown} has that role")
    elif role in roles.per_job:
        both = f"{roles.per_job[role].shown} and {column.shown}"
        raise Misread(f"{both} both look like {MEANINGS[role]}s; leave one out, as with {column.option('ignore')}")
    else:
        roles.per_job[role] = column
        remarks.note(
            f"times are per piece: {column.shown}" if role == "quantity" else f"{MEANINGS[role]}s: {column.shown}"
        )


def _job_rows(
    ids: Column | None,
    given: list[tuple[str | int, str]],
    columns: list[Column],
    stage_rows: plant_rows.StageRows,
    remarks: Remarks,
) -> list[int]:
    """Those that the user has not left out, and that do not describe the stages. Those go to `stage_rows`."""
    labels = [plain(label) for label in ids.labels] if ids else []
    for name, role in given:
        if role not in ("job", "ignore") or plain(name) not in labels:
            raise no_such_column(name, role, columns)
    if ids is None:
        return list(range(len(columns[0].cells)))
    role_by_label, rows = {plain(name): role for name, role in given}, []
    for row, label in enumerate(labels):
        if role_by_label.get(label) == "ignore":
            remarks.leave_out(f'"{ids.cells[row]}"', "as asked")
        elif label not in role_by_label and (keyword := plant_rows.keyword_of_row(row, ids, columns)):
            if keyword in stage_rows:
                raise Misread(f"this is the second row of {keyword.replace('_', ' ')}", ids.places[row][0])
            stage_rows[keyword] = {column.number: column.cells[row] for column in columns}
        else:
            rows.append(row)
    return rows


def _role_by_heading(column: Column, ids: Column | None, is_headed: bool, remarks: Remarks) -> str:
    heading, role = column.heading, role_of(column.heading)
    leave_out, keep = f"leave it out with {column.option('ignore')}", f"if it is one, use {column.option('machine')}"
    if role in MEANINGS and (role_of(heading, "english") or not _is_remarks(column)):
        return str(role)
    if reason := _why_in_doubt(column, role, is_headed):
        remarks.leave_out_in_doubt(column.shown, reason, column.option("ignore"))
        return "ignore"
    if means(heading, "factories") and (count := len(set(column.cells))) > 1:
        raise Misread(f"{plants.factories_by_job(f'the jobs are in {count} factories')}, and {leave_out}")
    if reason := _why_of_no_use(column, role, ids, is_headed):
        remarks.leave_out(column.shown, reason, column.option("ROLE"))
        return "ignore"
    if is_lag(heading):
        return "lag"
    if has_word(heading, "wait") and not is_process(heading):  # "Oven dwell" stays a machine, with a warning
        if not has_word(heading, "least"):
            remarks.warn(
                f"{column.shown} was read as the least time between two machines; to agree, use "
                f"{column.option('lag')}, and if it is a machine, {column.option('machine')}"
            )
        return "lag"
    if means(heading, "quantity"):
        raise Misread(
            f"{column.shown} does not look like a machine. Are the times per piece? If so, use "
            f"{column.option('quantity')}; if they are for the whole job, {leave_out}"
        )
    refuse_rate(column, "machine")
    if (role == "job" and ids) or is_no_time(heading):
        raise Misread(f"{column.shown} does not look like a machine; {leave_out}, or {keep}")
    if is_headed and not heading:
        at = next(at for at, cell in enumerate(column.cells) if cell != "")
        raise Misread(f'"{column.cells[at]}" stands under no heading', *column.places[at])
    return "machine"


def refuse_rate(column: Column, as_role: str) -> None:
    if is_rate(column.heading):
        raise Misread(
            f"{column.shown} is a rate, of pieces in a time, and not a time; give each job's quantity over its rate "
            f"instead. To leave it out, use {column.option('ignore')}; if it does hold times, {column.option(as_role)}"
        )


def _why_in_doubt(column: Column, role: str | None, is_headed: bool) -> str | None:
    """Why a column is left out that the user may have meant to count."""
    heading = column.heading
    if role in MEANINGS:
        return f"it holds words, and no {MEANINGS[role]}s"
    if is_greatest_wait(heading):
        return "a greatest wait is not modelled, so the plan may break it (the no-wait shop allows no wait at all)"
    if is_headed and role != "job" and _is_remarks(column) and column.has_numbers:
        return "its cells are not one number each"
    return None


def _why_of_no_use(column: Column, role: str | None, ids: Column | None, is_headed: bool) -> str | None:
    heading, count = column.heading, len(column.cells)
    if means(heading, "total", "factories"):
        return "totals" if means(heading, "total") else "all jobs are in one factory"
    if is_headed and _is_remarks(column):
        return "it holds words"
    if ids and (role == "job" or column.number < ids.number) and count > 1 and cells.counts_up(column.cells):
        return "a running number"
    if role != "job" and not means(heading, "quantity"):
        return None
    numbers = {cells.as_number(cell, ".") for cell in column.cells}
    if means(heading, "quantity"):
        return "every quantity is 1" if numbers == {1} else None
    return "a second id" if ids and len(numbers) == count > 2 else None


def is_no_time(heading: str) -> bool:
    return means(heading, "not_time") or bool(_NEARLY_A_ROLE.fullmatch(plain(heading)))


def _is_remarks(column: Column) -> bool:
    """Words, with no number among them. Numbers with an unknown unit, such as "5 kg", are no remarks."""
    filled = [cell for cell in column.cells if cell != ""]
    if not filled:
        return is_no_time(column.heading) or means(column.heading, "quantity")
    is_wordy = all(cells.is_word(cell) and not re.fullmatch(r"\W*\d[\d.,]*\s*\D{0,8}", cell) for cell in filled)
    return is_wordy and not is_machine(column.heading)
