"""The text layouts of the benchmark sets. Each states its size, then lists numbers.

Taillard      a caption, `jobs machines seed upper lower`, a caption, one line a machine
OR-Library    `instance NAME`, a description, `jobs machines`, one line a job of `machine time` pairs
VRF           the same without a name; `SSD` may add setup matrices, and `Reldue` dates and weights
matrix        the size on one or two lines, then one line a job or a machine; a line of due dates may
              come first, and a setup matrix per machine after
factories     `jobs machines factories`, one line a job, and setup matrices with first setups on their diagonals

A line after the size may count the factories, each stage's machines, or the buffers' places. Any of them may have
the named sections of `sections.py`, and a file may hold one instance after another.
"""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from gpuflow.formats import cells, orientation, plants
from gpuflow.formats.layouts import other_shops, pairs, sections
from gpuflow.formats.layouts.document import FORMAT
from gpuflow.formats.layouts.lines import Line, block, lines_of
from gpuflow.formats.layouts.outline import CAPTION, NAME, parts_of, starts_of_blocks
from gpuflow.formats.options import JOBS_IN_ROWS, MACHINES_IN_ROWS, Options, option
from gpuflow.formats.source import Misread, Reading, Remarks
from gpuflow.model.arrays import Array
from gpuflow.model.errors import InputError
from gpuflow.model.instance import Instance, check_size
from gpuflow.model.setups import check_count

_SECTION = re.compile(r"^\s*(reldue|ssd|duedate)\s*$", re.I | re.M)


def fits(text: str) -> bool:
    """Whether the text is in one of these layouts, and not a table that starts with its data."""
    if CAPTION.search(text) or NAME.search(text) or _SECTION.search(text):
        return True
    if len(starts_of_blocks(text[:1_000_000])) > 1:
        return True
    lines = lines_of(sections.take(text[:1_000_000], in_one_line=False)[0])
    start = next((at for at, line in enumerate(lines) if line.numeric), len(lines))
    lines[start:] = [line for line in lines[start:] if any(map(cells.is_numeric, line.words[:2]))]
    lengths = [len(line.words) for line in lines[start:]]
    if len(lengths) < 2 or lengths[0] > 6 or not all(re.fullmatch(r"\d{1,29}", word) for word in lines[start].words):
        return False
    if any(mark in word for line in lines[start : start + 3] for word in line.words for mark in ";|"):
        return False
    if start and len(lines[start - 1].words) == lengths[0] == lengths[1]:  # a header over its columns
        return False
    if lengths[0] == 1:
        if len(lengths) < 3 or lengths[1] > 1 or not re.fullmatch(r"\d{1,9}", second := lines[start + 1].words[0]):
            return False
        return max(lengths) > 1 or int(lines[start].words[0]) * int(second) == len(lengths) - 2
    stated = [int(word) for word in lines[start].words[:2]]
    if lengths[0] == 2 and len(lengths) > 2 and lengths[1] < lengths[2] and len(set(lengths[2:])) == 1:
        return True  # with a short line of factories or buffers
    if lengths[0] != lengths[1]:
        return lengths[0] == 2 or lengths[1] in (*stated, 2 * stated[1]) or sum(lengths[1:]) == stated[0] * stated[1]
    is_stated = sorted(stated) == sorted([len(lengths) - 1, lengths[1]]) or stated == [len(lengths) - 1, lengths[1] / 2]
    return len(set(lengths)) == 1 and (is_stated or stated[1] == lengths[1] == 2)


def read(text: str, options: Options) -> list[Reading | Misread]:
    """An entry for each instance. One that cannot be read fails only if it is chosen."""
    marks = list(CAPTION.finditer(text)) or list(NAME.finditer(text))
    starts = [mark.start() for mark in marks] or starts_of_blocks(text)
    names = [next(filter(None, mark.groups()), "") for mark in marks] or [""] * len(starts)
    preface = Remarks()  # of a collection, it is about the collection
    for number, title in enumerate(text[: starts[0]].split("\n") if len(starts) == 1 else (), 1):
        preface.pass_over(f"line {number}", title, is_title=True)
    found: list[Reading | Misread] = []
    line, counted = 1, 0
    for start, end, name in zip(starts, [*starts[1:], len(text)], names):
        line, counted = line + text.count("\n", counted, start), start
        try:
            rest, named = sections.take(text[start:end], line, in_one_line=True)
            reading = _read(lines_of(rest, line), options, name, captioned=bool(marks) and not name)
            reading = replace(reading, _is_literal=True) if f"# {FORMAT}" in text[start:end] else reading
            found.append(preface.added_to(sections.added_to(reading, named, options)))
        except Misread as fault:
            fault.name = name
            found.append(fault)
    return found


