"""The charts of every report."""

from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from gpuflow.chaos.maps import MAPS
from gpuflow.decision.topsis import topsis
from gpuflow.evaluation.plans import schedule_with
from gpuflow.experiments.designs import grids_of
from gpuflow.experiments.fronts import given_weights, objective_names
from gpuflow.experiments.outcomes import EFFORTS, FRACTIONS, InstanceOutcomes, Outcomes, choices_from
from gpuflow.experiments.statistics import Sample, critical_difference
from gpuflow.experiments.tables import file_name
from gpuflow.model.arrays import Array
from gpuflow.plots import comparison
from gpuflow.plots.canvas import Drawing
from gpuflow.plots.front import draw_fronts, draw_parallel
from gpuflow.plots.gantt import draw_gantt
from gpuflow.plots.orbits import MOST_MAPS, Portrait, draw_portraits, portrait_of
from gpuflow.simd.compilation import interpreting

# Algorithms in a chart; the tables hold everything.
MOST_CURVES, MOST_RANKED, MOST_ROWS, MOST_FRONTS = 8, 12, 40, 8
MOST_SIZES = 48  # with a chart each
DECADES = 4  # of effort, before the end of the longest run


class Chart(NamedTuple):
    name: str  # of its file
    title: str
    note: str
    draw: Drawing
    is_wide: bool = False  # on the page


def charts(outcomes: Outcomes, sample: Sample | None) -> Iterator[Chart]:
    samples = {}
    for label in outcomes.labels:
        deviations = np.array([run.deviation for each in outcomes.instances for run in each.by_label.get(label, [])])
        if len(known := deviations[~np.isnan(deviations)]):
            samples[label] = known
    ranked = sorted(samples, key=lambda label: samples[label].mean())
    if ranked:
        boxes = {label: samples[label] for label in ranked[:MOST_ROWS]}
        note = f"Every run's deviation from {outcomes.reference_text}, the best mean first.{_of(MOST_ROWS, ranked)}"
        yield Chart("spread", "Spread", note, partial(comparison.draw_boxes, boxes, outcomes.measure))
    if sample:
        yield from _of_tests(outcomes, sample)
    if outcomes.has_fronts:
        yield from _fronts(outcomes, ranked[:MOST_FRONTS])
    elif ranked:
        yield from _convergence(outcomes, ranked)
        yield from _time_to_target(outcomes, ranked)
    yield from _maps(outcomes)
    if not outcomes.has_user_code:  # which a report does not run
        yield _best_schedule(outcomes)


def _of(most: int, labels: list[str]) -> str:
    return f" The best {most} of {len(labels)} algorithms." if len(labels) > most else ""


def _of_tests(outcomes: Outcomes, sample: Sample) -> Iterator[Chart]:
    means = sample.means()
    note = (
        f"Mean deviation from {outcomes.reference_text}, on {sample.text}, with 95 % intervals by Tukey's test: two "
        f"algorithms differ if theirs do not meet.{_of(MOST_ROWS, sample.labels)}"
    )
    shown = dict(list(means.items())[:MOST_ROWS])
    yield Chart("means", "Means", note, partial(comparison.draw_means, shown, outcomes.measure))
    ranks = sample.ranks()
    note = (
        f"Mean ranks on {sample.text}; 1 is the best. A bar joins algorithms that do not differ at 5 % by Nemenyi's "
        f"test, which needs the critical difference CD.{_of(MOST_RANKED, sample.labels)}"
    )
    best = dict(list(ranks.items())[:MOST_RANKED])
    draw = partial(comparison.draw_critical_difference, best, critical_difference(*sample.blocks.shape))
    yield Chart("critical_difference", "Critical difference", note, draw)
    for number, grid in enumerate(grids_of(outcomes, sample.cube), 1):
        note = f"Each level's mean deviation from {outcomes.reference_text}, with 95 % intervals by Tukey's test."
        draw = partial(comparison.draw_main_effects, grid.main_effects(), outcomes.measure)
        yield Chart(f"main_effects_{number}_{file_name(grid.name)}", f"Main effects in {grid.name}", note, draw)


