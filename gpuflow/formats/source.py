"""What every reader shares: the file's text, and the forms of a result and of a fault."""

import codecs
import datetime
import re
from dataclasses import dataclass
from pathlib import Path

from gpuflow.formats.options import option
from gpuflow.model.errors import InputError
from gpuflow.model.instance import Instance

MAX_FILE_BYTES = 128 << 20

Place = tuple[int, int | str]  # a cell's row, and its column's heading or number

ASSUMED_CODE_PAGE = "not UTF-8, so labels were read as Windows-1252; --encoding (in Python, encoding=) changes that"

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


@dataclass(frozen=True)
class Reading:
    """An instance, and in plain words how it was read.

    Attributes:
        instance: What was read.
        layout: The kind of file.
        notes: Such as which column had which role.
        warnings: The guesses in it, each with the option that settles it.
        unit: That of all its times, if known.
        start: The moment of time 0, if known.
    """

    instance: Instance
    layout: str
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    unit: str | None = None
    start: datetime.datetime | None = None

    def __str__(self) -> str:
        noun = "machines" if self.instance.parallel_machines is None else "stages"
        size = f"{self.instance.n_jobs} jobs x {self.instance.n_machines} {noun}"
        return "; ".join([f"{size}, {self.layout}", *self.notes])


class Remarks:
    """What a reader has to say, on its way to a `Reading`."""

    def __init__(self) -> None:
        self._notes: list[str] = []
        self._warnings: list[str] = []
        self.note, self.warn = self._notes.append, self._warnings.append
        self.unit: str | None = None

    def reading(self, instance: Instance, layout: str) -> Reading:
        return Reading(instance, layout, tuple(self._notes), tuple(self._warnings), self.unit)


class Misread(InputError):
    """A fault at some place in a file. `load` adds the file's name."""

    def __init__(self, fault: str, row: int | None = None, column: int | str | None = None) -> None:
        places = [f"row {row}"] if row else []
        if column is not None:
            places.append(f'column "{column}"' if isinstance(column, str) else f"column {column}")
        self.place = "".join(f", {place}" for place in places)
        self.name = ""  # of the instance, in a file with several
        super().__init__(fault)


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
