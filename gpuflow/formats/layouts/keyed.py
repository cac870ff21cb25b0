"""Entries of `name = values`: plain, or with the brackets and semicolons of OPL, MiniZinc and Mosel data."""

import re

from gpuflow.formats import cells
from gpuflow.formats.layouts.named_values import Entry, blanked, is_matrix, read_entries, without_comments
from gpuflow.formats.options import Options
from gpuflow.formats.source import Misread, Reading
from gpuflow.text.headings import meaning_of

_NAME = re.compile(r"(?:^|(?<=;))[ \t]*(?:int |float )?([^\W\d][\w .]{0,40}?)[ \t]*(?::?=|:)(?=\s*(\[)|)", re.M)
_INDEX = re.compile(r"\([\w ,'\"]+\)\s*\[?\s*\d")
_ARRAY = re.compile(r"array[12]d\s*\([^\[]*")  # MiniZinc's ranges before a flat list


def fits(text: str) -> bool:
    """Titles over a table can look like entries, so after a colon the times must be in brackets, or be as many as the
    size states."""
    if not any(meaning_of(found[1]) == "times" or found[2] for found in _NAME.finditer(text[:10_000])):
        return False
    every, _ = _entries(text)
    entries = {meaning_of(entry.name): entry for entry in every}
    times = entries.get("times") or next(filter(is_matrix, every), None)
    if times is None or len(words := times.words) < 2:
        return False
    if re.search(rf"{re.escape(times.name)}[ \t]*(:?=|:\s*\[)", text):
        is_more_than_a_title = "[" in text or bool(entries.keys() - {"times", None})
        return is_more_than_a_title and 2 * sum(map(cells.is_numeric, words)) > len(words)
    sizes = [entries[key].words[0] for key in ("jobs", "machines") if key in entries and entries[key].words]
    return len(sizes) == 2 and all(map(str.isdecimal, sizes)) and int(sizes[0][:9]) * int(sizes[1][:9]) == len(words)


def read(text: str, options: Options) -> list[Reading]:
    return [read_entries(*_entries(text), options, "keyed layout")]


def _entries(text: str) -> tuple[list[Entry], str]:
    """And the text that belongs to none."""
    text = without_comments(text, "//|#|%|!")
    names, entries, line, counted = list(_NAME.finditer(text)), [], 1, 0
    rest = [text[: names[0].start()] if names else text]
    for name, end in zip(names, [*(later.start() for later in names[1:]), len(text)]):
        line, counted = line + text.count("\n", counted, name.start(1)), name.start(1)
        values, after = _up_to_their_end(text[name.end() : end], meaning_of(name[1]) in ("jobs", "machines"))
        rest += [blanked(values), after]
        values = _ARRAY.sub("", values)
        if meaning_of(name[1]) and _INDEX.search(values):
            raise Misread(f"{name[1]} has indices in round brackets; list its values alone, a row to a line", line)
        rows = re.split(r"[\]|;]" if "[" in values else r"[;\n]", values)
        if len(rows) < 4 and "[" in values and not re.search(r"\[\s*[\[|]", values) and values.count(";") < 2:
            rows = values.split("\n")  # one pair of brackets around lines
        words = (re.findall(r"""[^\s,;\[\](){}|"']+""", row) for row in rows)
        entries.append(Entry(name[1], line, [row for row in words if row]))
    return entries, "".join(rest)


def _up_to_their_end(text: str, is_size: bool) -> tuple[str, str]:
    """An entry's values, and what follows them. They end with their last bracket, and a size with its line."""
    end = max(text.rfind("]"), text.rfind("}")) + 1
    if not end and is_size and (first_line := re.match(r"\s*[^\n;]+", text)):
        end = first_line.end()
    return (text[:end], text[end:]) if end else (text, "")
