"""A Pareto front in two or three objectives."""

import os
from collections.abc import Mapping, Sequence
from functools import partial
from itertools import combinations
from typing import Any

from numpy.typing import ArrayLike

from gpuflow.decision.front import Front
from gpuflow.model.arrays import Array
from gpuflow.model.errors import InputError
from gpuflow.plots.canvas import label, save_chart


def plot_front(front: Front, path: str | os.PathLike[str], chosen: ArrayLike | None = None) -> None:
    """Save a .png or .svg of the front, with a star on the `chosen` values. Three objectives give three views."""
    check_plottable(len(front.objectives))
    title = f"Pareto front, {len(front)} points"
    save_chart(partial(draw_fronts, {"front": front.values}, front.objectives, title, chosen), path)


def check_plottable(objectives: int) -> None:
    if objectives not in (2, 3):
        raise InputError(f"a front can be plotted in two or three objectives, not {objectives}")


def draw_fronts(fronts: Mapping[str, Array], objectives: Sequence[str], title: str, chosen: Any, figure: Any) -> None:
    views = list(combinations(range(len(objectives)), 2))
    figure.set_size_inches(7 if len(views) == 1 else 13, 4.6)
    for axes, (x, y) in zip(figure.subplots(1, len(views), squeeze=False)[0], views):
        marks = [
            axes.scatter(
                values[:, x],
                values[:, y],
                s=22 if len(values) < 300 else 6,
                alpha=0.75,
                marker="osD^v<>P"[at % 8],
                linewidth=0,
            )
            for at, values in enumerate(fronts.values())
        ]
        if chosen is not None:
            marks.append(axes.scatter(chosen[x], chosen[y], s=220, marker="*", color="#b3261e", edgecolor="white"))
        axes.set(xlabel=label(objectives[x], 60), ylabel=label(objectives[y], 60))
        axes.grid()
    names = [*map(label, fronts), "TOPSIS choice"][: len(marks)]
    figure.legend(marks, names, loc="outside lower left", ncols=4)
    figure.suptitle(label(title, 90), x=0.01, ha="left")
