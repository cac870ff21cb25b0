"""Progress and notices, on standard error."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from gpuflow.formats.output import printable


def notice(text: str) -> None:
    print(printable(text), file=sys.stderr, flush=True)  # through sys.stderr, which a live display takes over


def duration(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.2f} s" if seconds < 10 else f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"


@contextmanager
def progress_bar(every: float) -> Iterator[Callable[[float, str], None]]:
    """Gives a function that shows a fraction and a status. Off a terminal it prints a line `every` seconds, and
    less often as the work goes on, so that a long job's log stays short."""
    if not sys.stderr.isatty():
        began = time.monotonic()
        due = began + every

        def log(fraction: float, status: str) -> None:
            nonlocal due
            if time.monotonic() >= due:
                due = time.monotonic() + min(max(every, (time.monotonic() - began) / 20), 300)
                notice(f"{fraction:4.0%}  {status}")

        yield log
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, SpinnerColumn, TaskProgressColumn, TextColumn

    columns = SpinnerColumn(), BarColumn(24), TaskProgressColumn(), TextColumn("{task.description}", markup=False)
    with Progress(
        *columns, console=Console(stderr=True), transient=True, refresh_per_second=5, redirect_stdout=False
    ) as bar:
        task = bar.add_task("starting", total=1)
        yield lambda fraction, status: bar.update(task, completed=fraction, description=status)
