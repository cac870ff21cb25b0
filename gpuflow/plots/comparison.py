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


def draw_progress(panels: Mapping[str, Mapping[str, Array]], measure: str, figure: Any) -> None:
    """A panel for each instance. Each algorithm has rows of iterations and values; one without iterations is level."""
    columns = min(len(panels), 4)
    rows, lines = -(-len(panels) // columns), {}
    figure.set_size_inches(max(3 * columns, 6), 2.4 * rows + 0.7)
    names = list(dict.fromkeys(name for curves in panels.values() for name in curves))
    for at, (title, curves) in enumerate(panels.items()):
        axes = figure.add_subplot(rows, columns, at + 1)
        for name, (iterations, values) in curves.items():
            index = names.index(name)
            style = {"color": f"C{index % 10}", "linewidth": 1.2, "linestyle": ("-", "--")[index // 10 % 2]}
            is_level = not iterations.any()
            lines[name] = axes.axhline(values[-1], **style) if is_level else axes.plot(iterations, values, **style)[0]
        axes.set(xscale="log", xlim=(1, None), ylabel=measure if at % columns == 0 else "")
        axes.set_xlabel("iteration" if at >= len(panels) - columns else "")
        axes.set_title(label(title, 28), fontsize=10)
        axes.xaxis.set_major_formatter("{x:g}")
        axes.xaxis.set_minor_formatter("")
        axes.grid()
    figure.legend(lines.values(), [label(name, 40) for name in lines], loc="outside lower left", ncols=columns + 1)
