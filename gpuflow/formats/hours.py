"""Working hours and holidays, as users write them: "Mon-Fri 08:00-12:00,13:00-17:00; Sat 08:00-12:00"."""

import datetime
import re
from collections.abc import Iterable
from typing import Any, NamedTuple

from gpuflow.model.errors import InputError

DAY, WEEK = 86_400, 604_800  # seconds
MORNING = 6 * 3600
NOON = 12 * 3600
DAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
ALWAYS = "Mon-Sun 00:00-24:00"
MOST_HOLIDAYS = 10_000

_EXAMPLE = '"Mon-Fri 08:00-12:00,13:00-17:00; Sat 08:00-12:00"'
_TIME = r"([0-9]{1,2})(?:[:.]([0-9]{2}))? ?([ap]m\b)?"
_SPAN = re.compile(rf"{_TIME} ?- ?{_TIME}(?![0-9])")
_DAYS = re.compile(r"([a-z]+)\.?(?: ?- ?([a-z]+)\.?)?:?")
_BETWEEN = re.compile(r"[ ,;]*")


class Shift(NamedTuple):
    """Open time with no break in it. It counts in seconds from Monday 00:00, and may end in the next week."""

    begin: int
    end: int
    weekday: int  # that it is listed under; Monday is 0


def shifts_of(hours: str) -> list[Shift]:
    """In the order of time."""
    text = re.sub("[–—]| to ", "-", " ".join(hours.lower().split()))
    groups: list[tuple[list[int], list[tuple[int, int]]]] = []  # days, and the spans of each
    at = 0
    while (at := _after_separators(text, at)) < len(text):
        if found := _DAYS.match(text, at):
            if not groups or groups[-1][1]:
                groups.append(([], []))
            groups[-1][0].extend(_weekdays(*found.groups()))
        elif (found := _SPAN.match(text, at)) and groups:
            groups[-1][1].append(_span(found, groups[-1][1]))
        else:
            raise _fault(f'"{text[at:][:40]}" has no days before it' if found else f'"{text[at:][:40]}" is no span')
        at = found.end()
    if not groups or not groups[-1][1]:
        raise _fault(f"{DAYS[groups[-1][0][-1]]} has no times" if groups else "there are none")
    shifts = sorted(shift for days, spans in groups for day in days for shift in _shifts_on(day, spans))
    for shift, next_begin in zip(shifts, [*(later.begin for later in shifts[1:]), shifts[0].begin + WEEK]):
        if shift.end > next_begin:
            clock_time = f"{next_begin % DAY // 3600:02}:{next_begin % 3600 // 60:02}"
            raise InputError(f"working hours: two spans overlap on {DAYS[next_begin // DAY % 7]} at {clock_time}")
    return shifts


def checked_hours(given: Any) -> str | None:
    if given is None:
        return None
    if not isinstance(given, str):
        raise _fault(f"{given!r} is not text")
    shifts_of(given)
    return " ".join(given.split())


def checked_holidays(given: Any) -> tuple[datetime.date, ...]:
    """From dates, or from text that lists them; first..last is a range."""
    entries = given if isinstance(given, Iterable) and not isinstance(given, str) else [] if given is None else [given]
    days: set[int] = set()
    for entry in entries:
        for part in re.findall(r"[^\s,;]+", re.sub(r"\s*\.\.\s*", "..", entry)) if isinstance(entry, str) else [entry]:
            first, _, last = part.partition("..") if isinstance(part, str) and ".." in part else (part, "", part)
            span = range(_holiday(first).toordinal(), _holiday(last).toordinal() + 1)
            if not span:
                raise InputError(f"the holidays {part} end before they begin")
            if len(days) + len(span) > MOST_HOLIDAYS:
                raise InputError(f"with {part} there are more than {MOST_HOLIDAYS:,} holidays")
            days.update(span)
    return tuple(map(datetime.date.fromordinal, sorted(days)))


def _holiday(given: Any) -> datetime.date:
    if isinstance(given, datetime.datetime):
        if given.time() != datetime.time():
            raise InputError(f"a holiday is a whole day, and {given} has a time")
        return given.date()
    try:
        return datetime.date.fromisoformat(str(given))
    except ValueError:
        raise InputError(f"holidays must be written as 2027-03-26 or 2027-12-24..2027-12-31, not {given!r}") from None


def _after_separators(text: str, at: int) -> int:
    return found.end() if (found := _BETWEEN.match(text, at)) else at


def _weekdays(first: str, last: str | None) -> list[int]:
    """A range may go past Sunday."""
    if first == "daily" and last is None:
        return list(range(7))
    begin, end = _weekday(first), _weekday(last or first)
    return [(begin + step) % 7 for step in range((end - begin) % 7 + 1)]


def _weekday(name: str) -> int:
    for day, known in enumerate(DAYS):
        if len(name) > 1 and known.lower().startswith(name):
            return day
    raise _fault(f'"{name}" is not an English day of the week')


def _span(found: re.Match[str], earlier: list[tuple[int, int]]) -> tuple[int, int]:
    """In seconds from midnight. One that ends no later than it begins goes past the next midnight."""
    begin, end = _seconds(*found.groups()[:3]), _seconds(*found.groups()[3:])
    if begin is None or end is None or begin == DAY:
        raise _fault(f'"{found[0].strip()}" is not on the clock')
    end_is_clear = found[6] or found[4].startswith("0") or begin > NOON
    may_be_pm = not (earlier or found[3] or found[1].startswith("0")) and begin < MORNING and end < NOON
    last_begin, last_end = earlier[-1] if earlier else (0, 0)
    is_morning = begin >= MORNING and NOON <= last_begin < last_end < begin + NOON  # listed after the afternoon
    goes_back = begin < last_begin and last_end < DAY and not is_morning
    if (end <= begin and not end_is_clear) or bool(found[3]) != bool(found[6]) or may_be_pm or goes_back:
        advice = "write 13:00-17:00, 22:00-06:00 past midnight, and a span that begins after midnight under its own day"
        raise InputError(f'working hours: "{found[0].strip()}" may be read two ways; {advice}')
    return begin, end if end > begin else end + DAY


def _seconds(hours: str, minutes: str | None, half: str | None) -> int | None:
    hour, minute = int(hours), int(minutes or 0)
    if minute > 59 or (half and not 1 <= hour <= 12):
        return None
    seconds = 3600 * (hour % 12 + 12 * (half == "pm") if half else hour) + 60 * minute
    return seconds if seconds <= DAY else None


def _shifts_on(weekday: int, spans: list[tuple[int, int]]) -> Iterable[Shift]:
    """Spans that are listed after one that reaches midnight go on from there, as after a night shift's break."""
    midnight = weekday * DAY
    for begin, end in spans:
        weeks = (midnight + begin) // WEEK * WEEK
        yield Shift(midnight + begin - weeks, midnight + end - weeks, weekday)
        midnight += DAY * (end >= DAY)


def _fault(cause: str) -> InputError:
    return InputError(f"working hours: {cause}; write them as in {_EXAMPLE}")
