"""Counting the seconds in which a shop is open, to and from the calendar. Both ways take O(log holidays).

Moments are whole seconds from Monday, 1 January of the year 1. *Usual* time is the open time up to a moment if there
were no holidays, and *worked* time is what the holidays leave of that.
"""

import datetime
from bisect import bisect_right
from collections.abc import Sequence
from itertools import accumulate

from gpuflow.formats.hours import DAY, WEEK, Shift


class WorkingTime:
    def __init__(self, shifts: list[Shift], holidays: Sequence[datetime.date]) -> None:
        """A holiday cancels the shifts that are listed under its day, even where they go past midnight."""
        self._shifts, self._begins = shifts, [shift.begin for shift in shifts]
        *self._before_shift, self.per_week = accumulate((shift.end - shift.begin for shift in shifts), initial=0)
        cancelled = sorted(
            (self._usual(midnight + (shift.begin - shift.weekday * DAY) % WEEK), shift.end - shift.begin)
            for midnight in ((day.toordinal() - 1) * DAY for day in holidays)
            for shift in shifts
            if shift.weekday == midnight // DAY % 7
        )
        self._cancelled_at = [usual for usual, _ in cancelled]
        self._lost_before = list(accumulate((length for _, length in cancelled), initial=0))
        self._worked_before = [usual - lost for usual, lost in zip(self._cancelled_at, self._lost_before)]

    def worked_by(self, moment: int) -> int:
        """It stands still while the shop is closed."""
        usual = self._usual(moment)
        begun = bisect_right(self._cancelled_at, usual)
        return max(usual - self._lost_before[begun], self._worked_before[begun - 1]) if begun else usual

    def opening(self, worked: int) -> int:
        """The moment at which work goes on after so many seconds of it."""
        usual = worked + self._lost_before[bisect_right(self._worked_before, worked)]
        weeks, rest = divmod(usual, self.per_week)
        shift = bisect_right(self._before_shift, rest) - 1
        return weeks * WEEK + self._begins[shift] + rest - self._before_shift[shift]

    def closing(self, worked: int) -> int:
        """The moment at which so many seconds of work are done."""
        return self.opening(worked - 1) + 1

    def closures(self, first: int, last: int) -> list[int]:
        """The worked times strictly between these two at which the shop closes."""
        found, worked = [], first
        while worked < last:
            into_week = self._usual(self.opening(worked)) % self.per_week
            shift = bisect_right(self._before_shift, into_week)
            worked += [*self._before_shift, self.per_week][shift] - into_week
            if worked < last and self.closing(worked) < self.opening(worked):
                found.append(worked)
        return found

    def _usual(self, moment: int) -> int:
        weeks, since_first = divmod(moment - self._begins[0], WEEK)
        into_week = self._begins[0] + since_first
        at = bisect_right(self._begins, into_week) - 1
        shift = self._shifts[at]
        return weeks * self.per_week + self._before_shift[at] + min(into_week, shift.end) - shift.begin
