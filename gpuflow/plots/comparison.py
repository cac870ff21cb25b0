"""Charts that set algorithms side by side. They are drawn for a journal's column."""

import textwrap
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from gpuflow.model.arrays import Array
from gpuflow.plots.canvas import add_legend, label, series_style

ROW_INCHES = 0.16  # of a line of a label on an axis
NAME_CHARACTERS = 26  # in such a line
MARKER_GAP = 0.16  # along a curve, as a share of the axes' diagonal
LOGARITHMIC_FROM = 15  # the ratio of a chart's greatest deviation to its least, or to 1 %


class Interval(NamedTuple):
    mean: float
    half_width: float


def draw_convergence(curves: Mapping[str, tuple[Array, Array]], effort: str, measure: str, figure: Any) -> None:
    """Each curve is its efforts and its deviations."""
    figure.set_size((10, 4.4), 2.3)
    axes = figure.subplots()
    deviations = np.concatenate([values for _, values in curves.values()])
    if deviations.max() > LOGARITHMIC_FROM * max(1, deviations.min()):  # else the first order flattens all the rest
        axes.set_yscale("symlog", linthresh=1, linscale=1.5, subs=[2, 5])
        axes.yaxis.set_major_formatter("{x:g}")
        axes.yaxis.set_minor_formatter("{x:g}")
    lines = [axes.plot(*curve, **_line_style(at))[0] for at, curve in enumerate(curves.values())]
    axes.set(xscale="log", ylabel=measure)
    if falls := [efforts[(values != values[0]).argmax()] for efforts, values in curves.values() if np.ptp(values)]:
        axes.set_xlim(left=max(min(falls) / 2, axes.get_xlim()[0]))  # until then all have the given order
    _logarithmic_effort(axes, effort)
    add_legend(figure, lines, list(curves))


def draw_time_to_target(efforts: Mapping[str, Array], effort: str, most: float, figure: Any) -> None:
    """Each algorithm has its runs' efforts, infinite for those that never reached it. `most` ends the axis."""
    figure.set_size((10, 4.4), 2.3)
    axes = figure.subplots()
    least = min(min(own.min() for own in efforts.values()), most / 2) / 1.2
    marks = np.geomspace(least, most, 400)
    lines = []
    for at, own in enumerate(efforts.values()):
        shares = 100 * np.searchsorted(np.sort(own), marks * (1 + 1e-9), side="right") / len(own)
        lines += axes.plot(marks, shares, **_line_style(at))
    _logarithmic_effort(axes, effort)
    axes.set(ylabel="% of runs at the target", ylim=(-3, 103))
    add_legend(figure, lines, list(efforts))


def draw_boxes(samples: Mapping[str, Array], measure: str, figure: Any) -> None:
    axes = _rows(figure, list(samples), measure)
    axes.boxplot(
        list(samples.values()),
        positions=range(len(samples)),
        manage_ticks=False,
        orientation="horizontal",
        widths=0.6,
        patch_artist=True,
        boxprops={"facecolor": "#cfe0f3"},
        medianprops={"color": "black"},
        flierprops={"markersize": 2, "alpha": 0.4, "rasterized": True},
    )


def draw_means(means: Mapping[str, Interval], measure: str, figure: Any) -> None:
    centres, half_widths = zip(*means.values())
    axes = _rows(figure, list(means), measure)
    axes.errorbar(centres, range(len(means)), xerr=half_widths, fmt="o", color="black", capsize=2.5)


def draw_main_effects(effects: Mapping[str, Mapping[str, Interval]], measure: str, figure: Any) -> None:
    """A panel for each factor, with a row for each of its levels."""
    names = [_wrapped(list(levels)) for levels in effects.values()]
    heights = [0.1 + len(own) * _row_inches(own) for own in names]
    height = 0.45 + sum(heights) + 0.25 * len(effects)
    figure.set_size((7, 1.4 * height), height)
    panels = figure.subplots(len(effects), sharex=True, squeeze=False, height_ratios=heights)[:, 0]
    for axes, own, (factor, levels) in zip(panels, names, effects.items()):
        centres, half_widths = zip(*levels.values())
        axes.errorbar(centres, range(len(own)), xerr=half_widths, fmt="o", color="black", capsize=2.5)
        _name_rows(axes, own)
        axes.set_title(label(factor), pad=2)
    panels[-1].set_xlabel(measure)


