"""The `algorithms` of a config: each entry, once for each point of its grid."""

import itertools
import json
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

from gpuflow.experiments.instances import MOST_POINTS, check_keys
from gpuflow.experiments.user_code import CodeBook, UserCode, short_name
from gpuflow.model.errors import InputError

LIMITS = ("time_limit", "ms_per_operation", "iterations", "evaluations")
_BUDGET = (*LIMITS, "target")
_KEYS = ("name", "label", "params", "grid", *_BUDGET)


class Variant(NamedTuple):
    name: str
    driver: UserCode | None  # if it is a user's
    label: str
    params: dict[str, Any]
    limits: dict[str, Any]  # its own, with any target
    factors: dict[str, Any]  # its place in its grid, and under "" the grid's label


def variants_of(entry: Any, book: CodeBook) -> Iterator[Variant]:
    entry = {"name": entry} if isinstance(entry, str) or callable(entry) else entry
    check_keys(entry, "algorithm", _KEYS, ("name",))
    name = book.name_of(entry["name"])
    params = entry.get("params") or {}
    grid = entry.get("grid") or {}
    are_mappings = isinstance(params, dict) and isinstance(grid, dict)
    if not are_mappings or not all(isinstance(levels, list) and levels for levels in grid.values()):
        raise InputError(f"{name}: params must map names to values, and grid must map names to lists")
    if both := params.keys() & grid.keys():
        raise InputError(f"{name}: {both.pop()} is in both params and grid")
    if math.prod(map(len, grid.values())) > MOST_POINTS:
        raise InputError(f"{name}: the grid is past the limit of {MOST_POINTS:,} points")
    params = params | {"map": book.name_of_map(params["map"])} if "map" in params else params
    grid = grid | {"map": list(map(book.name_of_map, grid["map"]))} if "map" in grid else grid
    try:
        json.dumps([params, grid])
    except TypeError as error:
        raise InputError(f"{name}: parameters are stored, so they must be numbers, text or lists ({error})") from None
    base = str(entry.get("label", short_name(name)))
    for point in itertools.product(*grid.values()):
        factors = dict(zip(grid, point))
        shown = factors | {"map": short_name(factors["map"])} if "map" in factors else factors
        label = " ".join([base, *(f"{key}={value}" for key, value in shown.items())])
        limits = {key: value for key, value in (entry | factors).items() if key in _BUDGET}
        own = params | {key: value for key, value in factors.items() if key not in _BUDGET}
        yield Variant(name, book.get(name), label, own, limits, shown and {"": base} | shown)