def _read(lines: list[Line], options: Options, name: str, *, captioned: bool) -> Reading:
    remarks = Remarks()
    parts = parts_of(lines, options, remarks)
    body = parts["times"]
    size, body = (body[:2], body[2:]) if body and len(body[0].words) == 1 else (body[:1], body[1:])
    if len(parts) == 1 and len(size) == 1 and (instance := _with_factories_and_setups(size[0], body, name)):
        remarks.note(f"setup times: {plants.ON_THE_DIAGONAL}")
        return remarks.reading(instance, "size, factories, times and setups")
    jobs, machines = _stated_size(size, (size or lines or [Line(1, [])])[0].number, remarks)
    if not body:
        raise Misread(f"{jobs} jobs and {machines} machines are stated, but no times follow", size[0].number)
    every = ((word, line.number) for line in lines if line.numeric for word in line.words)
    mark = cells.decimal_mark(every, options.decimal, ".", remarks)

    keywords: dict[str, Any] = {}
    plant, stages = dict[str, Any](), None
    if len(size) == 2 and _is_dated(body, jobs, machines):
        keywords["due_dates"] = body.pop(0).values(jobs, "due date", mark, signed=True)
        remarks.note("due dates: the first line")
        remarks.is_literal = True
    elif len(size) == 2 and len(body) > jobs + 1 and len(body[jobs].words) == jobs:
        body, parts["ssd"] = body[:jobs], body[jobs:]
    elif len(body) > 1:
        body, plant, stages = other_shops.split_extra_line(body, jobs, machines, remarks)
        if len(size) == 2 and jobs == machines and (counts := plant.get("parallel_machines")):
            advice = f'if the first, use {option("parallel_machines", counts)}, and else put "Due dates" over it'
            remarks.doubt(f"a line may give the machines per stage, or due dates; {advice}", "parallel_machines")
    pairs.refuse_other_routes(body, jobs, machines)
    may_be_pairs = len(body[0].words) == 2 * machines and not captioned and not keywords
    count = sum(len(line.words) for line in body)
    is_a_matrix = sorted((len(body), len(body[0].words))) == sorted((jobs, machines))
    if not is_a_matrix and count == jobs * machines and (len(body) == 1 or not may_be_pairs):
        layout = "size and a list of times"
        times = _folded(body, jobs, machines, options.orientation, mark, remarks)
    elif may_be_pairs and (len(body) >= jobs or len(body[0].words) != jobs):
        layout, times = "machine and time pairs", pairs.times_of(body, jobs, machines, mark, remarks)
    else:
        has_jobs_in_rows = len(size) == 2 and (keywords or "ssd" in parts)
        given = options.orientation or (MACHINES_IN_ROWS if captioned else JOBS_IN_ROWS if has_jobs_in_rows else None)
        given = given or _by_stages(body, stages, len(size), remarks)
        times = _matrix(body, (jobs, machines), given, mark, len(size), remarks)
        layout = "Taillard layout" if captioned else "size and matrix"
    jobs, machines = times.shape
    if "ssd" in parts:
        check_count(machines, jobs)
        setups = block(parts["ssd"], machines * jobs, jobs, "setup time", mark)
        keywords["setup_times"] = setups.reshape(machines, jobs, jobs)
        remarks.note("setup times")
    if "reldue" in parts:
        keywords |= _reldue(parts["reldue"], jobs, mark, remarks)
    return remarks.reading(Instance(times, name=name, **keywords, **plant), layout)


def _with_factories_and_setups(size: Line, body: list[Line], name: str) -> Instance | None:
    if len(size.words) != 3 or not all(word.isdecimal() and len(word) < 10 for word in size.words):
        return None
    jobs, machines, factories = map(int, size.words)
    if not 1 <= factories <= plants.MOST or jobs < 2 or not jobs < len(body) == jobs * (1 + machines):
        return None
    check_count(machines, jobs)
    setups = block(body[jobs:], machines * jobs, jobs, "setup time", ".").reshape(machines, jobs, jobs)
    times = block(body[:jobs], jobs, machines, "time", ".")
    return Instance(times, name=name, factories=factories, **plants.with_first_setups(setups))


