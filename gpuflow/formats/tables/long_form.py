"""A table with a row for each operation, as ERP systems export it: a job, a machine, a time, and perhaps a step."""

import re
from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

from gpuflow.formats import cells, plants
from gpuflow.formats.options import Options
from gpuflow.formats.source import Misread, Remarks
from gpuflow.formats.tables import heading_units, machine_lists
from gpuflow.formats.tables.columns import Column, give_roles, no_such_column
from gpuflow.formats.tables.roles import is_no_time, refuse_rate
from gpuflow.formats.tables.routes import Operations, numbered_order, route_of
from gpuflow.model.headings import (
    has_word,
    is_greatest_wait,
    is_lag,
    is_machine,
    is_numbered_job,
    is_process,
    is_rate,
    may_be_lag,
    means,
    names_a,
    plain,
    role_of,
)

SURELY_PAIRED = 6  # rows; in fewer, numbers can pair up by chance


class Parts(NamedTuple):
    job: Column
    machine: Column
    time: Column
    step: Column | None


def columns_of(down: list[Column], options: Options, remarks: Remarks) -> list[Column] | None:
    """As if the table had a column for each machine. None if it is not in the long form."""
    columns = [replace(column) for column in down]  # the roles given here must not outlast a table that is wide
    as_role: dict[str | int, str] = {options.id_column: "job"} if isinstance(options.id_column, str) else {}
    unplaced = give_roles(columns, replace(options, roles={**as_role, **options.roles}))
    parts = _by_headings(columns) or (None if options.orientation else _by_pairs(columns, remarks))
    if parts is None:
        return None
    rest = [column for column in columns if column not in parts]
    _check_heading_of_times(parts.time, remarks)
    stages, counts = machine_lists.as_stages(parts.machine, remarks)
    parts = parts._replace(machine=stages)
    for name, role in unplaced:
        if plain(name) not in map(plain, stages.distinct_labels):
            raise no_such_column(name, role, columns)
    for role, column in (("machine", stages), ("time", parts.time), ("step", parts.step)):
        if column:
            remarks.describe(column.described(role))
    remarks.note(f"one row an operation, with machines in {parts.machine.shown} and times in {parts.time.shown}")
    operations = _operations(parts)
    may_skip = bool(options.skip_zeros)
    route = stages.distinct_labels if options.route else route_of(operations, stages, parts.step, may_skip, remarks)
    rows_by_job = {job: operations[job] for job in _jobs_in_order(operations, parts)}
    if not may_skip:
        _refuse_missing_rows(rows_by_job, route, parts.job)
    visits = list(rows_by_job.values())

    lags = [column for column in rest if _holds_lags(column)]
    if counting := next((column for column in rest if _counts_machines(column, stages)), None):
        counts |= {name: int(cells.as_number(cell, ".") or 0) for name, cell in zip(stages.labels, counting.cells)}
        remarks.note(f"counts of machines: {counting.shown}")
    stated = heading_units.stated_in(parts.time.heading)
    times = replace(parts.time, number=0, kind="rows", unit=parts.time.unit or (stated.unit if stated else None))
    machines = [replace(_on(name, times, visits), heading=name, machines=counts.get(name, 1)) for name in route]
    for machine in machines:
        machine.role = None if may_be_lag(machine.heading) else "machine"
    give_roles(machines, Options(roles=dict(unplaced)))
    along_route = [each for machine in machines for each in (machine, *_lags_after(machine.heading, lags, visits))]
    others = (_per_job(column, visits, remarks) for column in rest if column not in (*lags, counting))
    ids = replace(parts.job.only([min(rows.values()) for rows in visits]), role="job")
    return [ids, *along_route, *filter(None, others)]


def _refuse_missing_rows(operations: Operations, route: list[str], ids: Column) -> None:
    for job, rows in operations.items():
        if missed := next((machine for machine in route if machine not in rows), None):
            raise Misread(
                f'the job "{job}" has no row for the machine "{missed}"; if it skips that stage, use --skip-zeros (in '
                "Python, skip_zeros=True), and if it still queues there, add a row with a time of 0",
                ids.places[min(rows.values())][0],
            )


def _on(machine: str, column: Column, visits: list[dict[str, int]]) -> Column:
    """Each job's cell for this machine, or 0 if the job has no row for it. `visits` holds each job's rows."""
    own = column.only([rows[machine] if machine in rows else min(rows.values()) for rows in visits])
    return replace(own, cells=[cell if machine in rows else 0 for cell, rows in zip(own.cells, visits)])


def _holds_lags(column: Column) -> bool:
    return column.role == "lag" or (not column.role and is_lag(column.heading) and not is_greatest_wait(column.heading))


