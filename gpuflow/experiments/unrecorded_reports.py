"""Telling a report's files from the user's in a folder that has no record of them, as releases before 0.5 left it.

The report's page shows every table, so a file is the report's if it holds what the page says it does.
"""

import csv
import html
import io
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import zip_longest
from pathlib import Path

from gpuflow.experiments.tables import Table, shown_cell
from gpuflow.formats.output import printable

_PAGE = re.compile(r"\s*<!DOCTYPE html>.*?: gpuflow report</title>.*?\nRuns: ([\d,]+)\. Instances: .*</html>\s*", re.S)
_SECTION = re.compile(
    r'<section id="(\w+)">\n<h2>[^<]*</h2>\n<div class="scroll"><table>(.*?)</table></div>\n'
    r'<p class="note">([^<]*)\n(?:The first \d+ of (\d+) rows[^<]*)?</p>',
    re.S,
)
_NAMED = {"\\": "backslash", "~": "asciitilde", "^": "asciicircum", "<": "less", ">": "greater", "|": "bar"}
_LATEX = str.maketrans(
    {sign: rf"\text{name}{{}}" for sign, name in _NAMED.items()}
    | {sign: f"{{{sign}}}" for sign in "[]*"}
    | {sign: f"\\{sign}" for sign in "&%$#_{}"}
)
_CELL = re.compile(r"<t[hd]\b[^>]*>([^<]*)")
_RUNS_HEADER = (
    "instance,algorithm,seed,value,jobs,machines,reference,deviation,seconds,iterations,evaluations,stop_reason,"
    "optimal,lower_bound,backend,hardware,version,order\n"
)


def files_of_unrecorded_report(folder: Path) -> Iterator[Path]:
    page = _text(folder / "report.html")
    if not (whole := _PAGE.fullmatch(page)):
        return
    yield folder / "report.html"
    runs = _text(folder / "runs.csv")
    if runs.startswith(_RUNS_HEADER) and len(_records(runs)) == 1 + int(whole[1].replace(",", "")):
        yield folder / "runs.csv"
    for name, body, note, count in _SECTION.findall(page):
        columns, *rows = (list(map(html.unescape, _CELL.findall(row))) for row in body.split("<tr>")[1:])
        table = Table(name, "", html.unescape(note), columns, rows)
        unshown = int(count or len(rows)) - len(rows)
        matches = {
            "csv": _has_cells(_text(folder / f"{name}.csv"), table, unshown),
            "md": _has_lines(_text(folder / f"{name}.md"), _markdown(table), unshown),
            "tex": _has_lines(_text(folder / f"{name}.tex"), _latex(table), unshown),
        }
        yield from (folder / f"{name}.{suffix}" for suffix, does_match in matches.items() if does_match)


def _markdown(table: Table) -> str:
    """As those releases wrote it, and so the next."""
    rows = ([re.sub(r"([\\`*_\[\]<>|$&~])", r"\\\1", cell) for cell in row] for row in [table.columns, *table.rows])
    return "\n".join([*(f"| {' | '.join(row)} |" for row in rows), "|:--", "", table.note, ""])


def _latex(table: Table) -> str:
    rows = (" & ".join(cell.translate(_LATEX) for cell in row) + r" \\" for row in [table.columns, *table.rows])
    return "\n".join([*rows, r"\begin{tabular}", r"\toprule", r"\midrule", r"\bottomrule", r"\end{tabular}", ""])


def _text(path: Path) -> str:
    """Those releases left a carriage return in a label unquoted. The page shows a space for it."""
    return path.read_bytes().decode("utf-8-sig", "replace").replace("\r", " ") if path.is_file() else ""


def _records(text: str) -> list[list[str]]:
    try:
        return list(csv.reader(io.StringIO(text)))
    except csv.Error:
        return []


def _has_lines(text: str, expected: str, unshown: int) -> bool:
    """The line that aligns the columns does not count, since the page's cells are all text."""
    wanted = {line for line in expected.split("\n") if not line.startswith(("|:--", r"\begin{tabular}"))}
    return wanted <= set(text.split("\n")) and text.count("\n") == expected.count("\n") + unshown


def _has_cells(text: str, table: Table, unshown: int) -> bool:
    records = _records(text)
    return len(records) == 1 + len(table.rows) + unshown and all(
        _is_shown_as(cell, shown, column)
        for record, row in zip(records, [table.columns, *table.rows])
        for cell, shown, column in zip_longest(record, row, table.columns, fillvalue="")
    )


def _is_shown_as(cell: str, shown: str, column: str) -> bool:
    with suppress(ValueError):
        if shown_cell(float(cell), column) == shown:
            return True
    return printable(cell).replace("'", "") == shown.replace("'", "")  # an apostrophe may guard against a formula
