"""`gpuflow inspect`: how a file was read, and the option that changes each part of that."""

import json
import re
from typing import Any

import click
import numpy as np

from gpuflow.cli import options
from gpuflow.cli.answer import JSON_VERSION
from gpuflow.cli.display import open_time, print_facts, print_table, print_whole, shown
from gpuflow.formats import plants, schedules
from gpuflow.formats.clock import Clock, text_of
from gpuflow.formats.loading import read_in_doubt
from gpuflow.formats.options import ROLES, option
from gpuflow.formats.output import printable
from gpuflow.formats.source import ColumnRole, Reading
from gpuflow.model.instance import job_names, keywords_of, machine_names
from gpuflow.text.prose import shortened

MOST_MACHINES = 10  # in the table of first rows
_TYPED = {own: typed for typed, own in ROLES.items()}
_PER_JOB = ("release_dates", "due_dates", "weights", "earliness_weights")
_PLANT_OPTIONS = {
    key: f"--{key.replace('_', '-')}"
    for key in ("parallel_machines", "skip_zeros", "factories", "buffers", "speeds", "setups_need_job")
}


@click.command()
@click.argument("instance")
@click.option("--rows", default=5, type=click.IntRange(0), metavar="N", show_default=True, help="Jobs to show.")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
@options.reading
def inspect(instance: str, rows: int, as_json: bool, **reading_options: Any) -> None:
    """Show how INSTANCE is read, without solving it: its first jobs, its columns, and what is left out or in doubt."""
    reading = read_in_doubt(instance, **options.reading_keywords(**reading_options))
    document = _document(reading, rows)
    if as_json:
        print_whole(json.dumps(document))
    else:
        _print(reading, document)


def _document(reading: Reading, rows: int) -> dict[str, Any]:
    instance = reading.instance
    clock = Clock.of(**reading.calendar) if reading.unit else None
    given, route = keywords_of(instance), list(machine_names(instance))
    plant = {key: np.asarray(given[key], object).tolist() for key in given if key in _PLANT_OPTIONS}
    return {
        "version": JSON_VERSION,
        "instance": instance.name,
        "jobs": instance.n_jobs,
        "machines": instance.n_machines,
        "layout": reading.layout,
        "read": str(reading),
        "unit": reading.unit,
        **schedules.calendar_keys(clock),
        "first_rows": [_row(reading, job, clock) for job in range(min(rows, instance.n_jobs))],
        "columns": [each._asdict() | {"option": _typed(each.option)} for each in _columns(reading)],
        "route": route,
        "route_option": _typed(option("route", route)) if reading._columns and instance.machine_labels else None,
        "plant": plant,
        "left_out": [each._asdict() | {"option": _typed(each.option)} for each in reading._left_out],
        "warnings": list(reading.warnings),
        "doubts": [_typed(doubt.text) for doubt in reading._doubts],
    }


def _row(reading: Reading, job: int, clock: Clock | None) -> dict[str, Any]:
    instance, given = reading.instance, keywords_of(reading.instance)
    row: dict[str, Any] = {"job": job_names(instance)[job], "times": instance.processing_times[job].tolist()}
    if instance.lags is not None:
        row["lags"] = instance.lags[job].tolist()
    for key in (key for key in _PER_JOB if key in given):
        row[_TYPED[key]] = value = given[key][job].item()
        if clock and key.endswith("dates"):
            row[f"{_TYPED[key]}_at"] = text_of(clock.closing(value) if key == "due_dates" else clock.opening(value))
    return row


def _columns(reading: Reading) -> list[ColumnRole]:
    """In the file's own sequence. A layout that is no table has none to choose."""

    def position(column: ColumnRole) -> tuple[bool, bool, list[int]]:
        return "," in column.place, column.place == "rows", list(map(int, re.findall(r"\d+$", column.place)))

    return sorted(reading._columns, key=position)


def _typed(option: str | None) -> str | None:
    """Without the forms that options have in Python."""
    return option and re.sub(r""" \(in Python, \w+=(?:'[^']*'|"[^"]*"|[^()'"])*\)""", "", option)


def _print(reading: Reading, document: dict[str, Any]) -> None:
    instance = reading.instance
    clock = Clock.of(**reading.calendar) if reading.unit else None
    facts = [
        ("instance", f"{instance.name}: {str(reading).partition(',')[0]}"),
        ("layout", f"{reading.layout}  (--format, --orientation)"),
        ("unit", f"{reading.unit or 'none is stated'}  (--unit)"),
        ("route", _with_option(" > ".join(document["route"]), document["route_option"])),
    ]
    if notes := plants.notes_on(instance):
        facts.append(("plant", f"{'; '.join(notes)}  ({', '.join(_PLANT_OPTIONS[key] for key in document['plant'])})"))
    if instance.setup_times is not None:
        facts.append(("setups", f"from {shown(instance.setup_times.min())} to {shown(instance.setup_times.max())}"))
    if clock:
        facts += [
            ("start", f"{text_of(clock.start)}  (--start)"),
            ("open", f"{open_time(clock)}  (--hours, --holidays)"),
        ]
    print_facts(facts)
    if document["first_rows"]:
        _print_titled(f"The first jobs{f', in {reading.unit}' if reading.unit else ''}", *_first_rows(document))
    if document["columns"]:
        _print_titled("Columns", ["place", "heading", "role", "unit", "to change it"], document["columns"], True)
        click.echo(f"ROLE is one of {', '.join(ROLES)}.")
    if document["left_out"]:
        click.echo("\nLeft out")
        print_facts([(each["what"], _with_option(each["reason"], each["option"])) for each in document["left_out"]])
    else:
        click.echo("\nNothing was left out.")
    if document["doubts"]:
        click.echo("\nIn doubt: other commands refuse the file until these are settled")
        print_facts([(f"{number}.", text) for number, text in enumerate(document["doubts"], 1)])


def _with_option(text: str, option: str | None) -> str:
    return f"{text}  ({option})" if option else text


def _first_rows(document: dict[str, Any]) -> tuple[list[str], list[dict[Any, Any]], bool]:
    rows = []
    for job in document["first_rows"]:
        row = {(0, "job"): job["job"]}
        for stage, name in enumerate(document["route"][:MOST_MACHINES]):
            row[stage + 1, shortened(name, 16)] = job["times"][stage]
            if stage < len(job.get("lags", ())) and any(each["lags"][stage] for each in document["first_rows"]):
                row[stage + 1, "(lag)"] = job["lags"][stage]
        if len(document["route"]) > MOST_MACHINES:
            row[0, "..."] = "..."
        rows.append(row | {(0, key.replace("_", " ")): job[key] for key in job if key not in ("job", "times", "lags")})
    return [heading for _, heading in rows[0]], rows, False


def _print_titled(title: str, headings: list[str], rows: list[dict[Any, Any]], is_text: bool) -> None:
    click.echo(f"\n{title}")
    cells = [[printable(shown("" if value is None else value)) for value in row.values()] for row in rows]
    print_table(list(map(printable, headings)), cells, [is_text or at == 0 for at in range(len(headings))])
