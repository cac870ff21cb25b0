"""A campaign's report: runs.csv, each table in three formats, each chart as a PDF, and one self-contained page."""

import base64
import warnings
from collections.abc import Iterator
from functools import cached_property
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from gpuflow.experiments.charts import Chart, charts
from gpuflow.experiments.fronts import coverage_table, members_table
from gpuflow.experiments.journal import journal_tables
from gpuflow.experiments.measures import measure_tables
from gpuflow.experiments.outcomes import COPIED, INDICATORS, Outcomes, gather
from gpuflow.experiments.papers import PAPERS, report_of
from gpuflow.experiments.report_files import FIGURES, PAGE, write_report_files
from gpuflow.experiments.statistics import sample_of, significance_tables
from gpuflow.experiments.store import Store
from gpuflow.experiments.tables import Table
from gpuflow.experiments.tasks import cause_of
from gpuflow.experiments.versions import doubtful_labels, mixed_versions
from gpuflow.formats.output import csv_bytes, printable
from gpuflow.model.errors import InputError
from gpuflow.model.objectives import describe
from gpuflow.model.own.levels import as_text
from gpuflow.plots.canvas import figure_of

MOST_ROWS = 600  # on the page; the files hold everything
MOST_TRACEBACKS = 12  # the store holds them all
NO_DIAGRAM = 'the critical-difference diagram is left out; it needs scikit-posthocs: pip install "gpuflow[study]"'


