"""`gpuflow map`."""

from pathlib import Path

import click

from gpuflow.cli import options
from gpuflow.cli.display import announcing_compilation, print_table
from gpuflow.cli.paths import check_paths
from gpuflow.formats.output import printable
from gpuflow.formats.terminal import notice


@click.command("map")
@click.argument("maps", nargs=-1, required=True, metavar="MAP...")
@click.option("--chart", type=options.FILE, metavar="FILE", help="Save orbits and histograms as .png, .svg or .pdf.")
@click.option("--x0", type=float, metavar="X", help="The start of the orbits in the chart.")
def map_command(maps: tuple[str, ...], chart: Path | None, x0: float | None) -> None:
    """Show each MAP's constants, span and Lyapunov exponent.

    A MAP is a built-in name or your module:function, perhaps with constants, as in "logistic(r=3.9)".
    """
    from gpuflow.chaos.dynamics import lyapunov_exponent
    from gpuflow.chaos.sources import map_of
    from gpuflow.plots.orbits import plot_map

    check_paths()
    rows = []
    with announcing_compilation():
        for text in map(options.typed_map, maps):
            if chaotic := map_of(text):
                constants = ", ".join(f"{name}={value}" for name, value in chaotic.constants.items())
                span = "{:g} to {:g}".format(*chaotic.span)
                rows.append([chaotic.name, printable(constants), span, f"{lyapunov_exponent(chaotic):z.3f}"])
        print_table(["map", "constants", "span", "Lyapunov exponent"], rows, [True, True, True, False])
        if chart:
            plot_map(maps, chart, x0=x0)
            notice(f"Wrote {chart}")
