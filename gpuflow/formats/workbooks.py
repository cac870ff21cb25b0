"""Writing .xlsx files, with users' text kept as text."""

import datetime
import io
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

from gpuflow.formats.output import printable

MOST_ROWS = 1_048_576  # of a sheet
MOST_COLUMNS = 16_384
MOST_BREAKS = 1023
_DATE_WIDTH, _MOST_WIDTH = 16, 40  # characters


def workbook(
    sheets: Mapping[str, Sequence[Sequence[Any]]], properties: Mapping[str, str] | None = None, grouped: str = ""
) -> bytes:
    """Each sheet's first row is its header, with filters. One that cannot be made raises an `OSError`.

    The sheet that is `grouped` is printed with a new page wherever its first column changes.
    """
    import openpyxl
    from openpyxl.packaging.custom import StringProperty

    book = openpyxl.Workbook(write_only=True)
    for name, value in (properties or {}).items():
        book.custom_doc_props.append(StringProperty(name, printable(value)))
    try:
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            if title == grouped:
                _break_pages(sheet, rows)
            _fill(sheet, rows)
        book.save(buffer := io.BytesIO())
    except Exception as error:
        for stream in (each for sheet in book for each in (sheet._rows, sheet._writer)):
            with suppress(Exception):  # left open, each would print a traceback when it is collected
                stream.close()
        if type(error).__name__ == "SerialisationError":  # lxml's, which openpyxl uses if it is installed
            raise OSError(f"a temporary file failed with {error}") from None
        raise
    return buffer.getvalue()


def _break_pages(sheet: Any, rows: Sequence[Sequence[Any]]) -> None:
    from openpyxl.worksheet.pagebreak import Break

    sheet.print_title_rows = "1:1"
    for last in [at for at in range(2, len(rows)) if rows[at][0] != rows[at - 1][0]][:MOST_BREAKS]:
        sheet.row_breaks.append(Break(id=last))


def _fill(sheet: Any, rows: Sequence[Sequence[Any]]) -> None:
    from openpyxl.utils import get_column_letter

    if len(rows[0]) > MOST_COLUMNS:
        raise OSError(f"a sheet cannot hold {len(rows[0]):,} columns; save them as .csv")
    sheet.freeze_panes = "A2"
    sheet.auto_filter.ref = f"A1:{get_column_letter(len(rows[0]))}{len(rows)}"
    sheet.sheet_properties.pageSetUpPr.fitToPage = True
    sheet.page_setup.fitToHeight = 0  # one page wide
    for at, column in enumerate(zip(*rows[:200]), 1):
        widest = max(_DATE_WIDTH if isinstance(cell, datetime.datetime) else len(str(cell)) for cell in column)
        sheet.column_dimensions[get_column_letter(at)].width = min(widest, _MOST_WIDTH) + 5  # with a filter's button
    is_text = [isinstance(cell, str) for cell in rows[-1]]
    sheet.append([_heading(sheet, *pair) for pair in zip(rows[0], is_text)])
    for row in rows[1:]:
        sheet.append([_cell(sheet, value) for value in row])


def _heading(sheet: Any, text: str, is_over_text: bool) -> Any:
    from openpyxl.styles import Alignment, Font

    cell = _cell(sheet, text)
    cell.font = Font(name="Calibri", size=11, bold=True)
    if not is_over_text:
        cell.alignment = Alignment(horizontal="right")
    return cell


def _cell(sheet: Any, value: Any) -> Any:
    if not isinstance(value, str | datetime.datetime):
        return value
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Alignment

    if isinstance(value, datetime.datetime):
        cell = WriteOnlyCell(sheet, value.replace(tzinfo=None))  # a spreadsheet knows no time zones
        cell.number_format = "yyyy-mm-dd hh:mm:ss" if value.second else "yyyy-mm-dd hh:mm"
        return cell
    cell = WriteOnlyCell(sheet, printable(value))
    cell.data_type, cell.number_format = "s", "@"  # else text that starts with = is a formula, now or once edited
    cell.alignment = Alignment(horizontal="left", indent=1)  # clear of the number before it
    return cell
