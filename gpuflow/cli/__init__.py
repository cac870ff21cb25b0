"""The `gpuflow` command. This module imports next to nothing, so that `main` answers Ctrl-C from the first moment."""

import atexit
import gc
import sys

from gpuflow.cli.interrupts import (
    INTERRUPTED,
    ending_on_sigterm,
    forget_handled_interrupt,
    ignore_interrupts,
    quitting_on_interrupt,
)


def main(arguments: list[str] | None = None) -> None:
    """Bad input exits 2 with one message."""
    with ending_on_sigterm():
        _run(arguments)


def _run(arguments: list[str] | None) -> None:
    with quitting_on_interrupt():
        if arguments is None:  # the process is ours: imports make many objects, and little garbage
            gc.set_threshold(100_000)
            atexit.register(gc.freeze)
        import click

        from gpuflow.cli.group import commands
        from gpuflow.formats.output import printable
        from gpuflow.model.errors import InputError

    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")  # a label must not crash a terminal that lacks its letters
    try:
        sys.exit(commands.main(arguments, prog_name="gpuflow", standalone_mode=False, obj=arguments is None) or 0)
    except click.ClickException as error:
        error.show()
        sys.exit(error.exit_code)
    except (click.Abort, KeyboardInterrupt):
        sys.exit(INTERRUPTED)
    except InputError as error:
        click.echo(f"Error: {printable(str(error))}", err=True)
        for note in getattr(error, "__notes__", ()):  # where in a user's driver it arose
            click.echo(printable(note), err=True)
        sys.exit(2)
    finally:
        if arguments is None:  # the work is done, and Python's own winding up would print a traceback
            ignore_interrupts()
        forget_handled_interrupt()
