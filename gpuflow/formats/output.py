"""Keeping users' text as text in what is written."""

import codecs
import csv
import io
import re
from collections.abc import Iterable, Sequence
from types import SimpleNamespace

# A spreadsheet that expects another separator ignores our quotes, and so may begin a cell within one of ours.
_CELL_START = r"(^|[;\t\r\n])"
_FORMULA = r"""(?='*[ "]*[-=+@\t\r])"""
_TO_GUARD = re.compile(_CELL_START + _FORMULA)


def csv_text(rows: Iterable[Sequence[object]]) -> str:
    """Text that a spreadsheet would run as a formula gets an apostrophe in front, which `unguarded` takes off."""
    return csv_bytes(rows).decode()


def csv_bytes(rows: Iterable[Sequence[object]]) -> bytes:
    """The same in UTF-8, with one copy in memory."""
    content = io.BytesIO()

    def add(line: str) -> None:
        content.write(line.removesuffix("\r\n").encode(errors="replace") + b"\n")

    writer = csv.writer(SimpleNamespace(write=add), lineterminator="\r\n")  # so that it quotes both of these
    writer.writerows([_TO_GUARD.sub(r"\1'", cell) if isinstance(cell, str) else cell for cell in row] for row in rows)
    data = content.getvalue()
    return data if data.isascii() else codecs.BOM_UTF8 + data  # without the mark, Excel assumes a code page


def unguarded(cell: str) -> str:
    return re.sub(f"{_CELL_START}'{_FORMULA}", r"\1", cell)


def printable(text: str) -> str:
    """Text without control characters, which terminals obey and XML forbids."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]", " ", text)
