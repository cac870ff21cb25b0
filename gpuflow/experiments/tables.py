"""A table of results, and its forms as CSV, Markdown and LaTeX."""

import math
import re
from dataclasses import dataclass
from typing import Any

from gpuflow.formats.output import csv_text, printable

_LATEX = {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "<": r"\textless{}",
          ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "]": "{]}", "*": "{*}"}  # fmt: skip
_THREE_PLACES = ("seconds", "closeness", "chaotic closeness")


@dataclass(frozen=True)
class Table:
    name: str  # of its files
    title: str
    note: str
    columns: list[str]
    rows: list[list[Any]]  # None or NaN leaves a cell blank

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
        return [[shown_cell(cell, column) for cell, column in zip(row, self.columns)] for row in self.rows[:most]]

    def csv(self) -> str:
        return csv_text([self.columns, *(["" if _is_blank(cell) else cell for cell in row] for row in self.rows)])

    def markdown(self) -> str:
        def line(cells: list[str]) -> str:
            return "| " + " | ".join(re.sub(r"([\\`*_\[\]<>|$&~])", r"\\\1", cell) for cell in cells) + " |"

        rule = "|" + "|".join(":--" if text else "--:" for text in self.textual) + "|"
        return "\n".join([line(self.columns), rule, *map(line, self.shown()), "", self.note, ""])

    def latex(self) -> str:
        """A `tabular` that needs the booktabs package."""

        def line(cells: list[str]) -> str:
            escaped = (
                re.sub(r"[\\~^<>|\[\]*&%$#_{}]", lambda c: _LATEX.get(c[0], "\\" + c[0]), cell) for cell in cells
            )
            return " & ".join(escaped) + r" \\"

        alignment = "".join("l" if text else "r" for text in self.textual)
        head = [rf"\begin{{tabular}}{{{alignment}}}", r"\toprule", line(self.columns), r"\midrule"]
        return "\n".join([*head, *map(line, self.shown()), r"\bottomrule", r"\end{tabular}", ""])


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
