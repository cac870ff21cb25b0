"""Due and release dates that are in the calendar, as working time since the start."""

import datetime

from gpuflow.formats import cells, dates
from gpuflow.formats.clock import Clock
from gpuflow.formats.durations import as_duration
from gpuflow.formats.options import Options, option
from gpuflow.formats.source import Misread, Place, Remarks
from gpuflow.formats.tables.columns import Column

MIDNIGHT, DAY = datetime.time(), datetime.timedelta(days=1)
EXAMPLE_START = option("start", "2027-03-01 08:00")
DAYTIME = 6 * 3600, 24 * 3600  # h:mm that all lie here may be times of day


def holds_moments(column: Column, options: Options, remarks: Remarks) -> bool:
    """Numbers and h:mm that may be moments are taken as such only if a start is given."""
    if any(dates.is_date(cell) and not as_duration(cell) for cell in column.cells):
        return True
    if not all(_in_number(cell) or _time_of_day(cell) for cell in column.cells):
        return False
    if not options.start and (len(column.cells) > 1 or _time_of_day(column.cells[0])):
        what = "times of day" if _time_of_day(column.cells[0]) else "calendar dates"
        remarks.warn(f"{column.shown} was read as times since the start; if it holds {what}, give {EXAMPLE_START}")
    return bool(options.start)


def _in_number(cell: cells.Cell) -> datetime.datetime | None:
    return None if (number := cells.as_number(cell, ".")) is None else dates.date_in_number(number)


def _time_of_day(cell: cells.Cell) -> datetime.timedelta | None:
    duration = None if cells.is_numeric(cell) else as_duration(cell)
    if duration and duration.is_clock and DAYTIME[0] <= duration.seconds < DAYTIME[1]:
        return datetime.timedelta(seconds=float(duration.seconds))
    return None


def since_start(
    columns: dict[str, Column], unit: str | None, options: Options, remarks: Remarks
) -> dict[str, list[float]]:
    """A due date without a time is the end of that day. A job released before the start is there at the start."""
    if not columns:
        return {}
    if not options.start or not unit:
        first = next(iter(columns.values()))
        needs = [] if options.start else [f"when the plan starts, as in {EXAMPLE_START}"]
        needs += [] if unit else [f"the unit of the times, as in {option('unit', 'hours')}"]
        raise Misread(f"these are calendar dates; give {', and '.join(needs)}", *first.places[0])
    every = [pair for column in columns.values() for pair in zip(column.cells, column.places)]
    clock = Clock(options.start, unit, options.hours, options.holidays)
    day_first, found = dates.is_day_first(every, options.dates), {}
    for role, column in columns.items():
        moments = [_moment(*pair, options.start, day_first) for pair in zip(column.cells, column.places)]
        if role == "due_dates" and (whole_days := _whole_days(column, moments)):
            moments = [moment + DAY * (at in whole_days) for at, moment in enumerate(moments)]
            remarks.note("a due day lasts until its end")
        times = [_time(moment, clock, place) for moment, place in zip(moments, column.places)]
        found[role] = times if role == "due_dates" else [max(time, 0) for time in times]
    return found


def _whole_days(column: Column, moments: list[datetime.datetime]) -> set[int]:
    """A spreadsheet gives a date as its midnight, so there only a column without other times shows them."""
    is_all_midnight = all(moment.time() == MIDNIGHT for moment in moments)
    has_no_time = [":" not in cell if isinstance(cell, str) else is_all_midnight for cell in column.cells]
    return {
        at
        for at, moment in enumerate(moments)
        if has_no_time[at] and moment.time() == MIDNIGHT and moment.date() < datetime.date.max
    }


def _moment(cell: cells.Cell, place: Place, start: datetime.datetime, day_first: bool) -> datetime.datetime:
    if time := _time_of_day(cell):
        return datetime.datetime.combine(start, MIDNIGHT, start.tzinfo) + time
    if moment := dates.moment_of(cell, day_first, place) if dates.is_date(cell) else _in_number(cell):
        return moment
    raise Misread(
        "the date is missing" if cell == "" else f'"{cell}" is not a calendar date, as others here are', *place
    )


def _time(moment: datetime.datetime, clock: Clock, place: Place) -> float:
    if moment.tzinfo and not clock.start.tzinfo:
        example = option("start", "2027-03-01 08:00+01:00")
        raise Misread(f"this has a time zone; give the start one too, as in {example}", *place)
    return clock.time(moment)
