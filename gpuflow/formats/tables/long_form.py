"""A table with a row for each operation, as ERP systems export it: a job, a machine, a time, and perhaps a step."""

import re
from dataclasses import replace

from gpuflow.formats import cells, plants
from gpuflow.formats.options import Options
from gpuflow.formats.source import Misread, Remarks
from gpuflow.formats.tables import machine_lists
from gpuflow.formats.tables.columns import Column, give_roles
from gpuflow.formats.tables.long_columns import Parts, find_parts, job_of_each_row
from gpuflow.formats.tables.roles import MEANINGS
from gpuflow.formats.tables.routes import Operations, route_of
from gpuflow.text import headings
from gpuflow.text.headings import has_word, is_greatest_wait, is_lag, may_be_lag, means, numbered_order, plain, role_of

Visits = list[dict[str, int]]  # by job: its row for each machine


def columns_of(down: list[Column], options: Options, remarks: Remarks) -> list[Column] | None:
    """As if the table had a column for each machine. None if it is not in the long form."""
    columns = [replace(column) for column in down]  # the roles given here must not outlast a table that is wide
    as_role = [(options.id_column, "job")] if isinstance(options.id_column, str) else []
    found = give_roles(columns, [*as_role, *options.given_roles])
    parts = find_parts(columns, options, remarks)
    if parts is None:
        return None
    remarks.names_found |= found
    rest = [column for column in columns if column not in parts]
    stages, counts = machine_lists.as_stages(parts.machine)
    parts = parts._replace(machine=stages)
    for role, column in (("machine", stages), ("time", parts.time), ("step", parts.step)):
        if column:
            remarks.describe(column.described(role))
    remarks.note(f"one row an operation, with machines in {parts.machine.shown} and times in {parts.time.shown}")
    operations = _operations(parts)
    _refuse_two_spellings(operations, stages)
    may_skip = bool(options.skip_zeros)
    route = stages.distinct_labels if options.route else route_of(operations, stages, parts.step, may_skip, remarks)
    rows_by_job = {job: operations[job] for job in _jobs_in_order(operations, parts)}
    if not may_skip:
        _refuse_missing_rows(rows_by_job, route, parts.job)
    counts = {name: counts.get(name, 1) for name in route}
    return _by_job(parts, rest, list(rows_by_job.values()), counts, remarks)


def _by_job(parts: Parts, rest: list[Column], visits: Visits, route: dict[str, int], remarks: Remarks) -> list[Column]:
    """The ids, the machines with their lags, and the other columns. `route` counts the machines of each stage."""
    stages = parts.machine
    lags = [column for column in rest if _holds_lags(column)]
    if counting := next((column for column in rest if _counts_machines(column, stages)), None):
        route = route | {name: int(cells.magnitude(cell)) for name, cell in zip(stages.labels, counting.cells)}
        remarks.note(f"counts of machines: {counting.shown}")
    stated = headings.unit_stated_in(parts.time.heading)
    times = replace(parts.time, number=0, kind="rows", unit=parts.time.unit or (stated.unit if stated else None))
    machines = [replace(_on(name, times, visits), heading=name, machines=count) for name, count in route.items()]
    for machine in machines:
        machine.role = None if may_be_lag(machine.heading) or means(machine.heading, "total", "setups") else "machine"
    along_route = [each for machine in machines for each in (machine, *_lags_after(machine.heading, lags, visits))]
    ids = replace(parts.job.only([min(rows.values()) for rows in visits]), role="job")
    return [ids, *along_route, *(_per_job(column, visits) for column in rest if column not in (*lags, counting))]


def _refuse_two_spellings(operations: Operations, machines: Column) -> None:
    """They would pass for two stages, each of which some jobs skip."""
    first_spelling: dict[str, str] = {}
    for name in machines.distinct_labels:
        other = first_spelling.setdefault(plain(re.sub(r"[()\[\]]", "", name)) or name, name)
        if other != name and not any(name in rows and other in rows for rows in operations.values()):
            fault = f'"{name}" and "{other}" seem to be one machine; spell them alike, or give them distinct names'
            raise Misread(fault, *machines.places[machines.labels.index(name)])


def _refuse_missing_rows(operations: Operations, route: list[str], ids: Column) -> None:
    for job, rows in operations.items():
        if missed := next((machine for machine in route if machine not in rows), None):
            fault = f'the job "{job}" has no row for the machine "{missed}"; if it skips that stage, use --skip-zeros'
            raise Misread(f"{fault}, and if it still queues there, add a time of 0", ids.places[min(rows.values())][0])


def _on(machine: str, column: Column, visits: Visits) -> Column:
    """Each job's cell for this machine, or 0 if the job has no row for it."""
    own = column.only([rows[machine] if machine in rows else min(rows.values()) for rows in visits])
    return replace(own, cells=[cell if machine in rows else 0 for cell, rows in zip(own.cells, visits)])


def _holds_lags(column: Column) -> bool:
    return column.role == "lag" or (not column.role and is_lag(column.heading) and not is_greatest_wait(column.heading))


def _lags_after(machine: str, lags: list[Column], visits: Visits) -> list[Column]:
    """Only those that hold something, as none does after the last machine."""
    after = [replace(_on(machine, column, visits), role="lag") for column in lags]
    return [each for each in after if not all(cells.is_missing(c) or not cells.magnitude(c) for c in each.cells)]


def _counts_machines(column: Column, stages: Column) -> bool:
    """Whether it gives each stage one count of equal machines. A capacity may as well be in hours."""
    if column.role or not means(column.heading, "machine_count") or not has_word(column.heading, "machine"):
        return False
    is_by_stage = len(set(zip(stages.labels, column.labels))) == len(stages.distinct_labels)
    return is_by_stage and plants.are_counts([cells.as_number(cell, ".") for cell in column.cells], least=0)


def _operations(parts: Parts) -> Operations:
    operations: Operations = {}
    for row, (job, machine) in enumerate(zip(job_of_each_row(parts.job), parts.machine.labels)):
        if not job or not machine:
            what, column = ("machine", parts.machine) if job else ("job", parts.job)
            raise Misread(f"the {what} is missing", *column.places[row])
        if machine in operations.setdefault(job, {}):
            raise plants.job_shop(f'the job "{job}" is on the machine "{machine}" twice', parts.job.places[row][0])
        operations[job][machine] = row
    return operations


def _jobs_in_order(operations: Operations, parts: Parts) -> list[str]:
    """As the file has them; or by number, if its rows are so mixed that the machines do not agree."""
    jobs = list(operations)
    queues = {tuple(sorted(jobs, key=lambda job: operations[job].get(name, -1))) for name in set(parts.machine.labels)}
    return jobs if len(queues) == 1 else numbered_order(jobs) or jobs


def _per_job(column: Column, visits: Visits) -> Column:
    """A further column, with one cell for each job."""
    filled = [[row for row in sorted(rows.values()) if column.cells[row] != ""] or [*rows.values()] for rows in visits]
    role = column.role or role_of(column.heading) or ("quantity" if means(column.heading, "quantity") else None)
    for rows in filled if role in (*MEANINGS, "family") or means(column.heading, "factories") else ():
        if other := next((row for row in rows if column.cells[row] != column.cells[rows[0]]), None):
            fault = f'"{column.cells[other]}" differs from "{column.cells[rows[0]]}" in row {column.places[rows[0]][0]}'
            advice = f"but is for the same job; make them agree, or use {column.option('ignore')}"
            raise Misread(f"{fault}, {advice}", *column.places[other])
    return replace(column.only([rows[0] for rows in filled]), row_units=[None] * len(filled), is_further=True)
