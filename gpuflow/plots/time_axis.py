"""A Gantt chart's axis of time. Closed time is a narrow band, since true to scale it would fill most of the chart."""

import datetime
from bisect import bisect_left, insort
from typing import Any

import numpy as np

from gpuflow.formats.clock import Clock
from gpuflow.model.arrays import Array
from gpuflow.text.headings import UNITS

NIGHT, DAY = datetime.timedelta(hours=16), datetime.timedelta(days=1)
# As shares of the open time: a night's band, the widest band, and all of them together.
NIGHT_SHARE, WIDEST_SHARE, CLOSED_SHARE = 0.014, 0.04, 0.25
MOST_BANDS, MOST_WEEKS = 60, 150
# As shares of the axis: the least room between two labels with dates, or with times; and a band with room for a name.
DATE_ROOM, TIME_ROOM, NAMED_BAND = 0.075, 0.04, 0.013
TICK_MINUTES = (1, 2, 5, 10, 15, 30, 60, 120, 180, 240, 360, 720)
GREY = "#d9dce1"


class TimeAxis:
    """A *place* on it is a time, plus the widths of the bands before that time."""

    def __init__(self, clock: Clock | None, unit: str | None, end: float) -> None:
        self._clock, self._unit, self._end = clock, unit, end
        closures = clock.closures(end, MOST_WEEKS) if clock and clock.has_breaks else []
        nights = np.array([(clock.opening(time) - clock.closing(time)) / NIGHT for time in closures if clock])
        is_shown = nights > (np.sort(nights)[-MOST_BANDS - 1] if len(nights) > MOST_BANDS else 0)
        shares = np.minimum(NIGHT_SHARE * np.sqrt(nights[is_shown]), WIDEST_SHARE)
        self._closures = np.array(closures)[is_shown]
        self._widths = shares * end * CLOSED_SHARE / max(shares.sum(), CLOSED_SHARE)
        self._before = np.append(0, self._widths.cumsum())
        self.length = end + self._before[-1]

    def opening(self, times: Any) -> Array:
        """The place at which work starts."""
        return times + self._before[np.searchsorted(self._closures, times, "right")]

    def closing(self, times: Any) -> Array:
        """The place at which work ends."""
        return times + self._before[np.searchsorted(self._closures, times, "left")]

    def longest_piece(self, begin: float, end: float) -> tuple[float, float]:
        """Of a bar that bands may divide: the place of its middle, and its width."""
        edges = np.array([begin, *self._closures[(begin < self._closures) & (self._closures < end)], end])
        at = np.diff(edges).argmax()
        width = edges[at + 1] - edges[at]
        return self.opening(edges[at]) + width / 2, width

    def draw(self, panels: Any) -> list[Any]:
        """Over the bars. Gives its keys for the legend."""
        from matplotlib.patches import Patch

        clock, lowest = self._clock, panels[-1]
        for axes in panels:
            axes.grid(axis="x")
            for left, width in zip(self.closing(self._closures), self._widths):
                axes.axvspan(left, left + width, color=GREY, linewidth=0, zorder=1.8)
        lowest.set_xlim(0, self.length * 1.005)
        if clock is None:
            lowest.set_xlabel(f"time ({self._unit})" if self._unit else "time")
        elif not clock.has_breaks:
            lowest.set_xticks(*_calendar_ticks(clock, self._end))
        else:
            lowest.set_xticks(*zip(*sorted(self._working_ticks(clock).items())))
            self._name_closed_days(panels[0], clock)
        return [Patch(label="closed (not to scale)", facecolor=GREY)] if len(self._closures) else []

    def _name_closed_days(self, axes: Any, clock: Clock) -> None:
        for time, width in zip(self._closures, self._widths):
            first, last = (clock.closing(time) - datetime.timedelta(seconds=1) + DAY), clock.opening(time) - DAY
            if (days := (last.date() - first.date()).days + 1) > 0 and width >= NAMED_BAND * self.length:
                name = f"{first:%a}" if days == 1 else f"{first:%a} to {last:%a}" if days < 7 else f"{days} days"
                style = {"rotation": 90, "ha": "center", "va": "center", "fontsize": 8, "color": "#555555"}
                axes.text(self.closing(time) + width / 2, 0.5, name, transform=axes.get_xaxis_transform(), **style)

    def _working_ticks(self, clock: Clock) -> dict[float, str]:
        """Labels by place: the start, openings after the longest closures, and then whatever else has room."""
        longest_first = self._closures[np.argsort(-self._widths, kind="stable")].tolist()
        first, last = clock.span(0, self._end)
        days = (last - first).days + 1
        midnight = first.replace(hour=0, minute=0, second=0, microsecond=0)
        midnights = [midnight + day * DAY for day in range(1, days + 1, -(-days // 200))]
        # The first time of each day, which is the opening if the shop is closed at midnight.
        of_days = sorted({clock.time(moment) for moment in midnights if moment < last})
        is_long = [clock.opening(time).date() != clock.closing(time).date() for time in longest_first]
        dated = [0, *(time for time, long in zip(longest_first, is_long) if long), *of_days]
        minutes = self.length * TIME_ROOM * UNITS[clock.unit] / 60
        step = next((datetime.timedelta(minutes=each) for each in TICK_MINUTES if each >= minutes), None)
        undated = [*_round_times(clock, self._end, step), *longest_first] if step else []

        labels: dict[float, str] = {}
        places: list[float] = []
        for times, room, form in ((dated, DATE_ROOM, "%a %H:%M\n%Y-%m-%d"), (undated, TIME_ROOM, "%H:%M")):
            for time in times:
                place = float(self.opening(time))
                beside = places[max(0, bisect_left(places, place) - 1) :][:2]
                needed = [max(room, (room + DATE_ROOM * ("\n" in labels[other])) / 2) for other in beside]
                if all(abs(place - other) >= 0.98 * each * self.length for other, each in zip(beside, needed)):
                    labels[place] = f"{clock.opening(time):{form}}"
                    insort(places, place)
        return labels


def _round_times(clock: Clock, end: float, step: datetime.timedelta) -> list[float]:
    """Those before `end` at which the shop is open, and the time of day is a multiple of the step."""
    found, time = [], 0.0
    while time < end:
        moment = clock.opening(time)
        since_midnight = moment - moment.replace(hour=0, minute=0, second=0)
        if not since_midnight % step:
            found.append(time)
        time = clock.time(moment + step - since_midnight % step)
    return found


def _calendar_ticks(clock: Clock, end: float) -> tuple[list[float], list[str]]:
    from matplotlib import dates

    first, last = (moment.replace(tzinfo=None) for moment in clock.span(0, end))
    ticks = dates.AutoDateLocator(minticks=4, maxticks=12).tick_values(first, last) if first < last else []
    moments = [each for each in (tick.replace(tzinfo=None) for tick in dates.num2date(ticks)) if first <= each <= last]
    time_format = "%H:%M:%S" if any(moment.second for moment in moments) else "%H:%M"
    has_times, texts = any(moment.hour or moment.minute or moment.second for moment in moments), []
    for at, moment in enumerate(moments):
        is_new_day = at == 0 or moment.date() != moments[at - 1].date()
        texts.append("\n".join([f"{moment:{time_format}}"] * has_times + [f"{moment:%Y-%m-%d}"] * is_new_day))
    return [clock.time(moment) for moment in moments], texts
