"""Saving schedules. Like everything on the command line, the files count jobs from 1."""

import json
import os
from collections.abc import Container, Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from gpuflow.files import check_destination, write_file, writing
from gpuflow.formats.clock import Clock, Holidays, Moment, checked_unit, text_of
from gpuflow.formats.machine_sheet import machine_rows
from gpuflow.formats.output import csv_text
from gpuflow.formats.workbooks import MOST_ROWS, workbook
from gpuflow.model.arrays import Array
from gpuflow.model.definition.state import SKIPPED
from gpuflow.model.errors import InputError
from gpuflow.model.instance import Instance, family_names, job_names, machine_names, plant_features
from gpuflow.model.schedule import Schedule

SUFFIXES = (".csv", ".json", ".xlsx")
FORMAT, VERSION = "gpuflow-schedule", 1
BY_MACHINE = "By machine"
_TIMES = ("start", "completion", "departure")
_COLUMNS = ("position", "job", "job_label", "machine", "machine_label", *_TIMES)
_JOB, _MACHINE = map(_COLUMNS.index, ("job", "machine"))
_FIRST_TIME = len(_COLUMNS) - len(_TIMES)


def save_schedule(
    plan: Schedule,
    path: str | os.PathLike[str],
    *,
    start: Moment | None = None,
    unit: str | None = None,
    hours: str | None = None,
    holidays: Holidays = None,
    details: Mapping[str, Sequence[Any]] | None = None,
) -> None:
    """Write a row for each operation as .csv or .json; or as .xlsx, with a sheet of jobs and each machine's list too.

    Args:
        plan: From `schedule`.
        path: Its suffix picks the format.
        start: The moment of time 0, for calendar times. `Reading.calendar` has this and the next three.
        unit: That of the times, such as `"min"`. `start` needs it.
        hours: As for `read`. The plan's times are then working time.
        holidays: Likewise.
        details: For a workbook: more columns by their headings, with a cell for each job, as in `Reading.details`.
    """
    target, clock, unit = Path(path), Clock.of(start, unit, hours, holidays), checked_unit(unit)
    suffix = check_destination(target, SUFFIXES)
    check_room(plan.instance, target)
    if suffix == ".xlsx":
        with writing(target):
            write_file(target, _workbook(plan, clock, unit, _of_jobs(plan.instance, details or {})))
        return
    columns, rows = [*_COLUMNS, *_chosen(plan)], _operations(plan, _times_of(plan, None))
    if clock:
        columns += [f"{name}_at" for name in _TIMES]
        dated = _operations(plan, _times_of(plan, clock))
        rows = [[*row, *map(text_of, moments[_FIRST_TIME : len(_COLUMNS)])] for row, moments in zip(rows, dated)]
    setups = plan.setups
    if (setups[1] > setups[0]).any():
        columns += ["setup_start", "setup_end"]
        tables = [table.tolist() for table in setups]
        rows = [[*row, *(table[row[_JOB] - 1][row[_MACHINE] - 1] for table in tables)] for row in rows]
    if suffix == ".csv":
        write_file(target, csv_text([columns, *rows]))
        return
    document = {
        "format": FORMAT,
        "version": VERSION,
        "instance": plan.instance.name,
        "shop": str(plan.shop),
        "unit": unit,
        **calendar_keys(clock),
        "order": (plan.order + 1).tolist(),
        "makespan": plan.makespan,
        **({"totals": plan.totals} if plan.totals else {}),
        "operations": [dict(zip(columns, row)) for row in rows],
    }
    write_file(target, json.dumps(document, indent=1) + "\n")


def calendar_keys(clock: Clock | None) -> dict[str, Any]:
    """For JSON."""
    return {
        "start": clock.start.isoformat() if clock else None,
        "hours": clock.hours if clock else None,
        "holidays": [day.isoformat() for day in clock.holidays] if clock else [],
    }


def check_room(instance: Instance, path: Path) -> None:
    if path.suffix.lower() == ".xlsx" and (count := instance.processing_times.size) >= MOST_ROWS:
        raise InputError(f"{path}: a sheet cannot hold {count:,} operations; save them as .csv")


def _chosen(plan: Schedule) -> dict[str, Array]:
    """The further columns for parallel machines or factories, each [job][stage] and counted from 1.

    Those for the choices of a user's shop follow, with the levels as its step reads them.
    """
    features = plant_features(plan.instance)
    tables = {"parallel_machine": plan.machine} if "parallel_machines" in features else {}
    if "factories" in features:
        tables["factory"] = np.broadcast_to(plan.factory[:, None], plan.machine.shape)
    return {name: table + 1 for name, table in tables.items()} | plan.choices


def _times_of(plan: Schedule, clock: Clock | None) -> list[list[list[Any]]]:
    """[start, completion or departure][job][stage]: numbers, or with a clock, moments.

    Work starts at an opening and ends at a close. An operation of no time goes with the job's work before it, if there
    is any, so that it is neither before the job's release nor after its due date.
    """
    starts, *ends = (table.tolist() for table in (plan.start, plan.completion, plan.departure))
    if clock is None:
        return [starts, *ends]
    has_worked = np.logical_or.accumulate(plan.completion > plan.start, axis=1).tolist()
    opening, closing = cache(clock.opening), cache(clock.closing)
    ends = [
        [[closing(time) if worked else opening(time) for time, worked in zip(*job)] for job in zip(table, has_worked)]
        for table in ends
    ]
    return [[[min(opening(time), end) for time, end in zip(*job)] for job in zip(starts, ends[0])], *ends]