def _stated_size(size: list[Line], row: int, remarks: Remarks) -> tuple[int, int]:
    stated = [word for line in size for word in line.words]
    if len(stated) < 2 or not all(word.isdecimal() and len(word) < 30 for word in stated[:2]):
        raise Misread("the numbers of jobs and machines are missing", row)
    jobs, machines = map(int, stated[:2])
    try:
        check_size(max(jobs, machines), min(jobs, machines))
    except InputError as error:
        raise Misread(str(error), row) from None
    further = [number for word in stated[2:] if (number := cells.as_number(word, ".")) is not None]
    what = f"the {' '.join(filter(cells.is_numeric, stated[2:]))} after the size"
    if further and (further[0] in range(2, other_shops.MOST_LIKELY + 1) or 1 < max(further) <= plants.MOST):
        advice = f"it may count factories; if so, use {option('factories', int(further[0]))}"
        remarks.leave_out_in_doubt(what, advice, f"line {row}", ("factories",))
    elif further:
        remarks.leave_out(what, "a seed or bounds, as in Taillard's files")
    return jobs, machines


def _is_dated(body: list[Line], jobs: int, machines: int) -> bool:
    """Over a square, only the size of its numbers tells a line of due dates from the others."""
    if len(body) != jobs + 1 or len(body[0].words) != jobs or any(len(line.words) != machines for line in body[1:]):
        return False
    first, *others = (sum(map(cells.magnitude, line.words)) for line in body[: None if jobs == machines else 1])
    return jobs != machines or first > max(others)


def _by_stages(body: list[Line], stages: int | None, size_lines: int, remarks: Remarks) -> str | None:
    """The public sets with parallel machines have a line a job under two lines of size, and else a line a stage."""
    if stages is None:
        return None
    if len(body) == len(body[0].words) > 1:
        remarks.note("as in the public sets with parallel machines (--orientation)")
        return JOBS_IN_ROWS if size_lines == 2 else MACHINES_IN_ROWS
    return JOBS_IN_ROWS if len(body[0].words) == stages else MACHINES_IN_ROWS


def _folded(body: list[Line], jobs: int, machines: int, way: str | None, mark: str, remarks: Remarks) -> Array:
    """Times whose lines are neither jobs nor machines, such as one number a line."""
    times = np.array([time for line in body for time in line.values(len(line.words), "time", mark)])
    if not way and min(jobs, machines) > 1:
        form = "on one line" if len(body) == 1 else "one number a line" if len(body) == len(times) else "a list"
        remarks.doubt(f"the {len(times)} times are {form}, by job or by machine; {orientation.SAY_WHICH}")
    return times.reshape(machines, jobs).T if way == MACHINES_IN_ROWS else times.reshape(jobs, machines)


def _matrix(body: list[Line], size: tuple[int, int], way: str | None, mark: str, head: int, remarks: Remarks) -> Array:
    """The times as jobs x machines. The size, on `head` lines, may be jobs and machines, or machines and jobs."""
    columns = len(body[0].words)
    if columns not in size:
        fault = f"this is an unknown layout: if the numbers above are a size, a line with {columns} does not fit it"
        raise Misread(f"{fault}; if the file states no size, use --format table", body[0].number)
    table = block(body, sum(size) - columns, columns, "time", mark)
    way = way or orientation.by_known_times(table, remarks) or _by_size(*size, table.shape, head, remarks)
    remarks.note("one line a machine" if way == MACHINES_IN_ROWS else "one line a job")
    return table.T if way == MACHINES_IN_ROWS else table


def _by_size(first: int, second: int, shape: tuple[int, ...], head: int, remarks: Remarks) -> str:
    """The line `jobs machines` is the convention. Some files turn it round, which shows in far more "machines"."""
    way = JOBS_IN_ROWS if shape[0] == first else MACHINES_IN_ROWS
    is_usual = first < second < 2 * first and way == JOBS_IN_ROWS and head == 1
    return way if first > second or is_usual or second == 1 else orientation.guessed(way, shape, remarks)


def _reldue(lines: list[Line], jobs: int, mark: str, remarks: Remarks) -> dict[str, Any]:
    """Each line is a release date, a due date, an earliness weight and a weight; -1 means not given."""
    table = block(lines, jobs, 4, "date or weight", mark, signed=True)
    given = {}
    for column, field in enumerate(("release_dates", "due_dates", "earliness_weights", "weights")):
        absent = table[:, column] == -1
        if absent.any() and not absent.all() and field != "release_dates":
            fault = f"-1 marks this job's entry as not given, but other jobs have {field.replace('_', ' ')}"
            raise Misread(fault, lines[absent.argmax()].number, column + 1)
        if not absent.all():
            given[field] = np.where(absent, 0, table[:, column])
            remarks.note(field.replace("_", " "))
    return given
