"""One check of all the files that a command names, so that it writes over none that it reads or has just written."""

import os
from collections.abc import Iterator
from pathlib import Path

import click

from gpuflow.files import check_destination, check_writable, real_path
from gpuflow.formats import builtin, schedules
from gpuflow.formats.saving import SUFFIXES as INSTANCE_SUFFIXES
from gpuflow.model.errors import InputError
from gpuflow.plots import canvas

# The parameters that may name a file to read, and those that name one to write, with the suffixes that they take.
READ = ("instance", "holidays", "initial", "scheduler")
WRITTEN = {
    "checkpoint": None,
    "destination": INSTANCE_SUFFIXES,
    "output": schedules.SUFFIXES,
    "gantt": canvas.SUFFIXES,
    "chart": canvas.SUFFIXES,
    "front": (".csv", *canvas.SUFFIXES),
}


def check_paths() -> None:
    """Those of the command that is running. Call it before any work."""
    uses: dict[object, str] = {}
    for parameter in READ:
        for name in _given(parameter):
            is_built_in = parameter == "instance" and builtin.canonical(name)
            if os.path.isfile(name) and not is_built_in:
                uses[_identity(Path(name))] = _use(parameter, name)
    for parameter, suffixes in WRITTEN.items():
        for path in map(Path, _given(parameter)):
            if suffixes:
                check_destination(path, suffixes)
            else:
                check_writable(path)
            identity = _identity(path)
            use = _use(parameter, str(path))
            if identity in uses:
                raise InputError(
                    f"one file cannot be both {uses[identity]} and {use}; "
                    "choose another name, so that it is not overwritten"
                )
            uses[identity] = use


def _given(parameter: str) -> Iterator[str]:
    given = click.get_current_context().params.get(parameter) or ()
    return map(str, given if isinstance(given, tuple) else [given])


def _use(parameter: str, name: str) -> str:
    role = {"instance": "the input file", "destination": "the destination"}.get(parameter, f"--{parameter}")
    return f"{role} {name}"


def _identity(path: Path) -> object:
    """The same for all names of one file, by whatever links, and whether or not it exists yet."""
    target = real_path(path)
    if not target.exists():
        return _identity(target.parent), os.path.normcase(target.name)
    status = target.stat()
    return status.st_dev, status.st_ino
