"""What every reader shares: the file's text, and the forms of a result and of a fault."""

import codecs
import datetime
import re
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

from gpuflow.formats.options import option
from gpuflow.formats.prose import numbers_in, reads_as_data, shortened
from gpuflow.model.errors import InputError
from gpuflow.model.headings import has_word
from gpuflow.model.instance import Instance

MAX_FILE_BYTES = 128 << 20
MOST_DOUBTS, MOST_NAMED = 5, 8  # of the things left out: those with a warning of their own, and those in the summary
_LEFT_OUT = "ignored: "

Place = tuple[int, int | str]  # a cell's row, and its column's heading or number

ASSUMED_CODE_PAGE = "not UTF-8, so labels were read as Windows-1252; --encoding (in Python, encoding=) changes that"

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class ColumnRole(NamedTuple):
    place: str  # such as "column 3"; a row, if jobs run across
    heading: str
    role: str  # as users give it
    unit: str | None  # as the file has it
    option: str  # that changes the role


class LeftOut(NamedTuple):
    what: str
    reason: str
    option: str | None  # that settles it, if one does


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
        hours: The working hours, if given.
        holidays: Their dates.
    """

    instance: Instance
    layout: str
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    unit: str | None = None
    start: datetime.datetime | None = None
    hours: str | None = None
    holidays: tuple[datetime.date, ...] = ()
    _columns: tuple[ColumnRole, ...] = field(default=(), repr=False)  # of a table
    _left_out: tuple[LeftOut, ...] = field(default=(), repr=False)

    @property
    def calendar(self) -> dict[str, Any]:
        """The keywords by which `save_schedule` and `plot_gantt` turn times into dates."""
        return {"start": self.start, "unit": self.unit, "hours": self.hours, "holidays": self.holidays}

    def __str__(self) -> str:
        noun = "machines" if self.instance.parallel_machines is None else "stages"
        size = f"{self.instance.n_jobs} jobs x {self.instance.n_machines} {noun}"
        return "; ".join([f"{size}, {self.layout}", *self.notes])


class Remarks:
    """What a reader has to say, on its way to a `Reading`. All that is in a file is either read or left out here."""

    def __init__(self) -> None:
        self._notes: list[str] = []
        self._warnings: list[str] = []
        self._columns: list[ColumnRole] = []
        self._left_out: list[LeftOut] = []
        self._doubts = 0
        self.note, self.warn, self.describe = self._notes.append, self._warnings.append, self._columns.append
        self.unit: str | None = None

    def leave_out(self, what: str, reason: str, option: str | None = None) -> None:
        """Something that surely has no bearing on the instance."""
        self._left_out.append(LeftOut(what, reason, option))

    def leave_out_in_doubt(self, what: str, reason: str, option: str | None = None) -> None:
        """Something that may have, which gets a warning. `option` agrees to it; without one, the user can delete it."""
        self.leave_out(what, reason, option)
        self._doubts += 1
        if self._doubts <= MOST_DOUBTS:
            self.warn(f"{what} was left out: {reason}; to agree, {f'use {option}' if option else 'delete it'}")
        elif self._doubts == MOST_DOUBTS + 1:
            self.warn("more was left out; gpuflow inspect lists it all")

    def pass_over(self, what: str, text: str, *, is_title: bool = False) -> None:
        """Text that no rule reads. Any number in it raises a doubt, but for those in the prose of a title."""
        shown = f'{what} ("{shortened(text)}")'
        if has_word(text, "about") and 0 < numbers_in(text) <= 2:
            self.leave_out(shown, "it only describes the instance")
        elif reads_as_data(text) or (numbers_in(text) and not is_title):
            self.leave_out_in_doubt(shown, "it holds numbers that have no meaning here")
        elif any(map(str.isalnum, text)):
            self.leave_out(shown, "a title" if is_title else "it holds no number")

    def take_over(self, other: "Remarks", place: str) -> None:
        """What was left out of another table."""
        self._warnings += [warning if place in warning else f"in {place}, {warning}" for warning in other._warnings]
        self._left_out += [
            each if place in each.what else each._replace(what=f"{place}, {each.what}") for each in other._left_out
        ]

    def reading(self, instance: Instance, layout: str) -> Reading:
        return self.added_to(Reading(instance, layout, unit=self.unit))

    def added_to(self, reading: Reading) -> Reading:
        left_out = (*reading._left_out, *self._left_out)
        named = [each.what.partition(' ("')[0] for each in left_out]
        listed = ", ".join(named if len(named) <= MOST_NAMED else [*named[:MOST_NAMED], "..."])
        notes = [note for note in reading.notes if not note.startswith(_LEFT_OUT)]
        notes += dict.fromkeys(self._notes)  # a column of the long form may be placed once for each machine
        return replace(
            reading,
            notes=(*notes, _LEFT_OUT + listed) if left_out else tuple(notes),
            warnings=(*reading.warnings, *self._warnings),
            _columns=(*reading._columns, *dict.fromkeys(self._columns)),
            _left_out=left_out,
        )


class Misread(InputError):
    """A fault at some place in a file. `load` adds the file's name."""

    def __init__(self, fault: str, row: int | None = None, column: int | str | None = None) -> None:
        places = [f"row {row}"] if row else []
        if column is not None:
            places.append(f'column "{column}"' if isinstance(column, str) else f"column {column}")
        self.place = "".join(f", {place}" for place in places)
        self.name = ""  # of the instance, in a file with several
        self.is_joined = False  # if so it is no instance, but a part of another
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
