"""Options that several commands share, and the parsing of what is typed for them."""

import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from gpuflow.chaos.sources import parts_of
from gpuflow.chaos.stream import checked_map
from gpuflow.cli.display import plain_warnings
from gpuflow.formats.loading import read
from gpuflow.formats.options import DATE_MEANINGS, DURATIONS, ORIENTATIONS, ROLES
from gpuflow.formats.safe_data import scalar
from gpuflow.formats.source import Reading, decode, read_bytes
from gpuflow.model import objectives
from gpuflow.model.arrays import Array
from gpuflow.model.errors import InputError
from gpuflow.model.kinds import SHOPS
from gpuflow.model.orders import one_order
from gpuflow.model.user_code import find_named, names_user_code

FILE = click.Path(path_type=Path)


def _together(*options: Callable[[Any], Any]) -> Callable[[Any], Any]:
    def decorate(command: Any) -> Any:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


reading = _together(
    click.option("--select", metavar="K", help="One of several instances in the file, by name or number."),
    click.option("--format", metavar="F", help="The file's format; see gpuflow list formats."),
    click.option("--orientation", metavar="O", help=f"{' or '.join(ORIENTATIONS)}."),
    click.option("--id-column", metavar="C", help="The heading or number of the job id column, or none."),
    click.option("--decimal", metavar="MARK", help="The decimal mark: a point or a comma."),
    click.option("--encoding", metavar="E", help="The text encoding, such as cp1250."),
    click.option(
        "--ignore", metavar="COLUMN", multiple=True, help="A column, row, key or sheet to leave out. Repeatable."
    ),
    click.option("--role", metavar="COLUMN=ROLE", multiple=True, help=f"One of {', '.join(ROLES)}. Repeatable."),
    click.option("--route", metavar="A,B,C", help="The machines, in the sequence that jobs visit them."),
    click.option("--unit", metavar="U", help="Of times that state none, and of the results: min, hours, days, ..."),
    click.option("--start", metavar="WHEN", help='The moment of time 0, such as "2027-03-01 08:00".'),
    click.option("--hours", metavar="H", help='When the shop is open, such as "Mon-Fri 08:00-16:00". Needs --start.'),
    click.option("--holidays", metavar="DAYS", multiple=True, help="Dates, ranges as FIRST..LAST, or a file of them."),
    click.option("--dates", metavar="D", help=f"What dates mean: {', '.join(DATE_MEANINGS)}."),
    click.option("--durations", metavar="FORM", help=f"What 1:30 is: {' or '.join(DURATIONS)}."),
    click.option("--day-length", type=float, metavar="HOURS", help="Working hours in a day, for times in days."),
    click.option("--parallel-machines", metavar="3,3,2", help="The machines at each stage, or one count for all."),
    click.option("--skip-zeros", is_flag=True, help="A job with a time of 0, or a dash, skips that stage."),
    click.option("--factories", type=int, metavar="N", help="Equal lines of machines; each job goes through one."),
    click.option("--buffers", metavar="1,0", help="Jobs that can wait between the machines, or one size for all."),
    click.option("--speeds", metavar="1,1.5/1", help="Each parallel machine's speed, stage after stage."),
    click.option("--first-setups", is_flag=True, help="The setups' diagonal holds those before a first job."),
    click.option("--setups-need-job", is_flag=True, help="A setup cannot begin until its job has arrived."),
)
problem = _together(
    click.option(
        "--objective",
        default="makespan",
        metavar="O",
        callback=lambda _, __, text: _typed_objective(text),
        help="A name (see gpuflow list), a sum such as makespan=0.5+tardiness=0.5, or a list such as "
        "makespan,flow-time.  [default: makespan]",
    ),
    click.option(
        "--shop",
        default="permutation",
        metavar="S",
        callback=lambda _, __, text: look_for_code_here(text),
        help=f"{', '.join(SHOPS)}, or your module:name.  [default: permutation]",
    ),
)
uncertainty = _together(
    click.option(
        "--spread", type=float, metavar="SHARE", help="Times are uncertain, with this deviation: 0.2 for 20 %."
    ),
    click.option("--scenarios", type=int, metavar="N", help="How many to sample with --spread.  [default: 1000]"),
    click.option("--risk", metavar="R", help="mean, worst, quantile=0.95 or cvar=0.95.  [default: mean]"),
)
hardware = _together(
    click.option("--backend", default="auto", metavar="B", help="auto, cuda, numba-cuda, cpu or numpy."),
    click.option("--threads", type=int, metavar="N", help="CPU threads.  [default: all cores]"),
    click.option("--device", type=int, metavar="N", help="Which GPU, counted from 0."),
)
outputs = _together(
    click.option("--output", type=FILE, metavar="FILE", help="Save the schedule as .xlsx, .csv or .json."),
    click.option("--gantt", type=FILE, metavar="FILE", help="Save a Gantt chart as .png, .svg or .pdf."),
    click.option("--json", "as_json", is_flag=True, help="Print one JSON object in place of the summary."),
)


