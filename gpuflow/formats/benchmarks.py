"""The text layouts of the benchmark sets. Each states its size, then lists numbers.

Taillard      a caption, `jobs machines seed upper lower`, a caption, one line a machine
OR-Library    `instance NAME`, a description, `jobs machines`, one line a job of `machine time` pairs
VRF           the same without a name; `SSD` may add setup matrices, and `Reldue` dates and weights
matrix        the size on one or two lines, then one line a job or a machine; a line of due dates may
              come first, and a setup matrix per machine after
"""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpuflow.formats import cells
from gpuflow.formats.source import (
    JOBS_IN_ROWS,
    MACHINES_IN_ROWS,
    ORIENTATIONS,
    Misread,
    Options,
    Reading,
    option,
)
from gpuflow.model.arrays import Array
from gpuflow.model.errors import InputError
from gpuflow.model.instance import Instance, check_size

_NAME = re.compile(r"^[^\S\n]*(?:instance[^\S\n]+(\S+)|(data\.\d+):)[^\S\n]*$", re.I | re.M)
_CAPTION = re.compile(r"^\W*number of jobs\W+number of machines", re.I | re.M)
_SECTION = re.compile(r"^\s*(reldue|ssd)\s*$", re.I | re.M)


@dataclass(frozen=True)
class _Line:
    number: int
    words: list[str]

    @property
    def numeric(self) -> bool:
        return cells.is_numeric(self.words[0]) and not any(map(cells.is_word, self.words[1:2]))

    def values(self, count: int, what: str, mark: str, *, signed: bool = False) -> list[float]:
        if len(self.words) != count:
            raise Misread(f"there are {len(self.words)} numbers where {count} belong", self.number)
        return [
            cells.number(word, mark, what, self.number, column, signed=signed)
            for column, word in enumerate(self.words, 1)
        ]


def _lines(text: str, first: int = 1) -> list[_Line]:
    split = (re.sub(r"(^|\s)(#|//).*", "", line).split() for line in text.split("\n"))
    return [_Line(number, words) for number, words in enumerate(split, first) if words]


def states_its_size(text: str) -> bool:
    """Whether the text is in one of these layouts, and not a table that starts with its data."""
    if _CAPTION.search(text) or _NAME.search(text) or _SECTION.search(text):
        return True
    lines = _lines(text[:1_000_000])
    start = next((at for at, line in enumerate(lines) if line.numeric), len(lines))
    lengths = [len(line.words) for line in lines[start:]]
    if (
        len(lengths) < 2
        or not all(word.isdecimal() and len(word) < 30 for word in lines[start].words)
        or lengths[0] > 5
    ):
        return False
    if any(mark in word for line in lines[start : start + 3] for word in line.words for mark in ";|"):
        return False
    if start and len(lines[start - 1].words) == lengths[0] == lengths[1]:  # a header over its columns
        return False
    if lengths[0] == 1:
        return len(lengths) > 2 and lines[start + 1].words[0].isdecimal() and lengths[1] == 1 and max(lengths) > 1
    stated = [int(word) for word in lines[start].words[:2]]
    if lengths[0] != lengths[1]:
        return lengths[0] == 2 or lengths[1] in (*stated, 2 * stated[1])
    return len(set(lengths)) == 1 and (
        sorted(stated) == sorted([len(lengths) - 1, lengths[1]]) or stated[1] == lengths[1] == 2
    )


def read_benchmarks(text: str, options: Options) -> list[Reading | Misread]:
    """An entry for each instance. One that cannot be read fails only if it is chosen."""
    starts = list(_CAPTION.finditer(text)) or list(_NAME.finditer(text))
    if not starts:
        return [_read(_lines(text), options, "", captioned=False)]
    found: list[Reading | Misread] = []
    line, counted = 1, 0
    for start, end in zip(starts, [*(later.start() for later in starts[1:]), len(text)]):
        line, counted = line + text.count("\n", counted, start.start()), start.start()
        name = next(filter(None, start.groups()), "")
        try:
            found.append(_read(_lines(text[start.start() : end], line), options, name, captioned=not name))
        except Misread as fault:
            fault.name = name
            found.append(fault)
    return found


