"""`gpuflow convert` and `gpuflow generate`."""

from pathlib import Path
from typing import Any

import click

from gpuflow.cli import options
from gpuflow.cli.paths import check_paths
from gpuflow.formats import generator
from gpuflow.formats.saving import save
from gpuflow.formats.terminal import notice


@click.command()
@click.argument("instance")
@click.argument("destination", type=options.FILE)
@options.reading
def convert(instance: str, destination: Path, **reading_options: Any) -> None:
    """Save INSTANCE as .json, .yaml, .csv, .xlsx or .txt."""
    check_paths()
    reading = options.read_instance(instance, **reading_options)
    save(reading.instance, destination)
    notice(f"Read {reading.instance.name}: {reading}")
    notice(f"Wrote {destination}")


@click.command()
@click.argument("jobs", type=int)
@click.argument("machines", type=int)
@click.argument("destination", type=options.FILE)
@click.option("--seed", default=1, metavar="N", show_default=True)
@click.option("--tardiness-factor", type=float, metavar="T", help="How tight due dates are, from 0 to 1.")
@click.option("--due-date-range", type=float, metavar="R", help="How far they spread, from 0 to 2.")
@click.option("--max-weight", default=1, metavar="W", help="Draw weights from 1 to this.")
@click.option("--max-setup", default=0, metavar="S", help="Draw setups between the jobs from 1 to this.")
def generate(jobs: int, machines: int, destination: Path, **settings: Any) -> None:
    """Make an instance with Taillard's generator."""
    check_paths()
    save(generator.generate(jobs, machines, **settings), destination)
    notice(f"Wrote {destination}")
