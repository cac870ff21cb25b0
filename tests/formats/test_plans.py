"""A schedule as a planner gets it."""

import json
from datetime import datetime

import numpy as np
import openpyxl
import pytest

import gpuflow as gf
from tests.support.samples import csv_rows

INSTANCE = gf.Instance([[1, 5], [2, 1.5]], [9, 7.2], job_labels=["=1+1", "007"], machine_labels=["@Saw", "1e3"])
PLAN, CALENDAR = gf.schedule(INSTANCE, [0, 1], "blocking"), {"start": "2027-03-01 20:00", "unit": "h"}


def test_a_workbook_has_a_sheet_of_jobs_and_one_of_operations(tmp_path):
    gf.save_schedule(PLAN, path := tmp_path / "plan.xlsx")
    book = openpyxl.load_workbook(path)
    assert list(book["Jobs"].values) == [
        ("Position", "Job", "Start", "Finish", "Due date", "Lateness", "Late"),
        (1, "=1+1", 0, 6, 9, -3, "no"),
        (2, "007", 1, 7.5, 7.2, 0.3, "yes"),
    ]
    assert list(book["Operations"].values)[3] == (2, "007", "@Saw", 1, 3, 6)
    assert {book["Jobs"]["B2"].data_type, *(cell.data_type for cell in book["Operations"]["C"])} == {"s"}
    assert book.custom_doc_props["version"].value == "1"


def test_with_a_start_all_formats_give_calendar_times(tmp_path):
    for suffix in ("xlsx", "csv", "json"):
        gf.save_schedule(PLAN, tmp_path / f"plan.{suffix}", **CALENDAR)
    headings, _, last = openpyxl.load_workbook(tmp_path / "plan.xlsx")["Jobs"].values
    assert last[2:6] == (datetime(2027, 3, 1, 21), datetime(2027, 3, 2, 3, 30), datetime(2027, 3, 2, 3, 12), 0.3)
    assert headings[5] == "Lateness (hours)"
    for operations in (csv_rows(tmp_path / "plan.csv"), json.loads((tmp_path / "plan.json").read_text())["operations"]):
        assert (operations[-1]["completion_at"], float(operations[-1]["completion"])) == ("2027-03-02 03:30", 7.5)


def test_what_a_workbook_cannot_hold_is_refused(tmp_path):
    with pytest.raises(gf.InputError, match="outside the calendar"):
        gf.save_schedule(gf.schedule(gf.Instance([[10**9]]), [0]), tmp_path / "plan.xlsx", **CALENDAR)
    large = gf.Instance(np.ones((1024, 1024), int))
    with pytest.raises(gf.InputError, match="1,048,576 operations"):
        gf.save_schedule(gf.Schedule(large, "permutation", *[None] * 4), tmp_path / "plan.xlsx")
    assert not list(tmp_path.iterdir())
