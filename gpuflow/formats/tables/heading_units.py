"""Units in headings: "Saw (min)", "Saw in hours", "saw_h"."""

import re
from typing import NamedTuple

from gpuflow.formats.tables.columns import Column
from gpuflow.model.headings import UNITS, is_capital_label, plain, role_of, unit_named, words_for

_BRACKETED = re.compile(r"\s*[(\[（]\s*(?:in |en )?([^()\[\]（）/]*?)\s*(?:(?:/| per )[^()\[\]（）]*)?[)\]）]")
_LAST_WORD = re.compile(r"(?:[\s_/,-]+(in |en |em )?|(?<=[a-z0-9])(?=[A-Z]))([^\W\d_]+)\.?$")


class Stated(NamedTuple):
    unit: str
    rest: str  # of the heading
    is_sure: bool  # "Press (s)" and "Night day" may be names


def stated_in(heading: str) -> Stated | None:
    for found in _BRACKETED.finditer(heading):
        if unit := _unit(found[1], heading):
            rest = heading[: found.start()] + heading[found.end() :]
            return Stated(unit, rest, len(found[1]) > 1 or found[1] == "h" or not found[1].isascii())
    if (last := _LAST_WORD.search(heading)) and last.start() and (unit := _unit(last[2], heading)):
        return Stated(unit, heading[: last.start()], bool(last[1]))
    return None


def _unit(word: str, heading: str) -> str | None:
    return None if is_capital_label(word) and not heading.isupper() else unit_named(word)


def of_machines(machines: list[Column]) -> list[Stated | None]:
    """A unit that may be part of a name counts only if every machine has one."""
    found = [stated_in(column.heading) for column in machines]
    all_have_one = all(stated or column.unit for stated, column in zip(found, machines))
    is_lettered = len({stated.rest for stated in found if stated}) == 1 < len(machines)  # "M d", "M h"
    return [stated if stated and (stated.is_sure or (all_have_one and not is_lettered)) else None for stated in found]


def of_dates(heading: str) -> str | None:
    if stated := stated_in(heading):
        return stated.unit
    text = plain(heading)  # as "duehours"
    endings = ((unit, word) for unit in UNITS for word in words_for(unit, language="english") if len(word) > 2)
    return next((unit for unit, word in endings if text.endswith(word) and role_of(text.removesuffix(word))), None)


def has_other_unit(heading: str) -> bool:
    """One that is not of time."""
    return bool(re.search(r"[(\[]\s*(k?g|t|lbs?|[cm]m|m[23²³]|l|pcs|°[cf]|%|[$€£]|eur|usd|pcs/\w+)\s*[)\]]", heading))
