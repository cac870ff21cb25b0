"""A campaign's report: runs.csv, each table in three formats, and one self-contained page."""

import base64
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from gpuflow.experiments.measures import measure_tables
from gpuflow.experiments.outcomes import COPIED, FRACTIONS, Outcomes, gather
from gpuflow.experiments.statistics import significance_tables
from gpuflow.experiments.store import Store
from gpuflow.experiments.tables import Table
from gpuflow.experiments.tasks import cause_of
from gpuflow.experiments.versions import doubtful_labels, mixed_versions
from gpuflow.formats.output import csv_text, printable, write_file
from gpuflow.model.errors import InputError
from gpuflow.model.objectives import describe
from gpuflow.model.schedule import schedule
from gpuflow.plots.canvas import Drawing, render
from gpuflow.plots.comparison import draw_boxes, draw_convergence
from gpuflow.plots.front import draw_fronts
from gpuflow.plots.gantt import draw_gantt

MOST_CURVES, MOST_BOXES, MOST_ROWS = 12, 60, 600  # on the page; the files hold everything
MOST_TRACEBACKS = 12  # the store holds them all


def write_report(folder: Path) -> list[Table]:
    """Write the report into the campaign's folder, and give its tables, the overall one first."""
    import jinja2

    with Store.open(folder) as store:
        outcomes = gather(store)
    if not outcomes.instances:
        cause = f"; the first failure was: {cause_of(outcomes.failures[0][3])}" if outcomes.failures else ""
        raise InputError(f"{folder} holds no finished run yet{cause}")
    failures = [
        {"instance": instance, "algorithm": label, "seed": seed, "error": cause_of(error)}
        for instance, label, seed, error in outcomes.failures
    ]
    tables = [*measure_tables(outcomes), *significance_tables(outcomes)]
    if (versions := mixed_versions(outcomes)).rows:
        tables.append(versions)
    if failures:
        tables.append(Table.of("failures", "Failed runs", "`gpuflow run` tries these again.", failures))
    write_file(folder / "runs.csv", csv_text(_runs(outcomes)))
    for name in ("failures", "versions", "paired_tests", "friedman", "anova"):  # these may no longer apply
        for suffix in ("csv", "md", "tex"):
            (folder / f"{name}.{suffix}").unlink(missing_ok=True)
    for table in tables:
        for suffix, text in {"csv": table.csv(), "md": table.markdown(), "tex": table.latex()}.items():
            write_file(folder / f"{table.name}.{suffix}", text)

    runs = [run for each in outcomes.instances for runs in each.by_label.values() for run in runs]
    template = Path(__file__).with_name("report.html.j2").read_text(encoding="utf-8")
    page = (
        jinja2.Environment(autoescape=True, trim_blocks=True)
        .from_string(template)
        .render(
            campaign=outcomes.description | {"objective": describe(outcomes.description["objective"])},
            counts={"runs": len(runs), "instances": len(outcomes.instances), "algorithms": len(outcomes.labels)},
            failed=len(failures),
            tracebacks=_tracebacks(outcomes),
            mixed=doubtful_labels(versions),
            made_with={
                key: sorted({run.details[COPIED.index(key)] for run in runs})
                for key in ("version", "backend", "hardware")
            },
            tables=tables,
            most_rows=MOST_ROWS,
            charts=[
                (title, note, base64.b64encode(render(draw, ".svg")).decode())
                for title, note, draw in _charts(outcomes)
            ],
        )
    )
    write_file(folder / "report.html", page)
    return tables


def _tracebacks(outcomes: Outcomes) -> list[tuple[str, str]]:
    """The first of each label's, with the run that it is from."""
    first: dict[str, tuple[str, str]] = {}
    for instance, label, seed, error in outcomes.failures:
        if "\n" in error and label not in first:
            first[label] = f"{label} on {instance}, seed {seed}", "\n".join(map(printable, error.splitlines()))
    return list(first.values())[:MOST_TRACEBACKS]


def _runs(outcomes: Outcomes) -> Iterator[list[Any]]:
    yield ["instance", "algorithm", "seed", "value", "jobs", "machines", "reference", "deviation", *COPIED, "order"]
    for each in outcomes.instances:
        names = np.arange(1, each.instance.n_jobs + 1).astype(str).astype(object)
        for label, runs in each.by_label.items():
            for run in runs:
                deviation = "" if np.isnan(run.deviation) else round(run.deviation, 6)
                order = " ".join(names[np.frombuffer(run.order, "<i4")])
                size = each.instance.processing_times.shape
                yield [
                    each.instance.name,
                    label,
                    run.seed,
                    run.value,
                    *size,
                    each.reference,
                    deviation,
                    *run.details,
                    order,
                ]


def _charts(outcomes: Outcomes) -> Iterator[tuple[str, str, Drawing]]:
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
        yield "Spread", f"Every run, the best mean first.{which(MOST_BOXES)}", partial(draw_boxes, boxes, measure)
    if curves := {
        label: np.mean(outcomes.curves[label], axis=0) for label in ranked[:MOST_CURVES] if outcomes.curves[label]
    }:
        note = f"The best value so far, as a mean over the runs.{which(MOST_CURVES)}"
        yield "Convergence", note, partial(draw_convergence, FRACTIONS, curves, measure)
    if outcomes.has_fronts and len(names := [describe(column) for column in outcomes.description["objective"]]) in (
        2,
        3,
    ):
        for name, fronts in outcomes.fronts.items():
            shown = {label: fronts[label] for label in ranked[:8] if label in fronts}
            yield f"Fronts of {name}", "Each algorithm's best run.", partial(draw_fronts, shown, names, "", None)
    candidates = ((each, run) for each in outcomes.instances for runs in each.by_label.values() for run in runs)
    each, run = min(candidates, key=lambda pair: np.inf if np.isnan(pair[1].deviation) else pair[1].deviation)
    plan = schedule(each.instance, np.frombuffer(run.order, "<i4"), outcomes.description["shop"])
    note = f"The run that did best against its reference: {run.label} on {each.instance.name}, seed {run.seed}."
    yield "Best schedule", note, partial(draw_gantt, plan)
