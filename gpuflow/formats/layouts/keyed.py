"""Entries of `name = values`: plain, or with the brackets and semicolons of OPL and MiniZinc data."""

import re

from gpuflow.formats import cells
from gpuflow.formats.layouts.named_values import Entry, meaning_of, read_entries, without_comments
from gpuflow.formats.options import Options
from gpuflow.formats.source import Reading

_NAME = re.compile(r"(?:^|(?<=;))[ \t]*(?:int |float )?([^\W\d][\w .]{0,40}?)[ \t]*(:?=|:)", re.M)
_ARRAY = re.compile(r"array[12]d\s*\([^\[]*")  # MiniZinc's ranges before a flat list


def fits(text: str) -> bool:
    """Titles over a table can look like entries, so after a colon the times must be as many as the size states."""
    if not any(meaning_of(found[1]) == "times" for found in _NAME.finditer(text[:10_000])):
        return False
    entries = {meaning_of(entry.name): entry for entry in _entries(text)}
    if "times" not in entries or len(words := entries["times"].words) < 2:
        return False
    if re.search(rf"{re.escape(entries['times'].name)}[ \t]*:?=", text):
        is_more_than_a_title = "[" in text or bool(entries.keys() - {"times", None})
        return is_more_than_a_title and 2 * sum(map(cells.is_numeric, words)) > len(words)
    sizes = [entries[key].words[0] for key in ("jobs", "machines") if key in entries and entries[key].words]
    return len(sizes) == 2 and all(map(str.isdecimal, sizes)) and int(sizes[0][:9]) * int(sizes[1][:9]) == len(words)


def read(text: str, options: Options) -> list[Reading]:
    return [read_entries(_entries(text), options, "keyed layout")]


def _entries(text: str) -> list[Entry]:
    text = without_comments(text, "//|#|%")
    names, entries, line, counted = list(_NAME.finditer(text)), [], 1, 0
    for name, end in zip(names, [*(later.start() for later in names[1:]), len(text)]):
        line, counted = line + text.count("\n", counted, name.start(1)), name.start(1)
        values = _ARRAY.sub("", text[name.end() : end])
        rows = re.split(r"[\]|;]" if "[" in values else r"[;\n]", values)
        if len(rows) < 4 and "[" in values and not re.search(r"\[\s*[\[|]", values) and values.count(";") < 2:
            rows = values.split("\n")  # one pair of brackets around lines
        words = (re.findall(r"""[^\s,;\[\](){}|"']+""", row) for row in rows)
        entries.append(Entry(name[1], line, [row for row in words if row]))
    return entries
