"""What the numbers of a schedule are in the calendar. The clock runs without breaks, and without summer time."""

import datetime
from dataclasses import dataclass
from typing import Any

from gpuflow.model.errors import InputError, unknown
from gpuflow.model.headings import UNITS, unit_named

Moment = str | datetime.date


@dataclass(frozen=True)
class Clock:
    start: datetime.datetime  # time 0
    unit: str

    @classmethod
    def of(cls, start: Moment | None, unit: str | None) -> "Clock | None":
        """None without a start."""
        start, unit = checked_start(start), checked_unit(unit)
        if start and not unit:
            raise InputError("a start needs the unit of the times, as in --unit hours (in Python, unit='hours')")
        return cls(start, unit) if start and unit else None

    def moment(self, time: float) -> datetime.datetime:
        """To the second."""
        try:
            return self.start + datetime.timedelta(seconds=round(time * UNITS[self.unit]))
        except OverflowError:
            raise InputError(
                f"{time:g} {self.unit} from the start is outside the calendar; is the unit right?"
            ) from None

    def time(self, moment: datetime.datetime) -> float:
        """A moment without a time zone is in that of the start."""
        elapsed = (moment if moment.tzinfo else moment.replace(tzinfo=self.start.tzinfo)) - self.start
        return round(elapsed.total_seconds()) / UNITS[self.unit]

    def text(self, time: float) -> str:
        moment = self.moment(time)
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
