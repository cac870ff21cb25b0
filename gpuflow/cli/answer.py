"""Presenting one order: as a summary, as JSON, and in the files that were asked for."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from gpuflow.cli.display import open_time, print_facts, print_whole, shown
from gpuflow.evaluation import plans
from gpuflow.evaluation.evaluator import Evaluator
from gpuflow.formats import schedules
from gpuflow.formats.builtin import best_known
from gpuflow.formats.clock import Clock, text_of
from gpuflow.formats.source import Reading
from gpuflow.formats.terminal import notice
from gpuflow.model.arrays import Array
from gpuflow.model.definition.state import SKIPPED
from gpuflow.model.instance import job_names
from gpuflow.model.objectives import OBJECTIVES, describe, is_list
from gpuflow.model.own.shop import own_shop
from gpuflow.model.schedule import Schedule
from gpuflow.model.shops import kind_of
from gpuflow.plots.gantt import plot_gantt

JSON_VERSION = 1
REFERENCE_CELLS = 200_000  # up to here, NumPy scores one order sooner than a kernel loads
MOST_LATE_JOBS = 8  # in the summary

Levels: TypeAlias = Mapping[str, Any]  # of a user's shop, by the name of each choice
NO_LEVELS: Levels = {}


@dataclass
class Answer:
    """Made before the work, so that a plan too large for its file is refused before any time is spent."""

    reading: Reading
    objective: Any
    shop: str
    output: Path | None
    gantt: Path | None
    as_json: bool
    facts: list[tuple[str, str]] = field(default_factory=list)  # further lines of the summary
    fields: dict[str, Any] = field(default_factory=dict)  # further keys of the JSON object

    def __post_init__(self) -> None:
        if self.output:
            schedules.check_room(self.reading.instance, self.output)

    def show(
        self, order: Array, value: Any, chosen: Schedule | None = None, levels: Levels = NO_LEVELS
    ) -> Schedule | None:
        """Gives the timetable, if anything needs it. `chosen` is a solver's own, where the order does not settle it."""
        instance, clock = self.reading.instance, self._clock
        needs_times = self.output or self.gantt or clock or instance.due_dates is not None or self.has_choices or levels
        plan = chosen or (plans.schedule(instance, order, self.shop, **levels) if needs_times else None)
        known = best_known(instance, self.objective, self.shop)
        found = _Found(order, value, plan, known, self._in_file_order(order, value, levels))
        if self.as_json:
            print_whole(json.dumps(self._document(found) | self.fields))
        else:
            print_facts(self._summary(found))
        return plan

    @cached_property
    def _clock(self) -> Clock | None:
        return Clock.of(**self.reading.calendar)

    @property
    def has_choices(self) -> bool:
        return kind_of(self.reading.instance, self.shop).has_choices

    def save(self, plan: Schedule | None) -> None:
        calendar = self.reading.calendar
        if plan and self.output:
            schedules.save_schedule(plan, self.output, **calendar, details=self.reading.details)
            notice(f"Wrote {self.output}")
        if plan and self.gantt:
            plot_gantt(plan, self.gantt, objective=self.objective, **calendar)
            notice(f"Wrote {self.gantt}")

    def value_of(self, order: Array, levels: Levels = NO_LEVELS) -> Any:
        instance = self.reading.instance
        is_plant = kind_of(instance, self.shop).is_plant and not own_shop(self.shop)
        if is_plant:  # a kernel would spend a whole vector on it, and Python far too long
            return plans.value_of(plans.schedule(instance, order, self.shop), self.objective)
        backend = "numpy" if instance.processing_times.size <= REFERENCE_CELLS else "cpu"
        return Evaluator(instance, self.objective, self.shop, backend)(order, **levels)

    def _in_file_order(self, order: Array, value: Any, levels: Levels) -> Any:
        """With the same levels."""
        in_file = np.arange(len(order))
        return value if (order == in_file).all() and not self.has_choices else self.value_of(in_file, levels)

    def _document(self, found: "_Found") -> dict[str, Any]:
        instance, reading = self.reading.instance, self.reading
        names, late = job_names(instance), found.late_jobs
        levels = found.plan.choices if found.plan else {}
        return {
            "version": JSON_VERSION,
            "instance": instance.name,
            "jobs": instance.n_jobs,
            "machines": instance.n_machines,
            "read": str(reading),
            "warnings": list(reading.warnings),
            "unit": reading.unit,
            **schedules.calendar_keys(self._clock),
            "shop": self.shop,
            "objective": self.objective,
            "value": np.asarray(found.value).tolist(),
            "best_known": found.known,
            "gap_percent": found.gap,
            "file_order_value": np.asarray(found.in_file_order).tolist(),
            "gain_percent": found.gains if is_list(self.objective) else found.gains[0],
            "late_jobs": None
            if late is None
            else [{"job": job + 1, "label": names[job], "lateness": by} for job, by in late.items()],
            "order": (found.order + 1).tolist(),
            "order_labels": [names[job] for job in found.order],
            "schedule": _tables_of(found.plan) if found.plan and (self.has_choices or found.plan.choices) else None,
            **({"choices": {name: each.tolist() for name, each in levels.items()}} if levels else {}),
        }

    def _summary(self, found: "_Found") -> list[tuple[str, str]]:
        instance, value, clock = self.reading.instance, found.value, self._clock
        facts = [("instance", f"{instance.name}: {self.reading}"), ("shop", kind_of(instance, self.shop).name)]
        for objective, number in zip(self.objective, value) if is_list(self.objective) else [(self.objective, value)]:
            if isinstance(objective, str):
                facts.append((objective, self.with_unit(number, objective)))
            else:
                facts.append(("value", f"{shown(number)}  ({describe(objective)})"))
        if found.known is not None:
            facts.append(("best known", f"{found.known}  (gap {found.gap:.2f} %)"))
        if "algorithm" in self.fields or (found.order != np.arange(instance.n_jobs)).any():
            facts.append(("file's order", f"{shown(found.in_file_order)}  ({', '.join(map(_gain_text, found.gains))})"))
        if clock and found.plan:
            first, last = clock.span(found.plan.start.min().item(), found.plan.makespan)
            facts.append(("runs", f"from {text_of(first)} to {text_of(last)}"))
        if clock and clock.has_breaks:
            facts.append(("open", f"{open_time(clock)}; every figure, tardiness too, counts working time"))
        if found.late_jobs is not None:
            facts.append(("late jobs", self._late_text(found.late_jobs)))
        facts += [*self.facts, ("order", " ".join(map(str, found.order + 1)))]
        names = job_names(instance)
        if (labels := [names[job] for job in found.order]) != [str(job + 1) for job in found.order]:
            facts.append(("jobs", " > ".join(labels)))
        for name, levels in found.plan.choices.items() if found.plan else ():
            counts = ", ".join(
                f"{count} at {level}" for level, count in enumerate(np.bincount(levels.ravel())) if count
            )
            facts.append((name, f"operations by level: {counts}"))
        if instance.factories > 1 and found.plan:
            for factory in np.unique(found.plan.factory):
                own = found.order[found.plan.factory[found.order] == factory]
                between = " > " if instance.job_labels else " "
                facts.append((f"factory {factory + 1}", between.join(names[job] for job in own)))
        elif self.has_choices and not (self.output or self.gantt):
            facts.append(("machines", "--output, --gantt or --json tell which machine has each job, and when"))
        return facts

    def with_unit(self, time: float, objective: Any = "makespan") -> str:
        """A count of jobs has none, and nor has a sum or a user's own."""
        is_time = isinstance(objective, str) and objective in OBJECTIVES and objective != "tardy-jobs"
        unit = self.reading.unit or "" if is_time else ""
        unit = f"working {unit}" if unit and self._clock and self._clock.has_breaks else unit
        return f"{shown(time)} {unit.removesuffix('s') if time == 1 else unit}".strip()

    def _late_text(self, late: dict[int, float]) -> str:
        names = job_names(self.reading.instance)
        if not late:
            return f"none of {len(names)}"
        listed = [f"{names[job]} by {self.with_unit(by)}" for job, by in list(late.items())[:MOST_LATE_JOBS]]
        return f"{len(late)} of {len(names)}: {', '.join(listed)}" + (", ..." if len(late) > MOST_LATE_JOBS else "")


