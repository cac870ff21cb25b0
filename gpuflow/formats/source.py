"""What every reader shares: the user's options, the file's text, and the form of a result."""

import codecs
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from gpuflow.model.errors import InputError, one_of
from gpuflow.model.instance import Instance

MAX_FILE_BYTES = 128 << 20
ORIENTATIONS = ("jobs-in-rows", "machines-in-rows")
JOBS_IN_ROWS, MACHINES_IN_ROWS = ORIENTATIONS

ASSUMED_CODE_PAGE = "not UTF-8, so labels were read as Windows-1252; --encoding (in Python, encoding=) changes that"

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


@dataclass(frozen=True)
class Options:
    """What settles a file that can be read two ways. None means: go by the file's evidence."""

    orientation: str | None = None
    id_column: bool | str | int | None = None
    decimal: str | None = None
    encoding: str | None = None
    ignore: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if self.orientation is not None:
            one_of("orientation", self.orientation, ORIENTATIONS)
        if self.decimal is not None:
            one_of("decimal mark", self.decimal, (".", ","))
        if not isinstance(self.id_column, bool | str | int | None):
            raise InputError(f"id_column must be true, false, a heading or a column number, not {self.id_column!r}")


@dataclass(frozen=True)
class Reading:
    """An instance, and in plain words how it was read."""

    instance: Instance
    layout: str
    notes: tuple[str, ...] = ()

    def __str__(self) -> str:
        size = f"{self.instance.n_jobs} jobs x {self.instance.n_machines} machines"
        return "; ".join([f"{size}, {self.layout}", *self.notes])


class Misread(InputError):
    """A fault at some place in a file. `load` adds the file's name."""

    def __init__(self, fault: str, row: int | None = None, column: int | str | None = None) -> None:
        places = [f"row {row}"] if row else []
        if column is not None:
            places.append(f'column "{column}"' if isinstance(column, str) else f"column {column}")
        self.place = "".join(f", {place}" for place in places)
        self.name = ""  # of the instance, in a file with several
        super().__init__(fault)


def option(name: str, value: Any) -> str:
    """How to set an option, for both kinds of user."""
    typed = {True: "1", False: "none"}[value] if isinstance(value, bool) else str(value)
    typed = typed if re.fullmatch(r"[\w.-]+", typed) else f'"{typed}"'
    return f"--{name.replace('_', '-')} {typed} (in Python, {name}={value!r})"


def read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            content = b"" if (large := path.stat().st_size > MAX_FILE_BYTES) else file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise Misread(f"cannot be read: {error.strerror}") from None
    if large or len(content) > MAX_FILE_BYTES:
        raise Misread(f"the file is past the size limit of {MAX_FILE_BYTES >> 20} MB")
    return content


def decode(content: bytes, encoding: str | None = None) -> tuple[str, tuple[str, ...]]:
    """The text with plain line ends, and a note if its encoding had to be assumed."""
    notes: tuple[str, ...] = ()
    encoding = encoding or next((name for mark, name in _MARKS if content.startswith(mark)), None)
    if encoding is None and content[:400].count(0) > len(content[:400]) // 4:
        encoding = "utf-16-le" if content[1:400:2].count(0) > content[:400:2].count(0) else "utf-16-be"
    try:
        text = content.decode(encoding or "utf-8")
    except (LookupError, TypeError):
        raise Misread(f"{encoding!r} is not a known text encoding") from None
    except UnicodeError:
        if encoding:
            raise Misread(
                f"it is not {encoding} text; name its encoding, as in {option('encoding', 'cp1250')}"
            ) from None
        # Digits are the same in every code page, so only labels depend on this.
        text = content.decode("cp1252", errors="replace")
        notes = (ASSUMED_CODE_PAGE,)
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    if "\0" in text:
        raise Misread("it is not a text file; save it as CSV or .xlsx")
    return re.sub(r"\r*\n|\r", "\n", text), notes
