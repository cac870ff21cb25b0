"""The Gantt chart of a schedule."""

import os
from functools import partial
from typing import Any

import numpy as np

from gpuflow.model.arrays import Array
from gpuflow.model.instance import job_names, machine_names
from gpuflow.model.schedule import Schedule
from gpuflow.plots.canvas import label, save_chart

WIDTH = 13.0  # inches
CHARACTER = 0.068  # inches, of a label on a bar
MOST_VECTOR_BARS = 12_000  # beyond this an SVG embeds its bars as a picture
MOST_IN_LEGEND = 40


def plot_gantt(plan: Schedule, path: str | os.PathLike[str]) -> None:
    """Save a .png or .svg with a row for each machine. Blocked time is hatched, and setups are dark."""
    save_chart(partial(draw_gantt, plan), path)


def draw_gantt(plan: Schedule, figure: Any) -> None:
    from matplotlib import colormaps
    from matplotlib.collections import PolyCollection
    from matplotlib.patches import Patch

    instance, order = plan.instance, plan.order
    jobs, machines = instance.processing_times.shape
    names = [label(name, 24) for name in job_names(instance)]
    legend_rows = -(-jobs // 6) if instance.job_labels and jobs <= MOST_IN_LEGEND else 0
    figure.set_size_inches(WIDTH, min(1.7 + 0.38 * machines, 14) + 0.22 * legend_rows)
    axes = figure.subplots()
    palette = 0.3 + 0.7 * colormaps["tab20"](np.r_[0:14:2, 16, 18, 1:14:2, 17, 19])  # without its greys
    colours = palette[np.argsort(order) % len(palette)]

    def bars(begin: Array, end: Array, height: float, **style: Any) -> bool:
        job, machine = np.nonzero(end > begin)
        xs = np.stack([begin[job, machine], end[job, machine]], axis=1)[:, [0, 0, 1, 1]]
        ys = machine[:, None] + np.array([-1, 1, 1, -1]) * height / 2
        style.setdefault("facecolor", colours[job])
        axes.add_collection(PolyCollection(list(np.dstack([xs, ys])), rasterized=len(job) > MOST_VECTOR_BARS, **style))
        return bool(len(job))

    keys = []
    bars(plan.start, plan.completion, 0.8, edgecolor="white", linewidth=0.5 if jobs <= 100 else 0)
    blocked: dict[str, Any] = {"facecolor": "#f4f4f4", "edgecolor": "#b3261e", "hatch": "//////", "linewidth": 0}
    if bars(plan.completion, plan.departure, 0.8, **blocked):
        keys.append(Patch(label="blocked", **blocked))
    if instance.setup_times is not None:
        setups = np.zeros(plan.start.shape)
        setups[order[1:]] = instance.setup_times[:, order[:-1], order[1:]].T
        if bars(plan.start - setups, plan.start, 0.35, facecolor="#555555", linewidth=0):
            keys.append(Patch(label="setup", facecolor="#555555"))

    span = plan.makespan or 1
    room = (plan.completion - plan.start) / span * (WIDTH - 1.2) / CHARACTER
    fitting = room >= np.array([len(name) for name in names])[:, None] + 0.3
    for job, machine in np.argwhere(fitting if machines <= 40 else []):
        middle = (plan.start[job, machine] + plan.completion[job, machine]) / 2
        axes.text(middle, machine, names[job], ha="center", va="center_baseline", fontsize=7.5, in_layout=False)
    if legend_rows:
        keys += [Patch(facecolor=colours[job], label=names[job]) for job in order]
    if keys:
        figure.legend(keys, [key.get_label() for key in keys], loc="outside lower left", ncols=6, fontsize=8.5)
    ticks = range(0, machines, -(-machines // 40))
    axes.set_yticks(ticks, [label(name, 24) for name in machine_names(instance)[:: ticks.step]])
    axes.set(xlim=(0, span * 1.005), ylim=(machines - 0.45, -0.55), xlabel="time")
    axes.set_title(f"{label(instance.name or 'Schedule', 70)}: {plan.shop} shop, makespan {plan.makespan:.12g}")
    axes.grid(axis="x")