@dataclass(frozen=True)
class _Found:
    """An order, and what it is set against."""

    order: Array
    value: Any
    plan: Schedule | None
    known: int | None
    in_file_order: Any

    @property
    def gap(self) -> float | None:
        return None if self.known is None else 100 * (self.value - self.known) / self.known

    @property
    def gains(self) -> list[float | None]:
        """The % below the file's order in each objective. None where that has 0, and this order more."""
        pairs = zip(np.atleast_1d(self.value).tolist(), np.atleast_1d(self.in_file_order).tolist())
        return [100 * (1 - new / old) if old else None if new else 0.0 for new, old in pairs]

    @cached_property
    def late_jobs(self) -> dict[int, float] | None:
        """The lateness of each, the latest first. None without due dates."""
        if self.plan is None or (lateness := self.plan.lateness) is None:
            return None
        return {job: lateness[job].item() for job in np.argsort(-lateness, kind="stable").tolist() if lateness[job] > 0}


def _tables_of(plan: Schedule) -> dict[str, Any]:
    machines = [[machine + 1 if machine != SKIPPED else None for machine in row] for row in plan.machine.tolist()]
    times = {name: getattr(plan, name).tolist() for name in ("start", "completion", "departure")}
    return times | {"machine": machines, "factory": (plan.factory + 1).tolist()}


def _gain_text(gain: float | None) -> str:
    if gain is None or gain < 0:
        return "this order is worse" if gain is None else f"this order is {-gain:.1f} % worse"
    return f"this order gains {gain:.1f} %" if gain else "no gain"
