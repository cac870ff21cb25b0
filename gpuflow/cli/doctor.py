"""`gpuflow doctor`."""

import os
import platform
import sys
from collections.abc import Callable
from functools import partial
from typing import TypeVar

import click

from gpuflow import backends
from gpuflow._version import __version__
from gpuflow.cli.display import announcing_compilation, print_facts
from gpuflow.model.errors import InputError, one_of
from gpuflow.runtime.threads import in_background

T = TypeVar("T")

CHECK_SECONDS = 300  # for one check, with its compiling

_PACKAGES = ("numpy", "numba", "llvmlite", "cupy", "cupy-cuda12x", "cupy-cuda13x", "numba-cuda", "distributed")


@click.command()
@click.option("--self-test", is_flag=True, help="Check every kernel against the reference, and time the backends.")
@click.option("--backend", metavar="B", help="Test only this backend.")
@click.option("--device", type=click.IntRange(0), metavar="N", help="Which GPU, counted from 0.")
def doctor(self_test: bool, backend: str | None, device: int | None) -> None:
    """Show versions, devices and usable backends, for a bug report.

    Exits 0 without a GPU. A self-test exits 1 if a check fails or hangs, or if there is a card that cannot be used.
    """
    from gpuflow.backends.choosing.hardware import gpu_facts, has_card, processor_name, start_backend, vector_bits

    names = [one_of("backend", backend, backends.BACKENDS)] if backend else list(backends.BACKENDS)
    facts = [
        ("gpuflow", __version__),
        ("python", f"{platform.python_version()} on {platform.platform()}"),
        ("packages", _versions()),
        ("processor", f"{processor_name()}, {backends.usable_cores()} cores, {vector_bits()}-bit vectors"),
        *gpu_facts(),
    ]
    usable = []
    for name in names:
        try:
            start_backend(name, device)
        except Exception as error:  # a broken installation is what this command is for
            facts.append((name, f"not usable: {error}"))
        else:
            facts.append((name, "usable"))
            usable.append(name)
    print_facts(facts)
    if self_test:
        with announcing_compilation():
            passed = [_test(name, device) for name in usable]
        if "cuda" in names and "cuda" not in usable and (device is not None or has_card()):
            click.echo("\nFAILED: the cuda backend cannot use the card; the cause is above")
            passed.append(False)
        sys.exit(0 if passed and all(passed) else 1)


def _versions() -> str:
    from importlib import metadata

    found = []
    for package in _PACKAGES:
        try:
            found.append(f"{package} {metadata.version(package)}")
        except metadata.PackageNotFoundError:
            continue
    return ", ".join(found)


def _test(name: str, device: int | None) -> bool:
    from gpuflow.backends.checking import measuring
    from gpuflow.runs.self_test import checks

    click.secho(f"\n{name}", underline=True)
    passed = True
    for title, check in {} if name == "numpy" else checks(name, device).items():
        try:
            verdict = "ok" if _in_time(title, check) else "FAILED: differs from the reference"
        except Exception as error:
            verdict = f"FAILED: {type(error).__name__}: {error}"
        passed &= verdict == "ok"
        _print_line(title, verdict)
    if passed:
        title = f"orders of {measuring.JOBS}x{measuring.MACHINES} a second, from host memory"
        _print_line(title, f"{_in_time(title, partial(measuring.throughput, name, device)):,.0f}")
    if passed and name == "cuda":
        _compare_with_cores(device)
    return passed


def _in_time(title: str, call: Callable[[], T]) -> T:
    """A kernel that hangs holds the card, so the command then ends."""
    task = in_background(call)
    if task.wait(CHECK_SECONDS):
        return task.result()
    _print_line(title, f"FAILED: no answer in {CHECK_SECONDS:g} s, so the rest is left out")
    if click.get_current_context().obj:  # the process is ours, and winding it up would wait for the card
        os._exit(1)
    sys.exit(1)


def _print_line(title: str, verdict: str) -> None:
    click.echo(f"  {title:64} {verdict}")


def _compare_with_cores(device: int | None) -> None:
    from gpuflow.backends.checking import measuring
    from gpuflow.backends.choosing import paces
    from gpuflow.backends.choosing.hardware import card_of

    card = card_of(device)
    measured = _in_time("the card's paces", partial(measuring.measure_paces, device))
    guessed = paces.guessed(card.multiprocessors)
    rows = []
    for name, pace in measured.of.items():
        fewest = (measuring.fewest_orders(name, each) for each in (measured, guessed))
        rows.append([name, *(f"{cells / 1e6:,.0f}" for cells in pace), *(f"{n:,}" if n else "never" for n in fewest)])
    click.echo("\nMillion cells a second, and the fewest orders from the host for which the card beats the cores:\n")
    _print_markdown(["work", "a core", "the card", "one of its lanes", "orders", "as guessed"], rows)
    try:
        click.echo(f"\nThe backend auto now goes by these paces. They are kept in {paces.keep(card, measured)}")
    except InputError as error:
        click.echo(f"\nThe backend auto cannot go by these paces: {error}")


def _print_markdown(columns: list[str], rows: list[list[str]]) -> None:
    """It reads well both in a terminal and pasted into a bug report."""
    widths = [max(map(len, cells)) for cells in zip(columns, *rows)]
    for row in (columns, ["-" * width for width in widths], *rows):
        click.echo("| " + " | ".join(cell.ljust(width) for cell, width in zip(row, widths)) + " |")
