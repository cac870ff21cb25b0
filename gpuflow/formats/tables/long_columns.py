"""Whether a table has a row for each operation, and which of its columns then hold the job, machine, time and step."""

import re
from itertools import combinations
from typing import NamedTuple

from gpuflow.formats import cells
from gpuflow.formats.options import JOBS_IN_ROWS, Options, option
from gpuflow.formats.source import Misread, Remarks
from gpuflow.formats.tables.columns import Column
from gpuflow.formats.tables.roles import IS_A_RATE
from gpuflow.text import headings
from gpuflow.text.headings import is_machine, is_numbered_job, is_process, is_rate, means, names_a, plain, role_of

SURELY_PAIRED = 6  # rows; in fewer, numbers can pair up by chance


class Parts(NamedTuple):
    job: Column
    machine: Column
    time: Column
    step: Column | None


def find_parts(columns: list[Column], options: Options, remarks: Remarks) -> Parts | None:
    """None if the table is not in the long form."""
    if parts := _by_headings(columns) or (None if options.orientation else _by_pairs(columns, remarks)):
        _check_heading_of_times(parts.time, remarks)
    return parts


def _check_heading_of_times(times: Column, remarks: Remarks) -> None:
    """A column may have been taken for the times only because it is the last one left."""
    if times.role or _is_time(times):
        return
    _refuse_rate(times)
    is_other = role_of(times.heading) or headings.why_no_machine(times.heading)
    if is_other or headings.may_be_lag(times.heading):
        remarks.doubt(f"no column of times was found; if {times.shown} holds them, use {times.option('time')}")


def _refuse_rate(column: Column) -> None:
    if not column.role and is_rate(column.heading):
        raise Misread(f"{column.shown} holds no times: {IS_A_RATE}; if it does, use {column.option('time')}")


def job_of_each_row(column: Column) -> list[str]:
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
    jobs = [column for column in jobs if len(set(job_of_each_row(column))) < len(column.cells)]
    if jobs and machines and not times:
        for column in columns:
            _refuse_rate(column)
    if not (jobs and times and (machines or steps)):
        return None
    if len(times) > 1:
        raise Misread(f"{times[0].shown} and {times[1].shown} both look like times; choose: {times[0].option('time')}")
    # "Operation" is the machine if nothing else is, and else the step.
    machine = max(machines or steps, key=lambda column: (not _is_numeric(column), not _may_be_step(column)))
    job = max(jobs, key=lambda column: (_distinct_pairs(column, machine), -len(set(job_of_each_row(column)))))
    spare = [each for each in (*steps, *machines, *jobs) if each not in (job, machine) and _is_numeric(each)]
    step = next((each for each in spare if each in steps or _may_be_step(each)), None)
    return Parts(job, machine, times[0], step)


def _is_time(column: Column) -> bool:
    stated = headings.unit_stated_in(column.heading)
    is_unit = means(column.heading, "minutes", "hours") and len(column.heading) > 1
    is_named = is_unit or means(stated.rest if stated else column.heading, "time")
    return not column.role and is_named and not is_rate(column.heading)


def _may_be_step(column: Column) -> bool:
    return names_a(column.heading, "step") or plain(column.heading) in ("order", "task")


def _distinct_pairs(one: Column, other: Column) -> int:
    return len(set(zip(job_of_each_row(one), other.labels)))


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
            advice = f"if so, use {first.option('job')}, and if they hold times, {option('orientation', JOBS_IN_ROWS)}"
            remarks.doubt(f"{first.shown} and {second.shown} may hold the ids of jobs and machines; {advice}")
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
        advice = f"say which with {first.option('job')} or {second.option('job')}"
        remarks.doubt(f"nothing shows which of {first.shown} and {second.shown} holds the jobs; {advice}")
    return job, machine
