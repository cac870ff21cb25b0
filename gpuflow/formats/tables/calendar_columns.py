"""Due and release dates that are in the calendar, as working time since the start."""

import datetime

from gpuflow.formats import cells, dates
from gpuflow.formats.clock import Clock
from gpuflow.formats.durations import as_duration
from gpuflow.formats.options import Options, option
from gpuflow.formats.source import Misread, Place, Remarks
from gpuflow.formats.tables.columns import Column
from gpuflow.text.headings import unit_of_dates

MIDNIGHT = datetime.time()
DAY = datetime.timedelta(days=1)
MORNING = DAY / 4  # after midnight
SHIFT = DAY / 3  # before the start, in which a time of day is just past
EXAMPLE_START = option("start", "2027-03-01 08:00")
ELAPSED = f"if it holds times since the start, use {option('dates', 'elapsed')}"


def holds_moments(column: Column, work: float, has_clocks: bool, options: Options, remarks: Remarks) -> bool:
    """Numbers and h:mm may be times since the start too. `work` is the sum of the times, which may be h:mm."""
    filled = [cell for cell in column.cells if cell not in ("", "0", 0)]
    if any(dates.is_date(cell) and not as_duration(cell) for cell in filled):
        return True
    if not filled or options.dates == "elapsed":
        return False
    if all(map(_in_number, filled)) and (column.unit or unit_of_dates(column.heading)) in (None, "days"):
        if options.start and (options.dates or all(dates.is_near(_in_number(cell), options.start) for cell in filled)):
            return True
        if max(map(cells.magnitude, filled)) > 3 * work:
            as_dates = option("dates", "year-first") if options.start else EXAMPLE_START
            remarks.doubt(f"{column.shown} may hold calendar dates as numbers; if so, give {as_dates}, and {ELAPSED}")
        return False
    times = [time for cell in filled if (time := _time_of_day(cell)) is not None]
    if len(times) < len(filled):
        return False
    if not options.start and (not has_clocks or all(MORNING <= time < DAY for time in times)):
        remarks.doubt(f"{column.shown} may hold times of day; if so, give {EXAMPLE_START}, and {ELAPSED}")
    return bool(options.start)


def _in_number(cell: cells.Cell) -> datetime.datetime | None:
    return dates.date_in_number(cells.magnitude(cell)) if cells.is_numeric(cell) else None


def _time_of_day(cell: cells.Cell) -> datetime.timedelta | None:
    duration = None if isinstance(cell, datetime.timedelta) else as_duration(cell)
    if duration and duration.is_clock and duration.seconds <= DAY.total_seconds():
        return datetime.timedelta(seconds=float(duration.seconds))
    return None


def since_start(
    columns: dict[str, Column], unit: str | None, options: Options, remarks: Remarks
) -> dict[str, list[float]]:
    """A due date without a time is the end of that day. A job released before the start is there at the start."""
    if not columns:
        return {}
    start = options.start
    order = dates.order_of([cell for column in columns.values() for cell in column.cells], options, remarks)
    if not start or not unit:
        needs = [] if start else [f"when the plan starts, as in {EXAMPLE_START}"]
        needs += [] if unit else [f"the unit of the times, as in {option('unit', 'hours')}"]
        remarks.doubt(f"{next(iter(columns.values())).shown} holds calendar dates; give {', and '.join(needs)}")
        return {}
    clock = Clock(start, unit, options.hours, options.holidays)
    remarks.is_literal = True
    found = {}
    for role, column in columns.items():
        is_due = role == "due_dates"
        moments = [_moment(*pair, start, order, is_due) for pair in zip(column.cells, column.places)]
        if options.dates != "time-of-day" and any(_is_just_past(cell, start, is_due) for cell in column.cells):
            advice = f"if they are on the next day, use {option('dates', 'time-of-day')}, and {ELAPSED}"
            remarks.doubt(f"{column.shown} has times of day shortly before the start; {advice}, or write their dates")
        if is_due and (whole_days := _whole_days(column, moments, options, remarks)):
            moments = [moment + DAY * (at in whole_days) for at, moment in enumerate(moments)]
            remarks.note("a due day lasts until its end")
        times = [clock.time(moment) for moment in moments]
        found[role] = times if is_due else [max(time, 0) for time in times]
    return found


def _is_just_past(cell: cells.Cell, start: datetime.datetime, is_due: bool) -> bool:
    """So that it may be overdue, be on the next day, or count from the start. Released by day, a job is there."""
    time = _time_of_day(cell)
    since_midnight = start - datetime.datetime.combine(start, MIDNIGHT, start.tzinfo)
    return time is not None and since_midnight - SHIFT < time < since_midnight and (is_due or time < MORNING)


def _whole_days(column: Column, moments: list[datetime.datetime], options: Options, remarks: Remarks) -> set[int]:
    """The rows whose dates have no time. A frame, or a column with one format, shows those as midnight."""
    rows = {at for at, moment in enumerate(moments) if moment.time() == MIDNIGHT and moment.date() < datetime.date.max}
    rows -= {at for at, cell in enumerate(column.cells) if isinstance(cell, str | datetime.time) and ":" in str(cell)}
    unclear = {at for at in rows if isinstance(column.cells[at], datetime.datetime)}
    if unclear and (options.dates == "time-of-day" or datetime.date in map(type, column.cells)):
        return rows - unclear
    if 0 < 2 * len(unclear) < len(moments):
        advice = f"if so, give those cells a format without a time, and if not, use {option('dates', 'time-of-day')}"
        remarks.doubt(f"in {column.shown}, 00:00 may stand for the whole day; {advice}")
    return rows


def _moment(cell: cells.Cell, place: Place, start: datetime.datetime, order: str, is_due: bool) -> datetime.datetime:
    """A time of day is the first such moment from the start on."""
    if cell in ("0", 0) and not is_due:
        return start
    if (time := _time_of_day(cell)) is not None:
        today = datetime.datetime.combine(start, MIDNIGHT, start.tzinfo) + time
        is_there = not is_due and time >= MORNING and start - today < SHIFT
        return today + DAY * (today < start and not is_there)
    moment = dates.moment_of(cell, order, start, place) if dates.is_date(cell) else _in_number(cell)
    if moment is None:
        fault = "the date is missing" if cell == "" else f'"{cell}" is not a calendar date, as others here are'
        raise Misread(fault, *place)
    if moment.tzinfo and not start.tzinfo:
        example = option("start", "2027-03-01 08:00+01:00")
        raise Misread(f"this has a time zone; give the start one too, as in {example}", *place)
    return moment
