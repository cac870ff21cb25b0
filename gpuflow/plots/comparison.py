"""Charts that set algorithms side by side."""

from collections.abc import Mapping
from typing import Any

from gpuflow.model.arrays import Array
from gpuflow.plots.canvas import label


def draw_convergence(fractions: Array, curves: Mapping[str, Array], measure: str, figure: Any) -> None:
    figure.set_size_inches(10, 4.4)
    axes = figure.subplots()
    axes.set_yscale("symlog", linthresh=1, linscale=1.5, subs=[2, 5])  # else the first order flattens all the rest
    lines = [
        axes.plot(100 * fractions, curve, linestyle=("-", "--")[at // 10 % 2])[0]
        for at, curve in enumerate(curves.values())
    ]
    axes.set(xscale="log", xlabel="% of the run's time", ylabel=measure)
    axes.yaxis.set_major_formatter("{x:g}")
    axes.yaxis.set_minor_formatter("{x:g}")
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_formatter("")
    axes.grid()
    figure.legend(lines, [label(name, 50) for name in curves], loc="outside right upper")


def draw_boxes(samples: Mapping[str, Array], measure: str, figure: Any) -> None:
    figure.set_size_inches(10, 1.2 + 0.32 * len(samples))
    axes = figure.subplots()
    axes.boxplot(
        list(samples.values()),
        tick_labels=[label(name, 50) for name in samples],
        orientation="horizontal",
        widths=0.6,
        patch_artist=True,
        boxprops={"facecolor": "#cfe0f3"},
        medianprops={"color": "#12395f"},
        flierprops={"markersize": 3, "alpha": 0.4, "rasterized": True},
    )
    axes.invert_yaxis()
    axes.set_xlabel(measure)
    axes.grid(axis="x")
