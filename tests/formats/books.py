"""Workbooks for the tests of the readers."""

import io

import openpyxl


def workbook(hidden=(), **sheets):
    """`hidden` has the titles of sheets, and the row numbers and column letters of the first."""
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        sheet.sheet_state = "hidden" if title in hidden else "visible"
        for row in rows:
            sheet.append(row)
    first = book.worksheets[0]
    for place in set(hidden) - sheets.keys():
        (first.row_dimensions if isinstance(place, int) else first.column_dimensions)[place].hidden = True
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()
