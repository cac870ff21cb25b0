"""Presenting one order: as a summary, as JSON, and in the files that were asked for."""

import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import click
import numpy as np

from gpuflow.cli.display import notice, print_facts, shown
from gpuflow.formats import schedules
from gpuflow.formats.builtin import best_known
from gpuflow.formats.output import check_destination
from gpuflow.formats.source import Reading
from gpuflow.model.arrays import Array
from gpuflow.model.errors import InputError
from gpuflow.model.instance import job_names
from gpuflow.model.objectives import describe, is_list
from gpuflow.model.schedule import schedule
from gpuflow.plots import canvas
from gpuflow.plots.gantt import plot_gantt

JSON_VERSION = 1


def check_output(path: Path | None, suffixes: tuple[str, ...], source: str) -> None:
    if path:
        check_destination(path, suffixes)
        if path.exists() and Path(source).exists() and path.samefile(source):
            raise InputError(f"{path} is the input file; choose another name, so that it is not overwritten")


@dataclass
class Answer:
    """Made before the work, so that a bad file name is refused before any time is spent."""

    source: str
    reading: Reading
    objective: Any
    shop: str
    output: Path | None
    gantt: Path | None
    as_json: bool
    facts: list[tuple[str, str]] = field(default_factory=list)  # further lines of the summary
    fields: dict[str, Any] = field(default_factory=dict)  # further keys of the JSON object

    def __post_init__(self) -> None:
        check_output(self.output, schedules.SUFFIXES, self.source)
        check_output(self.gantt, canvas.SUFFIXES, self.source)

    def present(self, order: Array, value: Any) -> None:
        instance = self.reading.instance
        known = best_known(instance, self.objective, self.shop)
        gap = None if known is None else 100 * (value - known) / known
        labels = [job_names(instance)[job] for job in order]
        if self.as_json:
            document = {
                "version": JSON_VERSION,
                "instance": instance.name,
                "jobs": instance.n_jobs,
                "machines": instance.n_machines,
                "read": str(self.reading),
                "shop": self.shop,
                "objective": self.objective,
                "value": np.asarray(value).tolist(),
                "best_known": known,
                "gap_percent": gap,
                "order": (order + 1).tolist(),
                "order_labels": labels,
            }
            click.echo(json.dumps(document | self.fields))
        else:
            named = zip(self.objective, value) if is_list(self.objective) else [(self.objective, value)]
            facts = [("instance", f"{instance.name}: {self.reading}"), ("shop", self.shop)]
            for objective, number in named:
                facts.append(
                    (objective, shown(number))
                    if isinstance(objective, str)
                    else ("value", f"{shown(number)}  ({describe(objective)})")
                )
            if known is not None:
                facts.append(("best known", f"{known}  (gap {gap:.2f} %)"))
            facts += [*self.facts, ("order", " ".join(map(str, order + 1)))]
            if labels != [str(job + 1) for job in order]:
                facts.append(("jobs", " > ".join(labels)))
            print_facts(facts)
        if self.output or self.gantt:
            plan = schedule(instance, order, self.shop)
            for path, save in ((self.output, schedules.save_schedule), (self.gantt, plot_gantt)):
                if path:
                    save(plan, path)
                    notice(f"Wrote {path}")
