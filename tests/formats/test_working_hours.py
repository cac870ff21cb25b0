"""Working hours, against a calendar that is walked minute by minute."""

import csv
import datetime
import json

import numpy as np
import openpyxl
import pytest

import gpuflow as gf
from gpuflow.formats.clock import Clock
from gpuflow.plots.time_axis import TimeAxis
from tests.support.samples import ROOT

MINUTE = datetime.timedelta(minutes=1)
MONDAY = datetime.datetime(2027, 3, 1)
OFFICE = {"start": "2027-03-01 08:00", "hours": "Mon-Fri 08:00-16:00"}
# Each with its spans by weekday, in hours from that day's midnight.
CALENDARS = {
    "Mon-Fri 08:00-16:00": dict.fromkeys(range(5), ((8, 16),)),
    "mo - th 8-12, 12:30-17; Friday 8am to 1pm": {**dict.fromkeys(range(4), ((8, 12), (12.5, 17))), 4: ((8, 13),)},
    "Sun-Thu 22:00-06:00": dict.fromkeys((6, 0, 1, 2, 3), ((22, 30),)),
    "Tue,Sun 20:00-01:00,01:30-04:00": dict.fromkeys((1, 6), ((20, 25), (25.5, 28))),
    "daily 06:00-06:00": dict.fromkeys(range(7), ((6, 30),)),
    "Sat 13:00-15:00,08:00-10:00, Wed 00:00-24:00": {5: ((8, 10), (13, 15)), 2: ((0, 24),)},
}


def at(text):
    return datetime.datetime.fromisoformat(f"2027-03-{text}")


def open_minutes(spans, holidays):
    days = (MONDAY + datetime.timedelta(days=day) for day in range(-21, 70))
    return sorted(
        day + minute * MINUTE
        for day in days
        if day.date() not in holidays
        for begin, end in spans.get(day.weekday(), ())
        for minute in range(int(60 * begin), int(60 * end))
    )


@pytest.mark.parametrize("hours", CALENDARS)
def test_times_and_moments_agree_with_a_walk_through_the_calendar(hours):
    for seed in range(4):
        random = np.random.default_rng(seed)
        holidays = {(MONDAY + datetime.timedelta(days=int(day))).date() for day in random.integers(-2, 20, 3 * seed)}
        start, minutes = MONDAY + int(random.integers(7 * 1440)) * MINUTE, open_minutes(CALENDARS[hours], holidays)
        clock, before = Clock.of(start, "min", hours, holidays), sum(minute < start for minute in minutes)
        closes = [time for time in range(1, 2000) if minutes[before + time] - minutes[before + time - 1] > MINUTE]
        assert clock.closures(2000, most_weeks=99) == closes
        for time in (0, -100, *closes, *random.integers(2000, size=50).tolist()):
            assert clock.opening(time) == minutes[before + time]
            assert clock.closing(time) == minutes[before + time - 1] + MINUTE
        for moment in (start + int(each) * MINUTE for each in random.integers(-3000, 30_000, 15)):
            assert clock.time(moment) == np.searchsorted(minutes, moment) - before


def test_a_due_date_in_closed_time_is_the_close_before_it_and_a_release_the_opening_after(read, tmp_path):
    table = (
        "Job,Saw (h),Paint (h),Release,Due\n"
        "A,5,3,2027-03-01 05:00,2027-03-01 23:00\n"
        "B,12,0,2027-03-04 20:00,2027-03-07\n"
        "C,4,0,2027-03-06 10:00,9999-12-31\n"
    )
    reading = read(table, **OFFICE, holidays="2027-03-08")
    assert reading.instance.release_dates.tolist() == [0, 32, 40] and reading.instance.due_dates[:2].tolist() == [8, 40]
    plan = gf.schedule(reading.instance, [0, 1, 2])
    gf.save_schedule(plan, tmp_path / "out.xlsx", **reading.calendar)
    book = openpyxl.load_workbook(tmp_path / "out.xlsx")
    header, *jobs = book["Jobs"].values
    assert header[5] == "Lateness (working hours)"
    assert [job[2:] for job in jobs[:2]] == [
        (at("01 08:00"), at("01 16:00"), at("01 16:00"), 0, "no"),
        (at("05 08:00"), at("09 12:00"), at("05 16:00"), 4, "yes"),
    ]
    assert list(book["Operations"].values)[-1][3:] == (at("09 16:00"), at("09 16:00"))  # no time, and so no next day

    gf.save_schedule(plan, tmp_path / "out.csv", **reading.calendar)
    row = list(csv.DictReader((tmp_path / "out.csv").read_text(encoding="utf-8-sig").splitlines()))[2]
    assert (row["start"], row["start_at"], row["completion_at"]) == ("32", "2027-03-05 08:00", "2027-03-09 12:00")


