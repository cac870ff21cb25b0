"""What a workbook holds beside its table of times: other sheets, hidden cells, and far too much."""

import io
import zipfile

import pytest

from tests.formats.books import workbook
from tests.support import samples

ROWS = [["Order", "Cut", "Weld", "Colour"], ["Gate", 24, 50, "Black"], ["Rail", 52, 46, "White"], ["Post", 9, 7, "Red"]]
TIMES = [row[1:3] for row in ROWS[1:]]


@pytest.mark.parametrize(
    ("title", "rows"),
    [
        ("Rüstzeiten", ROWS),
        ("Parameter", [["Name", "Value"], ["Jobs", 3], ["Machines per stage", 2]]),
        ("Settings", [["Factories", 2]]),
        ("Koneet", [["Vaihe", "Kpl"], ["Cut", 1], ["Weld", 2]]),
        ("Plant", [["Order", "Cut", "Weld"], ["Machines", 1, 2]]),
        ("Maintenance", [["Machine", "Begin", "Hours"], ["Weld", 60, 2]]),
        ("Aineet", [["Order", "Saapuu"], ["Gate", 0], ["Rail", 90], ["Post", 30]]),
    ],
)
def test_a_sheet_that_may_count_is_refused_even_after_select(refused, clear, title, rows):
    book = workbook(Orders=ROWS, **{title: rows})
    assert refused(book, f'sheet "{title}" is not used', ".xlsx", select="Orders") == [{"ignore": title}]
    assert clear(book, ".xlsx", ignore=title).processing_times.tolist() == TIMES


@pytest.mark.parametrize(
    "rows",
    [
        ROWS,
        [*ROWS, ["Machines", 1, 2]],
        [["Job", "M1", "M2", "M3"], ["Gate", 4, 5, 6], ["Rail", 7, 8, 9]],
        [["Board", "North", "South"], ["a", 4, 7], ["b", 9, 2], ["c", 3, 5]],
        [["Name", "Phone"], ["Ann", 4711], ["Bo", 4712]],
    ],
)
def test_any_other_sheet_is_named_in_the_summary(read, rows):
    reading = read(workbook(Orders=ROWS, Other=rows), ".xlsx", select="Orders")
    assert reading.instance.processing_times.tolist() == TIMES and not reading.warnings
    assert 'sheet "Other"' in str(reading).partition("ignored: ")[2]


def test_hidden_cells_are_refused_if_they_change_the_instance(refused, clear):
    for hidden, visible in (([3], [TIMES[0], TIMES[2]]), (["B"], [row[1:] for row in TIMES])):
        book = workbook(hidden, Orders=ROWS)
        refused(book, "hidden rows.*--ignore hidden.*--role hidden=job", ".xlsx")
        assert clear(book, ".xlsx", ignore="hidden").processing_times.tolist() == visible
        assert clear(book, ".xlsx", roles={"hidden": "job"}).processing_times.tolist() == TIMES
    assert clear(workbook(["D"], Orders=ROWS), ".xlsx").processing_times.tolist() == TIMES
    book = workbook(["Old"], Orders=ROWS, Old=[[1, 2]])
    assert clear(book, ".xlsx", **refused(book, "it is hidden", ".xlsx")[0]).n_jobs == 3


def with_rows(xml, sheets):
    """A workbook whose every sheet has these rows."""
    plain = zipfile.ZipFile(io.BytesIO(workbook(**{f"S{at}": [] for at in range(sheets)})))
    sheet = f'<worksheet xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main"><sheetData>{xml}</sheetData>'
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name in plain.namelist():
            archive.writestr(name, f"{sheet}</worksheet>" if "worksheets/" in name else plain.read(name))
    return buffer.getvalue()


def test_vast_workbooks_are_refused_under_a_cap_on_memory_and_time(tmp_path):
    row = '<row r="{0}"><c r="A{0}"><v>1</v></c><c r="XFD{0}"><v>1</v></c></row>'
    books = {
        "far": with_rows('<row r="99999999999"><c><v>1</v></c></row>', 1),
        "wide": with_rows("".join(map(row.format, range(1, 400))), 60),
        "wide in all": with_rows("".join(map(row.format, range(1, 30))), 60),
        "packed": with_rows(f"<row>{'<c><v>1</v></c>' * 1000}</row>" * 20, 60),
    }
    for name, content in books.items():
        (tmp_path / f"{name}.xlsx").write_bytes(content)
    code = f"""
import pathlib, resource, openpyxl, psutil, gpuflow as gf
load = gf.load
resource.setrlimit(resource.RLIMIT_AS, (psutil.Process().memory_info().vms + (200 << 20), -1))
resource.setrlimit(resource.RLIMIT_CPU, (30, 30))
for path in pathlib.Path({str(tmp_path)!r}).iterdir():
    try:
        load(path)
    except gf.InputError as error:
        print(error)
"""
    assert samples.python(code).count("size limit") == len(books)
