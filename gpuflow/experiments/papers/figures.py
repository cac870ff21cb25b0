"""The figures that the papers print, and ours in the same terms. Each paper's page in docs/papers cites its source."""

import csv
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gpuflow.experiments.outcomes import InstanceOutcomes, Outcomes
from gpuflow.model.arrays import Array


@cache
def printed(table: str, *keys: str) -> dict[Any, dict[str, float]]:
    """The filled cells of each row of printed/TABLE.csv, by the text in its key columns."""
    rows = {}
    with (Path(__file__).parent / "printed" / f"{table}.csv").open(encoding="ascii") as file:
        for row in csv.DictReader(file):
            key = tuple(row.pop(column) for column in keys)
            rows[key if len(keys) > 1 else key[0]] = {
                column: int(cell) if cell.isdigit() else float(cell) for column, cell in row.items() if cell
            }
    return rows


class Sample(NamedTuple):
    """The runs of one variant on one instance."""

    of: InstanceOutcomes
    label: str
    algorithm: str
    params: dict[str, Any]  # with its limit of `iterations`
    values: Array
    seconds: float  # of a run, on average

    @property
    def mean(self) -> float:
        return float(self.values.mean())

    @property
    def best(self) -> float:
        return self.values.min().item()

    @property
    def deviation(self) -> float | None:
        return float(self.values.std(ddof=1)) if len(self.values) > 1 else None


def samples(outcomes: Outcomes, *algorithms: str) -> Iterator[Sample]:
    for each in outcomes.instances:
        for label, runs in each.by_label.items():
            settings = outcomes.settings[each.instance.name, label]
            if settings["algorithm"] in algorithms:
                params = settings["params"] | {"iterations": settings["iterations"]}
                values, seconds = np.array([run.value for run in runs]), np.mean([run.seconds for run in runs])
                yield Sample(each, label, settings["algorithm"], params, values, float(seconds))
