"""The Gantt chart of a schedule."""

import textwrap
from functools import partial
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np

from gpuflow.evaluation.plans import value_of
from gpuflow.formats.clock import Clock, Holidays, Moment, checked_unit
from gpuflow.formats.machine_sheet import machine_title, stage_titles
from gpuflow.formats.output import printable
from gpuflow.model.arrays import Array
from gpuflow.model.instance import family_names, job_names
from gpuflow.model.objectives import Objective, describe, is_list
from gpuflow.model.own.shop import own_shop
from gpuflow.model.schedule import Schedule
from gpuflow.model.shops import kind_of
from gpuflow.plots.canvas import Destination, chart, label
from gpuflow.plots.time_axis import TimeAxis

if TYPE_CHECKING:
    from matplotlib.figure import Figure

WIDTH = 13.0  # inches
CHARACTER = 0.068  # inches, of a label on a bar
TITLE_CHARACTERS, COLUMN_TITLE_CHARACTERS = 105, 42  # in a line
MOST_VECTOR_BARS = 12_000  # beyond this an SVG embeds its bars as a picture
MOST_NAMED = 40  # jobs in a legend or on an axis, or machines
RED, DARK = "#b3261e", "#1d2733"


def plot_gantt(
    plan: Schedule,
    path: Destination = None,
    *,
    objective: Objective = "makespan",
    start: Moment | None = None,
    unit: str | None = None,
    hours: str | None = None,
    holidays: Holidays = None,
    format: str | None = None,
) -> "Figure":
    """A Matplotlib figure with a row for each machine. Blocked time is hatched, setups are dark, and closed time
    is a narrow grey band.

    With due dates, a row for each job shows those and its lateness. Jobs of one family have one colour.

    Args:
        plan: From `schedule`.
        path: Where to save it, if anywhere: a name that ends in .png, .svg or .pdf, or a file object.
        objective: The title gives its value.
        start: The moment of time 0, for calendar times. `Reading.calendar` has this and the next three.
        unit: That of the times, such as `"min"`. `start` needs it.
        hours: As for `read`. The plan's times are then working time.
        holidays: Likewise.
        format: For a file object: `"png"`, `"svg"` or `"pdf"`. By default that of its name, or else PNG.
    """
    clock = Clock.of(start, unit, hours, holidays)
    return chart(partial(draw_gantt, plan, objective, clock, checked_unit(unit)), path, format)


