"""What every reader shares: the file's text, and the forms of a result and of a fault."""

import datetime
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gpuflow.formats.options import Options, option
from gpuflow.model.errors import InputError
from gpuflow.model.instance import Instance
from gpuflow.text.headings import only_describes
from gpuflow.text.prose import numbers_in, reads_as_data, shortened

MAX_FILE_BYTES = 128 << 20
MOST_NAMED = 8  # of the things left out, in the summary
_LEFT_OUT = "ignored: "

Instead = tuple[Any, ...]  # the keyword of an option that settles a doubt; and its value, if only one does
Place = tuple[int, int | str]  # a cell's row, and its column's heading or number

# What spreadsheets write: Unicode, and the code pages of Windows and of "CSV (MS-DOS)".
_UNICODE = ("ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
_CODE_PAGES = (*(f"cp{page}" for page in (*range(1250, 1257), 850, 874, 932, 949)), "gb18030", "big5hkscs")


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


class Doubt(NamedTuple):
    """A guess that may change a value. The file is refused until the user settles it."""

    text: str  # with the options that do
    instead: Instead = ()
    name: str | None = None  # to ignore

    def is_settled_by(self, options: Options) -> bool:
        given = getattr(options, self.instead[0]) if self.instead else None
        is_replaced = given is not None and all(np.array_equal(given, value) for value in self.instead[1:])
        return is_replaced or (self.name or "").lower() in filter(None, map(str.lower, options.ignore))


@dataclass(frozen=True)
class Reading:
    """An instance, and in plain words how it was read.

    Attributes:
        instance: What was read.
        layout: The kind of file.
        notes: Such as which column had which role.
        warnings: Of numbers that were left out, and cannot change a value or a plan.
        unit: That of all its times, if known.
        start: The moment of time 0, if known.
        hours: The working hours, if given.
        holidays: Their dates.
        details: A table's other columns by their headings, such as the customer, with a cell for each job.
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
    _doubts: tuple[Doubt, ...] = field(default=(), repr=False)
    _names_found: frozenset[str] = field(default=frozenset(), repr=False)  # of those in `roles` and `ignore`
    _is_literal: bool = field(default=False, repr=False)  # its format leaves no doubt of what a number means
    details: Mapping[str, tuple[Any, ...]] = field(default_factory=dict, repr=False, compare=False, kw_only=True)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"details": {}} | state)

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
        self.doubts: list[Doubt] = []
        self.names_found: set[str] = set()
        self.note = self._notes.append
        self.describe = self._columns.append
        self.unit: str | None = None
        self.is_literal = False

    def doubt(self, text: str, *instead: Any) -> None:
        self.doubts.append(Doubt(text, instead))

    def leave_out(self, what: str, reason: str, option: str | None = None, *, warn: bool = False) -> None:
        """Something that cannot change a value or a plan."""
        self._left_out.append(LeftOut(what, reason, option))
        if warn:
            self._warnings.append(f"{what} was left out: {reason}")

    def leave_out_in_doubt(self, what: str, reason: str, name: str, instead: Instead = ()) -> None:
        """Something that may. The user agrees by ignoring `name`, or gives an option `instead`."""
        agreeing = option("ignore", name)
        self.leave_out(what, reason, agreeing)
        self.doubts.append(Doubt(f"{what} is not used: {reason}; to leave it out, use {agreeing}", instead, name))

    def pass_over(self, place: str, text: str, *, is_title: bool = False) -> None:
        """Text that no rule reads. Any number in it raises a doubt, but for those in the prose of a title."""
        shown = f'{place} ("{shortened(text)}")'
        if only_describes(text) and 0 < numbers_in(text) <= 2:
            self.leave_out(shown, "it only describes the instance")
        elif reads_as_data(text) or (numbers_in(text) and not is_title):
            self.leave_out_in_doubt(shown, "it holds numbers that have no meaning here", place)
        elif any(map(str.isalnum, text)):
            self.leave_out(shown, "a title" if is_title else "it holds no number")

    def take_over(self, other: "Remarks", place: str) -> None:
        """What was left out of another table."""
        self.doubts += [each._replace(text=f"in {place}, {each.text}") for each in other.doubts]
        self._left_out += [each._replace(what=f"{place}, {each.what}") for each in other._left_out]

    def reading(self, instance: Instance, layout: str) -> Reading:
        return self.added_to(Reading(instance, layout, unit=self.unit, _is_literal=self.is_literal))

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
            _doubts=(*reading._doubts, *dict.fromkeys(self.doubts)),
            _names_found=reading._names_found | self.names_found,
        )


class Misread(InputError):
    """A fault at some place in a file. `load` adds the file's name."""

    def __init__(self, fault: str, row: int | None = None, column: int | str | None = None, name: str = "") -> None:
        places = [f"row {row}"] if row else []
        if column is not None:
            places.append(f'column "{column}"' if isinstance(column, str) else f"column {column}")
        self.place = "".join(f", {place}" for place in places)
        self.name = name  # of the instance, in a file with several
        self.is_joined = False  # if so it is no instance, but a part of another
        super().__init__(fault)


def read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            _check_length(path.stat().st_size)
            return read_rest(file)
    except OSError as error:
        raise Misread(f"cannot be read: {error.strerror}") from None


def read_rest(file: Any) -> Any:
    """Of an open file, as bytes or as text. A pipe or a socket may give it in pieces."""
    try:
        pieces = [file.read(MAX_FILE_BYTES + 1)]
        length = len(pieces[0])
        while pieces[-1] and length <= MAX_FILE_BYTES:
            pieces.append(file.read(1 << 20))
            length += len(pieces[-1])
    except UnicodeError:
        raise Misread('it is not text in the encoding that it was opened with; open it with "rb"') from None
    except (OSError, ValueError) as error:
        raise Misread(f"cannot be read: {getattr(error, 'strerror', None) or error}") from None
    _check_length(length)
    return pieces[0][:0].join(pieces)


def _check_length(length: int) -> None:
    if length > MAX_FILE_BYTES:
        raise Misread(f"the file is past the size limit of {MAX_FILE_BYTES >> 20} MB")


def decode(content: bytes, encoding: str | None = None) -> tuple[str, tuple[str, ...]]:
    """The text with plain line ends, and a note that names its code page if it has one."""
    import chardet

    if encoding is None:
        candidates = (*_UNICODE, *_CODE_PAGES)
        found = chardet.detect(content, max_bytes=MAX_FILE_BYTES, include_encodings=candidates, compat_names=False)
        encoding = found["encoding"] or "utf-8"  # none for control characters, which a label may hold
    try:
        text = content.decode(encoding).lstrip("\ufeff").rstrip("\x1a\0")
    except (LookupError, TypeError):
        raise Misread(f"{encoding!r} is not a known text encoding") from None
    except UnicodeError:
        text = "\0"
    if "\0" in text:
        advice = f"save it as CSV or .xlsx, or name its encoding, as in {option('encoding', 'cp1250')}"
        raise Misread(f"it is not a text file in {encoding}; {advice}")
    return re.sub(r"\r*\n|\r", "\n", text), () if encoding in _UNICODE else (f"text in {encoding} (--encoding)",)
