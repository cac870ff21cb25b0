"""`gpuflow compile`."""

import time
from typing import Any

import click

from gpuflow.cli import options
from gpuflow.cli.interrupts import quitting_on_interrupt
from gpuflow.formats.terminal import duration, notice
from gpuflow.model.errors import InputError
from gpuflow.runtime.threads import usable_cores


@click.command("compile")
@click.argument("instances", nargs=-1, metavar="[INSTANCE]...")
@click.option("--workers", type=click.IntRange(1), metavar="N", help="Processes.  [default: one for each core]")
@options.reading
def compile_command(instances: tuple[str, ...], workers: int | None, **reading_options: Any) -> None:
    """Compile the usual CPU kernels now, so that no later run waits for them.

    Given instances, it compiles those that the solver needs for them instead, in each shop. Set NUMBA_CACHE_DIR
    to choose where they are kept.
    """
    with quitting_on_interrupt():
        from gpuflow.experiments import rehearsal
        from gpuflow.simd import cache

    began, folder = time.perf_counter(), cache.writable_folder()
    if folder is None:
        tried = " nor ".join(map(str, cache.folders()))
        raise InputError(f"neither {tried} can be written to; set NUMBA_CACHE_DIR to a folder that can")
    readings = [options.read_instance(source, **reading_options) for source in instances]
    planned = [rehearsal.of_instance(reading.instance) for reading in readings] or rehearsal.usual()
    notice(f"Compiling into {folder}")
    for done, title in enumerate(rehearsal.perform(planned, workers or usable_cores()), 1):
        notice(f"{done} of {len(planned)}  {title}")
    notice(f"Ready after {duration(time.perf_counter() - began)}")
