"""Campaigns from Python: running one, and its results as frames and figures."""

import os
import warnings
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from gpuflow.experiments import runner
from gpuflow.experiments.config import campaign_of, load_campaign
from gpuflow.experiments.histories import Histories
from gpuflow.experiments.progress import showing_progress, summary_of
from gpuflow.experiments.report import Report
from gpuflow.experiments.store import Store
from gpuflow.experiments.tasks import cause_of
from gpuflow.formats.terminal import notice
from gpuflow.model.errors import InputError, one_of, whole_number
from gpuflow.model.frames import frame_of, html_of, pandas
from gpuflow.model.objectives import describe, is_list
from gpuflow.plots.canvas import Destination, chart

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def run_campaign(
    config: str | os.PathLike[str] | Mapping[str, Any],
    output: str | os.PathLike[str],
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = True,
) -> "CampaignResults":
    """Make the runs that a campaign's folder still lacks, as `gpuflow run` does. Failed runs give a warning.

    Args:
        config: A YAML file, the name of a shipped config, or a dict with the same keys. A dict may hold your own
            instances, drivers, maps, shop and objective as they are, even from a notebook's cells.
        output: The campaign's folder.
        workers: Processes; by default as many as the cores serve.
        scheduler: The address of a Dask scheduler, whose workers then do the runs.
        progress: Whether to show it, on standard error.
    """
    folder = Path(output)
    workers = None if workers is None else whole_number("workers", workers, 1, 4096)
    if workers and scheduler:
        raise InputError("workers counts local processes, and a scheduler has its own; give one of them")
    if isinstance(config, Mapping):
        campaign = campaign_of({"name": folder.resolve().name, **config}, Path("config"))
    else:
        campaign = load_campaign(config)
    with showing_progress(every=2 if progress else None) as watch:
        tally = runner.run_campaign(campaign, folder, workers=workers, scheduler=scheduler, watch=watch)
    if progress:
        notice(summary_of(tally))
    if tally.failures:
        which, error = tally.failures[0]
        first = f"the first was {which}: {error}"
        warnings.warn(f"{len(tally.failures):,} runs failed; {first}", RuntimeWarning, stacklevel=2)
    return CampaignResults(folder)


def open_campaign(folder: str | os.PathLike[str]) -> "CampaignResults":
    """The results in a campaign's folder, even while it runs. None of your code is imported.

    Args:
        folder: As given to `run_campaign`, or to `gpuflow run --output`.
    """
    return CampaignResults(Path(folder))


class CampaignResults:
    """A campaign's runs, tables and charts. The frames need pandas.

    The runs are read and checked once, when first needed. Open the folder again to see later ones.
    """

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        with Store.open(folder) as store:
            self._description = store.description()
            self._count = len(store.finished())

    def runs(self) -> Any:
        """A frame with a row for each finished run, and the columns of `runs.csv`.

        Each `order` is an array of jobs counted from 0. Each factor of a grid, or of the instances, has a column too.
        """
        header, *rows = self._report.runs()
        frame = frame_of(header, rows).astype({"deviation": float, "lower_bound": float, "optimal": bool})
        outcomes = self._report.outcomes
        frame["order"] = [np.frombuffer(run.order, "<i4").copy() for each in outcomes.instances for run in each.runs]
        for key, places in (
            ("algorithm", outcomes.factors),
            ("instance", self._description.get("instance_factors", {})),
        ):
            for factor in dict.fromkeys(factor for place in places.values() for factor in place if factor):
                if key == "algorithm" or factor not in ("jobs", "machines"):
                    column = f"{factor} ({key})" if factor in frame else factor
                    frame[column] = [places.get(name, {}).get(factor) for name in frame[key]]
        return frame

    def histories(self) -> Any:
        """A frame with a row for each improvement: the run, its seconds, iterations and evaluations, and the value.

        For a list of objectives, each has a column with its best value so far.
        """
        objective = self._description["objective"]
        values = list(map(describe, objective)) if is_list(objective) else ["value"]
        names, columns = ["instance", "algorithm", "seed"], ["seconds", "iterations", "evaluations", *values]
        parts = []
        with Store.open(self._folder) as store:
            for instance in dict.fromkeys(name for name, _ in store.settings()):
                if rows := [row for row in store.runs(instance) if not row["error"]]:
                    histories = Histories.of([row["history"] for row in rows])
                    runs = frame_of(names, [[instance, row["label"], row["seed"]] for row in rows])
                    runs = runs.take(histories.runs).reset_index(drop=True)
                    parts.append(pandas().concat([runs, frame_of(columns, histories.steps)], axis=1))
        whole = pandas().concat(parts, ignore_index=True) if parts else frame_of(names + columns, [])
        return whole.astype({"iterations": np.int64, "evaluations": np.int64})

    def failures(self) -> Any:
        """A frame with a row for each failed run: its instance, algorithm and seed, the error, and any traceback."""
        with Store.open(self._folder) as store:
            rows = [[*run, cause_of(error), error] for *run, error in store.failures()]
        return frame_of(["instance", "algorithm", "seed", "error", "traceback"], rows)

    def tables(self) -> dict[str, Any]:
        """Every table of the report as a frame, by the name of its files."""
        return {table.name: self.table(table.name) for table in self._report.tables}

    def table(self, name: str) -> Any:
        """One table as a frame, with its numbers unrounded and its caption in `attrs["caption"]`.

        Args:
            name: That of its files, such as `"journal"` or `"paired_tests"`.
        """
        tables = {table.name: table for table in self._report.tables}
        table = tables[one_of("table", name, tables)]
        frame = frame_of(table.columns, table.rows)
        frame.attrs["caption"] = table.note
        return frame

    @property
    def chart_names(self) -> list[str]:
        """Those that `chart` takes."""
        return [each.name for each in self._report.charts]

    def chart(self, name: str, path: Destination = None, *, format: str | None = None) -> "Figure":
        """One chart of the report as a Matplotlib figure, as wide as a journal's column.

        Args:
            name: That of its file in `figures/`, such as `"convergence_20x5"`.
            path: As for `plot_gantt`.
            format: As for `plot_gantt`.
        """
        charts = {each.name: each for each in self._report.charts}
        return chart(charts[one_of("chart", name, charts)].draw, path, format, in_column=True)

    def report(self) -> Path:
        """Write the report into the folder, as `gpuflow report` does. Gives the path of its page."""
        self._report.write()
        for doubt in self._report.doubts:
            warnings.warn(doubt, stacklevel=2)
        return self._folder / "report.html"

    @cached_property
    def _report(self) -> Report:
        return Report(self._folder)

    def __repr__(self) -> str:
        return f"CampaignResults({str(self._folder)!r}, {self._count:,} runs)"

    def _repr_html_(self) -> str:
        facts = {
            "runs": f"{self._count:,}",
            "folder": self._folder,
            "objective": describe(self._description["objective"]),
        }
        return html_of(self._description["name"], facts | {"shop": self._description["shop"]})
