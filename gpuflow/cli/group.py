"""The commands, under one name."""

import click

from gpuflow._version import __version__
from gpuflow.cli import campaigns, compiling, doctor, files, inspecting, listing, maps, solving


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(__version__, prog_name="gpuflow")
def commands() -> None:
    """Flow shop scheduling on CUDA and vector CPU kernels. Jobs count from 1 here.

    Try: gpuflow solve ta051
    """


for command in (
    solving.solve,
    solving.evaluate,
    inspecting.inspect,
    files.convert,
    files.generate,
    campaigns.run,
    campaigns.report,
    maps.map_command,
    listing.list_command,
    compiling.compile_command,
    doctor.doctor,
):
    commands.add_command(command)
