"""The `gpuflow` command."""

import atexit
import gc
import sys

import click

from gpuflow._version import __version__
from gpuflow.cli import campaigns, doctor, files, listing, solving
from gpuflow.formats.output import printable
from gpuflow.model.errors import InputError


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(__version__, prog_name="gpuflow")
def commands() -> None:
    """Flow shop scheduling on CUDA and vector CPU kernels. Jobs count from 1 here.

    Try: gpuflow solve ta051
    """


for command in (
    solving.solve,
    solving.evaluate,
    files.convert,
    files.generate,
    campaigns.run,
    campaigns.report,
    listing.list_command,
    doctor.doctor,
):
    commands.add_command(command)


def main(arguments: list[str] | None = None) -> None:
    """Bad input exits 2 with one message."""
    if arguments is None:  # the process is ours: imports make many objects, and little garbage
        gc.set_threshold(100_000)
        atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")  # a label must not crash a terminal that lacks its letters
    try:
        commands.main(arguments, prog_name="gpuflow")
    except InputError as error:
        click.echo(f"Error: {printable(str(error))}", err=True)
        for note in getattr(error, "__notes__", ()):  # where in a user's driver it arose
            click.echo(printable(note), err=True)
        sys.exit(2)
    finally:
        _forget_handled_interrupt()


def _forget_handled_interrupt() -> None:
    """If Ctrl-C came while any `exec` of a string was running, CPython notes it as unhandled, and under `python -m`
    ends the process by that signal, whatever its exit code. Running another string clears the note."""
    exec("")
