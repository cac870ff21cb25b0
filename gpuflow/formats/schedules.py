"""Saving schedules. Like everything on the command line, the files count jobs from 1."""

import json
import os
from pathlib import Path

from gpuflow.formats.output import check_destination, csv_text, write_file
from gpuflow.model.instance import job_names, machine_names
from gpuflow.model.schedule import Schedule

SUFFIXES = (".csv", ".json")
VERSION = 1
_COLUMNS = ("position", "job", "job_label", "machine", "machine_label", "start", "completion", "departure")


def save_schedule(plan: Schedule, path: str | os.PathLike[str]) -> None:
    """Write one row for each operation, in running order, as .csv or .json."""
    target = Path(path)
    suffix = check_destination(target, SUFFIXES)
    jobs, machines = job_names(plan.instance), machine_names(plan.instance)
    times = [table.tolist() for table in (plan.start, plan.completion, plan.departure)]
    rows = [
        (position, job + 1, jobs[job], machine + 1, name, *(table[job][machine] for table in times))
        for position, job in enumerate(plan.order.tolist(), 1)
        for machine, name in enumerate(machines)
    ]
    if suffix == ".csv":
        write_file(target, csv_text([_COLUMNS, *rows]))
        return
    document = {
        "format": "gpuflow-schedule",
        "version": VERSION,
        "instance": plan.instance.name,
        "shop": plan.shop,
        "order": (plan.order + 1).tolist(),
        "makespan": plan.makespan,
        "operations": [dict(zip(_COLUMNS, row)) for row in rows],
    }
    write_file(target, json.dumps(document, indent=1) + "\n")
