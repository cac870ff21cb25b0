"""What all writers share: checking a file's name, and keeping users' text as text."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from gpuflow.model.errors import InputError
from gpuflow.model.files import check_writable


def check_destination(path: Path, suffixes: Sequence[str]) -> str:
    """The suffix of a file that can be written. Call it before the work whose result goes there."""
    suffix = path.suffix.lower()
    if suffix not in suffixes:
        raise InputError(f"{path}: the name must end in {' or '.join(suffixes)}, which picks the format")
    check_writable(path)
    return suffix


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
