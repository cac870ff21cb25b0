"""The papers' campaigns on one core, beside the release in which every run had a driver of its own.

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

RELEASE = "63f214f"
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


def row(name: str, seconds: np.ndarray, at_least: float) -> list[str]:
    return [name, *(f"{each:,.2f}" for each in seconds), verdict(seconds[0] / seconds[1], at_least=at_least)]


def campaign(versions: Versions, name: str, variants: int) -> Iterator[list[str]]:
    config, total = shipped(name), np.zeros(2)
    for instance in config["instances"] if name == "sasmito" else CLASSES:
        seconds = np.zeros(2)
        for entries, weight in (thinned(entry, variants) for entry in config["algorithms"]):
            seconds += weight * versions.seconds(config | {"instances": [instance], "algorithms": entries})
        total += seconds
        yield row(instance["name"] if isinstance(instance, dict) else instance, seconds, 2.5)
    yield row("all", total, 3)


def colonies_and_swarms(versions: Versions) -> Iterator[list[str]]:
    """The swarms' own config times each run by itself, so here they are let run together."""
    for name, algorithm, rounds in (("panda", 1, 1), ("amallynda", 0, SHORT_ROUNDS), ("amallynda", 1, SHORT_ROUNDS)):
        config = shipped(name) | {"batching": True}
        entry = config["algorithms"][algorithm]
        yield row(entry["name"], versions.least_seconds(config | {"algorithms": [entry]}, rounds), 3)


def single_runs(versions: Versions) -> Iterator[list[str]]:
    """On the smallest instance of each paper, where the driver counts most."""
    sasmito = ["spbo", "cspbo", "pareto-spbo", "tlbo", "cuckoo", "squirrel"]
    for name, algorithms in {
        "li": ["cwa", "woa"],
        "sasmito": sasmito,
        "amallynda": ["hdpso", "mpso"],
        "panda": ["dabc"],
    }.items():
        config = shipped(name) | {"seeds": 3, "batching": False}
        config["instances"] = CLASSES[:1] if name == "li" else config["instances"][:1]
        for algorithm in algorithms:
            yield row(algorithm, versions.least_seconds(config | {"algorithms": [algorithm]}), 1)


def davendra(versions: Versions) -> Iterator[list[str]]:
    config = shipped("davendra")
    for instance, rounds in (("ta001", SHORT_ROUNDS), ("ta051", 4), ("ta081", 2)):
        yield row(instance, versions.least_seconds(config | {"instances": [instance]}, rounds), 1)


def main() -> None:
    parts = {
        **{name: lambda name=name: campaign(versions, name, options.variants) for name in ("li", "li-maps", "sasmito")},
        "colonies-and-swarms": lambda: colonies_and_swarms(versions),
        "single-runs": lambda: single_runs(versions),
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
