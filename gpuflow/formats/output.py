"""Writing files whole or not at all, with users' text kept as text."""

import csv
import io
import os
import re
import secrets
from collections.abc import Iterable, Sequence
from pathlib import Path

from gpuflow.model.errors import InputError


def check_destination(path: Path, suffixes: Sequence[str]) -> str:
    """The suffix of a file that can be written. Call it before the work whose result goes there."""
    suffix = path.suffix.lower()
    if suffix not in suffixes:
        raise InputError(f"{path}: the name must end in {' or '.join(suffixes)}, which picks the format")
    if not path.parent.is_dir():
        raise InputError(f"{path}: the folder {path.parent} does not exist")
    if path.is_dir() or not os.access(path.parent, os.W_OK):
        raise InputError(f"{path} cannot be written: it is a folder, or its folder is read-only")
    return suffix


def write_file(path: Path, content: str | bytes) -> None:
    """A failure leaves any earlier file as it was."""
    draft = path.with_name(f".{secrets.token_hex(6)}.part")
    try:
        draft.write_bytes(content.encode(errors="replace") if isinstance(content, str) else content)
        draft.replace(path)
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}") from None
    finally:
        if os.path.exists(draft):
            draft.unlink()


def csv_text(rows: Iterable[Sequence[object]]) -> str:
    """Text that a spreadsheet would run as a formula gets an apostrophe in front, which `load` takes off."""
    buffer = io.StringIO()
    guarded = ([f"'{c}" if isinstance(c, str) and re.match(r"'*[-=+@\t\r]", c) else c for c in row] for row in rows)
    csv.writer(buffer, lineterminator="\n").writerows(guarded)
    text = buffer.getvalue()
    return text if text.isascii() else f"\ufeff{text}"  # without the mark, Excel assumes a code page


def printable(text: str) -> str:
    """Text without control characters, which terminals obey and XML forbids."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]", " ", text)
