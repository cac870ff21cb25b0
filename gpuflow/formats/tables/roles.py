"""What each column holds: job ids, a machine's times, dates, weights or quantities."""

import math
import re
from dataclasses import dataclass, field

from gpuflow.formats import cells, plants
from gpuflow.formats.dates import is_date
from gpuflow.formats.options import Options
from gpuflow.formats.source import Misread, Remarks
from gpuflow.formats.tables.columns import Column, give_roles
from gpuflow.formats.tables.job_ids import id_column
from gpuflow.formats.tables.job_rows import job_rows
from gpuflow.formats.tables.plant_rows import StageRows
from gpuflow.model import headings
from gpuflow.model.headings import has_word, is_machine, means, plain, role_of

MEANINGS = {
    "due_dates": "due date",
    "weights": "weight",
    "earliness_weights": "earliness weight",
    "release_dates": "release date",
    "quantity": "quantity",
}
PRECEDENCE = "it names other jobs, and precedence between jobs is not modelled"
OTHER_ROLES = "the role job, due, release, weight, quantity or lag"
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
    stage_rows: StageRows = field(default_factory=dict)


def assign_roles(columns: list[Column], options: Options, remarks: Remarks) -> Roles:
    given = [(name, role) for name, role in options.given_roles if name not in remarks.names_found]
    remarks.names_found |= give_roles(columns, given)
    ids = id_column(columns, options, remarks)
    rows, stage_rows = job_rows(ids, columns, [each for each in given if each[0] not in remarks.names_found], remarks)
    if len(rows) < len(columns[0].cells):
        columns = [column.only(rows) for column in columns]
        ids = next((column for column in columns if ids and column.number == ids.number), None)
    roles = Roles(ids, stage_rows=stage_rows)
    is_headed = any(column.heading for column in columns if column is not ids)
    for column in columns:
        place(column, roles, is_headed, remarks)
    if not roles.machines or not rows:
        raise Misread("; ".join(["no column holds processing times", *(doubt.text for doubt in remarks.doubts)]))
    if _holds_sums(last := roles.machines[-1], roles.machines[:-1]):
        remarks.leave_out(roles.machines.pop().shown, "the sums of the other columns", last.option("machine"))
        remarks.describe(last.described("ignore"))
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
    elif role in roles.per_job:
        first = roles.per_job[role]
        reason = f"it and {first.shown} both look like {MEANINGS[role]}s; for its own, use {first.option('ignore')}"
        column.leave_out_in_doubt(reason, remarks)
    else:
        roles.per_job[role] = column
        remarks.note(
            f"times are per piece: {column.shown}" if role == "quantity" else f"{MEANINGS[role]}s: {column.shown}"
        )


def is_named_as_machine(heading: str) -> bool:
    """As are "M1", "B", "Oven" and "Annealing"."""
    is_work = headings.is_process(heading) or has_word(heading, "time") or plain(heading).endswith("ing")
    return is_machine(heading) or is_work or (len(heading) == 1 and heading.isupper())


def _holds_sums(column: Column, others: list[Column]) -> bool:
    if column.role or len(others) < 2 or len(set(column.cells)) < 3 or not column.heading:
        return False
    rows = (list(map(cells.magnitude, row)) for row in zip(column.cells, *(each.cells for each in others)))
    is_machine_anyway = is_machine(column.heading) or means(column.heading, "process") or len(column.heading) == 1
    return not is_machine_anyway and all(math.isclose(own, sum(rest)) for own, *rest in rows)


def _role_by_heading(column: Column, ids: Column | None, is_headed: bool, remarks: Remarks) -> str:
    heading = column.heading
    role = role_of(heading)
    if is_headed and not heading and column.has_numbers:
        at = next(at for at, cell in enumerate(column.cells) if cell != "")
        raise Misread(f'"{column.cells[at]}" stands under no heading', *column.places[at])
    if reason := _why_of_no_use(column, role, ids, is_headed):
        remarks.leave_out(column.shown, reason, column.option("ROLE"))
        return "ignore"
    if reason := _why_in_doubt(column, role, ids, is_headed):
        column.leave_out_in_doubt(reason, remarks)
        return "ignore"
    return role if role and role in MEANINGS else "lag" if _is_lag(heading) else "machine"


def _is_lag(heading: str) -> bool:
    return headings.is_lag(heading) or (has_word(heading, "wait") and has_word(heading, "least"))


def why_a_rate(column: Column, as_role: str) -> str:
    return (
        "it is a rate, of pieces in a time; give each job's quantity over its rate instead, or if it does hold times, "
        f"use {column.option(as_role)}"
    )


def _why_in_doubt(column: Column, role: str | None, ids: Column | None, is_headed: bool) -> str | None:
    """Why a column is left out that the user may have meant to count."""
    heading = column.heading
    if not any(cell != "" for cell in column.cells):
        return "it is empty"
    if means(heading, "factories"):
        return str(plants.factories_by_job(f"the jobs are in {len(set(column.cells))} factories"))
    if is_headed and _is_remarks(column):
        if role in MEANINGS or column.has_numbers:
            return (
                f"it holds words, and no {MEANINGS[role]}s" if role in MEANINGS else "its cells are not one number each"
            )
        return PRECEDENCE
    if role in MEANINGS:
        reason = headings.why_no_weight(heading) if role == "weights" else None
        return reason and f"{reason}; to take it as it is, use {column.option('weight')}"
    if headings.is_greatest_wait(heading):
        return "a greatest wait is not modelled, so a plan may break it (the no-wait shop allows no wait at all)"
    if _is_lag(heading):
        return None
    if means(heading, "quantity"):
        return f"the times may be per piece, or for the whole job; if per piece, use {column.option('quantity')}"
    if headings.is_rate(heading):
        return why_a_rate(column, "machine")
    if all(is_date(cell) and math.isnan(cells.magnitude(cell)) for cell in column.cells if cell != ""):
        return f"it holds calendar dates; for due dates, use {column.option('due')}, or else the role release"
    if headings.may_be_lag(heading):
        advice = f"if they need not, use {column.option('lag')}, and if they do, {column.option('machine')}"
        return f"it is a lag or a machine, as jobs may or may not take turns for it; {advice}"
    is_other = (role == "job" and ids) or is_no_time(heading)
    reason = headings.why_no_machine(heading) or ("its heading does not sound like a machine" if is_other else None)
    return reason and f"{reason}; for a machine, use {column.option('machine')}, or else give it {OTHER_ROLES}"


def _why_of_no_use(column: Column, role: str | None, ids: Column | None, is_headed: bool) -> str | None:
    heading = column.heading
    count = len(column.cells)
    if role in MEANINGS:
        return None
    if means(heading, "total") or (means(heading, "factories") and len(set(column.cells)) == 1):
        return "totals" if means(heading, "total") else "all jobs are in one factory"
    if not any(cell != "" for cell in column.cells):
        return None if is_named_as_machine(heading) and not has_word(heading, "result") else "it is empty"
    if is_headed and _is_remarks(column) and not means(heading, "factories"):
        may_count = (column.has_numbers and role != "job" and not is_no_time(heading)) or (
            ids and column.names_other_jobs(ids)
        )
        return None if may_count else "it holds words"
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
    filled = [cell for cell in column.cells if not cells.is_missing(cell)]
    is_wordy = all(cells.is_word(cell) and not re.fullmatch(r"\W*\d[\d.,]*\s*\D{0,8}", cell) for cell in filled)
    return bool(filled) and is_wordy and not is_machine(column.heading)
