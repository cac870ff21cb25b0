"""The `instances` of a config: names, ranges, file patterns and mappings."""

import glob
import itertools
import math
import re
from collections.abc import Iterator
from dataclasses import fields
from pathlib import Path
from typing import Any, NamedTuple

from gpuflow.formats import builtin
from gpuflow.formats.generator import generate, with_drawn
from gpuflow.formats.loading import load, load_all
from gpuflow.formats.options import Options
from gpuflow.model.errors import InputError, unknown
from gpuflow.model.instance import Instance

MOST_POINTS = 10_000  # of a grid
_READ_KEYS = ("path", "select", "format", *(option.name for option in fields(Options)))
_DRAWN_KEYS = ("seed", "tardiness_factor", "due_date_range", "max_weight", "max_setup")
_GENERATE_KEYS = ("jobs", "machines", *_DRAWN_KEYS)
_PLANT_KEYS = ("parallel_machines", "speeds", "skip_zeros", "factories", "buffers")
_SINGLE_KEYS = (*_GENERATE_KEYS, "factories")  # each takes one number, so a list of them is a factor


class Entry(NamedTuple):
    instance: Instance
    base_name: str  # without its factors
    factors: dict[str, Any]  # its place in a design


def check_keys(mapping: Any, what: str, allowed: tuple[str, ...], required: tuple[str, ...] = ()) -> None:
    if not isinstance(mapping, dict):
        raise InputError(f"{what} must be a mapping of keys and values, not {mapping!r}")
    for key in mapping:
        if key not in allowed:
            raise unknown(f"{what} key", key, allowed)
    for key in required:
        if mapping.get(key) is None:
            raise InputError(f"the {what} key {key!r} is missing")


def expand(entry: Any, folder: Path) -> Iterator[Entry]:
    """The instances of one entry, each at every point of its grid. Paths are relative to `folder`."""
    entry = {"path": entry} if isinstance(entry, str | Instance) else entry
    is_generated = isinstance(entry, dict) and "path" not in entry and any(key in entry for key in _GENERATE_KEYS)
    keys = _GENERATE_KEYS + _PLANT_KEYS if is_generated else _READ_KEYS + _DRAWN_KEYS
    check_keys(entry, "instance", ("name", "grid", *keys), ("jobs", "machines") if is_generated else ("path",))
    grid = _grid_of(entry, keys)
    for point in itertools.product(*grid.values()):
        factors = dict(zip(grid, point))
        options = {key: value for key, value in (entry | factors).items() if key not in ("name", "grid")}
        for instance in [_generated(options)] if is_generated else _loaded(options, folder):
            name = str(entry.get("name", instance.name))
            if not name:
                raise InputError("an instance of a campaign needs a name; give it one, as in Instance(times, name='a')")
            is_in_name = ("jobs", "machines", "seed") if is_generated and "name" not in entry else ()
            shown = [f"{key}={value}" for key, value in factors.items() if key not in is_in_name]
            yield Entry(instance.replace(name=" ".join([name, *shown])), name, factors)


def _grid_of(entry: dict[str, Any], keys: tuple[str, ...]) -> dict[str, list[Any]]:
    grid = entry.get("grid") or {}
    check_keys(grid, "instance grid", tuple(key for key in keys if key != "path"))
    if both := entry.keys() & grid.keys():
        raise InputError(f"{both.pop()} is in both an instance and its grid")
    given = {key: value for key, value in entry.items() if key in _SINGLE_KEYS and isinstance(value, list | str)} | grid
    found = {}
    for key, levels in given.items():
        if isinstance(levels, str) and (ends := re.fullmatch(r"(\d{1,9})\s*(?:-|\.\.\.?|to)\s*(\d{1,9})", levels)):
            levels = list(range(int(ends[1]), int(ends[2]) + 1)[: MOST_POINTS + 1])
        if not isinstance(levels, list) or not levels:
            raise InputError(f"{key} must be a number, a list, or a rising range such as 2-7, not {given[key]!r}")
        found[key] = levels
    if math.prod(map(len, found.values())) > MOST_POINTS:
        raise InputError(f"an instance's grid is past the limit of {MOST_POINTS:,} points")
    return found


def _generated(options: dict[str, Any]) -> Instance:
    plant = {key: options.pop(key) for key in _PLANT_KEYS if key in options}
    return generate(**options).replace(**plant)


def _loaded(options: dict[str, Any], folder: Path) -> Iterator[Instance]:
    sources = options.pop("path")
    drawn = {key: options.pop(key) for key in _DRAWN_KEYS if key in options}
    if drawn.keys() == {"seed"}:
        raise InputError("seed is for drawing due dates, weights or setups, and this instance asks for none")
    for source in sources if isinstance(sources, list) else [sources]:
        if isinstance(source, Instance):
            check_keys(options, "instance", _PLANT_KEYS)
        instances = (
            [source.replace(**options)]
            if isinstance(source, Instance)
            else _by_name(str(source), folder, dict(options))
        )
        yield from (with_drawn(instance, **drawn) if drawn else instance for instance in instances)


def _by_name(text: str, folder: Path, options: dict[str, Any]) -> Iterator[Instance]:
    if span := re.fullmatch(r"(ta\d+)\s*(?:-|\.\.\.?|:)\s*(?:ta)?(\d+)(?:/([1-9]\d*))?", text, re.I):
        first, last = builtin.canonical(span[1]), builtin.canonical(f"ta{span[2]}")
        if not first or not last or first > last:
            raise InputError(f"{text!r} is not a rising range within ta001-ta120")
        names = [name for name in builtin.taillard_table() if first <= name <= last][:: int(span[3] or 1)]
        yield from (load(name, **options) for name in names)
        return
    if builtin.canonical(text):
        yield load(text, **options)
        return
    path = folder / Path(text).expanduser()
    paths = [path]
    if not path.exists() and re.search(r"[*?[]", text):
        matches = sorted(glob.glob(str(Path(text).expanduser()), root_dir=folder, recursive=True))
        if not (paths := [folder / match for match in matches if (folder / match).is_file()]):
            raise InputError(f"the pattern {text!r} matches no file in {folder}")
    select = options.pop("select", None)
    for path in paths:
        yield from load_all(path, **options) if select is None else [load(path, select, **options)]
