"""The outline of a benchmark file: where its instances begin, and which lines of numbers stand under which heading."""

import re
from itertools import accumulate

from gpuflow.formats import cells, plants
from gpuflow.formats.layouts import sections
from gpuflow.formats.layouts.lines import Line, lines_of
from gpuflow.formats.layouts.named_values import Entry, leave_out_named
from gpuflow.formats.options import Options
from gpuflow.formats.source import Remarks
from gpuflow.text.headings import is_machine, is_numbered_job, meaning_of, means
from gpuflow.text.prose import numbers_in, reads_as_data

NAME = re.compile(r"^[^\S\n]*(?:instance[^\S\n]+(\S+)|(data\.\d+):)[^\S\n]*$", re.I | re.M)
CAPTION = re.compile(r"^\W*number of jobs\W+number of machines", re.I | re.M)


def starts_of_blocks(text: str) -> list[int]:
    """If the text is one size and its matrix after another. A title goes with the block under it."""
    lines = [line for line in lines_of(sections.take(text, in_one_line=True)[0]) if line.numeric]
    firsts = []
    at = 0
    while at < len(lines):
        firsts.append(lines[at].number)
        size = lines[at : at + 2] if len(lines[at].words) == 1 else lines[at : at + 1]
        stated = [int(word) for line in size for word in line.words[:2] if word.isdecimal() and len(word) < 10]
        is_size = len(stated) == 2 and min(stated) and len(size[0].words) == len(lines[0].words)
        at += len(size)
        for rows, columns in (stated, stated[::-1]) if is_size else ():
            body = lines[at : at + rows]
            if len(body) == rows and {len(line.words) for line in body} in ({columns}, {2 * columns}):
                at += rows
                break
        else:
            return [0]
    offsets = [0, *accumulate(len(line) + 1 for line in text.split("\n"))]
    has_data = {line.number for line in lines_of(text) if line.numeric or reads_as_data(" ".join(line.words))}
    return [0, *(offsets[next(end for end in range(first - 1, 0, -1) if end in has_data)] for first in firsts[1:])]


def parts_of(lines: list[Line], options: Options, remarks: Remarks) -> dict[str, list[Line]]:
    """The lines of numbers under each keyword. All others are left out."""
    parts: dict[str, list[Line]] = {"times": []}
    current, unknown = parts["times"], list[tuple[Entry, list[Line]]]()
    times_at = next((line.number for line in lines if not line.numeric and meaning_of(_heading(line)) == "times"), 0)
    for line, later in zip(lines, [*lines[1:], None]):
        is_amid_times = len(current) > 1 and len(line.words) > 2 and cells.is_numeric(line.words[1])
        if line.numeric or (is_amid_times and len(line.words) == len(current[-1].words)):
            current.append(line)
            continue
        heading, has_size = _heading(line), sum(len(each.words) for each in parts["times"][:2]) > 1
        if means(heading, "setups") or heading.lower() in ("reldue", "neh"):
            current = parts["ssd" if means(heading, "setups") else heading.lower()] = []
        elif line.number == times_at:
            current = parts["times"]
        elif _only_labels(heading):
            continue
        elif later and later.numeric and has_size and (line.number < times_at or _is_whole(parts["times"])):
            unknown.append((Entry(heading, line.number, []), current := []))
        else:
            remarks.pass_over(f"line {line.number}", " ".join(line.words), is_title=not has_size)
    for entry, numbers in unknown:
        rows = [[cells.as_number(word, ".") for word in line.words] for line in numbers]
        plants.refuse_routes(entry.name, rows, entry.line)
        leave_out_named(entry.name, rows if len(rows) > 1 or len(rows[0]) > 1 else rows[0], options, remarks)
    if parts.pop("neh", None):
        remarks.leave_out("neh", "a solution")
    return parts


def _heading(line: Line) -> str:
    return " ".join(line.words).strip(" :[]=*-")


def _only_labels(heading: str) -> bool:
    """As "M1" over a machine's numbers does, or an instance's name."""
    is_label = is_machine(heading) or is_numbered_job(heading) or NAME.match(heading)
    return bool(numbers_in(heading) <= 1 if is_label else CAPTION.match(heading) and not numbers_in(heading))


def _is_whole(lines: list[Line]) -> bool:
    """Whether they hold a size, and as many lines of times as that needs."""
    size, body = (lines[:2], lines[2:]) if len(lines[0].words) == 1 else (lines[:1], lines[1:])
    stated = [cells.as_number(word, ".") or 0 for line in size for word in line.words][:2]
    ways = (stated, stated[::-1]) if len(stated) == 2 else ()
    return any(sum(len(line.words) in (columns, 2 * columns) for line in body) >= rows for rows, columns in ways)