def _convergence(outcomes: Outcomes, ranked: list[str]) -> Iterator[Chart]:
    """The same algorithms have the same lines in all of them."""
    labels = [label for label in outcomes.labels if label in ranked[:MOST_CURVES]]
    note = f"The best value so far, in % from {outcomes.reference_text}, as a mean over the runs."
    note += _of(MOST_CURVES, ranked)
    usable = [each for each in outcomes.instances if each.reference]
    by_share = {
        label: (100 * FRACTIONS, _mean_curve(outcomes, usable, label, "by_share"))
        for label in labels
        if any(label in each.by_label for each in usable)
    }
    if by_share:
        draw = partial(comparison.draw_convergence, by_share, f"% of the run's {outcomes.effort}", outcomes.measure)
        yield Chart("convergence", "Convergence", note, draw)
    sizes = sorted({each.instance.processing_times.shape: each.size for each in usable}.items())
    for _, size in sizes[:MOST_SIZES]:
        alike = [each for each in usable if each.size == size]
        ends = {label: _most_effort(outcomes, alike, [label]) for label in labels}
        first = max(ends.values()) / 10**DECADES
        curves = {}
        for label, end in ends.items():
            if end:
                marks = np.minimum(EFFORTS, end)
                last = int(np.searchsorted(EFFORTS, end))
                shown = slice(min(int(np.searchsorted(EFFORTS, max(first, outcomes.least_effort))), last), last + 1)
                curves[label] = marks[shown], _mean_curve(outcomes, alike, label, "by_effort")[shown]
        if curves:
            draw = partial(comparison.draw_convergence, curves, outcomes.effort, outcomes.measure)
            yield Chart(f"convergence_{size}", f"Convergence at {size}", note, draw)


def _mean_curve(outcomes: Outcomes, instances: list[InstanceOutcomes], label: str, kind: str) -> Array:
    having = [each for each in instances if label in each.by_label]
    return np.mean([outcomes.worse_by(getattr(each.curves[label], kind), each.reference) for each in having], axis=0)


def _most_effort(outcomes: Outcomes, instances: list[InstanceOutcomes], labels: list[str]) -> float:
    runs = (run for each in instances for label in labels for run in each.by_label.get(label, []))
    return max((getattr(run, outcomes.effort) for run in runs), default=0)


def _time_to_target(outcomes: Outcomes, ranked: list[str]) -> Iterator[Chart]:
    labels = [label for label in outcomes.labels if label in ranked[:MOST_CURVES]]
    most = _most_effort(outcomes, outcomes.instances, labels)
    least = max(most / 10**DECADES, outcomes.least_effort)
    efforts = {
        label: np.maximum([run.to_target for each in outcomes.instances for run in each.by_label.get(label, [])], least)
        for label in labels
    }
    given = {each.has_own_target for each in outcomes.instances}
    median = "the median of all runs' final values on the instance"
    target = "the config's" if all(given) else f"the config's, or else {median}" if any(given) else median
    note = f"The share of the runs that have reached the target, which is {target}.{_of(MOST_CURVES, ranked)}"
    draw = partial(comparison.draw_time_to_target, efforts, outcomes.effort, max(most, 2 * least))
    yield Chart("time_to_target", "Time to target", note, draw)


def _maps(outcomes: Outcomes) -> Iterator[Chart]:
    """If they are compared. The store keeps the portrait of each that is not built in."""
    stored: dict[str, Any] = outcomes.description.get("maps", {})
    used = dict.fromkeys(str(settings["params"].get("map")) for settings in outcomes.settings.values())
    names = [name for name in used if name in stored or name in MAPS][:MOST_MAPS]
    if len(names) > 1 or stored.keys() & names:
        with interpreting():
            portraits = [(name, Portrait(*stored[name]) if name in stored else portrait_of(name)) for name in names]
        note = "An orbit of each map, scaled to [0, 1), and how its numbers are spread. λ is its Lyapunov exponent."
        yield Chart("maps", "Maps", note, partial(draw_portraits, portraits))


def _fronts(outcomes: Outcomes, labels: list[str]) -> Iterator[Chart]:
    names = objective_names(outcomes)
    for number, each in enumerate(outcomes.instances, 1):
        if len(names) == 1 or each.front is None or (name := each.instance.name) not in outcomes.fronts:
            continue
        values = each.front.values
        chosen = values[topsis(values, given_weights(outcomes)).argmax()]
        draw = (
            partial(draw_fronts, {"all runs": values}, names, "", chosen)
            if len(names) <= 3
            else partial(draw_parallel, values, names, chosen)
        )
        which = f"{number}_{file_name(name)}"
        note = f"The {len(values):,} points that no run dominates."
        yield Chart(f"joint_front_{which}", f"Joint front of {name}", note, draw)
        if len(names) <= 3:
            shown = {label: outcomes.fronts[name][label] for label in labels if label in outcomes.fronts[name]}
            draw = partial(draw_fronts, shown, names, "", None)
            yield Chart(f"fronts_{which}", f"Fronts of {name}", "Each algorithm's best run.", draw)


def _best_schedule(outcomes: Outcomes) -> Chart:
    candidates = ((each, run) for each in outcomes.instances for run in each.runs)
    each, run = min(candidates, key=lambda pair: np.inf if np.isnan(pair[1].deviation) else pair[1].deviation)
    choices = choices_from(run.choices, each.instance) if run.choices else None
    plan = schedule_with(each.instance, np.frombuffer(run.order, "<i4"), outcomes.description["shop"], choices)
    note = f"The run that did best against its reference: {run.label} on {each.instance.name}, seed {run.seed}."
    draw = partial(draw_gantt, plan, outcomes.description["objective"], None, None)
    return Chart("best_schedule", "Best schedule", note, draw, is_wide=True)
