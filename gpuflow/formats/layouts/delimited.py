"""Tables in text, with any common separator."""

import csv
import io
import re
from collections import Counter

from gpuflow.formats import cells
from gpuflow.formats.cells import Row
from gpuflow.formats.layouts import sections
from gpuflow.formats.options import Options, option
from gpuflow.formats.output import unguarded
from gpuflow.formats.source import Misread, Reading
from gpuflow.formats.tables.parts import Part, read_parts

_NAMES = {";": "semicolons", "\t": "tabs", "|": "bars", ",": "commas", " ": "spaces"}
_SAMPLE = 200_000  # characters that decide the separator


def read(text: str, options: Options) -> list[Reading | Misread]:
    rest, named = sections.take(text, in_one_line=False)
    found = _tables(rest, options)
    if named and len(found) > 1:
        raise Misread(f"there are several tables, and nothing shows whose {named[0].name} these are", named[0].line)
    return [each if isinstance(each, Misread) else sections.added_to(each, named, options) for each in found]


def _tables(text: str, options: Options) -> list[Reading | Misread]:
    if declared := re.match(r'"?sep=(.)"?[^\w\n]*\n', text):  # Excel's own marker
        separator, text = declared[1], text[declared.end() - 1 :]
    else:
        sample = text[:_SAMPLE].rpartition("\n")[0] if len(text) > _SAMPLE else text
        candidates = [mark for mark in _NAMES if mark in (sample or text) and mark != options.decimal]
        separator = max(candidates, key=lambda mark: _fit(sample or text, mark), default=";")
    rows = _rows(text, separator)
    filled = [row for _, row in rows if row]
    may_be_numbers = all(len(row) == 2 and all(map(str.isdigit, row)) for row in filled[1:])
    if separator == "," and options.decimal is None and len(filled) > 1 and len(filled[0]) == 1 and may_be_numbers:
        raise Misread(f"a comma here may separate cells or mark decimals; say which with {option('decimal', ',')}")
    layout = f"table with {_NAMES.get(separator, repr(separator))}" if separator in text else "table"
    return read_parts([Part("", layout, rows)], options, likely_mark=None if separator == ";" else ".")


def _rows(text: str, separator: str) -> list[Row]:
    if separator == " ":
        text = re.sub(r"^ ?(#|//).*", "", re.sub(r"[^\S\n]+", " ", text), flags=re.M)
        text = re.sub(r" [=:](?= [-+]?\d)", ":", text)  # after a label
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    try:
        rows = [(reader.line_num, row) for row in reader]
    except csv.Error as error:
        raise Misread(f"it cannot be split into cells ({error}); is a quote left open?", reader.line_num) from None
    if "'" in text:  # takes off the guard that keeps a label from being a formula
        rows = [(number, list(map(unguarded, row))) for number, row in rows]
    if separator == "|":  # a Markdown table has a rule under its header
        rows = [(number, row) for number, row in rows if not re.fullmatch(r"[-: ]{3,}", "".join(row))]
    return rows


def _is_value(cell: str) -> bool:
    return (cells.is_numeric(cell) and not cell.endswith(",")) or cells.is_temporal(cell)


def _fit(sample: str, separator: str) -> tuple[float, int]:
    """How well a separator explains the text: the share of characters that end up in cells that are numbers,
    and then how many rows agree in length. Of equals, the earlier in `_NAMES` wins."""
    try:
        rows = [[cell.strip() for cell in row] for _, row in _rows(sample, separator)[:200]]
    except Misread:
        return -1, 0
    numeric = [[cell for cell in row if _is_value(cell)] for row in rows]
    lengths = Counter(len(row) for row, found in zip(rows, numeric) if found and len(row) > 1)
    digits = sum(sum(map(str.isdigit, cell)) for row in numeric for cell in row)
    # Spaces and commas also occur inside labels and numbers, so they must do clearly better to win.
    return digits * (0.6 if separator == " " else 0.8 if separator == "," else 1), max(lengths.values(), default=0)
