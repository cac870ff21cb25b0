"""Finding an instance by name or path, and handing a file to the reader for its layout."""

import os
import re
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from gpuflow.formats import builtin
from gpuflow.formats.benchmarks import read_benchmarks, states_its_size
from gpuflow.formats.delimited import read_delimited
from gpuflow.formats.document import read_documents
from gpuflow.formats.safe_data import parse_json, parse_yaml
from gpuflow.formats.sheets import read_frame, read_workbook
from gpuflow.formats.source import ASSUMED_CODE_PAGE, Misread, Options, Reading, decode, option, read_bytes
from gpuflow.model.errors import InputError, one_of
from gpuflow.model.instance import Instance, is_frame

FORMATS = {
    "table": "CSV and other delimited text",
    "xlsx": "an Excel workbook",
    "benchmark": "Taillard, OR-Library, VRF, Reldue, setups, or a size and a matrix",
    "json": "Instance keywords in JSON",
    "yaml": "the same in YAML",
}
_SUFFIXES = {".json": "json", ".yaml": "yaml", ".yml": "yaml", ".xlsx": "xlsx", ".xlsm": "xlsx"}


def load(source: Any, select: int | str | None = None, **options: Any) -> Instance:
    """The instance with this built-in name, in this file, or in this pandas frame.

    `select` picks one of several in a file, by name or by number from 1. The options of `read` settle a file
    that can be read two ways; such a file is refused otherwise.

    >>> load("ta051")
    Instance('ta051', 50 jobs x 20 machines)
    """
    return _unpacked(read(source, select, **options))


def load_all(source: Any, **options: Any) -> list[Instance]:
    """Every instance in a file."""
    return [_unpacked(_checked(entry, source)) for entry in _entries(source, **options)]


def read(
    source: Any,
    select: int | str | None = None,
    *,
    format: str | None = None,
    orientation: str | None = None,
    id_column: bool | str | int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    ignore: str | Iterable[str] = (),
) -> Reading:
    """Like `load`, but also says what was read: print the result, and take its `instance`.

    `orientation` is `jobs-in-rows` or `machines-in-rows`. `id_column` is a heading, a column number from 1,
    or False for none. `decimal` is "." or ",". `ignore` names columns to leave out.
    """
    entries = _entries(
        source, format, orientation=orientation, id_column=id_column, decimal=decimal, encoding=encoding, ignore=ignore
    )
    names = [entry.name if isinstance(entry, Misread) else entry.instance.name for entry in entries]
    if select is None and len(entries) == 1:
        return _checked(entries[0], source)
    for name, entry in zip(names, entries):
        if isinstance(select, str) and select.lower() == name.lower():
            return _checked(entry, source)
    if re.fullmatch("[0-9]{1,9}", str(select)) and 1 <= int(str(select)) <= len(entries):
        return _checked(entries[int(str(select)) - 1], source)
    listed = ", ".join(names if len(names) <= 40 else [*names[:40], "..."])
    fault = f"holds {len(entries)} instances" if select is None else f"has no instance {select!r}"
    raise InputError(
        f"{_shown(source)} {fault}; pick one by number, 1 to {len(entries)}, as in {option('select', 1)}, "
        f"or by name: {listed}"
    )


def _unpacked(reading: Reading) -> Instance:
    """Whoever takes only the instance does not see the notes, and must still hear of an assumed code page."""
    if ASSUMED_CODE_PAGE in reading.notes:
        warnings.warn(f"{reading.instance.name}: {ASSUMED_CODE_PAGE}", stacklevel=3)
    return reading.instance


def _shown(source: Any) -> str:
    return "the data frame" if is_frame(source) else os.fspath(source)


def _checked(entry: Reading | InputError, source: Any) -> Reading:
    if isinstance(entry, InputError):
        raise InputError(f"{_shown(source)}{getattr(entry, 'place', '')}: {entry}") from None
    return entry


def _entries(source: Any, format: str | None = None, ignore: Any = (), **given: Any) -> Sequence[Reading | Misread]:
    options = Options(ignore=(ignore,) if isinstance(ignore, str) else tuple(ignore), **given)
    if format is not None:
        one_of("format", format, FORMATS)
    if not is_frame(source):
        if not isinstance(source, str | os.PathLike):
            raise InputError(f"expected a name, a path or a data frame, not {type(source).__name__}")
        if isinstance(source, str) and (name := builtin.canonical(source)):
            return [Reading(builtin.built_in(name), "built in")]
        if not os.path.exists(source):
            raise InputError(
                f"{_shown(source)}: there is no such file, and no such built-in instance "
                f"(those are ta001 to ta120, {', '.join(builtin.PRINTED)})"
            )
    try:
        return [read_frame(source, options)] if is_frame(source) else _read_file(Path(source), format, options)
    except InputError as error:
        return [_checked(error, source)]


def _read_file(path: Path, format: str | None, options: Options) -> Sequence[Reading | Misread]:
    content, notes = read_bytes(path), tuple[str, ...]()
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise Misread("this is an old .xls or a password-protected workbook; save it as plain .xlsx or CSV")
    if path.suffix.lower() == ".dzn":
        raise Misread("MiniZinc data is not supported; save the times as CSV or JSON")
    format = format or ("xlsx" if content.startswith(b"PK\x03\x04") else _SUFFIXES.get(path.suffix.lower()))
    entries: Sequence[Reading | Misread]
    if format == "xlsx":
        entries = read_workbook(content, options)
    else:
        text, notes = decode(content, options.encoding)
        if not text.strip():
            raise Misread("the file is empty")
        format = format or _recognise(text)
        if format in ("json", "yaml"):
            entries = read_documents((parse_json if format == "json" else parse_yaml)(text), options, format.upper())
        else:
            entries = (read_benchmarks if format == "benchmark" else read_delimited)(text, options)
    if not entries:
        raise Misread("the file holds no instance")
    named: list[Reading | Misread] = []
    for number, entry in enumerate(entries, 1):
        fallback = path.stem if len(entries) == 1 else f"{path.stem}#{number}"
        if isinstance(entry, Misread):
            entry.name = entry.name or fallback
        else:
            keep = entry.instance.name and (format != "xlsx" or len(entries) > 1)
            instance = entry.instance if keep else entry.instance.replace(name=fallback)
            entry = replace(entry, instance=instance, notes=entry.notes + notes)
        named.append(entry)
    return named


def _recognise(text: str) -> str:
    if re.match(r'\s*(\{\s*"|\[\s*[\[{])', text):
        return "json"
    if re.search(r"^(- )?processing_times:", text, re.M):
        return "yaml"
    return "benchmark" if states_its_size(text) else "table"
