"""Tables whose cells already have types: .xlsx workbooks and pandas frames."""

import datetime
import io
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

from gpuflow.formats import cells
from gpuflow.formats.cells import Cell, Row
from gpuflow.formats.options import Options, option
from gpuflow.formats.source import MAX_FILE_BYTES, Misread, Reading, Remarks
from gpuflow.formats.tables import read_table
from gpuflow.formats.tables.parts import Part, read_parts
from gpuflow.formats.workbooks import MOST_ROWS
from gpuflow.model.instance import MAX_OPERATIONS, check_size
from gpuflow.text.headings import has_word

MOST_EMPTY_CELLS = 1_000_000  # in all sheets, beside ten for each filled one
MOST_COLUMNS = 16_384
MOST_PACKING = 100  # times; spreadsheets reach about 20
Sheet = tuple[str, list[Row], list[Row] | None]


def read_workbook(content: bytes, options: Options) -> list[Reading | Misread]:
    """An entry for each table on a visible sheet. One that cannot be read fails only if it is chosen."""
    remarks = Remarks()
    parts = []
    visible_parts = []
    for title, rows, visible in sheets_of(content):
        has_numbers = any(cell is not None and not cells.is_word(cell) for _, row in rows for cell in row)
        if title in options.ignore and title not in (cell for _, row in rows[:5] for cell in row[1:]):
            remarks.leave_out(f'sheet "{title}"', "as asked")
            remarks.names_found.add(title)
        elif (has_numbers or (rows and has_word(title, "unmodelled"))) and visible is not None:
            parts.append(Part(title, f'spreadsheet, sheet "{title}"', rows))
            visible_parts.append(parts[-1]._replace(rows=visible))
        elif has_numbers:
            remarks.leave_out_in_doubt(f'sheet "{title}"', "it is hidden", title)
        elif rows:
            remarks.leave_out(f'sheet "{title}"', "it holds no number")
    found = read_parts(parts or [Part("", "spreadsheet", [])], options)
    if visible_parts != parts:
        remarks.names_found.add("hidden")
        without = read_parts([part for part in visible_parts if part.rows] or [Part("", "spreadsheet", [])], options)
        instances = [[getattr(each, "instance", None) for each in entries] for entries in (found, without)]
        if "hidden" in options.ignore:
            remarks.leave_out("the hidden rows and columns", "as asked")
            found = without
        elif instances[0] != instances[1] and "hidden" not in options.roles:
            advice = f"leave them out with {option('ignore', 'hidden')}, or read them with --role hidden=job"
            remarks.doubt(f"the hidden rows or columns change the instance; {advice}")
    return [each if isinstance(each, Misread) else remarks.added_to(each) for each in found]


def sheets_of(content: bytes) -> list[Sheet]:
    """Each one's title, its rows, and those without what is hidden; None if the sheet itself is."""
    import openpyxl

    try:
        most = min(4 * MAX_FILE_BYTES, max(MOST_PACKING * len(content), 8 << 20))
        if sum(entry.file_size for entry in zipfile.ZipFile(io.BytesIO(content)).infolist()) > most:
            raise Misread(f"the workbook unpacks to more than its size limit of {most >> 20} MB")
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which are of no concern
            return list(_sheets(openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)))
    except Misread:
        raise
    except Exception as error:  # a damaged archive can fail anywhere in zipfile, the XML parser or openpyxl
        raise Misread(f"it is not a readable .xlsx workbook ({error}); save it again as .xlsx or CSV") from None


def _sheets(book: Any) -> Iterator[Sheet]:
    """By openpyxl's parser, since its sheets make up all empty rows and cells, and do not tell what is hidden."""
    from openpyxl.worksheet._reader import WorkSheetParser

    formats = {"epoch": book.epoch, "date_formats": book._date_formats, "timedelta_formats": book._timedelta_formats}
    area = filled = 0
    for sheet in book.worksheets:
        parser = WorkSheetParser(sheet._get_source(), sheet._shared_strings, data_only=True, **formats)
        rows: list[Row] = []
        width = 0
        for number, parsed in parser.parse():
            if number > MOST_ROWS:
                raise Misread(f'the sheet "{sheet.title}" goes past the size limit of {MOST_ROWS:,} rows', number)
            if values := {cell["column"]: _value(sheet, cell) for cell in parsed if cell["value"] is not None}:
                width = max(width, *values)
                filled += len(values)
                if area + width * (len(rows) + 1) > (most := min(2 * MAX_OPERATIONS, MOST_EMPTY_CELLS + 11 * filled)):
                    raise Misread(f"the sheets span more than their size limit of {most:,} cells; delete stray ones")
                rows.append((number, [values.get(column) for column in range(1, max(values) + 1)]))
        area += width * len(rows)
        yield sheet.title, rows, _visible(rows, parser) if sheet.sheet_state == "visible" else None


def _value(sheet: Any, cell: dict[str, Any]) -> Cell:
    """A midnight that is shown without its time is a date."""
    from openpyxl.cell.read_only import ReadOnlyCell

    value = cell["value"]
    is_midnight = isinstance(value, datetime.datetime) and value.time() == datetime.time() and value.year > 1900
    return value.date() if is_midnight and ":" not in ReadOnlyCell(sheet, **cell).number_format else value


def _visible(rows: list[Row], parser: Any) -> list[Row]:
    hidden = {int(number) for number, row in parser.row_dimensions.items() if row.get("hidden") in ("1", "true")}
    spans = [span for span in parser.column_dimensions.values() if span.get("hidden") in ("1", "true")]
    columns = {at for span in spans for at in range(int(span["min"]), min(int(span["max"]), MOST_COLUMNS) + 1)}
    shown = ((number, row) for number, row in rows if number not in hidden)
    return [(number, [None if at in columns else cell for at, cell in enumerate(row, 1)]) for number, row in shown]


def read_frame(frame: Any, options: Options) -> Reading:
    check_size(*frame.shape)
    headings, table = list(frame.columns), frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
    if frame.index.name or list(frame.index) != list(range(len(frame))):
        headings, table = [frame.index.name or "", *headings], [[str(at), *row] for at, row in zip(frame.index, table)]
    rows = list(enumerate(table, 1))
    if headings == list(range(len(headings))):
        return read_table(rows, options, "data frame")
    return read_table([(0, headings), *rows], options, "data frame", header=True)
