"""Saving schedules. Like everything on the command line, the files count jobs from 1."""

import json
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from gpuflow.formats.clock import Clock, Moment, checked_unit
from gpuflow.formats.output import check_destination, csv_text
from gpuflow.formats.workbooks import MOST_ROWS, workbook
from gpuflow.model.arrays import Array
from gpuflow.model.errors import InputError
from gpuflow.model.files import write_file
from gpuflow.model.instance import Instance, job_names, machine_names, plant_features
from gpuflow.model.plant_recurrences import SKIPPED
from gpuflow.model.schedule import Schedule
from gpuflow.model.shops import SHOPS

SUFFIXES = (".csv", ".json", ".xlsx")
FORMAT, VERSION = "gpuflow-schedule", 1
_TIMES = ("start", "completion", "departure")
_COLUMNS = ("position", "job", "job_label", "machine", "machine_label", *_TIMES)
_FIRST_TIME = len(_COLUMNS) - len(_TIMES)


def save_schedule(
    plan: Schedule, path: str | os.PathLike[str], *, start: Moment | None = None, unit: str | None = None
) -> None:
    """Write one row for each operation, in running order, as .csv or .json; or as .xlsx, with a sheet of jobs too.

    Args:
        plan: From `schedule`.
        path: Its suffix picks the format.
        start: The moment of time 0, for calendar times.
        unit: That of the times, such as `"min"`. `start` needs it.
    """
    target = Path(path)
    suffix, clock, unit = check_destination(target, SUFFIXES), Clock.of(start, unit), checked_unit(unit)
    check_room(plan.instance, target)
    if suffix == ".xlsx":
        write_file(target, _workbook(plan, clock, unit))
        return
    columns, rows = [*_COLUMNS, *_chosen(plan)], _operations(plan, lambda time: time)
    if clock:
        columns += [f"{name}_at" for name in _TIMES]
        rows = [[*row, *map(clock.text, row[_FIRST_TIME : len(_COLUMNS)])] for row in rows]
    if suffix == ".csv":
        write_file(target, csv_text([columns, *rows]))
        return
    document = {
        "format": FORMAT,
        "version": VERSION,
        "instance": plan.instance.name,
        "shop": plan.shop,
        "unit": unit,
        "order": (plan.order + 1).tolist(),
        "makespan": plan.makespan,
        "operations": [dict(zip(columns, row)) for row in rows],
    }
    write_file(target, json.dumps(document, indent=1) + "\n")


def check_room(instance: Instance, path: Path) -> None:
    if path.suffix.lower() == ".xlsx" and (count := instance.processing_times.size) >= MOST_ROWS:
        raise InputError(f"{path}: a sheet cannot hold {count:,} operations; save them as .csv")


def _chosen(plan: Schedule) -> dict[str, Array]:
    """The further columns for parallel machines or factories, each [job][stage] and counted from 1."""
    features = plant_features(plan.instance)
    tables = {"parallel_machine": plan.machine} if "parallel_machines" in features else {}
    if "factories" in features:
        tables["factory"] = np.broadcast_to(plan.factory[:, None], plan.machine.shape)
    return {name: table + 1 for name, table in tables.items()}


def _operations(plan: Schedule, shown: Callable[[float], Any]) -> list[list[Any]]:
    """A stage that a job skips has no row."""
    jobs, machines = job_names(plan.instance), machine_names(plan.instance)
    times = [table.tolist() for table in (plan.start, plan.completion, plan.departure)]
    chosen, comes = [table.tolist() for table in _chosen(plan).values()], (plan.machine != SKIPPED).tolist()
    return [
        [position, job + 1, jobs[job], machine + 1, name]
        + [shown(table[job][machine]) for table in times]
        + [table[job][machine] for table in chosen]
        for position, job in enumerate(plan.order.tolist(), 1)
        for machine, name in enumerate(machines)
        if comes[job][machine]
    ]


def _workbook(plan: Schedule, clock: Clock | None, unit: str | None) -> bytes:
    def shown(time: float) -> Any:
        return clock.moment(time) if clock else time

    of_span = f" ({unit})" if unit else ""
    of_moment, order, names = "" if clock else of_span, plan.order.tolist(), job_names(plan.instance)
    jobs: dict[str, Any] = {
        "Position": range(1, len(order) + 1),
        "Job": [names[job] for job in order],
        f"Start{of_moment}": map(shown, plan.first_start[order].tolist()),
        f"Finish{of_moment}": map(shown, plan.completion[order, -1].tolist()),
    }
    if plan.instance.factories > 1:
        jobs["Factory"] = (plan.factory[order] + 1).tolist()
    if plan.instance.due_dates is not None and (lateness := plan.lateness) is not None:
        jobs[f"Due date{of_moment}"] = map(shown, plan.instance.due_dates[order].tolist())
        jobs[f"Lateness{of_span}"] = lateness[order].tolist()
        jobs["Late"] = ["yes" if by > 0 else "no" for by in lateness[order]]
    may_block = SHOPS[plan.shop].blocking or (plan.departure > plan.completion).any()
    times = ("Start", "Finish", "Leaves") if may_block else ("Start", "Finish")
    operations = [
        [position, job, machine, *rest[: len(times)], *rest[len(_TIMES) :]]
        for position, _, job, _, machine, *rest in _operations(plan, shown)
    ]
    chosen = [name.replace("_", " ").capitalize() for name in _chosen(plan)]
    sheets: dict[str, Any] = {
        "Jobs": [list(jobs), *zip(*jobs.values())],
        "Operations": [["Position", "Job", "Machine", *(f"{name}{of_moment}" for name in times), *chosen], *operations],
    }
    return workbook(sheets, {"format": FORMAT, "version": str(VERSION), "shop": plan.shop})