def read_instance(source: str, **typed: Any) -> Reading:
    with plain_warnings():
        return read(source, **reading_keywords(**typed))


def reading_keywords(id_column: str | None, role: tuple[str, ...], route: str | None, **options: Any) -> dict[str, Any]:
    """Those of `read`, from the options as they were typed."""
    machines = None if route is None else [name.strip() for name in route.split(",")]
    for flag in ("skip_zeros", "first_setups", "setups_need_job"):
        options[flag] = options.get(flag) or None  # without it, the file decides
    if options.get("speeds") is not None:
        options["speeds"] = [number_list(stage, "--speeds") for stage in re.split("[/;]", options["speeds"])]
    options["holidays"] = [_typed_holidays(text) for text in options["holidays"]]
    for name in ("parallel_machines", "buffers"):
        if options.get(name) is not None:
            counts = number_list(options[name], f"--{name.replace('_', '-')}")
            options[name] = counts[0] if len(counts) == 1 else counts
    return options | {"id_column": _typed_id_column(id_column), "roles": _typed_roles(role), "route": machines}


def _typed_id_column(text: str | None) -> bool | str | int | None:
    if text is None:
        return None
    if text.lower() in ("none", "no", "false"):
        return False
    return int(text) if text.isdecimal() else text


def _typed_holidays(text: str) -> str:
    """A file may have comments after #."""
    if not os.path.isfile(text):
        return text
    try:
        return re.sub("#.*", "", decode(read_bytes(Path(text)))[0])
    except InputError as error:
        raise InputError(f"{text}: {error}") from None


def _typed_roles(pairs: tuple[str, ...]) -> dict[str | int, str]:
    roles: dict[str | int, str] = {}
    for pair in pairs:
        column, equals, role = pair.rpartition("=")
        if not equals:
            raise InputError(f"--role takes COLUMN=ROLE, such as Fecha=due, not {pair!r}")
        roles[column.strip()] = role.strip()
    return roles


def look_for_code_here(name: str) -> str:
    """Lets `module:name` name a module in the current folder."""
    if names_user_code(name):
        find_named(name, [Path()])
    return name


def _typed_objective(text: str) -> Any:
    objective = objectives.parse(text)
    for name in objectives.user_code_in(objective):
        look_for_code_here(name)
    return objective


def number_list(text: str, what: str) -> list[float]:
    values = [scalar(word) for word in re.split(r"[,;\s]+", text.strip(" []\n"))]
    for value in values:
        if type(value) not in (int, float):
            raise InputError(f"{what} must be numbers with commas between them, and {value!r} is not one")
    return values


def typed_order(text: str, jobs: int, what: str) -> Array:
    return one_order(number_list(text, what), jobs, what, first=1)


def typed_params(pairs: tuple[str, ...]) -> dict[str, Any]:
    params = {}
    for pair in pairs:
        name, equals, value = pair.partition("=")
        if not equals:
            raise InputError(f"--param takes NAME=VALUE, not {pair!r}")
        params[name.strip().replace("-", "_")] = scalar(value.strip())
    if isinstance(params.get("map"), str):
        look_for_code_here(parts_of(params["map"])[0])
    return params


def typed_map(text: str) -> str:
    look_for_code_here(parts_of(text)[0])
    checked_map(text)
    return text