def _lags_after(machine: str, lags: list[Column], visits: list[dict[str, int]]) -> list[Column]:
    """Only those that hold something, as none does after the last machine."""
    after = [replace(_on(machine, column, visits), role="lag") for column in lags]
    return [
        column
        for column in after
        if not all(cells.is_missing(cell) or cells.as_number(cell, ".") == 0 for cell in column.cells)
    ]


def _counts_machines(column: Column, stages: Column) -> bool:
    """Whether it gives each stage one count of equal machines. A capacity may as well be in hours."""
    if column.role or not means(column.heading, "machine_count") or not has_word(column.heading, "machine"):
        return False
    is_by_stage = len(set(zip(stages.labels, column.labels))) == len(stages.distinct_labels)
    return is_by_stage and plants.are_counts([cells.as_number(cell, ".") for cell in column.cells], least=0)


def _check_heading_of_times(times: Column, remarks: Remarks) -> None:
    """A column may have been taken for the times only because it is the last one left."""
    if times.role or _is_time(times):
        return
    refuse_rate(times, "time")
    is_other = is_no_time(times.heading) or role_of(times.heading) or heading_units.has_other_unit(times.heading)
    if is_other or may_be_lag(times.heading) or has_word(times.heading, "doubtful", "quantity"):
        remarks.warn(
            f"{times.shown} was read as the times, but does not sound so; to agree, use {times.option('time')}"
        )


def _job_labels(column: Column) -> list[str]:
    """An empty cell goes on with the job above it, as under a merged cell."""
    labels = column.labels
    for at in range(1, len(labels)):
        labels[at] = labels[at] or labels[at - 1]
    return labels


def _is_numeric(column: Column) -> bool:
    return all(map(cells.is_numeric, column.cells))


def _by_headings(columns: list[Column]) -> Parts | None:
    def named(role: str) -> list[Column]:
        fitting = (each for each in columns if not each.role and names_a(each.heading, role))
        return [each for each in columns if each.role == role] or list(fitting)

    times = [column for column in columns if column.role == "time"] or [each for each in columns if _is_time(each)]
    jobs, machines, steps = named("job"), named("machine"), named("step")
    jobs = [column for column in jobs if len(set(_job_labels(column))) < len(column.cells)]
    if jobs and machines and not times:
        for column in columns:
            if not column.role:
                refuse_rate(column, "time")
    if not (jobs and times and (machines or steps)):
        return None
    if len(times) > 1:
        raise Misread(
            f"{times[0].shown} and {times[1].shown} both look like times; choose with {times[0].option('time')}"
        )
    # "Operation" is the machine if nothing else is, and else the step.
    machine = max(machines or steps, key=lambda column: (not _is_numeric(column), not _may_be_step(column)))
    job = max(jobs, key=lambda column: (_distinct_pairs(column, machine), -len(set(_job_labels(column)))))
    spare = [each for each in (*steps, *machines, *jobs) if each not in (job, machine) and _is_numeric(each)]
    step = next((each for each in spare if each in steps or _may_be_step(each)), None)
    return Parts(job, machine, times[0], step)


def _is_time(column: Column) -> bool:
    stated = heading_units.stated_in(column.heading)
    is_unit = means(column.heading, "minutes", "hours") and len(column.heading) > 1
    is_named = is_unit or means(stated.rest if stated else column.heading, "time")
    return not column.role and is_named and not is_rate(column.heading)


def _may_be_step(column: Column) -> bool:
    return names_a(column.heading, "step") or plain(column.heading) in ("order", "task")


def _distinct_pairs(one: Column, other: Column) -> int:
    return len(set(zip(_job_labels(one), other.labels)))


def _by_pairs(columns: list[Column], remarks: Remarks) -> Parts | None:
    """Without known headings: two columns of ids in which every pair occurs once, and a third of times."""
    columns, rows = [column for column in columns if column.role != "ignore"], len(columns[0].cells)
    is_wide = any(column.role == "machine" for column in columns) and all(column.role != "job" for column in columns)
    if len(columns) not in (3, 4) or is_wide or sum(is_machine(column.heading) for column in columns) > 1:
        return None
    ids = [column for column in columns if _looks_like_ids(column)]
    for first, second in combinations(ids, 2):
        if not len(first.distinct_labels) * len(second.distinct_labels) == rows == _distinct_pairs(first, second):
            continue
        rest = [column for column in columns if column not in (first, second)]
        twins = [(each, of) for each in rest for of in (first, second) if each in ids and _go_together(each, of)]
        times = [column for column in rest if len(rest) == 1 or all(column is not twin for twin, _ in twins)]
        if len(times) != 1 or any(map(cells.is_word, times[0].cells)):
            continue
        if rows < SURELY_PAIRED and _is_numeric(first) and _is_numeric(second) and not first.role:
            remarks.warn(
                f"{first.shown} and {second.shown} were read as times, but may number jobs and machines; if so, use "
                f"{first.option('job')} and {second.option('machine')}"
            )
            return None
        if len(rest) == 1:
            return Parts(*_job_and_machine(first, second, remarks), times[0], None)
        twin, of = twins[0]
        step, machine = sorted((of, twin), key=lambda column: not _is_numeric(column))
        return Parts(second if of is first else first, machine, times[0], step) if _is_numeric(step) else None
    return None


