"""The best-known value of each instance of a config: from its own list, or else built in."""

import csv
import io
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from gpuflow.experiments.instances import Entry
from gpuflow.formats import builtin
from gpuflow.formats.source import decode, read_bytes
from gpuflow.model.errors import InputError


def best_known_of(entries: Sequence[Entry], listing: Path | None, objective: Any, shop: str) -> dict[str, float | None]:
    rows = _rows_of(listing) if listing else {}
    found = {}
    for entry in entries:
        instance = entry.instance
        values = {row["upper_bound"] for row in _rows_for(entry, rows)}
        if len(values) > 1:
            raise InputError(f"{listing} has {len(values)} different values for {instance.name}; keep one")
        found[instance.name] = values.pop() if values else builtin.best_known(instance, objective, shop)
    return found


def _rows_for(entry: Entry, rows: dict[str, list[dict[str, Any]]]) -> list[dict[str, Any]]:
    """A row is for an instance of a design if it has its whole name, or a column for each of its factors."""
    settings = {"factories": entry.instance.factories} | entry.factors
    candidates = rows.get(_key(entry.instance.name)) or [
        row for row in rows.get(_key(entry.base_name), []) if entry.factors.keys() <= row.keys()
    ]
    return [row for row in candidates if all(_is_same(row[key], settings[key]) for key in settings.keys() & row.keys())]


def _key(name: str) -> str:
    return name.lower().removesuffix("_gap")


def _is_same(cell: str, value: Any) -> bool:
    try:
        return float(cell) == value
    except (TypeError, ValueError):
        return cell == str(value)


def _rows_of(path: Path) -> dict[str, list[dict[str, Any]]]:
    """By their names."""
    rows = defaultdict(list)
    try:
        for row in csv.DictReader(io.StringIO(decode(read_bytes(path))[0])):
            if row["upper_bound"]:
                rows[_key(row["name"])].append(row | {"upper_bound": float(row["upper_bound"])})
    except (KeyError, ValueError, AttributeError, csv.Error) as error:
        raise InputError(f"{path}: expected a CSV file with the columns name and upper_bound ({error})") from None
    return rows
