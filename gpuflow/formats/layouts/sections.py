"""Named sections in a text of lines: a heading such as "Due dates", and numbers under it. Any layout may have them."""

import re
from dataclasses import replace
from fractions import Fraction
from typing import Any

from gpuflow.formats import cells, plants
from gpuflow.formats.layouts.lines import Line
from gpuflow.formats.layouts.named_values import Entry, plant_or_left_out
from gpuflow.formats.options import Options, option
from gpuflow.formats.source import Misread, Reading, Remarks
from gpuflow.formats.tables.times import doubt_days, product
from gpuflow.model.instance import keywords_of
from gpuflow.text.headings import LONG_UNITS, PER_JOB, meaning_of, means, unit_of_dates, why_no_weight

_HEADING = re.compile(r"[\W_]*([^\W\d][^\d:=,;|\t\]]{0,40})[\W_]*?(?:[:=]\s*|\s+|$)(|[-+\d].*)")
_PLANT = ("machine_count", "factories", "buffers")


def take(text: str, first_line: int = 1, *, in_one_line: bool) -> tuple[str, list[Entry]]:
    """The text with empty lines in place of the sections that give the jobs' numbers or the plant; and those sections.

    With `in_one_line`, the numbers may follow the heading on its line. In a table, that is an ordinary row.
    """
    lines, entries = text.split("\n"), []
    for at, line in enumerate(lines):
        found = None if line[:1].isdigit() else _HEADING.fullmatch(re.sub(r"(\s)\s+", r"\1", line.strip()))
        name, beside = (found[1].strip(" -_*#"), found[2]) if found else ("", "")
        if not name or (beside and not in_one_line) or not (meaning_of(name) in PER_JOB or means(name, *_PLANT)):
            continue
        end = at + 1 if beside else _end_of_numbers(lines, at + 1)
        rows = [row for each in (beside, *lines[at + 1 : end]) if (row := _words(each, commas=False))]
        has_times_too = any(re.search(r"\d\W+\d", each) for each in (*lines[:at], *lines[end:]))
        is_size = meaning_of(name) == "machines" and sum(map(len, rows)) == 1
        if rows and has_times_too and not is_size and all(map(cells.is_numeric, _words(beside, commas=True))):
            entries.append(Entry(name, first_line + at, rows))
            lines[at:end] = [""] * (end - at)
    return "\n".join(lines), entries


def _end_of_numbers(lines: list[str], first: int) -> int:
    """At words, at an empty line after some numbers, or where lines of another length begin."""
    length = 0
    for at in range(first, len(lines)):
        own, later = (_words(line, commas=True) for line in [*lines[at : at + 2], ""][:2])
        is_other_block = length and len(own) != length and (not own or len(own) == len(later))
        if is_other_block or not all(map(cells.is_numeric, own)):
            return at
        length = length or len(own)
    return len(lines)


def added_to(reading: Reading, sections: list[Entry], options: Options) -> Reading:
    remarks, keywords, plant = Remarks(), dict[str, Any](), dict[str, Any]()
    for section in sections:
        field = None if section.name in options.ignore else meaning_of(section.name)
        if field not in PER_JOB:
            rows = [_words(" ".join(row), commas=True) for row in section.rows]
            if section.name not in options.ignore:
                plants.refuse_routes(section.name, [[cells.as_number(word, ".") for word in row] for row in rows])
            plant |= plant_or_left_out(section._replace(rows=rows), options, remarks)
            continue
        if field in keywords or field in keywords_of(reading.instance):
            raise Misread(f"{section.name} repeats the {field.replace('_', ' ')}", section.line)
        if field == "weights" and (reason := why_no_weight(section.name)):
            remarks.leave_out_in_doubt(section.name, f"{reason}; to take it as it is, call it Weights", section.name)
            continue
        keywords[field] = _for_each_job(section, field, reading, options, remarks)
        remarks.note(f"{field.replace('_', ' ')}: {section.name}")
    if keywords and reading.instance.n_jobs != reading.instance.n_machines:  # their lengths show which are the jobs
        reading = replace(reading, _doubts=tuple(each for each in reading._doubts if "orientation" not in each.instead))
    reading = replace(reading, instance=reading.instance.replace(**keywords)) if keywords else reading
    return remarks.added_to(plants.with_plant(reading, plant))


def _words(line: str, commas: bool) -> list[str]:
    """A comma between digits may be a decimal mark."""
    return [word for word in re.split(r"[\s;|,]+" if commas else r"[\s;|]+|,(?!\d)", line) if word]


def _for_each_job(section: Entry, field: str, reading: Reading, options: Options, remarks: Remarks) -> list[float]:
    """In any lines, or after each job's number. Dates are given in the unit of the times."""
    jobs, words = reading.instance.n_jobs, section.words
    if len(words) != jobs or not all(map(cells.is_numeric, words)):
        words = _words(" ".join(words), commas=True)
    if len(section.rows) == jobs and len(words) == 2 * jobs and cells.counts_up(words[::2]):
        words = words[1::2]
    if len(words) != jobs:
        is_turned = len(words) == reading.instance.n_machines
        advice = f"; if they run the other way, use {option('orientation', 'machines-in-rows')} or jobs-in-rows"
        fault = f"{section.name} has {len(words)} numbers, and the times are for {jobs} jobs"
        raise Misread(fault + advice * is_turned, section.line)
    mark = cells.decimal_mark(((word, section.line) for word in words), options.decimal, ".", remarks)
    what = field[:-1].replace("_", " ")
    numbers = Line(section.line, words).values(jobs, what, mark, signed=what == "due date")
    own = unit_of_dates(section.name) if field.endswith("dates") else None
    unit = reading.unit or options.unit
    if own in LONG_UNITS:
        doubt_days(section.name, options, remarks)
    if own and not unit:
        remarks.doubt(f"{section.name} is in {own}, and the times have no unit; name it, as in {option('unit', own)}")
    factor = Fraction(options.seconds_in[own], options.seconds_in[unit]) if own and unit else 1
    return [product(number, factor) for number in numbers]
