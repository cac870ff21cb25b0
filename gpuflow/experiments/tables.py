"""A table of results, and its forms as CSV, Markdown and LaTeX."""

import math
import re
import textwrap
from dataclasses import dataclass
from typing import Any

from gpuflow.formats.output import csv_text, printable

_THREE_PLACES = ("seconds", "closeness", "chaotic closeness", "IGD+", "epsilon")
MOST_PRINTED_COLUMNS = 6  # of figures, side by side in a table for print
HEADING_CHARACTERS = 14  # in a line of its headings


@dataclass(frozen=True)
class Table:
    name: str  # of its files
    title: str
    note: str
    columns: list[str]
    rows: list[list[Any]]  # None or NaN leaves a cell blank
    # The row and column of each cell in bold. A table that has some is for print: its last row sums up the others.
    bold: frozenset[tuple[int, int]] = frozenset()

    @classmethod
    def of(cls, name: str, title: str, note: str, records: list[dict[str, Any]]) -> "Table":
        """Columns that are blank throughout are left out."""
        columns = (
            [key for key in records[0] if not all(_is_blank(record[key]) for record in records)] if records else []
        )
        return cls(name, title, note, columns, [[record[key] for key in columns] for record in records])

    @property
    def textual(self) -> list[bool]:
        return [any(isinstance(row[at], str) for row in self.rows) for at in range(len(self.columns))]

    @property
    def classes(self) -> list[str]:
        """Of each column, on the page."""
        return [
            "printed" if column.startswith("printed ") else "text" if is_text else ""
            for column, is_text in zip(self.columns, self.textual)
        ]

    def shown(self, most: int | None = None) -> list[list[str]]:
        """The cells rounded for reading."""
        headings = [""] * len(self.columns) if self.bold else self.columns  # there they are users' labels
        return [[shown_cell(cell, column) for cell, column in zip(row, headings)] for row in self.rows[:most]]

    def csv(self) -> str:
        return csv_text([self.columns, *(["" if _is_blank(cell) else cell for cell in row] for row in self.rows)])

    def markdown(self) -> str:
        headings, *rows = (list(map(_for_markdown, row)) for row in [self.columns, *self.shown()])
        for row, column in self.bold:
            rows[row][column] = f"**{rows[row][column]}**"
        return f"{_tabulated(headings, rows, self.textual, 'pipe')}\n\n{_for_markdown(self.note)}\n"

    def latex(self) -> str:
        """It needs the booktabs package. One for print is a whole `table` with its caption; another is a `tabular`."""
        rows = [list(map(_for_latex, row)) for row in self.shown()]
        if not self.bold:
            tabular = _tabular(list(map(_for_latex, self.columns)), rows, self.textual)
            return f"% {_for_latex(self.note)}\n{tabular}\n"
        for row, column in self.bold:
            rows[row][column] = rf"\textbf{{{rows[row][column]}}}"
        rows[-1][0] = rf"\midrule {rows[-1][0]}"
        headings = list(map(_stacked, self.columns))
        count = len(headings) - 1
        width = math.ceil(count / math.ceil(count / MOST_PRINTED_COLUMNS))
        parts = []
        for first in range(1, len(headings), width):
            own_headings, *own_rows = ([row[0], *row[first : first + width]] for row in [headings, *rows])
            parts.append(_tabular(own_headings, own_rows, [True] + [False] * (len(own_headings) - 1)))
        caption = rf"\caption{{{_for_latex(self.note)}}}\label{{tab:{self.name}}}"
        head = "\n".join([r"\begin{table*}", caption, r"\medskip\centering\small"])
        return f"{head}\n" + "\n\n\\medskip\n".join(parts) + "\n\\end{table*}\n"


def file_name(text: str) -> str:
    """A part of one, from a user's text."""
    return re.sub(r"[^a-z0-9]+", "_", text.lower()).strip("_")[:40]


def _tabulated(headings: list[str], rows: list[list[str]], textual: list[bool], style: str) -> str:
    from tabulate import tabulate

    sides = ["left" if is_text else "right" for is_text in textual]
    return tabulate(rows, headings, style, disable_numparse=True, colalign=sides if rows else None)


def _tabular(headings: list[str], rows: list[list[str]], textual: list[bool]) -> str:
    """tabulate's own style for booktabs would escape the cells again."""
    text = _tabulated(headings, rows, textual, "latex_raw")
    for rule in ("top", "mid", "bottom"):
        text = text.replace("\n\\hline\n", f"\n\\{rule}rule\n", 1)
    return text


def _for_markdown(text: str) -> str:
    return re.sub(r"([\\`*_\[\]<>|$&~])", r"\\\1", printable(text))


def _for_latex(text: str) -> str:
    from pylatexenc.latexencode import unicode_to_latex

    if re.fullmatch(r"[\d.e+ -]*", text, re.ASCII):
        return re.sub("^-", "$-$", text)
    escaped = unicode_to_latex(printable(text), unknown_char_policy="replace", unknown_char_warning=False)
    return re.sub(r"^[\[*]", r"{\g<0>}", escaped).replace(
        "|", r"\textbar{}"
    )  # `\\` would take the first two as its own


def _stacked(heading: str) -> str:
    """A word to a line, and a long one parted after its `=`."""
    lines: list[str] = []
    for line in textwrap.wrap(printable(heading), HEADING_CHARACTERS, break_long_words=False, break_on_hyphens=False):
        lines += re.split("(?<=[=:])", line) if len(line) > HEADING_CHARACTERS else [line]
    stacked = r"\\".join(map(_for_latex, lines))
    return stacked if len(lines) < 2 else rf"\begin{{tabular}}[b]{{@{{}}r@{{}}}}{stacked}\end{{tabular}}"


def _is_blank(cell: Any) -> bool:
    return cell is None or (isinstance(cell, float) and math.isnan(cell))


def shown_cell(cell: Any, column: str) -> str:
    if _is_blank(cell):
        return ""
    if not isinstance(cell, float):
        return printable(str(cell))
    if column == "p" or column.endswith(" p"):
        return f"{cell:.3f}" if cell >= 0.001 else f"{cell:.0e}"
    if column == "reference" and cell.is_integer():
        return f"{cell:.0f}"
    return f"{cell:.4g}" if abs(cell) >= 1e9 else f"{cell:.3f}" if column in _THREE_PLACES else f"{cell:z.2f}"
