"""Saving instances."""

import json
import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from gpuflow.files import as_bytes, check_destination, write_file, writing
from gpuflow.formats.layouts.document import FORMAT, to_document
from gpuflow.formats.loading import read_quietly
from gpuflow.formats.output import csv_text
from gpuflow.formats.workbooks import workbook
from gpuflow.model.errors import InputError
from gpuflow.model.instance import Instance, job_names, keywords_of, machine_names
from gpuflow.model.plant import DEFAULTS

_HEADINGS = {
    "due_dates": "due date",
    "weights": "weight",
    "earliness_weights": "earliness weight",
    "release_dates": "release date",
}
_PLANT_LINES = ("factories", "parallel_machines", "buffers")  # a .txt file has room for one of these


def save(instance: Instance, path: str | os.PathLike[str]) -> None:
    """Write an instance as .json, .yaml, .csv, .xlsx, or .txt in the VRF layout.

    JSON and YAML hold everything. Tables hold no setup times or factories, and .txt no labels, lags or skips, nor
    buffers beside factories; both are named after the file. What a format cannot give back is refused, never
    dropped.

    Args:
        instance: What to write.
        path: Its suffix picks the format.
    """
    target = Path(path)
    suffix = check_destination(target, SUFFIXES)
    with writing(target):
        content = _WRITERS[suffix](instance)
        if suffix in (".csv", ".xlsx", ".txt"):
            _check_round_trip(instance, content, target)
    write_file(target, content)


def _check_round_trip(instance: Instance, content: str | bytes, target: Path) -> None:
    back = None
    with TemporaryDirectory() as folder, suppress(InputError):
        (trial := Path(folder, target.name)).write_bytes(as_bytes(content))
        back = read_quietly(trial).instance
    if back is not None and all(
        part(back) == part(instance) for part in (Instance.fingerprint, job_names, machine_names)
    ):
        return
    what = _what_is_lost(instance, back, target.suffix)
    raise InputError(f"{target}: this format cannot hold the instance's {what} as they are; save it as .json or .yaml")


def _what_is_lost(instance: Instance, back: Instance | None, suffix: str) -> str:
    """`back` is what the file gave, if it could be read."""
    lines = [key for key in _PLANT_LINES if key in keywords_of(instance)]
    if suffix == ".txt" and len(lines) > 1:
        return " together with its ".join(lines).replace("_", " ")
    keys = ("setup_times", *DEFAULTS)
    lost = [key for key in keys if back and not np.array_equal(getattr(back, key), getattr(instance, key))]
    return " and ".join(lost).replace("_", " ") or "labels or numbers"


def _rows(instance: Instance) -> list[list[Any]]:
    names, stage_at = machine_names(instance), {}
    columns: list[list[Any]] = [["job", *job_names(instance)]]
    for stage, (name, times) in enumerate(zip(names, instance.processing_times.T.tolist())):
        stage_at[len(columns)] = stage
        columns.append([name, *("-" if instance.skip_zeros and not time else time for time in times)])
        if instance.lags is not None and stage + 1 < len(names):
            columns.append([f"lag after {stage + 1}", *instance.lags[:, stage].tolist()])
    columns += [[_HEADINGS[key], *value.tolist()] for key, value in keywords_of(instance).items() if key in _HEADINGS]
    rows: list[list[Any]] = [*map(list, zip(*columns))]
    for label, given in (("parallel machines", instance.parallel_machines), ("buffers", instance.buffers)):
        if given is not None:
            by_column = {at: given[stage].item() for at, stage in stage_at.items() if stage < len(given)}
            rows.append([label, *(by_column.get(at, "") for at in range(1, len(columns)))])
    return rows


def _json(instance: Instance) -> str:
    def entry(value: Any) -> str:
        if isinstance(value, list) and isinstance(value[0], list):
            return "[\n" + ",\n".join(f"    {json.dumps(row)}" for row in value) + "\n  ]"
        return json.dumps(value)

    return "{\n" + ",\n".join(f'  "{key}": {entry(value)}' for key, value in to_document(instance).items()) + "\n}\n"


def _yaml(instance: Instance) -> str:
    import yaml

    class Dumper(yaml.SafeDumper):
        """Quotes all text, so that no reader takes a label for a number."""

    Dumper.add_representer(str, lambda dumper, text: dumper.represent_scalar("tag:yaml.org,2002:str", text, '"'))
    options: dict[str, Any] = {"Dumper": Dumper, "default_flow_style": None, "width": 2**30}
    entries = ((key, yaml.dump(value, **options).removesuffix("...\n")) for key, value in to_document(instance).items())
    return "".join(f"{key}:{chr(10) if text.startswith('- ') else ' '}{text}" for key, text in entries)


def _pairs(instance: Instance) -> str:
    def lines(table: Any) -> list[str]:
        return [" ".join(map(str, row)) for row in table]

    times, given = instance.processing_times.tolist(), keywords_of(instance)
    text = [
        f"{instance.n_jobs} {instance.n_machines}",
        *lines(np.ravel(given[key]).tolist() for key in _PLANT_LINES if key in given),
        *lines([x for pair in enumerate(row) for x in pair] for row in times),
    ]
    if instance.setup_times is not None:
        text.append("SSD")
        for machine, matrix in enumerate(instance.setup_times.tolist()):
            text += [f"M{machine}", *lines(matrix)]
        if instance.setup_times.diagonal(axis1=1, axis2=2).any():  # in anyone else's file, these are first setups
            text.append(f"# {FORMAT}")
    if given.keys() & _HEADINGS:
        absent = np.full(instance.n_jobs, -1)
        fields = ("release_dates", "due_dates", "earliness_weights", "weights")
        text += ["Reldue", *lines(zip(*(given.get(field, absent).tolist() for field in fields)))]
    return "\n".join(text) + "\n"


_WRITERS: dict[str, Callable[[Instance], str | bytes]] = {
    ".json": _json,
    ".yaml": _yaml,
    ".yml": _yaml,
    ".csv": lambda instance: csv_text(_rows(instance)),
    ".xlsx": lambda instance: workbook({"Sheet": _rows(instance)}),
    ".txt": _pairs,
}
SUFFIXES = tuple(_WRITERS)
