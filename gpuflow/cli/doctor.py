"""`gpuflow doctor`."""

import platform
import sys

import click

from gpuflow import backends
from gpuflow._version import __version__
from gpuflow.cli.display import announcing_compilation, print_facts
from gpuflow.model.errors import one_of

_PACKAGES = ("numpy", "numba", "llvmlite", "cupy", "cupy-cuda12x", "cupy-cuda13x", "numba-cuda", "distributed")


@click.command()
@click.option("--self-test", is_flag=True, help="Check every kernel against the reference, and time the backends.")
@click.option("--backend", metavar="B", help="Test only this backend.")
@click.option("--device", type=click.IntRange(0), metavar="N", help="Which GPU, counted from 0.")
def doctor(self_test: bool, backend: str | None, device: int | None) -> None:
    """Show versions, devices and usable backends, for a bug report.

    Exits 0 without a GPU, and 1 if a self-test fails.
    """
    from gpuflow.backends.hardware import gpu_facts, processor_name, start_backend, vector_bits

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
    from gpuflow.backends import measuring
    from gpuflow.backends.self_test import checks
    from gpuflow.runs.spare_card import driver_checks

    click.secho(f"\n{name}", underline=True)
    passed = True
    for title, check in [] if name == "numpy" else [*checks(name, device), *driver_checks(name, device)]:
        try:
            verdict = "ok" if check() else "FAILED: differs from the reference"
        except Exception as error:
            verdict = f"FAILED: {type(error).__name__}: {error}"
        passed &= verdict == "ok"
        click.echo(f"  {title:56} {verdict}")
    if passed:
        click.echo(f"  {'orders of 100x20 a second, from host memory':56} {measuring.throughput(name, device):,.0f}")
    if passed and name == "cuda":
        _compare_with_cores(device)
    return passed


def _compare_with_cores(device: int | None) -> None:
    from gpuflow.backends import measuring

    cores = backends.usable_cores()
    click.echo(f"\nThe fewest orders from the host for which this GPU beats {cores} core{'s' * (cores > 1)}:\n")
    sizes = [
        [
            each.title,
            f"{each.measured:,}" if each.measured else f"none up to {each.most_tried:,}",
            f"{each.built_in:,}" if each.built_in else "none",
        ]
        for each in measuring.break_evens(device, cores)
    ]
    _print_markdown(["work", "measured", "built in"], sizes)
    click.echo("\nIterations a second of one chain of iterated greedy, for makespan:\n")
    speeds = [
        [each.title, f"{each.on_gpu:,.0f}", f"{each.on_core:,.0f}", f"{each.chains:,}"]
        for each in measuring.chain_speeds(device)
    ]
    _print_markdown(["size", "on the GPU", "on a core", "chains on the GPU"], speeds)


def _print_markdown(columns: list[str], rows: list[list[str]]) -> None:
    """It reads well both in a terminal and pasted into a bug report."""
    widths = [max(map(len, cells)) for cells in zip(columns, *rows)]
    for row in (columns, ["-" * width for width in widths], *rows):
        click.echo("| " + " | ".join(cell.ljust(width) for cell, width in zip(row, widths)) + " |")
