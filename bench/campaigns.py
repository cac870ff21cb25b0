"""Running a benchmark as a campaign, so that it resumes and its orders are checked by the reference."""

import argparse
import csv
from pathlib import Path
from typing import Any

from gpuflow.experiments.config import campaign_of
from gpuflow.experiments.report import Report
from gpuflow.experiments.runner import run_campaign

Rows = list[dict[str, Any]]


def arguments(description: str | None, suites: list[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("suites", nargs="*", default=suites, metavar="SUITE", help=", ".join(suites))
    parser.add_argument("--output", type=Path, default=Path("results"), help="finished runs here are reused")
    parser.add_argument("--workers", type=int)
    parsed = parser.parse_args()
    if unknown := set(parsed.suites) - set(suites):
        parser.error(f"unknown suite {unknown.pop()}")
    return parsed


def run(name: str, config: dict[str, Any], options: argparse.Namespace) -> dict[str, Rows]:
    """The report's tables by name. Runs use one thread of the CPU unless the config says otherwise."""
    folder = options.output / name
    tally = run_campaign(campaign_of({"backend": "cpu"} | config, Path(name)), folder, workers=options.workers)
    assert not tally.failures, tally.failures[0]
    report = Report(folder)
    report.write()
    tables = {table.name: [dict(zip(table.columns, row)) for row in table.rows] for table in report.tables}
    with (folder / "runs.csv").open() as file:
        return tables | {"runs": list(csv.DictReader(file))}


def by(rows: Rows, *keys: str) -> dict[Any, dict[str, Any]]:
    return {row[keys[0]] if len(keys) == 1 else tuple(row[key] for key in keys): row for row in rows}
