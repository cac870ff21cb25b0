"""Reading back a saved plan, or what `--json` printed, as a start for a search.

Jobs and machines are matched by their labels, so the instance's table may have been sorted or corrected since.
"""

import csv
import io
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gpuflow.evaluation.plans import schedule_with
from gpuflow.formats.layouts.sheets import sheets_of
from gpuflow.formats.output import printable, unguarded
from gpuflow.formats.schedules import VERSION
from gpuflow.formats.source import Misread
from gpuflow.model.arrays import Array
from gpuflow.model.errors import InputError
from gpuflow.model.instance import Instance, job_names, machine_names
from gpuflow.model.own.shop import AnyShop, Shop, own_shop
from gpuflow.model.schedule import Schedule, choices_of
from gpuflow.model.shops import ShopTimes

_MACHINE = "parallel_machine"


class _Operation(NamedTuple):
    position: float
    job: str
    machine: str | None
    start: Any  # a number or a date
    factory: int  # from 1
    columns: Mapping[str, Any] = {}  # among which are the parallel machine, and the levels of any choices


def read_plan(path: Path, instance: Instance, shop: AnyShop) -> Array | Schedule:
    """Its order; or with parallel machines, factories or levels to choose, a schedule that keeps those too."""
    ticks = ShopTimes.of(instance, shop)
    try:
        content = path.read_bytes()
        is_json = content.lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith(b"{")
        read = _from_workbook if content.startswith(b"PK") else _from_json if is_json else _from_csv
        operations = sorted(read(content, instance), key=lambda each: each.position)
        order, jobs = _order_of(operations, instance)
        choices = choices_of(ticks, *_tables_of(operations, jobs, instance))
        levels = _levels_of(operations, jobs, instance, own_shop(shop))
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}") from None
    except _Mismatch as fault:
        raise InputError(f"{path}: {fault}") from None
    except (Misread, ValueError, LookupError, TypeError, AttributeError, OverflowError, RecursionError, csv.Error):
        raise InputError(f"{path} is neither a whole plan that --output saved, nor what --json printed") from None
    return order if choices is None and not levels else schedule_with(instance, order, shop, choices, levels)


class _Mismatch(Exception):
    """The file is a plan, but not one that can be used."""


def _from_json(content: bytes, instance: Instance) -> list[_Operation]:
    document = json.loads(content)
    if document["version"] > VERSION:
        raise _Mismatch(f"it has version {document['version']} of its format, so it needs a later gpuflow")
    if "operations" in document:
        return [_from_fields(fields) for fields in document["operations"]]
    placed = list(enumerate(zip(document["order"], document["order_labels"], strict=True)))
    plan = document.get("schedule")
    if not plan or len(plan["start"][0]) != instance.n_machines:
        return [_Operation(position, label, None, 0, 1) for position, (_, label) in placed]
    choices = document.get("choices", {})
    return [
        _Operation(
            position,
            label,
            machine,
            start,
            plan["factory"][job - 1],
            {name: choices[name][job - 1][k] for name in choices} | {_MACHINE: plan["machine"][job - 1][k]},
        )
        for position, (job, label) in placed
        for k, (machine, start) in enumerate(zip(machine_names(instance), plan["start"][job - 1]))
    ]


def _from_csv(content: bytes, _: Instance) -> list[_Operation]:
    text = content.decode("utf-8-sig")
    delimiter = ";" if ";" in text.partition("\n")[0] else ","  # as a spreadsheet may have saved it again
    rows = csv.DictReader(io.StringIO(text, newline=""), delimiter=delimiter)
    return [_from_fields({name: unguarded(cell) for name, cell in row.items()}) for row in rows]


def _from_fields(row: dict[str, Any]) -> _Operation:
    start = float(str(row["start"]).replace(",", "."))
    factory = int(row.get("factory", 1))
    return _Operation(float(row["position"]), row["job_label"], row["machine_label"], start, factory, row)


def _from_workbook(content: bytes, _: Instance) -> list[_Operation]:
    """The sheet of jobs gives the order, so a planner can change the positions there."""
    sheets = {title: [row for _, row in rows] for title, rows, _ in sheets_of(content)}
    headings, *jobs = sheets["Jobs"]
    placed = [dict(zip(headings, row)) for row in jobs]
    found = [_Operation(float(row["Position"]), str(row["Job"]), None, 0, int(row.get("Factory", 1))) for row in placed]
    by_label = {each.job: each for each in found}
    headings, *timed = sheets.get("Operations") or [[]]
    return found + [
        by_label[str(row[1])]._replace(machine=str(row[2]), start=row[3], columns=dict(zip(headings, row)))
        for row in timed
    ]


def _order_of(operations: list[_Operation], instance: Instance) -> tuple[Array, list[int]]:
    """And the job of each operation."""
    names = job_names(instance)
    number_of = {printable(name): job for job, name in enumerate(names)} | {name: job for job, name in enumerate(names)}
    if not operations:
        raise ValueError
    if (stranger := next((each.job for each in operations if each.job not in number_of), None)) is not None:
        raise _Mismatch(f'its job "{stranger}" is not in the instance')
    jobs = [number_of[each.job] for each in operations]
    absent = sorted(set(range(instance.n_jobs)) - set(jobs))
    if missing := [job for job in absent if instance.processing_times[job].any()]:  # others skip every stage
        raise _Mismatch(f'it lacks {len(missing)} of the instance\'s jobs, such as "{names[missing[0]]}"')
    return np.array([*absent, *dict.fromkeys(jobs)], np.int32), jobs


def _levels_of(
    operations: list[_Operation], jobs: list[int], instance: Instance, shop: Shop | None
) -> dict[str, Array]:
    """Of the shop's choices that the plan has columns for."""
    stage_of = {printable(name): stage for stage, name in enumerate(machine_names(instance))}
    levels: dict[str, Array] = {}
    for job, each in zip(jobs, operations):
        for name in shop.choices.keys() & each.columns.keys() if shop else ():
            own = levels.setdefault(name, np.zeros(instance.processing_times.shape))
            own[job, stage_of[printable(each.machine or "")]] = float(each.columns[name])
    return levels


def _tables_of(operations: list[_Operation], jobs: list[int], instance: Instance) -> tuple[Array, Array, Array]:
    """The rank of each start, each job's factory, and each operation's machine. Without starts, the first is empty."""
    stage_of = {printable(name): stage for stage, name in enumerate(machine_names(instance))}
    timed = [(job, each) for job, each in zip(jobs, operations) if printable(each.machine or "") in stage_of]
    start, factory = np.zeros(instance.processing_times.shape, int), np.zeros(instance.n_jobs, int)
    rank_of = {moment: rank for rank, moment in enumerate(sorted({each.start for _, each in timed}))}
    machine = np.zeros_like(start)
    for job, each in timed:
        operation = job, stage_of[printable(each.machine or "")]
        start[operation] = rank_of[each.start]
        machine[operation] = int(each.columns.get(_MACHINE) or each.columns.get("Parallel machine") or 1) - 1
    factory[jobs] = [each.factory - 1 for each in operations]
    return start if timed else start[:0], factory, machine
