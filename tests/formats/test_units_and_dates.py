"""Units are converted, and calendar dates counted from the start."""

import datetime

import openpyxl
import pandas as pd
import pytest

import gpuflow as gf
from tests.formats.books import workbook

START = {"start": "2027-03-01 08:00", "unit": "hours"}
IN_PARIS = START | {"start": "2027-03-01 08:00+01:00"}
NIGHT = START | {"start": "2027-03-01 22:00"}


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


def test_numbers_without_a_unit_beside_some_with_one(refused, clear):
    content = "Job,Saw,Paint (h)\nA,30,2\n"
    assert clear(content, **refused(content, "--unit hours")[0]).processing_times.tolist() == [[30, 2]]
    converted = clear(content, unit="min")
    assert converted.processing_times.tolist() == [[30, 120]] and converted.machine_labels == ("Saw", "Paint")
    for unclear in ("Job,Saw (min),Paint (h),Due\nA,1,2,9\n", "Job,Saw,Due\nA,1:30,9\n"):
        refused(unclear, "'Due' have no unit.*--unit")


def test_a_colon_under_minutes_is_asked_about(refused, clear):
    for heading in ("Saw (min)", "Saw (sec)"):
        refused(f"Job,{heading}\nA,1:30\n", "--durations h:mm")
    for form, minutes in (("h:mm", 90), ("m:ss", 1.5)):
        assert clear("Job,Saw (min)\nA,1:30\n", unit="min", durations=form).processing_times.item() == minutes
        assert clear(f"Job,Saw ({form})\nA,1:30\n", unit="min").processing_times.item() == minutes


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


def test_releases_time_zones_and_typed_dates(refused, clear):
    assert clear(dated("2027-02-27", "2027-03-02", heading="Release"), **START).release_dates.tolist() == [0, 16]
    assert clear(dated("2027-03-01T09:00Z"), start="2027-03-01 08:00+01:00", unit="h").due_dates.tolist() == [2]
    frame = pd.DataFrame({"Saw (h)": [1, 2], "Due": pd.to_datetime(["2027-02-28", "2027-03-02"])})
    assert gf.load(frame, start=datetime.date(2027, 3, 1)).due_dates.tolist() == [0, 48]
    for cells, hours in ((("46448", "46449"), [40, 64]), (("9:30", "14:00"), [1.5, 6])):
        refused(dated(*cells), "--start.*--dates elapsed", unit="h")
        assert clear(dated(*cells), **START).due_dates.tolist() == hours


def test_day_and_month_are_asked_for_where_they_could_be_swapped(read, clear):
    content = dated("03/03/2027", "04/03/2027")
    with pytest.raises(gf.InputError, match='"04/03/2027".*--dates day-first'):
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
        (dated("2027-03-01 16:00 EST"), START, "time zone.*not known"),
        (dated("2027-03-01 16:00 CET"), IN_PARIS, "time zone.*not known"),
        (dated("2027-03-01 08:00-16:00"), IN_PARIS, "two times"),
        (dated("1.3.2027 06:00 – 10:00"), IN_PARIS | {"dates": "day-first"}, "two times"),
        (dated("2027-03-01 8-12"), START, "two times"),
        (dated("2027-03-01 8am-4pm"), IN_PARIS, "two times"),
        (dated("2027-03-01T08:00-16:00"), IN_PARIS, "two times"),
        (dated("27-04-28"), START, "--dates day-first.*--dates year-first"),
        (dated("09:00", "07:00"), START, "--dates time-of-day"),
        (dated("1:30", "2:45", heading="Release"), START, "--dates elapsed"),
        (dated("23:30", "00:30"), {}, "times of day.*--start"),
        (dated("43200"), START, "as numbers.*--dates elapsed"),
        (dated("2027-03-02", heading="Eräpäivä"), START, "calendar date.*--role Eräpäivä=due"),
    ],
)
def test_dates_that_cannot_be_read(read, content, options, cause):
    with pytest.raises(gf.InputError, match=cause):
        read(content, **options)


@pytest.mark.parametrize(
    ("content", "options", "hours"),
    [
        (dated("2027-03-01 16:00 UTC+1", "2027-03-01 16:00 GMT-05:00", "2027-03-01 16:00 UTC"), IN_PARIS, [8, 14, 9]),
        (dated("2027-03-01 16:00 (UTC+5:30)", "2027-03-01T16:00-05:00"), IN_PARIS, [3.5, 14]),
        (dated("2027-03-01 16:00-05:00"), START | {"start": "2027-03-01 08:00-05:00"}, [8]),
        (dated("43200", "46447", heading="Due (min)"), START, [720, 46447 / 60]),
        (dated("43200"), START | {"dates": "elapsed"}, [43200]),
        ("Job;Saw;Due\nA;20000;41000\nB;30000;52000\n", {}, [41000, 52000]),
        (dated("06:00", "02:00", "23:30", "00:00", "22:00"), NIGHT, [8, 4, 1.5, 2, 0]),
        (dated("16:00", "24:00"), START, [8, 16]),
        (dated("07:00"), START | {"dates": "time-of-day"}, [23]),
        (dated("07:00"), START | {"dates": "elapsed"}, [7]),
        (dated("27-03-02", "27/03/04"), START, [40, 88]),
        (dated("02-Mar-27", "13.03.27"), START, [40, 304]),
        (dated("27-03-28"), START | {"dates": "year-first"}, [664]),
    ],
)
def test_due_dates_are_the_true_moments(clear, content, options, hours):
    assert clear(content, **options).due_dates.tolist() == pytest.approx(hours)


def test_a_release_that_is_empty_or_just_past_is_at_the_start(clear):
    assert clear(dated("", "07:00", "09:30", heading="Release"), **START).release_dates.tolist() == [0, 0, 1.5]
    assert clear(dated("", "02:00", heading="Release"), **NIGHT).release_dates.tolist() == [0, 4]


def test_a_workbooks_dates_are_those_of_its_csv(clear, refused):
    def book(*due):
        return workbook(Orders=[["Job", "Saw", "Due"], *([f"J{at}", 1, each] for at, each in enumerate(due))])

    day, midnight, three = datetime.date(2027, 3, 2), datetime.datetime(2027, 3, 2), datetime.datetime(2027, 3, 2, 15)
    as_text = clear(dated("2027-03-02", "2027-03-02 15:00", "2027-03-02 00:00"), **START).due_dates.tolist()
    assert clear(book(day, three, midnight), ".xlsx", **START).due_dates.tolist() == as_text == [40, 31, 16]
    assert clear(book(midnight, three, midnight), ".xlsx", **START).due_dates.tolist() == [40, 31, 40]
    assert clear(book(46448, 46448.625), ".xlsx", **START).due_dates.tolist() == [40, 31]
    (exactly,) = refused(book(three, three, midnight), "00:00 may stand for the whole day", ".xlsx", **START)
    assert clear(book(three, three, midnight), ".xlsx", **START, **exactly).due_dates.tolist() == [31, 31, 16]
