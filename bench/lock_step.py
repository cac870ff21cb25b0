"""The papers' campaigns on one core, beside the release 0.4.0.

    python -m bench.lock_step [PART ...] [--variants 2] [--release FOLDER]

Both versions run each instance and algorithm in turn, as campaigns at the papers' runs and iterations. The times are
those that the runs store, which leave out compiling. Every order, count and history must be the same in both.
Of a grid of maps or strategies only so many variants are run, and they stand for the rest.
"""

import argparse
import json
import math
import os
import sqlite3
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np

from bench import papers
from bench.common import finish, table, verdict

RELEASE = "59655f5"
ROOT = Path(__file__).parents[1]
CLASSES = [f"ta{number:03}" for number in range(1, 121, 10)]
SHORT_ROUNDS = 7

Config = dict[str, Any]


class Versions:
    def __init__(self, release: Path, scratch: Path) -> None:
        self._trees, self._scratch = (release, ROOT), scratch

    def seconds(self, config: Config) -> np.ndarray:
        """Of the release, and of this version."""
        (before, old_runs), (now, new_runs) = (self._run(tree, config) for tree in self._trees)
        assert old_runs == new_runs, f"the runs differ: {config}"
        return np.array([before, now])

    def least_seconds(self, config: Config, rounds: int = SHORT_ROUNDS) -> np.ndarray:
        """For campaigns so short that a busy moment of the host would decide their ratio."""
        return np.min([self.seconds(config) for _ in range(rounds)], axis=0)

    def _run(self, tree: Path, config: Config) -> tuple[float, list[Any]]:
        with tempfile.TemporaryDirectory(dir=self._scratch) as folder:
            Path(folder, "config.json").write_text(json.dumps(config | {"backend": "cpu"}))
            command = [sys.executable, "-m", "gpuflow", "run", "config.json", "--output", "out", "--workers", "1"]
            subprocess.run(
                command, cwd=folder, env=os.environ | {"PYTHONPATH": str(tree)}, check=True, capture_output=True
            )
            with closing(sqlite3.connect(Path(folder, "out", "results.sqlite"))) as store:
                query = "SELECT seconds, history, job_order, front_values, evaluations FROM runs ORDER BY cell, seed"
                rows = store.execute(query).fetchall()
        return sum(row[0] for row in rows), [([step[1:] for step in json.loads(row[1])], *row[2:]) for row in rows]


def shipped(name: str) -> Config:
    return {key: value for key, value in papers.shipped(name).items() if key not in ("paper", "compare", "weights")}


def thinned(entry: Any, variants: int) -> tuple[list[Any], float]:
    """A few variants along the diagonal of an algorithm's grid, and for how many each stands."""
    grid = entry.get("grid") if isinstance(entry, dict) else None
    if not grid:
        return [entry], 1
    points = [{key: values[at * len(values) // variants] for key, values in grid.items()} for at in range(variants)]
    kept = [{"name": entry["name"], "label": f"variant {at}", "params": point} for at, point in enumerate(points)]
    return kept, math.prod(map(len, grid.values())) / variants


def row(name: str, seconds: np.ndarray, at_least: float | None = None) -> list[str]:
    ratio = seconds[0] / seconds[1]
    return [
        name,
        *(f"{each:,.2f}" for each in seconds),
        verdict(ratio, at_least=at_least) if at_least else f"{ratio:.2f}",
    ]


def campaign(versions: Versions, name: str, variants: int) -> Iterator[list[str]]:
    config, total = shipped(name), np.zeros(2)
    for instance in config["instances"] if name == "sasmito" else CLASSES:
        seconds = np.zeros(2)
        for entries, weight in (thinned(entry, variants) for entry in config["algorithms"]):
            seconds += weight * versions.seconds(config | {"instances": [instance], "algorithms": entries})
        total += seconds
        yield row(instance["name"] if isinstance(instance, dict) else instance, seconds)
    yield row("all", total, 1.3)


def davendra(versions: Versions) -> Iterator[list[str]]:
    """One seed under each map. A class of 500 jobs takes a minute even so."""
    config = shipped("davendra") | {"seeds": 1}
    total = np.zeros(2)
    for instance in CLASSES:
        seconds = versions.seconds(config | {"instances": [instance]})
        total += seconds
        yield row(instance, seconds)
    yield row("all", total, 1.5)


def first_iterations(versions: Versions) -> Iterator[list[str]]:
    """In which most of the students' moves are new."""
    config = shipped("sasmito") | {"algorithms": ["cspbo"], "iterations": 10}
    config["instances"] = [config["instances"][-1] | {"jobs": 90}]
    yield row("30 cspbo runs at 90x10", versions.least_seconds(config), 1.3)


def main() -> None:
    parts = {
        **{name: lambda name=name: campaign(versions, name, options.variants) for name in ("li", "li-maps", "sasmito")},
        "first-iterations": lambda: first_iterations(versions),
        "davendra": lambda: davendra(versions),
    }
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(parts))
    parser.add_argument("--variants", type=int, default=2)
    parser.add_argument("--release", type=Path, help=f"a checkout of {RELEASE}; by default it is taken from git")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        if options.release is None:
            archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, check=True, capture_output=True).stdout
            subprocess.run(["tar", "-x"], cwd=scratch, input=archive, check=True)
        versions = Versions((options.release or Path(scratch)).resolve(), Path(scratch))
        for name in options.parts or parts:
            table(name, ["", f"seconds in {RELEASE}", "seconds now", "times as fast"], list(parts[name]()))
    finish()


if __name__ == "__main__":
    main()
