"""Units are converted, and calendar dates counted from the start."""

import datetime

import openpyxl
import pandas as pd
import pytest

import gpuflow as gf

START = {"start": "2027-03-01 08:00", "unit": "hours"}


@pytest.mark.parametrize(
    "content",
    [
        "Job,Saw (min),Paint (h),Due (days)\nA,30,1.5,1\nB,45,0.1,0.5\n",
        "Job,saw_min,paint_h,due_d\nA,30,1.5,1\nB,45,0.1,0.5\n",
        "Job,Saw in minutes,Paint [H],Due in days\nA,30,1.5,1\nB,45,0.1,0.5\n",
        "Auftrag;Sägen;Lack;Termin\nEinheit;Min.;Std;Tage\nA;30;1,5;1\nB;45;0,1;0,5\n",
        "Thing,X,Y,Due\n,min,H,d\nA,30,1.5,1\nB,45,0.1,0.5\n",
        "Machine,Unit,A,B\nSaw,min,30,45\nPaint,h,1.5,0.1\nDue,days,1,0.5\n",
        "Job,Saw,Paint,Due,Unit\nA,0.5,1.5,24,h\nB,45,6,720,min\n",
        "Job,Saw,Paint,Due\nA,30 min,1h30,1 day\nB,45m,0.1 h,11 h 60 min\n",
        "Job,Saw,Paint,Due\nA,0:30,1:30,24:00\nB,00:45:00,0:06,12:00\n",
        "Job,Saw,Paint,Due\nA,PT30M,PT1H30M,1 days 00:00:00\nB,45分钟,6 минут,720 min\n",
        "Job,Machine,Time,Unit,Due (h)\nA,X,30,min,24\nA,Y,1.5,h,24\nB,X,0.75,h,12\nB,Y,6,min,12\n",
    ],
)
def test_the_same_minutes_written_in_many_ways(read, clear, content):
    assert clear(content).fingerprint() == gf.Instance([[30, 90], [45, 6]], [1440, 720]).fingerprint()
    assert read(content).unit == "minutes"
    assert clear(content, unit="h").fingerprint() == gf.Instance([[0.5, 1.5], [0.75, 0.1]], [24, 12]).fingerprint()


def test_excels_and_pandas_own_durations(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Job", "Saw", "Paint"])
    for row in (["A", 0.5 / 24, 25 / 24], ["B", 0, 50 / 24]):
        book.active.append(row)
    for cell, style in {"B2": "h:mm", "C2": "h:mm", "B3": "[h]:mm", "C3": "[h]:mm:ss"}.items():
        book.active[cell].number_format = style
    book.save(tmp_path / "plan.xlsx")
    minutes = [[30, 1500], [0, 3000]]
    frame = pd.DataFrame(minutes, columns=["Saw", "Paint"]).apply(pd.to_timedelta, unit="min")
    for source in (tmp_path / "plan.xlsx", frame):
        assert gf.load(source).processing_times.tolist() == minutes


@pytest.mark.parametrize(
    "headings", ["Saw (h),Paint (h)", "Press (S),Press (M)", "Machine d,Machine h", "First,Second", "Saw day,Paint"]
)
def test_one_unit_or_a_mere_name_changes_nothing(clear, headings):
    instance = clear(f"Job,{headings},Due\nA,30,2,50\nB,45,1,90\n")
    assert instance.fingerprint() == gf.Instance([[30, 2], [45, 1]], [50, 90]).fingerprint()
    assert instance.machine_labels == tuple(headings.split(","))


def test_a_column_of_sizes_is_no_column_of_units(clear):
    assert clear("Job,Size,Saw\nA,s,4\nB,m,5\n").processing_times.tolist() == [[4], [5]]


def test_numbers_without_a_unit_beside_some_with_one(read, clear):
    content = "Job,Saw,Paint (h)\nA,30,2\n"
    assert "--unit hours" in read(content).warnings[0] and read(content).instance.processing_times.tolist() == [[30, 2]]
    converted = clear(content, unit="min")
    assert converted.processing_times.tolist() == [[30, 120]] and converted.machine_labels == ("Saw", "Paint")
    for unclear in ("Job,Saw (min),Paint (h),Due\nA,1,2,9\n", "Job,Saw,Due\nA,1:30,9\n"):
        with pytest.raises(gf.InputError, match='column "Due": this number has no unit.*--unit'):
            read(unclear)
    reading = read("Job,Saw (min)\nA,1:30\n")
    assert (reading.instance.processing_times.item(), reading.unit) == (90, "seconds") and "m:ss" in reading.warnings[0]


def dated(*cells, heading="Due"):
    return f"Job;Saw;{heading}\n" + "".join(f"J{at};1;{cell}\n" for at, cell in enumerate(cells))


@pytest.mark.parametrize(
    "cells",
    [
        ("2027-03-02", "2027-03-13 10:30"),
        ("2027-03-03T00:00", "2027/03/13 10:30:00"),
        ("2.3.2027", "13.03.27 10:30"),
        ("3/2/2027", "3/13/2027 10:30 AM"),
        ("2 Mar 2027", "March 13, 2027 10:30"),
        ("2027年3月2日", "2027年3月13日 10:30"),
        ("20270302", "2027-03-13 10:30"),
        ("46448", "46459.4375"),
    ],
)
def test_a_due_day_lasts_until_its_end(clear, cells):
    assert clear(dated(*cells), **START).due_dates.tolist() == [40, 290.5]


def test_releases_time_zones_and_typed_dates(read, clear):
    assert clear(dated("2027-02-27", "2027-03-02", heading="Release"), **START).release_dates.tolist() == [0, 16]
    assert clear(dated("2027-03-01T09:00Z"), start="2027-03-01 08:00+01:00", unit="h").due_dates.tolist() == [2]
    frame = pd.DataFrame({"Saw (h)": [1, 2], "Due": pd.to_datetime(["2027-02-28", "2027-03-02"])})
    assert gf.load(frame, start=datetime.date(2027, 3, 1)).due_dates.tolist() == [0, 48]
    for cells, hours in ((("46448", "46449"), [40, 64]), (("9:30", "14:00"), [1.5, 6])):
        assert "--start" in read(dated(*cells), unit="h").warnings[0]
        assert clear(dated(*cells), **START).due_dates.tolist() == hours


def test_day_and_month_are_asked_for_where_they_could_be_swapped(read, clear):
    content = dated("03/03/2027", "04/03/2027")
    with pytest.raises(gf.InputError, match='row 3.*"04/03/2027".*--dates day-first'):
        read(content, **START)
    assert [clear(content, dates=way, **START).due_dates[1] for way in ("day-first", "month-first")] == [88, 808]


@pytest.mark.parametrize(
    ("content", "options", "cause"),
    [
        (dated("2027-03-02"), {}, "--start.*--unit"),
        (dated("2027-03-02"), {"start": "2027-03-01"}, "give the unit"),
        (dated("2027-03-02", "5"), START, 'row 3.*"5" is not a calendar date'),
        (dated("2027-03-02", ""), START, "row 3.*missing"),
        (dated("2027-02-30"), START, "not a date"),
        (dated("2 Mar"), START, "lacks its year"),
        (dated("13/03/2027", "03/14/2027"), START, "row 3.*day first"),
        (dated("2027-03-01T09:00Z"), START, "time zone"),
        (dated("2027-03-02", heading="Eräpäivä"), START, "calendar date.*--role Eräpäivä=due"),
    ],
)
def test_dates_that_cannot_be_read(read, content, options, cause):
    with pytest.raises(gf.InputError, match=cause):
        read(content, **options)
