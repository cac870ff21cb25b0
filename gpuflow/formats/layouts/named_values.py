"""What the layouts share that give each list of numbers a name, such as `nbJobs`, `PT` or `due_dates`."""

import re
from typing import Any, NamedTuple

import numpy as np

from gpuflow.formats import cells, orientation, plants
from gpuflow.formats.options import JOBS_IN_ROWS, MACHINES_IN_ROWS, Options, role_option
from gpuflow.formats.source import Misread, Reading, Remarks
from gpuflow.formats.tables import doubts
from gpuflow.model.arrays import Array
from gpuflow.model.instance import Instance
from gpuflow.text import headings
from gpuflow.text.headings import PER_JOB, bears_on_plan, has_word, is_machine, meaning_of, means, only_describes
from gpuflow.text.prose import numbers_in, reads_as_data


class Entry(NamedTuple):
    name: str
    line: int
    rows: list[list[str]]
    labels: tuple[list[str], list[str]] | None = None  # of the rows and columns

    @property
    def words(self) -> list[str]:
        return [word for row in self.rows for word in row]


def line_at(text: str, offset: int) -> int:
    return text.count("\n", 0, offset) + 1


def without_comments(text: str, marks: str) -> str:
    return re.sub(rf"/\*(?s:.*?)\*/|\(!(?s:.*?)!\)|({marks}).*", lambda found: blanked(found[0]), text)


def blanked(text: str) -> str:
    """What stands in for text that has been dealt with, so that later lines keep their numbers."""
    return "\n" * text.count("\n")


def read_entries(
    entries: list[Entry], rest: str, options: Options, layout: str, usual_way: str | None = None
) -> Reading:
    """`rest` is the text with the entries `blanked`. `usual_way` is the orientation, if the layout prescribes one."""
    remarks, known, plant = Remarks(), dict[str, Entry](), dict[str, Any]()
    for number, line in enumerate(rest.split("\n"), 1):
        remarks.pass_over(f"line {number}", line, is_title=all(number < entry.line for entry in entries[:1]))
    for entry in _lone_matrix(entries, options, remarks):
        meaning = None if entry.name in options.ignore else meaning_of(entry.name)
        if meaning == "machines" and is_matrix(entry):
            plants.refuse_routes(entry.name, _numbers(entry, "time").tolist(), entry.line)
        if meaning == "machines" and (counts := _machines_by_stage(entry)):
            plant["parallel_machines"] = counts
        elif meaning == "machines" and meaning in known:  # stages and machines
            _check_same_count(known[meaning], entry)
        elif meaning in known:
            raise Misread(f"{entry.name} repeats {known[str(meaning)].name}", entry.line)
        elif meaning:
            known[meaning] = entry
        else:
            plant |= plant_or_left_out(entry, options, remarks)
    if "times" not in known:
        raise Misread("the processing times are missing; expected a name such as processing_times, p or PT")
    size = [_size(known.get(meaning), meaning) for meaning in ("jobs", "machines")]
    per_job: dict[str, Any] = {
        key: _numbers(known[key], key[:-1].replace("_", " ")).ravel() for key in PER_JOB if key in known
    }
    if isinstance(plant.get("parallel_machines"), list):
        size[1] = size[1] or len(plant["parallel_machines"])
    size[0] = size[0] or next(map(len, per_job.values()), None)
    table = _table(known["times"], size)
    way = options.orientation or _way(table, size, usual_way, known["times"], remarks)
    if len(known["times"].rows) == 1 and way == MACHINES_IN_ROWS and table.shape == tuple(size):
        table = table.reshape(table.shape[::-1])
    times, step = (table, 1) if way == JOBS_IN_ROWS else (table.T, -1)
    if not _fits(times.shape, size):
        fault = f"the times are for {len(times)} jobs x {times.shape[1]} machines, and {size[0]} x {size[1]} is stated"
        raise Misread(fault.replace("None", "any"), known["times"].line)
    are_known = (times.min(axis=0) <= 10 * np.median(times)) | bool(size[1])  # their name says that they are times
    for at, reason in doubts.columns_apart(times, are_known.tolist()).items():
        if (str(at + 1), "machine") in options.given_roles:
            remarks.names_found.add(str(at + 1))
        else:
            advice = f"if it is one, use {role_option(at + 1, 'machine')}, and if not, move it out"
            remarks.doubt(f"column {at + 1} of {known['times'].name} may be no machine: {reason}; {advice}")
    remarks.note("one row a job" if way == JOBS_IN_ROWS else "one row a machine")
    for key in per_job:
        remarks.note(f"{key.replace('_', ' ')}: {known[key].name}")
    if (due := per_job.get("due_dates")) is not None and set(due[due < 0]) == {-1} and options.dates != "elapsed":
        latest = times.sum() + np.sum(plant.get("lags", 0)) + np.max(per_job.get("release_dates", 0))
        early = per_job.get("earliness_weights", per_job.get("weights", 1))
        per_job |= {"due_dates": np.where(due < 0, latest, due), "earliness_weights": np.where(due < 0, 0, early)}
        remarks.note(f"a due date of -1 means none, and became {latest:g}, after any plan (--dates elapsed)")
    jobs, machines = (None if cells.counts_up(each) else each for each in (known["times"].labels or ([], []))[::step])
    return remarks.reading(Instance(times, job_labels=jobs, machine_labels=machines, **per_job, **plant), layout)


