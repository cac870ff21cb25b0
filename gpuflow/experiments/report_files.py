"""Putting a report's files into a folder that may also hold the user's own.

A record in the folder lists a digest of each file that gpuflow wrote. Only a file that still has it is replaced or
removed. The page ends with the same record, since a copy of the folder often lacks hidden files.
"""

import hashlib
import json
import os
from collections.abc import Mapping
from pathlib import Path

from gpuflow.experiments.unrecorded_reports import files_of_unrecorded_report
from gpuflow.files import as_bytes, check_writable, write_file, writing
from gpuflow.model.errors import InputError

RECORD_NAME = ".gpuflow-report.json"
PAGE = "report.html"
_RECORD_MARK = b"<!-- The files of this report:\n"
FIGURES = "figures"  # the one folder within
FORMAT = "gpuflow-report"
VERSION = 1

Record = dict[str, list[str]]  # by a file's name, the SHA-256 of each content that gpuflow may have left in it


def write_report_files(folder: Path, texts: Mapping[str, str | bytes]) -> None:
    """Write these, by name, and remove what else is left of earlier reports. A refusal changes nothing."""
    for name in (*texts, RECORD_NAME):
        if os.path.lexists((folder / name).parent):
            check_writable(folder / name)
    texts = {**texts, PAGE: as_bytes(texts[PAGE]) + _RECORD_MARK + _as_json(_record_of(texts)).encode() + b"-->\n"}
    new = _record_of(texts)
    with writing(folder):
        own = _own_files(folder, new)
        if foreign := [name for name in texts if name not in own and (folder / name).exists()]:
            raise InputError(
                f"the report would replace files in {folder} that gpuflow did not write, or that have been edited "
                f"since: {', '.join(foreign)}. Nothing was changed; move or rename them, and run the command again"
            )
        # If the command is killed from here on, each file is the old or the new one, and the record knows both.
        _write_record(folder, {name: own.get(name, []) + new.get(name, []) for name in own | new})
        for name, text in texts.items():
            (folder / name).parent.mkdir(exist_ok=True)
            write_file(folder / name, text)
        for name in own.keys() - new.keys():
            (folder / name).unlink(missing_ok=True)
        _write_record(folder, new)


def _own_files(folder: Path, new: Record) -> Record:
    """Those that are as a report left them, or as this one would."""
    recorded = _recorded(folder)
    own = {}
    for path in (*folder.iterdir(), *(folder / FIGURES).glob("*.pdf")):
        name = path.relative_to(folder).as_posix()
        digests = recorded.get(name, []) + new.get(name, [])
        if digests and path.is_file() and (digest := _digest(path)) in digests:
            own[name] = [digest]
    return own


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _record_of(texts: Mapping[str, str | bytes]) -> Record:
    return {name: [hashlib.sha256(as_bytes(text)).hexdigest()] for name, text in texts.items()}


def _recorded(folder: Path) -> Record:
    if (path := folder / RECORD_NAME).exists():
        return _read_record(path.read_bytes(), path)
    page = (folder / PAGE).read_bytes() if (folder / PAGE).is_file() else b""
    body, mark, rest = page.rpartition(_RECORD_MARK)
    if not mark:
        return {path.name: [_digest(path)] for path in files_of_unrecorded_report(folder)}
    text, _, after = rest.partition(b"-->\n")
    record = _read_record(text, folder / PAGE)
    is_as_written = record.get(PAGE) == _record_of({PAGE: body + after})[PAGE]
    return record | _record_of({PAGE: page}) if is_as_written else record


def _read_record(text: bytes, path: Path) -> Record:
    try:
        document = json.loads(text)
        if document["version"] <= VERSION:
            return {name: list(digests) for name, digests in document["files"].items()}
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        raise InputError(f"{path} is damaged; delete it, and run the command again") from None
    raise InputError(f"{path} has version {document['version']} of its format, so it needs a later gpuflow")


def _as_json(files: Record) -> str:
    return json.dumps({"format": FORMAT, "version": VERSION, "files": files}, indent=1) + "\n"


def _write_record(folder: Path, files: Record) -> None:
    write_file(folder / RECORD_NAME, _as_json(files), durable=True)
