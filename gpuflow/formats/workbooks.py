"""Writing .xlsx files, with users' text kept as text."""

import datetime
import io
from collections.abc import Mapping, Sequence
from typing import Any

from gpuflow.formats.output import printable

MOST_ROWS = 1_048_576  # of a sheet
_DATE_WIDTH, _MOST_WIDTH = 16, 40  # characters


def workbook(sheets: Mapping[str, Sequence[Sequence[Any]]], properties: Mapping[str, str] | None = None) -> bytes:
    """Each sheet's first row is its header."""
    import openpyxl
    from openpyxl.packaging.custom import StringProperty
    from openpyxl.utils import get_column_letter

    book = openpyxl.Workbook(write_only=True)
    for name, value in (properties or {}).items():
        book.custom_doc_props.append(StringProperty(name, printable(value)))
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        sheet.freeze_panes = "A2"
        for at, column in enumerate(zip(*rows[:200]), 1):
            widest = max(_DATE_WIDTH if isinstance(cell, datetime.datetime) else len(str(cell)) for cell in column)
            sheet.column_dimensions[get_column_letter(at)].width = min(widest, _MOST_WIDTH) + 3
        for at, row in enumerate(rows):
            sheet.append([_cell(sheet, value, at == 0) for value in row])
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def _cell(sheet: Any, value: Any, is_heading: bool) -> Any:
    if not isinstance(value, str | datetime.datetime):
        return value
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Font

    if isinstance(value, datetime.datetime):
        cell = WriteOnlyCell(sheet, value.replace(tzinfo=None))  # a spreadsheet knows no time zones
        cell.number_format = "yyyy-mm-dd hh:mm:ss" if value.second else "yyyy-mm-dd hh:mm"
        return cell
    cell = WriteOnlyCell(sheet, printable(value))
    cell.data_type, cell.number_format = "s", "@"  # else text that starts with = is a formula, now or once edited
    if is_heading:
        cell.font = Font(name="Calibri", size=11, bold=True)
    return cell
