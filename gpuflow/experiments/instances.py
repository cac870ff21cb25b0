"""The `instances` of a config: names, ranges, file patterns and mappings."""

import csv
import glob
import io
import re
from collections.abc import Iterator
from dataclasses import fields
from pathlib import Path
from typing import Any

from gpuflow.formats import builtin
from gpuflow.formats.generator import generate
from gpuflow.formats.loading import load, load_all
from gpuflow.formats.options import Options
from gpuflow.formats.source import decode, read_bytes
from gpuflow.model.errors import InputError, unknown
from gpuflow.model.instance import Instance

_READ_KEYS = ("path", "select", "format", *(option.name for option in fields(Options)))
_GENERATE_KEYS = ("jobs", "machines", "seed", "tardiness_factor", "due_date_range", "max_weight")
_PLANT_KEYS = ("parallel_machines", "speeds", "skip_zeros", "factories", "buffers")


def check_keys(mapping: Any, what: str, allowed: tuple[str, ...], required: tuple[str, ...] = ()) -> None:
    if not isinstance(mapping, dict):
        raise InputError(f"{what} must be a mapping of keys and values, not {mapping!r}")
    for key in mapping:
        if key not in allowed:
            raise unknown(f"{what} key", key, allowed)
    for key in required:
        if mapping.get(key) is None:
            raise InputError(f"the {what} key {key!r} is missing")


def expand(entry: Any, folder: Path) -> Iterator[Instance]:
    """The instances of one entry. Paths are relative to `folder`."""
    if isinstance(entry, str):
        yield from _by_name(entry, folder, {})
        return
    generated = isinstance(entry, dict) and "path" not in entry and any(key in entry for key in _GENERATE_KEYS)
    keys, required = (_GENERATE_KEYS + _PLANT_KEYS, ("jobs", "machines")) if generated else (_READ_KEYS, ("path",))
    check_keys(entry, "instance", ("name", *keys), required)
    options = {key: value for key, value in entry.items() if key not in ("name", "path")}
    plant = {key: options.pop(key) for key in _PLANT_KEYS if generated and key in options}
    instances = [generate(**options).replace(**plant)] if generated else _by_name(str(entry["path"]), folder, options)
    for instance in instances:
        yield instance.replace(name=entry["name"]) if "name" in entry else instance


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


def read_best_known(path: Path) -> dict[str, float]:
    """Reference values from a CSV file with the columns `name` and `upper_bound`."""
    try:
        rows = csv.DictReader(io.StringIO(decode(read_bytes(path))[0]))
        return {row["name"].lower(): float(row["upper_bound"]) for row in rows if row["upper_bound"]}
    except (KeyError, ValueError, AttributeError, csv.Error) as error:
        raise InputError(f"{path}: expected a CSV file with the columns name and upper_bound ({error})") from None
