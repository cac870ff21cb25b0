"""A Pareto front in two or three objectives."""

from collections.abc import Mapping, Sequence
from functools import partial
from itertools import combinations
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from gpuflow.decision.front import Front
from gpuflow.model.arrays import Array
from gpuflow.model.errors import InputError
from gpuflow.plots.canvas import COLOURS, MARKERS, Destination, add_legend, chart, label

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot_front(
    front: Front, path: Destination = None, chosen: ArrayLike | None = None, *, format: str | None = None
) -> "Figure":
    """A chart of the front, as a Matplotlib figure. Three objectives give three views.

    Args:
        front: From a `Result`.
        path: As for `plot_gantt`.
        chosen: The values of a point to mark with a star.
        format: As for `plot_gantt`.
    """
    check_plottable(len(front.objectives))
    title = f"Pareto front, {len(front)} points"
    return chart(partial(draw_fronts, {"front": front.values}, front.objectives, title, chosen), path, format)


def check_plottable(objectives: int) -> None:
    if objectives not in (2, 3):
        raise InputError(f"a front can be plotted in two or three objectives, not {objectives}")


def draw_fronts(fronts: Mapping[str, Array], objectives: Sequence[str], title: str, chosen: Any, figure: Any) -> None:
    views = list(combinations(range(len(objectives)), 2))
    figure.set_size((7 if len(views) == 1 else 13, 4.3), 2.4 if len(views) == 1 else 5.7)
    panels = figure.subplots(*(len(views), 1)[:: 1 if figure.in_column else -1], squeeze=False).ravel()
    area = 0.5 if figure.in_column else 1
    for axes, (x, y) in zip(panels, views):
        marks = []
        for at, values in enumerate(fronts.values()):
            colour = COLOURS[(at + 1) % len(COLOURS)]
            style = {"marker": MARKERS[at], "edgecolor": colour, "facecolor": "none" if at % 2 else colour}
            size = area * (22 if len(values) < 300 else 6)
            marks.append(axes.scatter(values[:, x], values[:, y], s=size, alpha=0.75, linewidth=0.6, **style))
        if chosen is not None:
            marks.append(
                axes.scatter(chosen[x], chosen[y], s=area * 220, marker="*", color="#b3261e", edgecolor="white")
            )
        axes.set(xlabel=label(objectives[x], 60), ylabel=label(objectives[y], 60))
        axes.grid()
    add_legend(figure, marks, [*fronts, "TOPSIS choice"][: len(marks)])
    if title:
        figure.suptitle(label(title, 90), x=0.01, ha="left")


def draw_parallel(values: Array, objectives: Sequence[str], chosen: Array, figure: Any) -> None:
    """For many objectives: a line for each point, across an axis for each objective."""
    figure.set_size((10, 0.6 + 0.8 * len(objectives)), 0.4 + 0.45 * len(objectives))
    axes = figure.subplots()
    least = values.min(axis=0)
    spans = np.ptp(values, axis=0)
    scale = np.where(spans > 0, spans, 1)
    rows = range(len(objectives))
    axes.plot(((values - least) / scale).T, rows, color="C0", alpha=0.3, linewidth=0.6, rasterized=len(values) > 300)
    choice = axes.plot((chosen - least) / scale, rows, color="black", linewidth=2)
    ranges = [f"{label(name, 26)}\n{low:.6g} to {low + span:.6g}" for name, low, span in zip(objectives, least, spans)]
    axes.set_yticks(rows, ranges)
    axes.set_xticks([0, 1], ["best", "worst"])
    axes.invert_yaxis()
    axes.grid(axis="y")
    add_legend(figure, choice, ["TOPSIS choice"])
