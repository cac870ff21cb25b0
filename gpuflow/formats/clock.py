"""What the numbers of a schedule are in the calendar. The clock stands while the shop is closed, and knows no summer
time."""

import datetime
from collections.abc import Iterable
from typing import Any

from gpuflow.formats.hours import ALWAYS, checked_holidays, checked_hours, shifts_of
from gpuflow.formats.working_time import WorkingTime
from gpuflow.model.errors import InputError, unknown
from gpuflow.text.headings import UNITS, unit_named

Moment = str | datetime.date
Holidays = Moment | Iterable[Moment] | None
_SECOND = datetime.timedelta(seconds=1)


class Clock:
    """Times are to the second. One at which the shop closes is two moments: the close, and the next opening."""

    def __init__(
        self, start: datetime.datetime, unit: str, hours: str | None, holidays: tuple[datetime.date, ...]
    ) -> None:
        self.start, self.unit, self.hours, self.holidays = start, unit, hours, holidays
        self.has_breaks = bool(hours or holidays)
        self._working = WorkingTime(shifts_of(hours or ALWAYS), holidays)
        self._start_second = (start.replace(tzinfo=None) - datetime.datetime.min) // _SECOND
        self._worked_at_start = self._working.worked_by(self._start_second)

    @classmethod
    def of(
        cls, start: Moment | None, unit: str | None, hours: str | None = None, holidays: Holidays = None
    ) -> "Clock | None":
        """None without a start."""
        start, unit = checked_start(start), checked_unit(unit)
        hours, days = checked_hours(hours), checked_holidays(holidays)
        if (hours or days) and not start:
            raise InputError('working hours and holidays need the start of the plan, as in --start "2027-03-01 08:00"')
        if start and not unit:
            raise InputError("a start needs the unit of the times, as in --unit hours (in Python, unit='hours')")
        return cls(start, unit, hours, days) if start and unit else None

    def opening(self, time: float) -> datetime.datetime:
        """When work that starts at this time does."""
        return self._moment(self._working.opening(self._worked(time)), time)

    def closing(self, time: float) -> datetime.datetime:
        """When work that ends at this time does."""
        return self._moment(self._working.closing(self._worked(time)), time)

    def span(self, begin: float, end: float) -> tuple[datetime.datetime, datetime.datetime]:
        """Of some work. If that takes no time, it is put at the opening."""
        first = self.opening(begin)
        return first, max(first, self.closing(end))

    def time(self, moment: datetime.datetime) -> float:
        """A moment without a time zone is in that of the start."""
        elapsed = (moment if moment.tzinfo else moment.replace(tzinfo=self.start.tzinfo)) - self.start
        worked = self._working.worked_by(self._start_second + round(elapsed.total_seconds()))
        return (worked - self._worked_at_start) / UNITS[self.unit]

    def closures(self, end: float, most_weeks: int) -> list[float]:
        """The times after 0 and before `end` at which the shop closes. None are given for a longer plan."""
        first, last = self._worked_at_start, self._worked(end)
        found = self._working.closures(first, last) if last - first <= most_weeks * self._working.per_week else []
        return [(worked - first) / UNITS[self.unit] for worked in found]

    def _worked(self, time: float) -> int:
        return self._worked_at_start + round(time * UNITS[self.unit])

    def _moment(self, second: int, time: float) -> datetime.datetime:
        try:
            return self.start + (second - self._start_second) * _SECOND
        except OverflowError:
            raise InputError(f"{time:g} {self.unit} from the start is outside the calendar; check the unit") from None


def text_of(moment: datetime.datetime) -> str:
    return moment.isoformat(" ", "seconds" if moment.second else "minutes")


def checked_unit(unit: Any) -> str | None:
    if unit is None or (isinstance(unit, str) and (unit := unit_named(unit) or unit) in UNITS):
        return unit
    raise unknown("unit", unit, UNITS)


def checked_start(start: Any) -> datetime.datetime | None:
    if start is None or isinstance(start, datetime.datetime):
        return start
    try:
        return datetime.datetime.fromisoformat(str(start).strip())
    except ValueError:
        raise InputError(f'the start must be written as "2027-03-01 08:00" or 2027-03-01, not {start!r}') from None