def _read(lines: list[_Line], options: Options, name: str, *, captioned: bool) -> Reading:
    sections: dict[str, list[_Line]] = {"times": []}
    current = sections["times"]
    for line in lines:
        keyword = line.words[0].lower().rstrip(":")
        if keyword in ("ssd", "reldue", "neh"):
            current = sections[keyword] = []
        elif line.numeric or (len(current) > 1 and len(line.words) > 2 and cells.is_numeric(line.words[1])):
            current.append(line)
    body = sections["times"]
    size, body = (body[:2], body[2:]) if body and len(body[0].words) == 1 else (body[:1], body[1:])
    stated = [word for line in size for word in line.words][:2]
    if len(stated) < 2 or not all(word.isdecimal() and len(word) < 30 for word in stated):
        raise Misread("the numbers of jobs and machines are missing", (size or lines or [_Line(1, [])])[0].number)
    jobs, machines = map(int, stated)
    try:
        check_size(max(jobs, machines), min(jobs, machines))
    except InputError as error:
        raise Misread(str(error), size[0].number) from None
    if not body:
        raise Misread(f"{jobs} jobs and {machines} machines are stated, but no times follow", size[0].number)
    every = ((word, line.number, at) for line in lines if line.numeric for at, word in enumerate(line.words, 1))
    mark = cells.decimal_mark(every, options.decimal, ".")

    keywords: dict[str, Any] = {}
    notes: list[str] = []
    if (
        len(body[0].words) == 2 * machines
        and not captioned
        and not _is_dated(body, jobs, machines)
        and len(body) >= jobs - (len(body[0].words) != jobs) * jobs
    ):
        layout, times = "machine and time pairs", _pairs(body, jobs, machines, mark)
    else:
        if len(size) == 2 and _is_dated(body, jobs, machines):
            keywords["due_dates"], body = body[0].values(jobs, "due date", mark, signed=True), body[1:]
            notes.append("due dates: the first line")
        if len(size) == 2 and len(body) > jobs and len(body[jobs].words) == jobs:
            body, sections["ssd"] = body[:jobs], body[jobs:]
        given = options.orientation or (
            MACHINES_IN_ROWS
            if captioned
            else JOBS_IN_ROWS
            if len(size) == 2 and jobs == machines and (keywords or "ssd" in sections)
            else None
        )
        times, orientation = _matrix(body, jobs, machines, given, mark, size[0].number)
        layout = "Taillard layout" if captioned else "size and matrix"
        notes.insert(0, "one line a job" if orientation == JOBS_IN_ROWS else "one line a machine")
    jobs, machines = times.shape
    if "ssd" in sections:
        check_size(jobs, machines, setups=True)
        setups = _block(sections["ssd"], machines * jobs, jobs, "setup time", mark)
        keywords["setup_times"] = setups.reshape(machines, jobs, jobs)
        notes.append("setup times")
    if "reldue" in sections:
        keywords |= _reldue(sections["reldue"], jobs, mark, notes)
    return Reading(Instance(times, name=name, **keywords), layout, tuple(notes))


def _is_dated(body: list[_Line], jobs: int, machines: int) -> bool:
    return len(body) == jobs + 1 and len(body[0].words) == jobs and len(body[1].words) == machines


def _block(lines: list[_Line], rows: int, columns: int, what: str, mark: str, *, signed: bool = False) -> Array:
    table = [line.values(columns, what, mark, signed=signed) for line in lines[:rows]]
    if len(lines) != rows:
        hint = "; if the file states no size, use --format table" if what == "time" else ""
        where = lines[min(rows, len(lines) - 1)].number if lines else None
        raise Misread(f"there are {len(lines)} lines of {what}s where the stated size needs {rows}{hint}", where)
    return np.array(table)


def _pairs(body: list[_Line], jobs: int, machines: int, mark: str) -> Array:
    table = _block(body, jobs, 2 * machines, "time", mark)
    wrong = table[:, ::2] != np.arange(machines) + (table[0, 0] == 1)
    if wrong.any():
        job, machine = np.argwhere(wrong)[0]
        fault = f"machine {table[job, 2 * machine]:g} is out of turn; in a flow shop every job visits them in order"
        raise Misread(fault, body[job].number, int(2 * machine + 1))
    return table[:, 1::2]


def _matrix(body: list[_Line], first: int, second: int, given: str | None, mark: str, row: int) -> tuple[Array, str]:
    """The times as jobs x machines. The stated size may be jobs and machines, or machines and jobs."""
    columns = len(body[0].words)
    if columns not in (first, second):
        raise Misread(f"there are {columns} numbers, but the stated size is {first} x {second}", body[0].number)
    rows = first + second - columns
    table = _block(body, rows, columns, "time", mark)
    if given is None and first != second:
        if columns == first:  # `jobs machines` over one line a machine; nobody writes the reverse of both
            given = MACHINES_IN_ROWS if first > second else None
        elif first > second or second < 2 * first:
            given = JOBS_IN_ROWS
        elif second >= 20:  # so many more columns than lines: `machines jobs`, over one line a machine
            given = MACHINES_IN_ROWS
        else:
            given = JOBS_IN_ROWS if first < 5 else None
    if given is None and rows > 1:
        raise Misread(
            f"the size {first} x {second} does not show whether a line is a job or a machine; "
            f"say which with {option('orientation', ORIENTATIONS[0])} or --orientation {ORIENTATIONS[1]}",
            row,
        )
    return (table.T, given) if given == MACHINES_IN_ROWS else (table, JOBS_IN_ROWS)


def _reldue(lines: list[_Line], jobs: int, mark: str, notes: list[str]) -> dict[str, Any]:
    """Each line is a release date, a due date, an earliness weight and a weight; -1 means not given."""
    table = _block(lines, jobs, 4, "date or weight", mark, signed=True)
    given = {}
    for column, field in enumerate(("release_dates", "due_dates", "earliness_weights", "weights")):
        absent = table[:, column] == -1
        if absent.any() and not absent.all() and field != "release_dates":
            fault = f"-1 marks this job's entry as not given, but other jobs have {field.replace('_', ' ')}"
            raise Misread(fault, lines[absent.argmax()].number, column + 1)
        if not absent.all():
            given[field] = np.where(absent, 0, table[:, column])
            notes.append(field.replace("_", " "))
    return given