def leave_out_named(name: str, value: Any, options: Options, remarks: Remarks) -> None:
    """A key or an entry that means nothing here."""
    if name in options.ignore:
        remarks.leave_out(name, "as asked")
        remarks.names_found.add(name)
        return
    if isinstance(value, list) and has_word(name, "machine", "routes_key", "step"):
        plants.refuse_routes(name, value)
    holds_numbers = reads_as_data(value) if isinstance(value, str) else numbers_in(str(value))
    is_one_each = means(name, "machine_count") and set(re.findall(r"\b\d+", str(value))) == {"1"}
    is_a_limit = bears_on_plan(name) and value and not isinstance(value, str)
    if (holds_numbers or is_a_limit) and not is_one_each and not only_describes(name):
        remarks.leave_out_in_doubt(name, "what it says is not modelled, or its name is not known", name)
    else:
        remarks.leave_out(name, "it only describes the instance")


def plant_or_left_out(entry: Entry, options: Options, remarks: Remarks) -> dict[str, Any]:
    """Gives the keyword for the plant, if it is one."""
    rows = [[word if (number := cells.as_number(word, ".")) is None else number for word in row] for row in entry.rows]
    numbers = [each for row in rows for each in row]
    if entry.name not in options.ignore and not any(isinstance(each, str) for each in numbers):
        given = _numbers(entry, "time") if entry.name == "lags" else numbers if len(numbers) != 1 else numbers[0]
        if keyword := plants.keyword_of(entry.name, given, entry.line):
            return keyword
    is_prose = any(isinstance(each, str) for each in numbers) and len(rows) == 1
    value = " ".join(entry.words) if is_prose else rows if len(rows) > 1 else numbers
    leave_out_named(entry.name, value, options, remarks)
    return {}


def _lone_matrix(entries: list[Entry], options: Options, remarks: Remarks) -> list[Entry]:
    """If no name stands for the times, the only table of numbers does."""
    ignored = options.ignore
    tables = [each for each in entries if is_matrix(each) and not (meaning_of(each.name) or each.name in ignored)]
    if len(tables) != 1 or any(meaning_of(entry.name) == "times" for entry in entries):
        return entries
    if headings.is_rate(name := tables[0].name):
        raise Misread(f"{name} holds rates, and no times", tables[0].line)
    remarks.note(f"times: {name}, the only table")
    remarks.names_found |= {name} & {*options.roles}
    if headings.why_no_machine(name) and options.roles.get(name) != "time":
        remarks.doubt(f"the only table is {name}; if it holds the processing times, use {role_option(name, 'time')}")
    return [entry._replace(name="processing_times") if entry is tables[0] else entry for entry in entries]


def is_matrix(entry: Entry) -> bool:
    return len(entry.rows) > 1 and len(entry.rows[0]) > 1 and all(map(cells.is_numeric, entry.words))


def _machines_by_stage(entry: Entry) -> list[Any] | None:
    """If a name for the machines has their counts, and not their number or their labels."""
    numbers = [cells.as_number(word, ".") for word in entry.words]
    is_list = len(numbers) > 1 and not cells.counts_up(entry.words) and set(numbers) != {1}
    return numbers if is_list and plants.are_counts(numbers, 0) else None


def _check_same_count(one: Entry, other: Entry) -> None:
    counts = [_size(entry, "machines") for entry in (one, other)]
    if counts[0] != counts[1]:
        raise plants.machines_by_job(f"{one.name} is {counts[0]}, and {other.name} {counts[1]}", other.line)


def _size(entry: Entry | None, what: str) -> int | None:
    if entry is None:
        return None
    words = entry.words
    if len(words) == 1 and re.fullmatch("[0-9]{1,12}", words[0]):
        return int(words[0])
    if len(words) == 1 and (span := re.fullmatch(r"([01])\.\.([0-9]{1,12})", words[0])):
        return int(span[2]) - int(span[1]) + 1
    if len(words) < 2:
        raise Misread(f"{entry.name} must be the number of {what}", entry.line)
    return len(words)


def _numbers(entry: Entry, what: str) -> Array:
    if not entry.rows:
        raise Misread(f"{entry.name} has no values", entry.line)
    table: list[list[Any]] = []
    for at, row in enumerate(entry.rows, 1):
        try:
            table.append([cells.number(word, ".", what, entry.line, 0, signed=what == "due date") for word in row])
        except Misread as fault:
            raise Misread(f"in row {at} of {entry.name}, {fault}", entry.line) from None
        if what == "time" and len(row) != len(entry.rows[0]):
            raise Misread(f"row {at} of {entry.name} has {len(row)} numbers, not {len(entry.rows[0])}", entry.line)
    return np.array(table if what == "time" else [number for row in table for number in row])


def _table(entry: Entry, size: list[int | None]) -> Array:
    """One long row is folded to the stated size."""
    table, (jobs, machines) = _numbers(entry, "time"), size
    return table.reshape(jobs, machines) if jobs and machines and table.shape == (1, jobs * machines) else table


def _fits(shape: tuple[int, ...], size: list[int | None]) -> bool:
    return all(stated in (None, length) for stated, length in zip(size, shape))


def _way(table: Array, size: list[int | None], usual: str | None, entry: Entry, remarks: Remarks) -> str:
    as_jobs, as_machines = _fits(table.shape, size), _fits(table.shape[::-1], size)
    if min(table.shape) == 1 or (as_jobs != as_machines and len(entry.rows) > 1) or not (as_jobs or as_machines):
        return MACHINES_IN_ROWS if as_machines and not as_jobs else JOBS_IN_ROWS
    if way := orientation.by_known_times(table, remarks) or usual:
        return way
    labels = [each for each in entry.labels or () if each and all(map(is_machine, each))]
    if entry.labels and len(labels) == 1:
        return JOBS_IN_ROWS if labels[0] is entry.labels[1] else MACHINES_IN_ROWS
    if not any(size) and table.shape[0] > table.shape[1]:
        return JOBS_IN_ROWS
    return orientation.guessed(JOBS_IN_ROWS, table.shape, remarks)
