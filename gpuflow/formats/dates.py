"""Calendar dates in cells. Where day and month could be swapped and no cell shows which is which, it asks."""

import datetime
import re
import unicodedata
from collections.abc import Sequence
from typing import Any

from gpuflow.formats.options import DATE_ORDERS, option
from gpuflow.formats.source import Misread, Place

_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_DATE = re.compile(
    rf"\d{{1,4}}([-/.])\d{{1,2}}\1\d{{1,4}}([ t,].*)?|\d{{1,2}}\w*[-. ]+{_MONTH}\b.*|{_MONTH}[-. ]+\d{{1,2}}(\D.*)?"
    r"|\d{4}[年년] ?\d{1,2}[月월] ?\d{1,2}[日일].*",
    re.I,
)
_YEAR_LAST = re.compile(r"(\d{1,2})[-/.](\d{1,2})[-/.]\d")
_EXCEL_DAY_ZERO = datetime.datetime(1899, 12, 30)
_EXCEL_DAYS = 40_000, 60_000  # the years 2009 to 2064


def is_date(cell: Any) -> bool:
    return bool(_DATE.fullmatch(cell)) if isinstance(cell, str) else isinstance(cell, datetime.date)


def is_day_first(cells: Sequence[tuple[Any, Place]], given: str | None) -> bool:
    if given:
        return given == DATE_ORDERS[0]
    pairs = [
        (int(found[1]), int(found[2]), cell, place)
        for cell, place in cells
        if isinstance(cell, str) and (found := _YEAR_LAST.match(cell))
    ]
    for first, second, _, _ in pairs:
        if max(first, second) > 12:
            return first > 12
    for first, second, cell, place in pairs:
        if first != second:
            raise Misread(
                f'in "{cell}" the day may come first, or the month; say which with {option("dates", DATE_ORDERS[0])} '
                f"or --dates {DATE_ORDERS[1]}",
                *place,
            )
    return True


def moment_of(cell: Any, day_first: bool, place: Place) -> datetime.datetime:
    if isinstance(cell, datetime.datetime):
        return cell
    if isinstance(cell, datetime.date):
        return datetime.datetime.combine(cell, datetime.time())
    from dateutil import parser

    text = re.sub("[日일]", " ", re.sub("[年년月월] ?", "-", unicodedata.normalize("NFKC", cell)))
    year_last = _YEAR_LAST.match(text)
    if year_last and int(year_last[2 if day_first else 1]) > 12:  # the parser would swap them without a word
        raise Misread(f'"{cell}" does not have its {"day" if day_first else "month"} first, as the rest has', *place)
    try:
        # Whatever the text leaves out comes from the default, so two defaults show it.
        one, other = (
            parser.parse(text, default=datetime.datetime(year, month, month), dayfirst=day_first and bool(year_last))
            for year, month in ((2000, 1), (2004, 3))
        )
    except (ValueError, OverflowError):
        raise Misread(f'"{cell[:60]}" is not a date; write it as 2027-03-01 or 2027-03-01 16:30', *place) from None
    if one != other:
        raise Misread(f'"{cell}" lacks its year or day; write it as 2027-03-01', *place)
    return one


def date_in_number(number: float) -> datetime.datetime | None:
    """The date that a number is if it is Excel's count of days, or written as 20270301."""
    if _EXCEL_DAYS[0] < number < _EXCEL_DAYS[1]:
        return _EXCEL_DAY_ZERO + datetime.timedelta(seconds=round(number * 86_400))
    try:
        return datetime.datetime.strptime(f"{number:.0f}", "%Y%m%d") if 2e7 < number < 2.1e7 else None
    except ValueError:
        return None
