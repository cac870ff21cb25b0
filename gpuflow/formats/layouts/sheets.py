"""Tables whose cells already have types: .xlsx workbooks and pandas frames."""

import io
import warnings
import zipfile
from dataclasses import replace
from typing import Any

from gpuflow.formats import cells
from gpuflow.formats.cells import Row
from gpuflow.formats.options import Options, option
from gpuflow.formats.source import MAX_FILE_BYTES, Misread, Reading, Remarks
from gpuflow.formats.tables import read_table
from gpuflow.formats.tables.parts import Part, read_parts
from gpuflow.model.instance import MAX_OPERATIONS, check_size


def read_workbook(content: bytes, options: Options) -> list[Reading | Misread]:
    """An entry for each table on a visible sheet. One that cannot be read fails only if it is chosen."""
    remarks, parts = Remarks(), []
    for title, rows, is_visible in sheets_of(content):
        has_numbers = any(cell is not None and not cells.is_word(cell) for _, row in rows for cell in row)
        if title in options.ignore and title not in (cell for _, row in rows[:5] for cell in row[1:]):
            remarks.leave_out(f'sheet "{title}"', "as asked")
            options = replace(options, ignore=tuple(name for name in options.ignore if name != title))
        elif has_numbers and is_visible:
            parts.append(Part(title, f'spreadsheet, sheet "{title}"', rows))
        elif has_numbers:
            remarks.leave_out_in_doubt(f'sheet "{title}"', "it is hidden", option("ignore", title))
        elif rows:
            remarks.leave_out(f'sheet "{title}"', "it holds no number")
    found = read_parts(parts or [Part("", "spreadsheet", [])], options)
    return [each if isinstance(each, Misread) else remarks.added_to(each) for each in found]


def sheets_of(content: bytes) -> list[tuple[str, list[Row], bool]]:
    """The title and rows of each, and whether it is visible."""
    import openpyxl

    try:
        if sum(entry.file_size for entry in zipfile.ZipFile(io.BytesIO(content)).infolist()) > 4 * MAX_FILE_BYTES:
            raise Misread(f"the workbook unpacks to more than the size limit of {4 * MAX_FILE_BYTES >> 20} MB")
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which are of no concern
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            return [(sheet.title, _rows(sheet), sheet.sheet_state == "visible") for sheet in book.worksheets]
    except Misread:
        raise
    except Exception as error:  # a damaged archive can fail anywhere in zipfile, the XML parser or openpyxl
        raise Misread(f"it is not a readable .xlsx workbook ({error}); save it again as .xlsx or CSV") from None


def _rows(sheet: Any) -> list[Row]:
    sheet.reset_dimensions()  # some programs write wrong ones
    rows: list[Row] = []
    count = 0
    for number, row in enumerate(sheet.iter_rows(values_only=True), 1):
        if (count := count + len(row)) > 2 * MAX_OPERATIONS:
            raise Misread(f"the sheet is past the size limit of {2 * MAX_OPERATIONS:,} cells")
        if any(cell is not None for cell in row):
            rows.append((number, list(row)))
    return rows


def read_frame(frame: Any, options: Options) -> Reading:
    check_size(*frame.shape)
    headings, table = list(frame.columns), frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
    if frame.index.name or list(frame.index) != list(range(len(frame))):
        headings, table = [frame.index.name or "", *headings], [[str(at), *row] for at, row in zip(frame.index, table)]
    rows = list(enumerate(table, 1))
    if headings == list(range(len(headings))):
        return read_table(rows, options, "data frame")
    return read_table([(0, headings), *rows], options, "data frame", header=True)
