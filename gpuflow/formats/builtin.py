"""The instances that load by name: Taillard's 120, and the small ones printed in the papers.

OR-Library's 31 are not included, but are known by their digests.
"""

import csv
import hashlib
import re
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from gpuflow.formats.generator import generate
from gpuflow.model.arrays import Array
from gpuflow.model.instance import Instance, plant_features

# fmt: off
PRINTED: dict[str, dict[str, Any]] = {
    "li4x3": {  # Li et al. 2021, Table 2
        "processing_times": [[5, 6, 11], [8, 4, 7], [11, 9, 3], [14, 15, 20]],
    },
    "amallynda13x7": {  # Amallynda 2019, Table 1
        "processing_times": [
            [7.62, 10.99, 25.97, 4.76, 12.99, 0.67, 5.00], [1.90, 2.75, 6.49, 1.19, 3.25, 0.17, 1.25],
            [3.81, 5.49, 12.99, 2.38, 6.49, 0.33, 2.50], [0.38, 0.55, 1.30, 0.24, 0.65, 0.03, 0.25],
            [1.90, 2.75, 6.49, 1.19, 3.25, 0.17, 1.25], [0.95, 1.37, 3.25, 0.60, 1.62, 0.08, 0.63],
            [1.90, 2.75, 6.49, 1.19, 3.25, 0.17, 1.25], [1.30, 1.87, 4.42, 0.81, 2.21, 0.11, 0.85],
            [1.30, 1.87, 4.43, 0.81, 2.21, 0.11, 0.85], [1.30, 1.88, 4.44, 0.81, 2.22, 0.11, 0.86],
            [0.95, 1.37, 3.25, 0.60, 1.62, 0.08, 0.63], [0.67, 0.96, 2.27, 0.42, 1.14, 0.06, 0.44],
            [0.19, 0.27, 0.65, 0.12, 0.32, 0.02, 0.13],
        ],
        "due_dates": [31, 10, 15, 3, 10, 6, 10, 9, 9, 9, 6, 4, 1],
    },
    "panda4x3": {  # Panda et al. 2020, Table 1
        "processing_times": [[4, 3, 5], [1, 2, 2], [5, 4, 3], [2, 3, 4]],
        "due_dates": [10, 12, 30, 15],
        "weights": [2, 3, 4, 2],
    },
    "panda10x9": {  # Panda et al. 2020, Table 4
        "processing_times": [
            [10, 3, 5, 4, 1, 7, 3, 8, 2], [5, 4, 3, 2, 2, 3, 0, 4, 4], [8, 5, 0, 4, 1, 2, 2, 1, 1],
            [5, 8, 3, 7, 5, 5, 0, 0, 10], [1, 3, 5, 2, 4, 3, 5, 5, 8], [7, 6, 9, 3, 7, 6, 5, 9, 3],
            [2, 2, 0, 4, 2, 9, 5, 4, 4], [0, 5, 0, 9, 3, 4, 4, 5, 5], [9, 7, 2, 0, 4, 4, 2, 4, 4],
            [3, 4, 3, 3, 6, 2, 2, 6, 7],
        ],
        "due_dates": [80, 42, 75, 85, 95, 60, 100, 105, 90, 65],
        "weights": [2, 3, 4, 6, 10, 1, 4, 5, 7, 9],
    },
}
# fmt: on

# The columns of data/taillard.csv. docs/formats.md credits their sources.
_BEST_KNOWN = {
    ("makespan", "permutation"): "makespan",
    ("makespan", "blocking"): "blocking_makespan",
    ("makespan", "no-wait"): "no_wait_makespan",
    ("flow-time", "permutation"): "flow_time",
}


@cache
def taillard_table() -> dict[str, dict[str, int]]:
    with (Path(__file__).parent / "data" / "taillard.csv").open(encoding="ascii") as file:
        return {row.pop("name"): {key: int(cell) for key, cell in row.items()} for row in csv.DictReader(file)}


def canonical(name: str) -> str | None:
    """The built-in name that `name` stands for, such as ta051 for Ta51."""
    name = name.lower()
    if numbered := re.fullmatch(r"ta([0-9]{1,3})", name):
        name = f"ta{int(numbered[1]):03}"
    return name if name in PRINTED or name in taillard_table() else None


@cache
def built_in(name: str) -> Instance:
    if name in PRINTED:
        return Instance(**PRINTED[name], name=name)
    row = taillard_table()[name]
    return generate(row["jobs"], row["machines"], row["seed"]).replace(name=name)


@cache
def _or_library() -> dict[str, dict[str, str]]:
    with (Path(__file__).parent / "data" / "orlib.csv").open(encoding="ascii") as file:
        return {row["digest"]: row for row in csv.DictReader(file)}


def _digest(times: Array) -> str:
    return hashlib.sha256(np.array(times.shape, "<f8").tobytes() + times.astype("<f8").tobytes()).hexdigest()[:16]


def name_of_times(times: Array) -> str | None:
    """Of the built-in or OR-Library instance that has these very processing times."""
    same_size = [name for name, row in taillard_table().items() if (row["jobs"], row["machines"]) == times.shape]
    for name in (*same_size, *PRINTED):
        if np.array_equal(built_in(name).processing_times, times):
            return name
    return _or_library().get(_digest(times), {}).get("name")


def identify(instance: Instance) -> str | None:
    """The published instance that this is, whatever it is called."""
    extras = instance.release_dates, instance.setup_times
    if plant_features(instance) or any(extra is not None and extra.any() for extra in extras):
        return None
    return name_of_times(instance.processing_times)


def published(instance: Instance, column: str) -> int | None:
    if (name := identify(instance)) in taillard_table():
        return taillard_table()[name][column]
    return next((int(row[column]) for row in _or_library().values() if row["name"] == name and column in row), None)


def best_known(instance: Instance, objective: object = "makespan", shop: object = "permutation") -> int | None:
    """The best published value for a Taillard or OR-Library instance, or None. For reports: no solver reads it.

    Args:
        instance: It is known by its times, whatever its name.
        objective: Values are built in for makespan and flow time.
        shop: As for `Evaluator`.
    """
    column = _BEST_KNOWN.get((objective, shop)) if isinstance(objective, str) and isinstance(shop, str) else None
    return published(instance, column) if column else None
