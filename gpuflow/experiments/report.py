"""A campaign's report: runs.csv, each table in three formats, and one self-contained page."""

import base64
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from gpuflow.experiments.charts import Chart, charts
from gpuflow.experiments.fronts import members_table
from gpuflow.experiments.measures import measure_tables
from gpuflow.experiments.outcomes import COPIED, Outcomes, gather
from gpuflow.experiments.papers import PAPERS, report_of
from gpuflow.experiments.report_files import write_report_files
from gpuflow.experiments.statistics import significance_tables
from gpuflow.experiments.store import Store
from gpuflow.experiments.tables import Table
from gpuflow.experiments.tasks import cause_of
from gpuflow.experiments.versions import doubtful_labels, mixed_versions
from gpuflow.formats.output import csv_text, printable
from gpuflow.model.errors import InputError
from gpuflow.model.objectives import describe
from gpuflow.model.own.levels import as_text
from gpuflow.plots.canvas import render

MOST_ROWS = 600  # on the page; the files hold everything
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
    (summary, *measures), (paper_tables, paper_charts) = measure_tables(outcomes), _of_paper(outcomes)
    members = [members_table(outcomes)] if outcomes.has_fronts else []
    tables = [summary, *paper_tables, *members, *measures, *significance_tables(outcomes)]
    if (versions := mixed_versions(outcomes)).rows:
        tables.append(versions)
    if failures:
        tables.append(Table.of("failures", "Failed runs", "`gpuflow run` tries these again.", failures))
    texts = {"runs.csv": csv_text(_runs(outcomes))}
    for table in tables:
        for suffix, text in {"csv": table.csv(), "md": table.markdown(), "tex": table.latex()}.items():
            texts[f"{table.name}.{suffix}"] = text

    runs = [run for each in outcomes.instances for run in each.runs]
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
            leading=1 + len(paper_tables),
            most_rows=MOST_ROWS,
            charts=[
                (title, note, base64.b64encode(render(draw, ".svg")).decode())
                for title, note, draw in (*paper_charts, *charts(outcomes))
            ],
        )
    )
    write_report_files(folder, texts | {"report.html": page})
    return tables


def _tracebacks(outcomes: Outcomes) -> list[tuple[str, str]]:
    """The first of each label's, with the run that it is from."""
    first: dict[str, tuple[str, str]] = {}
    for instance, label, seed, error in outcomes.failures:
        if "\n" in error and label not in first:
            first[label] = f"{label} on {instance}, seed {seed}", "\n".join(map(printable, error.splitlines()))
    return list(first.values())[:MOST_TRACEBACKS]


def _runs(outcomes: Outcomes) -> Iterator[list[Any]]:
    first = ["instance", "algorithm", "seed", "value", "jobs", "machines", "reference", "deviation"]
    yield [*first, *COPIED, "order", *outcomes.description.get("choices", ())]
    for each in outcomes.instances:
        instance = each.instance
        names = np.arange(1, instance.n_jobs + 1).astype(str).astype(object)
        size = instance.processing_times.shape
        for run in each.runs:
            deviation = "" if np.isnan(run.deviation) else round(run.deviation, 6)
            order = " ".join(names[np.frombuffer(run.order, "<i4")])
            levels = map(as_text, np.frombuffer(run.levels or b"", np.uint8).reshape(-1, *size))
            figures = run.value, *size, each.reference, deviation
            yield [instance.name, run.label, run.seed, *figures, *run.details, order, *levels]


def _of_paper(outcomes: Outcomes) -> tuple[list[Table], list[Chart]]:
    if (name := outcomes.description.get("paper")) not in PAPERS:
        return [], []
    paper, (objective, shop) = report_of(name), map(outcomes.description.get, ("objective", "shop"))
    if (objective, shop) != paper.PROBLEM:
        problem = f"{describe(paper.PROBLEM[0])} in the {paper.PROBLEM[1]} shop"
        warnings.warn(f"the figures of {name} are for {problem}, so they are left out", stacklevel=3)
        return [], []
    drawn = list(paper.charts(outcomes)) if hasattr(paper, "charts") else []
    return [table for table in paper.tables(outcomes) if table.rows], drawn
