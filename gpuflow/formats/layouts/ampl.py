"""AMPL's data statements: `param n := 5;`, `set JOBS := a b;`, lists of index and value, and tables."""

import re

from gpuflow.formats.layouts.named_values import Entry, blanked, line_at, read_entries, without_comments
from gpuflow.formats.options import Options
from gpuflow.formats.source import Misread, Reading
from gpuflow.text.headings import meaning_of

_STATEMENT = re.compile(r"\b(param|set)\b([^;=]*):=([^;]*)")
_WORD = re.compile(r"""'[^']*'|"[^"]*"|[^\s,\[\]]+""")


def fits(text: str) -> object:
    return re.search(r"^\s*param\b[^;=]{0,20000}:=", text, re.M)


def read(text: str, options: Options) -> list[Reading]:
    text, entries = without_comments(text, "#"), []
    for statement in _STATEMENT.finditer(text):
        kind, head, values = statement.groups()
        name, _, columns = re.sub(r"\(tr\)|\bdefault\s+\S+", "", head).partition(":")
        entries += _entries(kind, name.strip(), _words(columns), _words(values), line_at(text, statement.start()))
    times = next((entry for entry in entries if meaning_of(entry.name) == "times" and entry.labels), None)
    rest = _STATEMENT.sub(lambda statement: blanked(statement[0]), text)
    return [read_entries([_in_order_of(times, entry) for entry in entries], rest, options, "AMPL data")]


def _words(text: str) -> list[str]:
    return [word.strip("'\"") for word in _WORD.findall(text)]


def _entries(kind: str, name: str, columns: list[str], values: list[str], line: int) -> list[Entry]:
    if kind == "set" or (len(values) == 1 and not columns):
        return [Entry(name, line, [values])]
    width = len(columns) + 1 if columns else 3 if meaning_of(name) == "times" else 2
    if not columns and not meaning_of(name) and len(values) % width:
        return [Entry(name, line, [values])]
    if len(values) % width:
        raise Misread(f"{name or 'the table'} has {len(values)} entries, which do not make rows of {width}", line)
    rows = [values[at : at + width] for at in range(0, len(values), width)]
    indices = [row[0] for row in rows]
    if not name:  # several parameters side by side
        return [Entry(each, line, [[row[at]] for row in rows], (indices, [])) for at, each in enumerate(columns, 1)]
    if width == 2 or columns:
        return [Entry(name, line, [row[1:] for row in rows], (indices, columns))]
    first, second = (list(dict.fromkeys(row[at] for row in rows)) for at in (0, 1))
    given = {(one, other): value for one, other, value in rows}
    if len(given) < len(rows):
        raise Misread(f"{name} has two values for one pair of job and machine", line)
    return [Entry(name, line, [[given.get((one, other), "") for other in second] for one in first], (first, second))]


def _in_order_of(times: Entry | None, entry: Entry) -> Entry:
    """A list may give its jobs in any order."""
    if entry is times or not entry.labels or not times or not times.labels:
        return entry
    rows = dict(zip(entry.labels[0], entry.rows))
    labels = next((labels for labels in times.labels if set(labels) == rows.keys()), None)
    return entry._replace(rows=[rows[label] for label in labels]) if labels else entry