def test_the_readmes_week_goes_from_a_workbook_to_a_dated_plan_and_a_chart(cli, tmp_path):
    (holidays := tmp_path / "holidays.txt").write_text("2027-03-26  # Good Friday\n2027-03-29\n")
    calendar = "--start", "2027-03-22 08:00", "--hours", "Mon-Fri 08:00-12:00,12:30-16:00", "--holidays", holidays
    command = "solve", ROOT / "docs/week.xlsx", "--objective", "weighted-tardiness", "--iterations", 5, *calendar
    code, summary, said = cli(*command, "--output", tmp_path / "plan.json", "--gantt", tmp_path / "plan.svg")
    assert code == 0 and "Warning" not in said and "tardiness too, counts working time" in " ".join(summary.split())
    saved = json.loads((tmp_path / "plan.json").read_text())
    assert saved["holidays"] == json.loads(cli(*command, "--json")[1])["holidays"] == ["2027-03-26", "2027-03-29"]
    closed = {datetime.date(2027, 3, 26), datetime.date(2027, 3, 29)}
    minutes = open_minutes(dict.fromkeys(range(5), ((8, 12), (12.5, 16))), closed)
    for operation in saved["operations"]:
        begin, end = (datetime.datetime.fromisoformat(operation[key]) for key in ("start_at", "completion_at"))
        worked = [minute for minute in minutes if begin <= minute < end]
        assert (worked[0], worked[-1] + MINUTE) == (begin, end)
        assert len(worked) == operation["completion"] - operation["start"]
    chart = (tmp_path / "plan.svg").read_text()
    assert all(text in chart for text in ("closed (not to scale)", "Fri to Mon", "Tue 08:00", "Sand #2"))


def test_a_bar_ends_before_a_band_and_starts_after_it():
    axis = TimeAxis(Clock.of(unit="hours", **OFFICE), "hours", 50)
    night, weekend = (axis.opening(time) - axis.closing(time) for time in (8, 40))
    assert axis.closing(8) == 8 and 0 < night < weekend and axis.length == pytest.approx(50 + 5 * night + weekend)


@pytest.mark.parametrize("hours_of_work", [0, 0.01, 3, 900, 400_000])
def test_plans_of_any_length_are_drawn(tmp_path, hours_of_work):
    plan = gf.schedule(gf.Instance([[hours_of_work]], due_dates=[1]), [0])
    gf.plot_gantt(plan, tmp_path / "plan.svg", unit="hours", **OFFICE)
    assert 1 <= (tmp_path / "plan.svg").read_text().count(" 08:00<") <= 14


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"hours": "08:00-16:00"}, "has no days before it"),
        ({"hours": "Mon-Fri"}, "Friday has no times"),
        ({"hours": ""}, "there are none"),
        ({"hours": "Mon-Fri 9-5"}, "may be read two ways"),
        ({"hours": "Mon-Fri 1-5pm"}, "may be read two ways"),
        ({"hours": "Mon-Fri 8-12,1-5"}, "may be read two ways"),
        ({"hours": "Mon-Fri 08:00-12:00,01:00-05:00"}, "may be read two ways"),
        ({"hours": "Mon-Fri 8-12; Sat 1-5"}, "may be read two ways"),
        ({"hours": "Mon-Fri 18:30-21:00,00:30-03:00"}, "may be read two ways"),
        ({"hours": "Mon-Fri 18:00-23:00,06:00-08:00"}, "may be read two ways"),
        ({"hours": "Mon 8-25"}, "not on the clock"),
        ({"hours": "Lun-Ven 8-16"}, '"lun" is not an English day'),
        ({"hours": "Mon-Fri 8-16; Fri 8-12"}, "overlap on Friday at 08:00"),
        ({"hours": "Sun 22:00-09:00; Mon 08:00-16:00"}, "overlap on Monday at 08:00"),
        ({"hours": 8}, "not text"),
        ({"holidays": "26.03.2027"}, "written as 2027-03-26"),
        ({"holidays": "2027-03-26..2027-03-01"}, "end before they begin"),
        ({"holidays": [datetime.datetime(2027, 3, 26, 12)]}, "whole day"),
        ({"start": None}, "need the start"),
    ],
)
def test_bad_calendars_are_refused(options, message):
    with pytest.raises(gf.InputError, match=message):
        gf.read("ta001", **{"unit": "min", **OFFICE, **options})


def test_days_beside_working_hours_need_their_length(refused, clear):
    for table, hours in (
        ("Job,Saw (days)\nA,1\nB,2\n", [[8], [16]]),
        ("Job,Saw (weeks),Paint (h)\nA,1,2\nB,2,3\n", [[40, 2], [80, 3]]),
        ("Job,Saw\nA,1 d 2 h\nB,3 h\n", [[10], [3]]),
    ):
        (length,) = refused(table, "length of a working day", **OFFICE)
        assert clear(table, **OFFICE, **length).processing_times.tolist() == hours
    (as_before,) = refused("Job,Saw\nA,1\n", "24 working hours", unit="days", **OFFICE)
    assert clear("Job,Saw\nA,1\n", unit="days", **OFFICE, **as_before).processing_times.item() == 1


def test_holidays_alone_close_whole_days():
    clock = Clock.of("2027-03-01 12:00", "hours", None, "2027-03-02..2027-03-03")
    assert clock.span(12, 13) == (at("04 00:00"), at("04 01:00"))
