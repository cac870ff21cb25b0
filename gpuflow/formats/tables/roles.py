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
from gpuflow.text import headings
from gpuflow.text.headings import has_word, is_least_wait, is_machine, means, why_no_machine

MEANINGS = {key: key[:-1].replace("_", " ") for key in headings.PER_JOB} | {"quantity": "quantity"}
IS_A_RATE = "it is a rate, of pieces in a time; give each job's quantity over its rate instead"
OTHER_ROLES = "give it the role job, due, release, weight, quantity, family or lag"
HOLDS_WORDS, NO_BEARING, SECOND_ID = "it holds words", "it has no bearing on a plan", "a second id"


@dataclass
class Roles:
    ids: Column | None
    machines: list[Column] = field(default_factory=list)
    per_job: dict[str, Column] = field(default_factory=dict)  # by the keys of MEANINGS
    lags: list[tuple[Column, Column | None]] = field(default_factory=list)  # each with the machine before it
    stage_rows: StageRows = field(default_factory=dict)
    family: Column | None = None
    details: list[Column] = field(default_factory=list)  # which only describe the jobs


def assign_roles(columns: list[Column], options: Options, remarks: Remarks) -> Roles:
    given = [(name, role) for name, role in options.given_roles if name not in remarks.names_found]
    remarks.names_found |= give_roles(columns, given)
    ids = id_column(columns, options, remarks)
    rows, stage_rows = job_rows(ids, columns, options, remarks)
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
    role = column.role or _role_by_heading(column, roles, is_headed, remarks)
    if role in ("machine", "time") and not column.is_further:
        roles.machines.append(column)
    elif role == "lag":
        roles.lags.append((column, roles.machines[-1] if roles.machines else None))
        remarks.note(f"lags: {column.shown}")
    elif role == "family":
        roles.family = column
        remarks.note(f"families: {column.shown}")
        remarks.describe(column.described("family"))
    elif role in MEANINGS:
        if roles.per_job.setdefault(role, column) is not column:
            raise Misread(f"{roles.per_job[role].shown} and {column.shown} both look like {MEANINGS[role]}s; keep one")
        remarks.note(f"{'times are per piece' if role == 'quantity' else MEANINGS[role] + 's'}: {column.shown}")
    else:
        remarks.describe(column.described("ignore"))
        if column.role:
            remarks.leave_out(column.shown, "as asked")


def _holds_sums(column: Column, others: list[Column]) -> bool:
    if column.role or len(others) < 2 or len(set(column.cells)) < 3 or not column.heading:
        return False
    rows = (list(map(cells.magnitude, row)) for row in zip(column.cells, *(each.cells for each in others)))
    is_machine_anyway = is_machine(column.heading) or means(column.heading, "process") or len(column.heading) == 1
    return not is_machine_anyway and all(math.isclose(own, sum(rest)) for own, *rest in rows)


def _role_by_heading(column: Column, roles: Roles, is_headed: bool, remarks: Remarks) -> str:
    heading = column.heading
    role = headings.role_of(heading)
    if is_headed and not heading and column.has_numbers and not column.is_further:
        at = next(at for at, cell in enumerate(column.cells) if cell != "")
        raise Misread(f'"{column.cells[at]}" stands under no heading', *column.places[at])
    if role not in MEANINGS and (reason := _why_of_no_use(column, role, roles.ids, is_headed)):
        remarks.leave_out(column.shown, reason, column.option("ROLE"))
        if heading and reason in (HOLDS_WORDS, NO_BEARING, SECOND_ID):
            roles.details.append(column)
    elif reason := _why_in_doubt(column, role, roles, is_headed):
        remarks.leave_out_in_doubt(column.shown, reason, heading or str(column.number))
    return "ignore" if reason else str(role) if role in MEANINGS else "lag" if is_least_wait(heading) else "machine"


def _why_in_doubt(column: Column, role: str | None, roles: Roles, is_headed: bool) -> str | None:
    """Why a column is left out that the user may have meant to count."""
    heading = column.heading
    as_machine = f"for a machine, use {column.option('machine')}"
    if not any(cell != "" for cell in column.cells):
        return "it is empty"
    if means(heading, "factories"):
        return str(plants.factories_by_job(f"the jobs are in {len(set(column.cells))} factories"))
    if is_headed and _is_remarks(column):
        if roles.ids and column.names_other_jobs(roles.ids):
            return "it names other jobs, and precedence between jobs is not modelled"
        return "its cells are not one number each"
    if role and (first := roles.per_job.get(role)):
        return f"it and {first.shown} both look like {MEANINGS[role]}s; to use it, give {first.option('ignore')}"
    if role == "weights" and (reason := headings.why_no_weight(heading)):
        return f"{reason}; to take it as it is, use {column.option('weight')}"
    if headings.is_greatest_wait(heading):
        return "a greatest wait is not modelled, so a plan may break it (the no-wait shop allows no wait at all)"
    if role in MEANINGS or (is_least_wait(heading) and not column.is_further):
        return None
    if means(heading, "quantity"):
        return f"the times may be per piece, or for the whole job; if per piece, use {column.option('quantity')}"
    if all(is_date(cell) and math.isnan(cells.magnitude(cell)) for cell in column.cells if cell != ""):
        return f"it holds calendar dates; for due dates, use {column.option('due')}, or else the role release"
    if has_word(heading, "setups"):
        return "a job's own setup is not modelled, unless you add it to the job's time"
    if column.is_further:
        return f"it has no role; give it one as in {column.option('due')}, or release, weight, quantity or lag"
    if headings.is_rate(heading):
        return f"{IS_A_RATE}; {as_machine}"
    if headings.may_be_lag(heading):
        return f"jobs may not have to take turns for it; for a lag, use {column.option('lag')}; {as_machine}"
    reason = why_no_machine(heading) or ("it may be a second id" if role == "job" and roles.ids else None)
    return reason and f"{reason}; {as_machine}, or else {OTHER_ROLES}"


def _why_of_no_use(column: Column, role: str | None, ids: Column | None, is_headed: bool) -> str | None:
    heading = column.heading
    if means(heading, "total", "factories"):
        return "totals" if means(heading, "total") else "all are in one factory" if len({*column.cells}) == 1 else None
    if not any(cell != "" for cell in column.cells):
        return None if headings.is_named_as_machine(heading) and not has_word(heading, "result") else "it is empty"
    if is_headed and _is_remarks(column):
        may_count = (ids and column.names_other_jobs(ids)) or (column.has_numbers and not headings.is_no_time(heading))
        return None if may_count and role != "job" else HOLDS_WORDS
    if column.is_further and (role or means(heading, "step", "not_time")) and not means(heading, "setups", "quantity"):
        return NO_BEARING
    count = len(column.cells)
    if ids and (role == "job" or column.number < ids.number) and count > 1 and cells.counts_up(column.cells):
        return "a running number"
    if means(heading, "quantity"):
        return "every quantity is 1" if set(map(cells.magnitude, column.cells)) == {1} else None
    return SECOND_ID if role == "job" and ids and len(set(column.cells)) == count > 2 else None


def _is_remarks(column: Column) -> bool:
    """Words, with no number among them. Numbers with an unknown unit, such as "5 kg", are no remarks."""
    filled = [cell for cell in dict.fromkeys(column.cells) if not cells.is_missing(cell)]
    is_wordy = all(cells.is_word(cell) and not re.fullmatch(r"\W*\d[\d.,]*\s*\D{0,8}", cell) for cell in filled)
    return bool(filled) and is_wordy and not is_machine(column.heading)
