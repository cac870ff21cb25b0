"""Durations as people and spreadsheets write them: 4 min, 1 h 30, 1:45, PT1H45M, and Excel's own."""

import datetime
import re
import unicodedata
from fractions import Fraction
from typing import Any, NamedTuple

from gpuflow.text.headings import UNITS, unit_named

_EXCEL_DAY_ZERO = datetime.datetime(1899, 12, 31)  # under the format h:mm, 25 hours are a time on the day after this
_CLOCK = re.compile(r"(?:^|[\s,]+)([0-9]{1,6}):([0-5][0-9])(?::([0-5][0-9](?:[.,][0-9]{1,9})?))?$")
_TERM = re.compile(r"([0-9]{1,15}(?:[.,][0-9]{1,15})?)\s*([^\d\s.,:/'-]*)\.?,?\s*")
_ISO = re.compile(r"P(?:(\d+D))?T((?:[\d.]+[HMS])+)")
_LONGEST = 60  # characters


class Duration(NamedTuple):
    seconds: Fraction
    unit: str  # the finest that it is written in
    is_clock: bool  # as 1:45, which names no unit for the numbers around it


def as_duration(cell: Any, seconds_in: dict[str, int] = UNITS) -> Duration | None:
    if isinstance(cell, str):
        return _from_text(unicodedata.normalize("NFKC", cell), seconds_in) if len(cell) <= _LONGEST else None
    if isinstance(cell, datetime.time):
        cell = datetime.datetime.combine(_EXCEL_DAY_ZERO, cell, tzinfo=None)
    if isinstance(cell, datetime.datetime) and cell.year <= 1900 and cell.tzinfo is None:
        cell = cell - _EXCEL_DAY_ZERO
    if isinstance(cell, datetime.timedelta):
        return _clock(Fraction(round(cell.total_seconds() * 1000), 1000))
    return None


def _clock(seconds: Fraction) -> Duration:
    return Duration(seconds, "seconds" if seconds % 60 else "minutes", True)


def _from_text(text: str, seconds_in: dict[str, int]) -> Duration | None:
    if iso := _ISO.fullmatch(text):
        text = f"{iso[1] or ''}{iso[2]}".lower()
    if not (clock := _CLOCK.search(text)):
        return _from_terms(text, seconds_in)
    hours, minutes, seconds = (Fraction((part or "0").replace(",", ".")) for part in clock.groups())
    days = _from_terms(text[: clock.start()], seconds_in) if clock.start() else _clock(Fraction(0))
    return _clock(days.seconds + 3600 * hours + 60 * minutes + seconds) if days else None


def _from_terms(text: str, seconds_in: dict[str, int]) -> Duration | None:
    """Numbers with falling units. The minutes after hours need none."""
    seconds, unit, at = Fraction(0), None, 0
    while at < len(text):
        if not (term := _TERM.match(text, at)):
            return None
        number, word = term.groups()
        named = unit_named(word) if word else "minutes" if unit == "hours" else None
        is_label = len(word) == 1 and word.isupper() and " " not in text  # such as 3D
        is_doubtful = re.fullmatch(r"[1-9]\d{0,2},\d{3}", number)  # a thousand, or about one
        if not named or is_label or is_doubtful or (unit and UNITS[named] >= UNITS[unit]):
            return None
        seconds += Fraction(number.replace(",", ".")) * seconds_in[named]
        unit = named
        at = term.end()
    return Duration(seconds, unit, False) if unit else None