def _looks_like_ids(column: Column) -> bool:
    """Words, or numbers that repeat and go in even steps."""
    labels = set(column.labels)
    if not 1 < len(labels) < len(column.cells) or "" in labels:
        return False
    if column.role or all(map(cells.is_word, labels)) or len(column.cells) >= 2 * SURELY_PAIRED:
        return True
    numbers = sorted(int(label) for label in labels if re.fullmatch("[0-9]{1,9}", label))
    return len(numbers) == len(labels) and (cells.counts_up(numbers) or cells.counts_up([n / 10 for n in numbers]))


def _go_together(one: Column, other: Column) -> bool:
    return len(one.distinct_labels) == len(other.distinct_labels) == _distinct_pairs(one, other)


def _job_and_machine(first: Column, second: Column, remarks: Remarks) -> tuple[Column, Column]:
    def holds_jobs(column: Column) -> bool:
        return role_of(column.heading) == "job" or all(map(is_numbered_job, set(column.cells)))

    def holds_machines(column: Column) -> bool:
        named = all(is_machine(cell) or is_process(cell) for cell in set(column.cells))
        return is_machine(column.heading) or named

    for job, machine in ((first, second), (second, first)):
        if job.role == "job" or machine.role == "machine":
            return job, machine
    for job, machine in ((first, second), (second, first)):
        if holds_jobs(job) or holds_machines(machine):
            return job, machine
    surplus = len(first.distinct_labels) - len(second.distinct_labels)
    job, machine = (first, second) if surplus >= 0 else (second, first)
    if surplus <= 0:
        remarks.warn(
            f"nothing shows which of {first.shown} and {second.shown} holds the jobs, and {job.shown} was taken; "
            f"say which, as in {machine.option('job')}"
        )
    return job, machine


def _operations(parts: Parts) -> Operations:
    operations: Operations = {}
    for row, (job, machine) in enumerate(zip(_job_labels(parts.job), parts.machine.labels)):
        if not job or not machine:
            raise Misread(
                f"the {'machine' if job else 'job'} is missing", *(parts.machine if job else parts.job).places[row]
            )
        if machine in operations.setdefault(job, {}):
            raise plants.job_shop(f'the job "{job}" is on the machine "{machine}" twice', parts.job.places[row][0])
        operations[job][machine] = row
    return operations


def _jobs_in_order(operations: Operations, parts: Parts) -> list[str]:
    """As the file has them; or by number, if its rows are so mixed that the machines do not agree."""
    jobs = list(operations)
    queues = {
        tuple(sorted(jobs, key=lambda job: operations[job].get(name, -1))) for name in parts.machine.distinct_labels
    }
    return jobs if len(queues) == 1 else numbered_order(jobs) or jobs


def _per_job(column: Column, operations: list[dict[str, int]], remarks: Remarks) -> Column | None:
    """A further column, with one cell for each job. None if it is left out."""
    filled = [
        [row for row in sorted(rows.values()) if column.cells[row] != ""] or [min(rows.values())] for rows in operations
    ]
    per_job = replace(column.only([rows[0] for rows in filled]), row_units=[None] * len(filled))
    role = column.role or role_of(column.heading) or ("quantity" if means(column.heading, "quantity") else None)
    if role in (None, "job", "ignore", "step", "machine") and not means(column.heading, "factories"):
        if role is None and column.has_numbers and not means(column.heading, "step", "total"):
            reason = "it holds numbers, and has no role such as due, release, weight, quantity or lag"
            remarks.leave_out_in_doubt(column.shown, reason, column.option("ignore"))
        else:
            remarks.leave_out(column.shown, "as asked" if column.role else "it has no role", column.option("ROLE"))
        remarks.describe(column.described("ignore"))
        return None
    for rows in filled:
        if other := next((row for row in rows if column.cells[row] != column.cells[rows[0]]), None):
            fault = f'"{column.cells[other]}" differs from "{column.cells[rows[0]]}" in row {column.places[rows[0]][0]}'
            advice = f"but is for the same job; make them agree, or use {column.option('ignore')}"
            raise Misread(f"{fault}, {advice}", *column.places[other])
    return per_job