def draw_gantt(plan: Schedule, objective: Objective, clock: Clock | None, unit: str | None, figure: Any) -> None:
    from matplotlib import colormaps
    from matplotlib.patches import Patch

    instance, lateness = plan.instance, plan.lateness
    jobs, (rows, machines) = instance.n_jobs, _rows_of(plan)
    names = [label(name, 24) for name in job_names(instance)]
    palette = 0.3 + 0.7 * colormaps["tab20"](np.r_[0:14:2, 16, 18, 1:14:2, 17, 19])  # without its greys
    families = family_names(instance)
    by_family = instance.families is not None and len(families) < jobs
    groups = instance.families if instance.families is not None and by_family else np.argsort(plan.order)
    colours = palette[groups % len(palette)]
    coloured = [(names[job], colours[job]) for job in plan.order if instance.job_labels and lateness is None]
    coloured = coloured if jobs <= MOST_NAMED else []
    if by_family:
        coloured = [
            (label(name, 24), colour) for name, colour in zip(families, palette) if len(families) <= len(palette)
        ]
    legend_columns = 3 if figure.in_column else 6
    legend_rows = -(-len(coloured) // legend_columns)
    heights = [min(0.6 + 0.38 * len(machines), 12.9)] + (
        [] if lateness is None else [0.3 + 0.19 * min(jobs, MOST_NAMED)]
    )
    figure.set_size((WIDTH, 1.1 + sum(heights) + 0.22 * legend_rows), 0.8 + 0.55 * sum(heights) + 0.14 * legend_rows)
    panels = figure.subplots(len(heights), sharex=True, squeeze=False, height_ratios=heights)[:, 0]

    end = _last_shown(plan)
    axis = TimeAxis(clock, unit, end)
    keys = _draw_machines(panels[0], axis, plan, names, colours, rows)
    _name_rows(panels[0], machines)
    if lateness is not None:
        keys += _draw_due_dates(panels[1], axis, plan, lateness, names, colours)
    keys += axis.draw(panels)
    keys += [Patch(facecolor=colour, label=name) for name, colour in coloured]
    if keys:
        style = {"loc": "outside lower left", "ncols": legend_columns, "fontsize": _small(figure), "handlelength": 2}
        figure.legend(keys, [key.get_label() for key in keys], **style)
    in_working_time = f", in working {clock.unit}" if clock and clock.has_breaks else ""
    # Matplotlib's own wrapping takes whatever stands between two $ for a formula, even where it is told not to.
    width = COLUMN_TITLE_CHARACTERS if figure.in_column else TITLE_CHARACTERS
    panels[0].set_title(textwrap.fill(_title(plan, objective, in_working_time), width, break_on_hyphens=False))


def _small(figure: Any) -> float:
    """The size of the lesser text, in points."""
    return 6.5 if figure.in_column else 8.5


def _last_shown(plan: Schedule) -> float:
    """Due dates may stretch the axis, but not so far as to squeeze the schedule."""
    span, due = plan.makespan or 1, plan.instance.due_dates
    return span if due is None else float(due[due <= 1.3 * span].astype(float).max(initial=span))


def _title(plan: Schedule, objective: Any, in_working_time: str) -> str:
    columns = objective if is_list(objective) else [objective]
    values = value_of(plan, columns).tolist()
    solved = ", ".join(
        f"{printable(describe(column))}{' ' if isinstance(column, str) else ': '}{value:.10g}"
        for column, value in zip(columns, values)
    )
    late = "" if plan.lateness is None else f"; {(plan.lateness > 0).sum()} of {len(plan.order)} jobs late"
    name, shop = label(plan.instance.name or "Schedule", 70), kind_of(plan.instance, plan.shop).name
    return f"{name}: {label(shop, 70)} shop, {solved}{in_working_time}{late}"


def _add_bars(
    axes: Any, axis: TimeAxis, begin: Array, end: Array, rows: Array, height: Any, colours: Any, **style: Any
) -> bool:
    """Those that have a length. Tells whether there are any."""
    from matplotlib.collections import PolyCollection

    drawn = np.nonzero(end > begin)
    xs = np.stack([axis.opening(begin[drawn]), axis.closing(end[drawn])], axis=1)[:, [0, 0, 1, 1]]
    middles, heights = (np.broadcast_to(each, begin.shape)[drawn][:, None] for each in (rows, height))
    ys = middles + np.array([-1, 1, 1, -1]) * heights / 2
    fill, is_picture = colours if isinstance(colours, str) else colours[drawn[0]], len(xs) > MOST_VECTOR_BARS
    axes.add_collection(PolyCollection(list(np.dstack([xs, ys])), facecolor=fill, rasterized=is_picture, **style))
    return bool(len(xs))


def _draw_machines(
    axes: Any, axis: TimeAxis, plan: Schedule, names: list[str], colours: Array, rows: Array
) -> list[Any]:
    """Gives its keys for the legend."""
    from matplotlib.patches import Patch

    keys = []
    jobs = plan.instance.n_jobs
    heights: Any = 0.8
    if (shop := own_shop(plan.shop)) and (name := next(iter(plan.choices), None)):
        heights = 0.8 - 0.5 * (shop.choices[name] - 1 - plan.choices[name]) / max(1, shop.choices[name] - 1)
        keys.append(Patch(label=f"a taller bar has a higher level of {label(name, 24)}", facecolor="none"))
    edges = {"edgecolor": "white", "linewidth": 0.5 * (jobs <= 100)}
    _add_bars(axes, axis, plan.start, plan.completion, rows, heights, colours, **edges)
    hatching: dict[str, Any] = {"edgecolor": RED, "hatch": "//////", "linewidth": 0}
    if _add_bars(axes, axis, plan.completion, plan.departure, rows, 0.8, "#f4f4f4", **hatching):
        keys.append(Patch(label="blocked", facecolor="#f4f4f4", **hatching))
    if _add_bars(axes, axis, *plan.setups, rows, 0.35, "#555555", linewidth=0):
        keys.append(Patch(label="setup", facecolor="#555555"))

    needed = (
        (np.array([len(name) for name in names]) + 0.3) * CHARACTER / (axes.figure.get_figwidth() - 1.2) * axis.length
    )
    may_fit = plan.completion - plan.start >= needed[:, None]
    style = {"ha": "center", "va": "center_baseline", "fontsize": min(7.5, _small(axes.figure)), "in_layout": False}
    for job, machine in np.argwhere(may_fit if rows.max() < MOST_NAMED else []):
        middle, width = axis.longest_piece(plan.start[job, machine], plan.completion[job, machine])
        if width >= needed[job]:
            axes.text(middle, rows[job, machine], names[job], **style)
    return keys


def _rows_of(plan: Schedule) -> tuple[Array, list[tuple[str, int]]]:
    """The row of each operation; and for each row its name, and the stage or factory that it belongs with."""
    instance = plan.instance
    titles = [label(title, 24) for title in stage_titles(instance)]
    counts = np.minimum(1 if instance.parallel_machines is None else instance.parallel_machines, instance.n_jobs)
    counts = np.maximum(counts, plan.machine.max(axis=0) + 1)
    named = []
    for factory, stage in product(range(min(instance.factories, instance.n_jobs)), range(len(titles))):
        for machine in range(counts[stage]):
            speed = instance.speeds[stage][machine] if instance.speeds else 1
            name = machine_title(instance, titles[stage], stage, machine, factory) + f" (×{speed:g})" * (speed != 1)
            named.append((name, stage if counts.max() > 1 else factory))
    return plan.factory[:, None] * len(titles) + counts.cumsum() - counts + plan.machine.clip(0), named


def _name_rows(axes: Any, rows: list[tuple[str, int]]) -> None:
    names, groups = zip(*rows)
    ticks = range(0, len(rows), -(-len(rows) // MOST_NAMED))
    axes.set_yticks(ticks, names[:: ticks.step])
    axes.set_ylim(len(rows) - 0.45, -0.55)
    for row in np.flatnonzero(np.diff(groups)):
        axes.axhline(row + 0.5, color=DARK, linewidth=0.5)


def _draw_due_dates(
    axes: Any, axis: TimeAxis, plan: Schedule, lateness: Array, names: list[str], colours: Array
) -> list[Any]:
    """A row for each job, in running order. Gives its keys for the legend."""
    from matplotlib.patches import Patch

    jobs, rows, finish = len(names), np.argsort(plan.order), plan.completion[:, -1]
    due, end, keys = np.asarray(plan.instance.due_dates), _last_shown(plan), []
    size = 6 if jobs <= MOST_NAMED else 3
    _add_bars(axes, axis, plan.first_start, finish, rows, 0.75, colours, linewidth=0)
    if _add_bars(
        axes, axis, np.where(lateness > 0, due, finish), finish, rows, 0.3 if jobs <= 100 else 1, RED, linewidth=0
    ):
        keys.append(Patch(label="late", facecolor=RED))
    for marker, name, shown in (("D", "due date", due <= end), (">", "due later", due > end)):
        if shown.any():
            style = {"color": DARK, "markersize": size, "clip_on": False, "rasterized": jobs > MOST_VECTOR_BARS}
            places = axis.closing(due[shown].clip(0, end))
            keys += axes.plot(places, rows[shown], marker, label=name, markeredgewidth=0, **style)
    if jobs <= MOST_NAMED:
        axes.set_yticks(range(jobs), [names[job] for job in plan.order], fontsize=_small(axes.figure))
        for tick, job in zip(axes.get_yticklabels(), plan.order):
            tick.set(color=RED if lateness[job] > 0 else DARK, fontweight="bold" if lateness[job] > 0 else "normal")
    else:
        axes.set(yticks=[], ylabel="jobs, in running order")
    axes.set_ylim(jobs - 0.4, -0.6)
    return keys
