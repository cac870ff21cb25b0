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
from gpuflow.model.instance import Instance, family_names, job_names, keywords_of, machine_names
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

    JSON and YAML hold everything. Tables hold no factories, and setups only by family. A .txt file holds no labels,
    lags, skips, speeds, families or first setups, nor buffers beside factories. Both are named after the file. What a
    format cannot give back is refused, never dropped.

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
        part(back) == part(instance) for part in (Instance.fingerprint, job_names, machine_names, family_names)
    ):
        return
    what = _what_is_lost(instance, back, target.suffix)
    raise InputError(f"{target}: this format cannot hold the instance's {what} as they are; save it as .json or .yaml")


def _what_is_lost(instance: Instance, back: Instance | None, suffix: str) -> str:
    """`back` is what the file gave, if it could be read."""
    lines = [key for key in _PLANT_LINES if key in keywords_of(instance)]
    if suffix == ".txt" and len(lines) > 1:
        return " together with its ".join(lines).replace("_", " ")
    kept, given = to_document(back or instance), to_document(instance)
    lost = [key for key in ("setup_times", "first_setups", *DEFAULTS) if kept.get(key) != given.get(key)]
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
    if instance.families is not None:
        columns.append(["family", *np.array(family_names(instance))[instance.families].tolist()])
    rows: list[list[Any]] = [*map(list, zip(*columns))]
    for label, given in (("parallel machines", instance.parallel_machines), ("buffers", instance.buffers)):
        if given is not None:
            by_column = {at: given[stage].item() for at, stage in stage_at.items() if stage < len(given)}
            rows.append([label, *(by_column.get(at, "") for at in range(1, len(columns)))])
    if instance.speeds is not None:
        by_column = {at: "; ".join(map(str, instance.speeds[stage])) for at, stage in stage_at.items()}
        rows.append(["speeds", *(by_column.get(at, "") for at in range(1, len(columns)))])
    return rows


def _changeover_rows(instance: Instance) -> list[list[Any]]:
    """A matrix for each machine, if there are families."""
    names = family_names(instance)
    if not names or instance.setup_times is None:
        return []
    rows: list[list[Any]] = [["machine", "changeover from / to", *names]]
    for k, machine in enumerate(machine_names(instance)):
        if instance.first_setups is not None:
            rows.append([machine, "start", *instance.first_setups[k].tolist()])
        rows += [[machine, name, *times] for name, times in zip(names, instance.setup_times[k].tolist())]
    return rows


def _csv(instance: Instance) -> str:
    changeovers = _changeover_rows(instance)
    return csv_text([*_rows(instance), *[[]] * bool(changeovers), *changeovers])


def _xlsx(instance: Instance) -> bytes:
    sheets = {"Sheet": _rows(instance), "Changeovers": _changeover_rows(instance)}
    return workbook({title: rows for title, rows in sheets.items() if rows})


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
    if instance.setup_times is not None and instance.families is None:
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
    ".csv": _csv,
    ".xlsx": _xlsx,
    ".txt": _pairs,
}
SUFFIXES = tuple(_WRITERS)