def _operations(plan: Schedule, times: list[list[list[Any]]]) -> list[list[Any]]:
    """A stage that a job skips has no row."""
    jobs, machines = job_names(plan.instance), machine_names(plan.instance)
    chosen, comes = [table.tolist() for table in _chosen(plan).values()], (plan.machine != SKIPPED).tolist()
    return [
        [position, job + 1, jobs[job], machine + 1, name] + [table[job][machine] for table in (*times, *chosen)]
        for position, job in enumerate(plan.order.tolist(), 1)
        for machine, name in enumerate(machines)
        if comes[job][machine]
    ]


def _of_jobs(instance: Instance, details: Mapping[str, Sequence[Any]]) -> dict[str, Sequence[Any]]:
    columns: dict[str, Sequence[Any]] = {}
    if instance.families is not None:
        columns["Family"] = np.array(family_names(instance))[instance.families].tolist()
    for heading, cells in details.items():
        if len(cells) != instance.n_jobs:
            raise InputError(f"the details under {heading!r} have {len(cells)} cells for {instance.n_jobs} jobs")
        columns[_apart_from(columns, str(heading))] = list(cells)
    return columns


def _apart_from(taken: Container[str], heading: str) -> str:
    return _apart_from(taken, f"{heading} (given)") if heading in taken else heading


def _setup_columns(plan: Schedule, clock: Clock | None, of_moment: str, of_span: str) -> dict[str, Any]:
    """For `machine_rows`. An operation without a setup has empty cells."""
    begins, ends = plan.setups
    lengths = (ends - begins).round(9).tolist()

    def begin(job: int, stage: int) -> Any:
        time = begins[job, stage].item()
        return None if not lengths[job][stage] else clock.opening(time) if clock else time

    columns = {f"Setup from{of_moment}": begin, f"Setup{of_span}": lambda job, stage: lengths[job][stage] or None}
    return columns if (ends > begins).any() else {}


def _workbook(plan: Schedule, clock: Clock | None, unit: str | None, of_jobs: dict[str, Sequence[Any]]) -> bytes:
    of_span = f" ({'working ' * bool(clock and clock.has_breaks)}{unit})" if unit else ""
    tables, first_stages = _times_of(plan, clock), (plan.machine != SKIPPED).argmax(axis=1)
    of_moment, order, names = "" if clock else of_span, plan.order.tolist(), job_names(plan.instance)
    jobs: dict[str, Any] = {
        "Position": range(1, len(order) + 1),
        "Job": [names[job] for job in order],
        f"Start{of_moment}": [tables[0][job][first_stages[job]] for job in order],
        f"Finish{of_moment}": [tables[1][job][-1] for job in order],
    }
    if plan.instance.factories > 1:
        jobs["Factory"] = (plan.factory[order] + 1).tolist()
    if plan.instance.due_dates is not None and (lateness := plan.lateness) is not None:
        due_dates = plan.instance.due_dates[order].tolist()
        jobs[f"Due date{of_moment}"] = map(clock.closing, due_dates) if clock else due_dates
        jobs[f"Lateness{of_span}"] = lateness[order].tolist()
        jobs["Late"] = ["yes" if by > 0 else "no" for by in lateness[order]]
    may_block = plan.shop == "blocking" or (plan.departure > plan.completion).any()
    times = ("Start", "Finish", "Leaves") if may_block else ("Start", "Finish")
    operations = [
        [position, job, machine, *rest[: len(times)], *rest[len(_TIMES) :]]
        for position, _, job, _, machine, *rest in _operations(plan, tables)
    ]
    chosen = [name if name in plan.choices else name.replace("_", " ").capitalize() for name in _chosen(plan)]
    by_operation = _setup_columns(plan, clock, of_moment, of_span)
    for name, table in zip(times, tables):
        by_operation[f"{name}{of_moment}"] = lambda job, stage, table=table: table[job][stage]
    jobs = {heading: list(cells) for heading, cells in jobs.items()}
    positions = np.argsort(plan.order).tolist()
    dated = [heading for heading in jobs if heading.startswith("Due date") or heading == "Late"]
    taken = {*jobs, *by_operation, "Machine", "Turn", "Factory"}
    of_jobs = {_apart_from(taken, heading): cells for heading, cells in of_jobs.items()}
    by_job = {heading: [jobs[heading][position] for position in positions] for heading in dated} | of_jobs
    jobs |= {heading: [cells[job] for job in order] for heading, cells in of_jobs.items()}
    sheets: dict[str, Any] = {
        "Jobs": [list(jobs), *zip(*jobs.values())],
        "Operations": [["Position", "Job", "Machine", *(f"{name}{of_moment}" for name in times), *chosen], *operations],
        BY_MACHINE: machine_rows(plan, by_operation, by_job),
    }
    hours = {"hours": clock.hours} if clock and clock.hours else {}
    return workbook(sheets, {"format": FORMAT, "version": str(VERSION), "shop": str(plan.shop), **hours}, BY_MACHINE)
