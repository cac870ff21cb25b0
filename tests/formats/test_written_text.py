"""Labels stay text in every table that is written, and a workbook that cannot be written gives one message."""

import csv
import io

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpuflow as gf
from gpuflow.formats.output import csv_text, unguarded
from gpuflow.formats.saved_plans import read_plan
from tests.support import samples

LABELS = ["a\r=1+1", "\r=2", "b\r\n+3", "c\n@4", "d;=5", "\t-6", " =7", "=8", "#N/A"]
FORMULA_SIGNS = ("=", "+", "-", "@")


@given(st.lists(st.lists(st.text("\r\n\t;,\"' =+-@a", max_size=5), min_size=2, max_size=2), max_size=3))
def test_a_csv_keeps_its_rows_and_has_no_formula_whatever_the_separator(rows):
    def parsed(separator):
        return list(csv.reader(io.StringIO(csv_text(rows), newline=""), delimiter=separator))

    assert [list(map(unguarded, row)) for row in parsed(",")] == rows
    for separator in ",;\t":
        assert not any(cell.lstrip(" ").startswith(FORMULA_SIGNS) for row in parsed(separator) for cell in row)


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
def test_a_plan_with_such_labels_has_no_formula_and_reads_back(tmp_path, suffix):
    instance = samples.instance(9, 2).replace(job_labels=LABELS, machine_labels=LABELS[:2])
    order = samples.orders(1, 9)[0]
    gf.save_schedule(gf.schedule(instance, order), path := tmp_path / f"plan{suffix}")
    assert read_plan(path, instance, "permutation").tolist() == order.tolist()
    if suffix == ".csv":
        with path.open(newline="") as file:
            assert [len(row) for row in csv.reader(file)] == [8] * 19
    else:
        cells = [cell for sheet in openpyxl.load_workbook(path) for row in sheet for cell in row]
        assert {cell.data_type for cell in cells} == {"s", "n"} and not any("\r" in str(cell.value) for cell in cells)


def test_a_workbook_that_the_disk_has_no_room_for_gives_one_message(tmp_path):
    """openpyxl writes each sheet to a temporary file first. The limit lets the first sheet of a plan through."""
    gf.save(gf.generate(100, 20), shop := tmp_path / "shop.json")
    (path := tmp_path / "old.xlsx").write_text("old")
    said = samples.python(f"""
import resource, sys
from gpuflow.cli import main
sys.dont_write_bytecode = True
resource.setrlimit(resource.RLIMIT_FSIZE, (30_000, 30_000))
for arguments in (["convert", "{shop}", "{path}"], ["evaluate", "{shop}", "--output", "{path}"]):
    try:
        main(arguments)
    except SystemExit as end:
        assert end.code == 2
""")
    assert said.count(f"Error: {path} cannot be written: ") == 2
    assert path.read_text() == "old" and set(tmp_path.iterdir()) == {shop, path}
