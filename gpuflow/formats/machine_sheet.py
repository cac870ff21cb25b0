"""What planners call the machines, and the sheet of a plan that lists each one's work."""

import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from gpuflow.model.instance import Instance, job_names, machine_names
from gpuflow.model.schedule import Schedule
from gpuflow.text.headings import count_in, unit_stated_in


def stage_titles(instance: Instance) -> list[str]:
    """Their labels without the unit of their times or their count of machines, if that leaves them distinct."""

    def title(name: str) -> str:
        name = re.sub(r"[(\[][^)\]]*[)\]]", lambda part: "" if count_in(part[0])[1] else part[0], name)
        stated = unit_stated_in(name)
        return " ".join((stated.rest if stated and stated.is_sure else name).split())

    names = machine_names(instance)
    titles = list(map(title, names))
    return titles if len(set(titles) - {""}) == len(names) else list(names)


def machine_title(instance: Instance, stage_title: str, stage: int, machine: int, factory: int) -> str:
    """All three numbers count from 0."""
    if instance.factories > 1:
        return f"Factory {factory + 1}: {stage_title}"
    is_one_of_several = instance.parallel_machines is not None and instance.parallel_machines[stage] > 1
    return f"{stage_title} #{machine + 1}" if is_one_of_several else stage_title


def machine_rows(
    plan: Schedule, tables: Mapping[str, Callable[[int, int], Any]], of_jobs: Mapping[str, Sequence[Any]]
) -> list[list[Any]]:
    """A header, and each machine's operations in running order. `tables` give a cell for a job and a stage."""
    instance = plan.instance
    names = job_names(instance)
    rows: list[list[Any]] = [["Machine", "Turn", "Job", *tables, *of_jobs]]
    titles = stage_titles(instance)
    queues = [(plan.factory[jobs[0]], stage, jobs) for stage, jobs in plan.queues()]
    for factory, stage, jobs in sorted(queues, key=lambda queue: queue[:2]):
        title = machine_title(instance, titles[stage], stage, plan.machine[jobs[0], stage], factory)
        for turn, job in enumerate(jobs.tolist(), 1):
            own = [cell_of(job, stage) for cell_of in tables.values()]
            rows.append([title, turn, names[job], *own, *(column[job] for column in of_jobs.values())])
    return rows
