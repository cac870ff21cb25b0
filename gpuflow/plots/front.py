"""A Pareto front in two or three objectives."""

import os
from collections.abc import Mapping, Sequence
from functools import partial
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gpuflow.decision.front import Front
from gpuflow.model.arrays import Array
from gpuflow.model.errors import InputError
from gpuflow.plots.canvas import label, save_chart


def plot_front(front: Front, path: str | os.PathLike[str], chosen: ArrayLike | None = None) -> None:
    """Save a .png or .svg of the front. Three objectives give three views.

    Args:
        front: From a `Result`.
        path: Its suffix picks the format.
        chosen: The values of a point to mark with a star.
    """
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


def draw_parallel(values: Array, objectives: Sequence[str], chosen: Array, figure: Any) -> None:
    """For many objectives: a line for each point, across an axis for each objective."""
    figure.set_size_inches(10, 4.6)
    axes, least, spans = figure.subplots(), values.min(axis=0), np.ptp(values, axis=0)
    scale = np.where(spans > 0, spans, 1)
    axes.plot(((values - least) / scale).T, color="C0", alpha=0.35, linewidth=0.8, rasterized=len(values) > 300)
    (choice,) = axes.plot((chosen - least) / scale, color="#b3261e", linewidth=2.2)
    ranges = [f"{label(name, 26)}\n{low:.6g} to {low + span:.6g}" for name, low, span in zip(objectives, least, spans)]
    axes.set_xticks(range(len(objectives)), ranges)
    axes.set_yticks([0, 1], ["best", "worst"])
    axes.grid(axis="x")
    figure.legend([choice], ["TOPSIS choice"], loc="outside lower left")
