"""The numbers that chaotic maps give."""

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from gpuflow.chaos.sources import Source
from gpuflow.chaos.stream import RandomStream, checked_map
from gpuflow.model.errors import InputError, whole_number
from gpuflow.plots.canvas import Destination, chart, label

if TYPE_CHECKING:
    from matplotlib.figure import Figure

COUNTED_STEPS, BINS = 20_000, 25  # of a histogram
MOST_MAPS = 30  # in a chart


class Portrait(NamedTuple):
    """Of a map, in numbers that JSON can hold."""

    orbit: list[float]
    density: list[float]  # in equal bins from 0 to 1
    exponent: float | None  # Lyapunov's; None for the ordinary generator


def plot_map(
    source: Source | Sequence[Source],
    path: Destination = None,
    *,
    x0: float | None = None,
    steps: int = 200,
    format: str | None = None,
) -> "Figure":
    """A chart of a map's orbit and its histogram, with its Lyapunov exponent. The numbers are those that a run gets.

    Args:
        source: As for `RandomStream`, or a list of those.
        path: As for `plot_gantt`.
        x0: The orbit's start.
        steps: So many are drawn. The histogram counts 20,000.
        format: As for `plot_gantt`.
    """
    sources: list[Any] = list(source) if isinstance(source, list | tuple) else [source]
    if not 1 <= len(sources) <= MOST_MAPS:
        raise InputError(f"a chart takes from 1 to {MOST_MAPS} maps, not {len(sources)}")
    steps = whole_number("steps", steps, 1, COUNTED_STEPS)
    portraits = [(str(checked_map(each) or each), portrait_of(each, x0, steps)) for each in sources]
    return chart(partial(draw_portraits, portraits), path, format)


def portrait_of(source: Source, x0: float | None = None, steps: int = 200) -> Portrait:
    from gpuflow.chaos.dynamics import lyapunov_exponent

    numbers = RandomStream(source, 1, x0=x0).random(COUNTED_STEPS)
    density = np.histogram(numbers, BINS, (0, 1), density=True)[0]
    exponent = lyapunov_exponent(source) if checked_map(source) else None
    return Portrait(numbers[:steps].round(6).tolist(), density.tolist(), exponent)


def draw_portraits(portraits: Sequence[tuple[str, Portrait]], figure: Any) -> None:
    """A row for each map."""
    figure.set_size((10, 0.6 + 1.5 * len(portraits)), 0.4 + 0.72 * len(portraits))
    rows = figure.subplots(len(portraits), 2, squeeze=False, sharex="col", sharey=True, width_ratios=[5, 1])
    for (steps, spread), (name, portrait) in zip(rows, portraits):
        orbit = portrait.orbit
        steps.plot(range(1, len(orbit) + 1), orbit, linewidth=0.4, marker=".", markersize=1.5, color="#12395f")
        steps.set(xlim=(0, len(orbit)), yticks=[0, 0.5, 1])
        exponent = "" if portrait.exponent is None else f", λ = {portrait.exponent:z.2f}"
        steps.set_title(label(name.removeprefix("__main__:"), 44) + exponent, pad=2)
        edges = np.linspace(0, 1, len(portrait.density) + 1)
        spread.stairs(portrait.density, edges, orientation="horizontal", fill=True, color="#7f97b0")
    rows[-1, 0].set_xlabel("step")
    rows[-1, 1].set_xlabel("density")
