"""Calendar dates in cells. Where day, month and year could be swapped and nothing shows which is which, it asks."""

import datetime
import re
import unicodedata
from collections.abc import Sequence
from typing import Any

from gpuflow.formats.options import DATE_ORDERS, Options, either
from gpuflow.formats.source import Misread, Place, Remarks

_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_DATE = re.compile(
    rf"\d{{1,4}}([-/.])\d{{1,2}}\1\d{{1,4}}([ t,].*)?|\d{{1,2}}\w*[-. ]+{_MONTH}\b.*|{_MONTH}[-. ]+\d{{1,2}}(\D.*)?"
    r"|\d{4}[年년] ?\d{1,2}[月월] ?\d{1,2}[日일].*",
    re.I,
)
_IN_ANY_ORDER = re.compile(rf"(\d\d?)[-/.](\d\d?|{_MONTH})[-/.](\d{{4}}|\d\d?)(?!\d)", re.I)
_TIME = r"\d\d?(?:[:.]\d\d)? ?(?:[ap]m)?"
_RANGE = re.compile(rf" {_TIME} ?[-/~] ?{_TIME}$|:\d\d-(?:1[3-9]|2\d):\d\d$", re.I)  # the parser would see a zone
_EXCEL_DAY_ZERO = datetime.datetime(1899, 12, 30)
_EXCEL_DAYS = 40_000, 60_000  # the years 2009 to 2064


def is_date(cell: Any) -> bool:
    return bool(_DATE.fullmatch(cell)) if isinstance(cell, str) else isinstance(cell, datetime.date)


def is_near(moment: datetime.datetime | None, start: datetime.datetime | None) -> bool:
    """Whether it may be a date in a plan with this start."""
    return moment is not None and start is not None and -366 <= (moment.date() - start.date()).days <= 3 * 366


def order_of(cells: Sequence[Any], options: Options, remarks: Remarks) -> str:
    """The one in which all are dates. Of several, one that puts them near the start."""
    if options.dates in DATE_ORDERS:
        return str(options.dates)
    texts = list(dict.fromkeys(cell for cell in cells if isinstance(cell, str) and _IN_ANY_ORDER.match(cell)))
    days = {order: [_day(text, order) for text in texts] for order in DATE_ORDERS}
    possible = [order for order in days if all(days[order])] or [max(days, key=lambda order: bool(days[order][0]))]
    near = {order: sum(is_near(day, options.start) for day in days[order]) for order in possible}
    first, *others = [order for order in possible if 2 * near[order] >= max(near.values())]
    others = [order for order in others if days[order] != days[first]]
    if others:
        text = next(text for text in texts if _day(text, first) != _day(text, others[0]))
        remarks.doubt(f'the date "{text}" can be read in several ways; {either("dates", first, *others)}')
    return first


def _day(text: str, order: str) -> datetime.datetime | None:
    first, second, name, third = re.findall(_IN_ANY_ORDER, text)[0]
    second = str(_MONTH.index(name.lower()) // 4 + 1) if name else second
    if order == "year-first" and len(third) < 4:
        first, third = third, first
    elif order == "month-first" and not name:
        first, second = second, first
    try:
        day = datetime.datetime(int(third) + 2000 * (len(third) < 4), int(second), int(first))
    except ValueError:
        return None
    return None if len(third) == 1 or (order == "year-first" and len(third) == 4) else day


def moment_of(cell: Any, order: str, start: datetime.datetime, place: Place) -> datetime.datetime:
    if not isinstance(cell, str):
        return cell if isinstance(cell, datetime.datetime) else datetime.datetime.combine(cell, datetime.time())
    from dateutil import parser

    def zone(name: str | None, offset: int | None) -> int | None:
        if name and (offset is None or name not in ("UTC", "GMT", "Z")):
            raise Misread(f'the time zone in "{cell}" is not known; write it as an offset, such as UTC-5', *place)
        return offset

    text = re.sub("[日일]", " ", re.sub("[年년月월] ?", "-", unicodedata.normalize("NFKC", cell)))
    if found := _IN_ANY_ORDER.match(text):
        if not (day := _day(text, order)):
            raise Misread(f'"{cell}" is not a date with its {order.replace("-", " ")}, as the rest has', *place)
        text = f"{day:%Y-%m-%d}{text[found.end() :]}"
    if _RANGE.search(text := re.sub("[–—−]", "-", text)) and not (start.tzinfo and text.endswith(str(start)[-6:])):
        raise Misread(f'"{cell}" may hold two times; write one, and a time zone as UTC-5', *place)
    text = re.sub(r"\(?(?:UTC|GMT) ?([+-][\d:]+)\)?", r"\1", text, flags=re.I)  # the parser would invert the sign
    try:
        # Whatever the text leaves out comes from the default, so two defaults show it.
        defaults = (datetime.datetime(2000, 1, 1), datetime.datetime(2004, 3, 3))
        one, other = (parser.parse(text, default=default, tzinfos=zone) for default in defaults)
        is_whole = one == other
    except Misread:
        raise
    except (ValueError, OverflowError):
        raise Misread(f'"{cell[:60]}" is not a date; write it as 2027-03-01 or 2027-03-01 16:30', *place) from None
    if not is_whole:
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