class Report:
    """Of the store as it is when this is made. Each part is worked out when it is first asked for."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        with Store.open(folder) as store:
            self.outcomes = outcomes = gather(store)
        if not outcomes.instances:
            cause = f"; the first failure was: {cause_of(outcomes.failures[0][3])}" if outcomes.failures else ""
            raise InputError(f"{folder} holds no finished run yet{cause}")
        self._sample = sample_of(outcomes)

    @cached_property
    def tables(self) -> list[Table]:
        """The overall one first."""
        outcomes = self.outcomes
        summary, *measures = measure_tables(outcomes)
        of_fronts = [members_table(outcomes), coverage_table(outcomes)] if outcomes.has_fronts else []
        tests = significance_tables(outcomes, self._sample) if self._sample else []
        failures = [
            {"instance": instance, "algorithm": label, "seed": seed, "error": cause_of(error)}
            for instance, label, seed, error in outcomes.failures
        ]
        failed = Table.of("failures", "Failed runs", "gpuflow run tries these again.", failures)
        tables = [summary, *self._leading, *of_fronts, *measures, *tests, mixed_versions(outcomes), failed]
        return [table for table in tables if table.rows]

    @cached_property
    def charts(self) -> list[Chart]:
        found = [*self._of_paper[1], *charts(self.outcomes, self._sample)]
        return [chart for chart in found if chart.name != "critical_difference" or not self._lacks_diagram]

    @cached_property
    def doubts(self) -> list[str]:
        """What a reader should know before trusting the figures."""
        found = []
        if mixed := doubtful_labels(mixed_versions(self.outcomes)):
            cause = "some cells mix runs from versions in which the algorithm differs, or may"
            found.append(f"{cause}: {', '.join(mixed)}")
        return found + _doubts_of_budgets(self.outcomes) + [NO_DIAGRAM] * self._lacks_diagram

    def runs(self) -> Iterator[list[Any]]:
        """A header, and a row for each run. Jobs count from 1."""
        outcomes = self.outcomes
        first = ["instance", "algorithm", "seed", "value", "jobs", "machines", "reference", "deviation"]
        yield [*first, *COPIED, "order", *outcomes.description.get("choices", ()), *INDICATORS * outcomes.has_fronts]
        for each in outcomes.instances:
            instance = each.instance
            names = np.arange(1, instance.n_jobs + 1).astype(str).astype(object)
            size = instance.processing_times.shape
            for run in each.runs:
                deviation = None if np.isnan(run.deviation) else round(run.deviation, 6)
                order = " ".join(names[np.frombuffer(run.order, "<i4")].tolist())
                levels = map(as_text, np.frombuffer(run.levels, np.uint8).reshape(-1, *size)) if run.levels else ()
                figures = run.value, *size, each.reference, deviation
                yield [instance.name, run.label, run.seed, *figures, *run.details, order, *levels, *run.indicators]

    def write(self) -> None:
        """Into the campaign's folder."""
        files: dict[str, str | bytes] = {"runs.csv": csv_bytes(self.runs())}
        for table in self.tables:
            for suffix, text in {"csv": table.csv(), "md": table.markdown(), "tex": table.latex()}.items():
                files[f"{table.name}.{suffix}"] = text
        pictures = []
        for chart in self.charts:
            figure = figure_of(chart.draw, in_column=True)
            files[f"{FIGURES}/{chart.name}.pdf"] = figure.as_bytes(".pdf")
            figure.set_layout_engine("none")  # it is laid out, and that is most of the work
            on_page = figure_of(chart.draw) if chart.is_wide else figure
            pictures.append(base64.b64encode(on_page.as_bytes(".svg")).decode())
        write_report_files(self._folder, files | {PAGE: self._page(pictures)})

    def _page(self, pictures: list[str]) -> str:
        import jinja2

        outcomes = self.outcomes
        runs = [run for each in outcomes.instances for run in each.runs]
        template = Path(__file__).with_name("report.html.j2").read_text(encoding="utf-8")
        environment = jinja2.Environment(autoescape=True, trim_blocks=True)
        return environment.from_string(template).render(
            campaign=outcomes.description | {"objective": describe(outcomes.description["objective"])},
            counts={"runs": len(runs), "instances": len(outcomes.instances), "algorithms": len(outcomes.labels)},
            failed=len(outcomes.failures),
            tracebacks=_tracebacks(outcomes),
            doubts=self.doubts,
            clocks=sorted(set(outcomes.clocks.values())),
            is_verified=not outcomes.has_user_code,
            made_with={
                key: sorted({run.details[at] for run in runs})
                for at, key in enumerate(COPIED)
                if key in ("version", "backend", "hardware")
            },
            tables=self.tables,
            leading=1 + len(self._leading),
            most_rows=MOST_ROWS,
            charts=list(zip(self.charts, pictures)),
        )

    @cached_property
    def _leading(self) -> list[Table]:
        """The tables that come between the overall one and the charts."""
        return [*self._of_paper[0], *journal_tables(self.outcomes)]

    @cached_property
    def _lacks_diagram(self) -> bool:
        """Its library would bring pandas with it, so it is an extra."""
        return self._sample is not None and find_spec("scikit_posthocs") is None

    @cached_property
    def _of_paper(self) -> tuple[list[Table], list[Chart]]:
        outcomes = self.outcomes
        if (name := outcomes.description.get("paper")) not in PAPERS:
            return [], []
        paper = report_of(name)
        if (outcomes.description["objective"], outcomes.description["shop"]) != paper.PROBLEM:
            problem = f"{describe(paper.PROBLEM[0])} in the {paper.PROBLEM[1]} shop"
            warnings.warn(f"the figures of {name} are for {problem}, so they are left out", stacklevel=3)
            return [], []
        drawn = list(paper.charts(outcomes)) if hasattr(paper, "charts") else []
        return [table for table in paper.tables(outcomes) if table.rows], drawn


def _doubts_of_budgets(outcomes: Outcomes) -> list[str]:
    found = []
    clocks = outcomes.clocks
    kinds = {(instance, clock) for (instance, _), clock in clocks.items()}
    if len(kinds) > len({instance for instance, _ in kinds}):
        found.append("on some instances, some time limits count processor time and others the wall clock")
    unfinished = [
        run.label
        for each in outcomes.instances
        for run in each.runs
        if run.details[COPIED.index("stop_reason")] == "time_limit"
        and not run.details[COPIED.index("iterations")]
        and outcomes.settings[each.instance.name, run.label]["algorithm"] not in ("auto", "neh")
    ]
    if unfinished:
        labels = ", ".join(list(dict.fromkeys(unfinished))[:10])
        found.append(f"{len(unfinished):,} runs met their time limit before they had finished an iteration: {labels}")
    return found


def _tracebacks(outcomes: Outcomes) -> list[tuple[str, str]]:
    """The first of each label's, with the run that it is from."""
    first: dict[str, tuple[str, str]] = {}
    for instance, label, seed, error in outcomes.failures:
        if "\n" in error and label not in first:
            first[label] = f"{label} on {instance}, seed {seed}", "\n".join(map(printable, error.splitlines()))
    return list(first.values())[:MOST_TRACEBACKS]