def draw_critical_difference(ranks: Mapping[str, float], critical: float, figure: Any) -> None:
    """After Demšar (2006): a bar joins algorithms whose mean ranks differ by no more than `critical`."""
    import pandas as pd
    from scikit_posthocs import critical_difference_diagram

    names = dict(zip(ranks, _wrapped(list(ranks))))
    height = 1.0 + 1.3 * len(ranks) * _row_inches(list(names.values()))
    figure.set_size((8, 1.4 * height), height)
    values = np.array(list(ranks.values()))
    are_alike = np.abs(values[:, None] - values) <= critical
    drawn = critical_difference_diagram(
        dict(ranks),
        pd.DataFrame(are_alike.astype(float), list(ranks), list(ranks)),
        ax=(axes := figure.subplots()),
        left_only=True,
        label_fmt_left="{label}",
        color_palette=["black"] * len(ranks),
        elbow_props={"linewidth": 0.6},
        marker_props={"s": 8},
        text_h_margin=0.04 * len(ranks),
    )
    for text in drawn["labels"]:
        text.set_text(f"{names[text.get_text()]} ({ranks[text.get_text()]:.2f})")
    axes.spines["top"].set_visible(True)
    axes.set_xticks(range(1, len(ranks) + 1))
    axes.set_ylim(top=2.6)
    axes.plot([1, 1 + critical], [1.6, 1.6], color="black", marker="|", markersize=5)
    axes.text(1, 1.85, f"CD = {critical:.2f}")


def draw_progress(panels: Mapping[str, Mapping[str, tuple[Array, Array]]], measure: str, figure: Any) -> None:
    """A panel for each instance. Each algorithm has iterations and values; one without iterations is level."""
    columns = min(len(panels), 2 if figure.in_column else 4)
    rows = -(-len(panels) // columns)
    figure.set_size((max(3 * columns, 6), 2.4 * rows + 0.3), 1.15 * rows + 0.5)
    names = list(dict.fromkeys(name for curves in panels.values() for name in curves))
    lines = {}
    for at, (title, curves) in enumerate(panels.items()):
        axes = figure.add_subplot(rows, columns, at + 1)
        for name, (iterations, values) in curves.items():
            style = _line_style(names.index(name), 2 * MARKER_GAP)
            if iterations.any():
                lines[name] = axes.plot(iterations, values, **style)[0]
            else:
                lines[name] = axes.axhline(values[-1], **style | {"marker": "", "markevery": None})
        _logarithmic_effort(axes, "iteration" if at >= len(panels) - columns else "")
        axes.set(xlim=(1, None), ylabel=measure if at % columns == 0 else "", title=label(title, 28))
    add_legend(figure, list(lines.values()), list(lines))


def _line_style(index: int, gap: float = MARKER_GAP) -> dict[str, Any]:
    return series_style(index) | {"markevery": (gap * (0.15 + 0.38 * index % 1), gap)}


def _logarithmic_effort(axes: Any, effort: str) -> None:
    axes.set(xscale="log", xlabel=effort)
    axes.xaxis.set_major_formatter(_short_number)
    low, high = axes.get_xlim()
    axes.xaxis.set_minor_formatter(lambda x, _: _short_number(x) if high < 60 * low and f"{x:e}"[0] in "25" else "")
    axes.grid()


def _short_number(number: float, _: Any = None) -> str:
    size, letter = next(
        ((size, letter) for size, letter in ((1e9, "G"), (1e6, "M"), (1e3, "k")) if number >= size), (1, "")
    )
    return np.format_float_positional(number / size, 6, trim="-") + letter


def _wrapped(names: Sequence[str]) -> list[str]:
    return [textwrap.fill(label(name, 3 * NAME_CHARACTERS), NAME_CHARACTERS, break_on_hyphens=False) for name in names]


def _row_inches(names: Sequence[str]) -> float:
    return ROW_INCHES + 0.11 * max(name.count("\n") for name in names)


def _rows(figure: Any, names: Sequence[str], measure: str) -> Any:
    """Axes with a row for each name."""
    names = _wrapped(names)
    height = 0.6 + len(names) * 1.15 * _row_inches(names)
    figure.set_size((10, 1.6 * height), height)
    axes = figure.subplots()
    _name_rows(axes, names)
    axes.set_xlabel(measure)
    return axes


def _name_rows(axes: Any, names: Sequence[str]) -> None:
    axes.set_yticks(range(len(names)), names)
    axes.set_ylim(len(names) - 0.4, -0.6)
    axes.grid(axis="x")
