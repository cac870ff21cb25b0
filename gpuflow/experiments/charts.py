"""The charts of every report."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from gpuflow.decision.topsis import topsis
from gpuflow.evaluation.plans import schedule_with
from gpuflow.experiments.fronts import given_weights, objective_names
from gpuflow.experiments.outcomes import FRACTIONS, Outcomes, choices_from
from gpuflow.plots.canvas import Drawing
from gpuflow.plots.comparison import draw_boxes, draw_convergence
from gpuflow.plots.front import draw_fronts, draw_parallel
from gpuflow.plots.gantt import draw_gantt

MOST_CURVES, MOST_BOXES, MOST_FRONTS = 12, 60, 8  # on the page; the files hold everything


class Chart(NamedTuple):
    title: str
    note: str
    draw: Drawing


def charts(outcomes: Outcomes) -> Iterator[Chart]:
    samples = {}
    for label in outcomes.labels:
        deviations = np.array([run.deviation for each in outcomes.instances for run in each.by_label.get(label, [])])
        if len(known := deviations[~np.isnan(deviations)]):
            samples[label] = known
    ranked = sorted(samples, key=lambda label: samples[label].mean())
    measure = "% below the largest hypervolume" if outcomes.has_fronts else "% above the reference"

    def which(most: int) -> str:
        return f" The best {most} of {len(ranked)} algorithms." if len(ranked) > most else ""

    if ranked:
        boxes = {label: samples[label] for label in ranked[:MOST_BOXES]}
        note = f"Every run, the best mean first.{which(MOST_BOXES)}"
        yield Chart("Spread", note, partial(draw_boxes, boxes, measure))
    curves = {
        label: np.mean(outcomes.curves[label], axis=0) for label in ranked[:MOST_CURVES] if outcomes.curves[label]
    }
    if curves:
        note = f"The best value so far, as a mean over the runs.{which(MOST_CURVES)}"
        yield Chart("Convergence", note, partial(draw_convergence, FRACTIONS, curves, measure))
    if outcomes.has_fronts:
        yield from _fronts(outcomes, ranked[:MOST_FRONTS])
    if not outcomes.has_user_code:  # which a report does not run
        yield _best_schedule(outcomes)


def _fronts(outcomes: Outcomes, labels: list[str]) -> Iterator[Chart]:
    names = objective_names(outcomes)
    for each in outcomes.instances:
        if len(names) == 1 or each.front is None or (name := each.instance.name) not in outcomes.fronts:
            continue
        values = each.front.values
        chosen = values[topsis(values, given_weights(outcomes)).argmax()]
        draw = (
            partial(draw_fronts, {"all runs": values}, names, "", chosen)
            if len(names) <= 3
            else partial(draw_parallel, values, names, chosen)
        )
        yield Chart(f"Joint front of {name}", f"The {len(values):,} points that no run dominates.", draw)
        if len(names) <= 3:
            shown = {label: outcomes.fronts[name][label] for label in labels if label in outcomes.fronts[name]}
            yield Chart(f"Fronts of {name}", "Each algorithm's best run.", partial(draw_fronts, shown, names, "", None))


def _best_schedule(outcomes: Outcomes) -> Chart:
    candidates = ((each, run) for each in outcomes.instances for run in each.runs)
    each, run = min(candidates, key=lambda pair: np.inf if np.isnan(pair[1].deviation) else pair[1].deviation)
    choices = choices_from(run.choices, each.instance) if run.choices else None
    plan = schedule_with(each.instance, np.frombuffer(run.order, "<i4"), outcomes.description["shop"], choices)
    note = f"The run that did best against its reference: {run.label} on {each.instance.name}, seed {run.seed}."
    return Chart("Best schedule", note, partial(draw_gantt, plan, outcomes.description["objective"], None, None))
