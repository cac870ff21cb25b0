"""What the commands print: results on standard output, and warnings on standard error."""

import logging
import os
import sys
import textwrap
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import click

from gpuflow.formats.clock import Clock
from gpuflow.formats.output import printable
from gpuflow.formats.terminal import notice
from gpuflow.simd import compilation

WIDTH = 100
MOST_HOLIDAYS_NAMED = 4
PIECE = 1024  # characters, which are at most 4096 bytes


def print_whole(text: str) -> None:
    """In pieces that a pipe takes whole. Under PYTHONUNBUFFERED, a signal would drop the rest of a longer write."""
    try:
        for first in range(0, len(text), PIECE):
            click.echo(text[first : first + PIECE], nl=False)
        click.echo()
    except BrokenPipeError:  # the reader has seen enough, as `head` does, and the command may still have files to save
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def shown(value: Any) -> str:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, list):
        return ", ".join(map(shown, value))
    if not isinstance(value, float):
        return str(value)
    return f"{value:.10g}" if abs(value) < 1e8 else f"{value:.14g}"  # a moment in Unix time has ten before the point


def rough_duration(seconds: float) -> str:
    """An estimate, to two figures."""
    units = ("years", 365 * 86400), ("days", 86400), ("h", 3600), ("min", 60)
    name, length = next((unit for unit in units if seconds >= 2 * unit[1]), ("s", 1))
    count = float(f"{seconds / length:.2g}")
    return f"{count:,g} {name}" if count < 10**6 else f"over a million {name}"


def open_time(clock: Clock) -> str:
    hours, days = clock.hours or "around the clock", clock.holidays
    if len(days) > MOST_HOLIDAYS_NAMED:
        return f"{hours}, but for {len(days)} holidays from {days[0]} to {days[-1]}"
    return f"{hours}, but not on {', '.join(map(str, days))}" if days else hours


def print_facts(facts: Sequence[tuple[str, str]], indent: str = "") -> None:
    """Names and texts in two columns."""
    width = max(len(name) for name, _ in facts) + 2
    for name, text in facts:
        lines = textwrap.wrap(printable(text), max(40, WIDTH - width), break_long_words=False, break_on_hyphens=False)
        print_whole(
            indent + click.style(printable(name).ljust(width), bold=True) + f"\n{indent}{' ' * width}".join(lines)
        )


def print_table(columns: Sequence[str], rows: Sequence[Sequence[str]], textual: Sequence[bool]) -> None:
    widths = [max(map(len, cells)) for cells in zip(columns, *rows)]
    for at, row in enumerate([columns, *rows]):
        cells = (cell.ljust(width) if text else cell.rjust(width) for cell, width, text in zip(row, widths, textual))
        click.secho("  ".join(cells).rstrip(), bold=at == 0)


@contextmanager
def announcing_compilation() -> Iterator[None]:
    class Once(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            notice(record.getMessage())
            self.setLevel(logging.CRITICAL)

    compilation.log.setLevel(logging.INFO)
    compilation.log.addHandler(handler := Once())
    try:
        yield
    finally:
        compilation.log.removeHandler(handler)


@contextmanager
def plain_warnings() -> Iterator[None]:
    """Show a warning as one notice, without the file and line that it came from."""
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: notice(f"Warning: {message}")
        yield
