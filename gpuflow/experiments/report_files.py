"""Putting a report's files into a folder that may also hold the user's own.

A record in the folder lists a digest of each file that gpuflow wrote. Only a file that still has it is replaced or
removed.
"""

import hashlib
import json
from collections.abc import Mapping
from pathlib import Path

from gpuflow.experiments.unrecorded_reports import files_of_unrecorded_report
from gpuflow.files import as_bytes, check_writable, write_file, writing
from gpuflow.model.errors import InputError

RECORD_NAME = ".gpuflow-report.json"
FORMAT = "gpuflow-report"
VERSION = 1

Record = dict[str, list[str]]  # by a file's name, the SHA-256 of each content that gpuflow may have left in it


def write_report_files(folder: Path, texts: Mapping[str, str]) -> None:
    """Write these, by name, and remove what else is left of earlier reports. A refusal changes nothing."""
    for name in (*texts, RECORD_NAME):
        check_writable(folder / name)
    new = {name: [hashlib.sha256(as_bytes(text)).hexdigest()] for name, text in texts.items()}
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
            write_file(folder / name, text)
        for name in own.keys() - new.keys():
            (folder / name).unlink(missing_ok=True)
        _write_record(folder, new)


def _own_files(folder: Path, new: Record) -> Record:
    """Those that are as a report left them, or as this one would."""
    recorded = _read_record(folder / RECORD_NAME)
    if recorded is None:
        recorded = {path.name: [_digest(path)] for path in files_of_unrecorded_report(folder)}
    own = {}
    for path in folder.iterdir():
        digests = recorded.get(path.name, []) + new.get(path.name, [])
        if digests and path.is_file() and (digest := _digest(path)) in digests:
            own[path.name] = [digest]
    return own


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _read_record(path: Path) -> Record | None:
    if not path.exists():
        return None
    try:
        document = json.loads(path.read_bytes())
        if document["version"] <= VERSION:
            return {name: list(digests) for name, digests in document["files"].items()}
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        raise InputError(f"{path} is damaged; delete it, and run the command again") from None
    raise InputError(f"{path} has version {document['version']} of its format, so it needs a later gpuflow")


def _write_record(folder: Path, files: Record) -> None:
    document = {"format": FORMAT, "version": VERSION, "files": files}
    write_file(folder / RECORD_NAME, json.dumps(document, indent=1) + "\n", durable=True)
