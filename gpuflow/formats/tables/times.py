"""Reading a table's cells as numbers, with all its times and dates in one unit."""

import datetime
import re
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, NamedTuple

from gpuflow.formats import cells
from gpuflow.formats.durations import as_duration
from gpuflow.formats.options import Options, either, option
from gpuflow.formats.source import Misread, Place, Remarks
from gpuflow.formats.tables import calendar_columns, plant_rows
from gpuflow.formats.tables.columns import Column
from gpuflow.formats.tables.roles import MEANINGS, Roles
from gpuflow.model.arrays import LARGEST
from gpuflow.text.headings import LONG_UNITS, UNITS, Stated, unit_named, unit_of_dates, unit_stated_in

DATES = ("due_dates", "release_dates")


class Numbers(NamedTuple):
    times: list[list[Any]]  # [machine][job]
    per_job: dict[str, Any]  # keywords of Instance
    machine_labels: list[str] | None
    units: list[str | None]  # of each machine, as the file has it
    changeovers: list[list[Any]]  # of each table


@dataclass
class _Times:
    """A column's numbers, each in its own unit. That is None where none is stated."""

    column: Column
    values: list[Any]
    units: list[str | None]
    has_clocks: bool

    @property
    def first_bare(self) -> Place | None:
        places = zip(self.values, self.units, self.column.places)
        return next((place for value, unit, place in places if value and not unit), None)

    def unit_shown(self, bare: str | None) -> str | None:
        units = {unit or bare for unit in self.units} - {None}
        return "h:mm" if self.has_clocks else " and ".join(sorted(map(str, units))) or None

    def in_unit(self, wanted: str | None, bare: str | None, seconds_in: dict[str, int]) -> list[Any]:
        """As fractions, where they need converting."""
        if wanted is None:
            return self.values
        factors = {unit: Fraction(seconds_in[unit or bare or wanted], seconds_in[wanted]) for unit in set(self.units)}
        return [product(value, factors[unit]) for value, unit in zip(self.values, self.units)]


def in_one_unit(roles: Roles, changeovers: list[Column], mark: str, options: Options, remarks: Remarks) -> Numbers:
    def read(column: Column, what: str, heading_unit: str | None) -> _Times:
        return _read(column, what, heading_unit, mark, options, remarks)

    stated = _stated_units(roles.machines)
    times = [read(column, "time", each and each.unit) for column, each in zip(roles.machines, stated)]
    has_clocks = any(each.has_clocks for each in times)
    dated = {role: column for role, column in roles.per_job.items() if role in DATES}
    if (release := dated.get("release_dates")) and "" in release.cells:
        dated["release_dates"] = replace(release, cells=[0 if cell == "" else cell for cell in release.cells])
        remarks.note("a job with no release date is there at the start")
    work = sum(sum(each.values) for each in times) if dated else 0
    in_calendar = {}
    dates = {}
    for role, column in dated.items():
        if calendar_columns.holds_moments(column, work, has_clocks, options, remarks):
            in_calendar[role] = column
        else:
            dates[role] = read(column, MEANINGS[role], unit_of_dates(column.heading))
    lags = [read(column, "lag", unit_of_dates(column.heading)) for column, _ in roles.lags]
    setups = [read(column, "changeover", None) for column in changeovers]
    units = _units_of([*times, *lags, *setups, *dates.values()])
    finest = min(units, key=UNITS.__getitem__, default=None)
    has_short_days = options.day_length != 24 and (options.hours or options.day_length)
    remarks.unit = unit = options.unit or ("hours" if finest in LONG_UNITS and has_short_days else finest)
    bare = options.unit or _bare_unit(times, [*lags, *setups, *dates.values()], remarks)
    is_converted = bool(units - {unit}) or has_clocks
    if is_converted:
        day = f", with {options.day_length or 24:g} hours a day" if units & LONG_UNITS else ""
        remarks.note(f"times in {unit}{day}")
    for role, each in (*(("machine", each) for each in times), *(("lag", each) for each in lags), *dates.items()):
        remarks.describe(each.column.described(role, each.unit_shown(bare)))
    for role, column in roles.per_job.items():
        if role not in dates:
            remarks.describe(column.described(role, "calendar" if role in in_calendar else None))

    per_job = {role: each.in_unit(unit, bare, options.seconds_in) for role, each in dates.items()}
    per_job |= calendar_columns.since_start(in_calendar, unit, options, remarks)
    for role, column in roles.per_job.items():
        if role not in DATES:
            per_job[role] = [_number(*pair, column, MEANINGS[role], mark) for pair in zip(column.cells, column.places)]
    if lags:
        in_unit = [each.in_unit(unit, bare, options.seconds_in) for each in lags]
        per_job["lags"] = plant_rows.lags_by_gap(roles.lags, in_unit, roles.machines)
    by_machine = [each.in_unit(unit, bare, options.seconds_in) for each in times]
    if quantities := per_job.pop("quantity", None):
        by_machine = [[product(*pair) for pair in zip(column, quantities)] for column in by_machine]
    labels = _machine_labels(roles.machines, stated if is_converted else [])
    by_table = [each.in_unit(unit, bare, options.seconds_in) for each in setups]
    return Numbers(by_machine, per_job, labels, [each.unit_shown(None) for each in times], by_table)


def _stated_units(machines: list[Column]) -> list[Stated | None]:
    """A unit that may be part of a name counts only if every machine has one."""
    found = [unit_stated_in(column.heading) for column in machines]
    all_have_one = all(stated or column.unit for stated, column in zip(found, machines))
    is_lettered = len({stated.rest for stated in found if stated}) == 1 < len(machines)  # "M d", "M h"
    return [stated if stated and (stated.is_sure or (all_have_one and not is_lettered)) else None for stated in found]


def doubt_days(shown: str, options: Options, remarks: Remarks) -> None:
    """For something in days or weeks."""
    if options.hours:
        advice = f"give its working hours, as in {option('day_length', 8)}"
        remarks.doubt(f"{shown} counts days, and the length of a working day is not known; {advice}", "day_length")


def product(value: Any, factor: Any) -> Any:
    """As by hand: 1.1 x 3 is 3.3, and a third times 3 is 1."""
    if factor == 1 and not isinstance(value, Fraction):
        return value
    exact = Fraction(str(value)) * Fraction(str(factor))
    return int(exact) if exact.denominator == 1 else exact


def _read(column: Column, what: str, stated: str | None, mark: str, options: Options, remarks: Remarks) -> _Times:
    found = _Times(column, [], [], False)
    seconds_in = options.seconds_in
    written = set[str | None]()  # the units within cells, such as 1 d 4 h
    for cell, place, row_unit in zip(column.cells, column.places, column.row_units):
        value: Any = cells.as_number(cell, mark)
        unit = column.unit or stated or row_unit
        if value is None and (duration := as_duration(cell, seconds_in)) and duration.seconds >= 0:
            is_short = duration.is_clock and _is_in_minutes(cell, column, unit, options, remarks)
            unit = "seconds" if is_short else duration.unit
            value = duration.seconds / (60 if is_short else seconds_in[unit])
            found.has_clocks |= duration.is_clock
            written |= set(map(unit_named, re.findall(r"[^\W\d]+", str(cell)) if options.hours else ()))
        elif value is None or not 0 <= value < LARGEST:
            value = _number(cell, place, column, what, mark)
        found.values.append(value)
        found.units.append(unit)
    if LONG_UNITS & {*found.units, *written}:
        doubt_days(column.shown, options, remarks)
    return found


def _is_in_minutes(cell: cells.Cell, column: Column, unit: str | None, options: Options, remarks: Remarks) -> bool:
    """Whether 1:30 is m:ss. A spreadsheet takes it for h:mm as it is typed."""
    is_typed = isinstance(cell, datetime.time) and cell.hour and not cell.second
    if not (cell.count(":") == 1 if isinstance(cell, str) else is_typed):
        return False
    if options.durations or unit not in ("minutes", "seconds") or "m:ss" in column.heading:
        return options.durations == "m:ss" if options.durations else "m:ss" in column.heading and not is_typed
    advice = either("durations", "h:mm", "m:ss")
    remarks.doubt(f"{column.shown} is in {unit}, so its cells with a colon may be h:mm or m:ss; {advice}")
    return False


def _number(cell: cells.Cell, place: Place, column: Column, what: str, mark: str) -> float:
    try:
        return cells.number(cell, mark, what, *place, signed=what == "due date")
    except Misread as fault:
        leaving = f"; to leave the column out, use {column.option('ignore')}"
        advice = {"time": "", "changeover": f" (in {column.heading})"}.get(what, leaving)
        raise Misread(f"{fault}{advice}", *place) from None


def _units_of(columns: list[_Times]) -> set[str]:
    return {unit for each in columns for unit in set(each.units) if unit}


def _bare_unit(times: list[_Times], dates: list[_Times], remarks: Remarks) -> str | None:
    """The unit of the numbers that state none. Dates have that of the times."""
    bare_time, bare_date = (next(filter(None, (each.first_bare for each in part)), None) for part in (times, dates))
    others = [*times, *dates] if bare_time else times
    units, place = _units_of(others), bare_time or bare_date
    if not units or place is None:
        return None
    listed = sorted(units, key=UNITS.__getitem__)
    has_clocks = any(each.has_clocks for each in others)
    if bare_time or has_clocks or len(units) > 1:
        written = "h:mm" if has_clocks else " and ".join(listed)
        advice = f"name their unit, as in {option('unit', 'minutes' if listed[0] in LONG_UNITS else listed[0])}"
        remarks.doubt(f"the times in column {place[1]!r} have no unit, and others are in {written}; {advice}")
    return listed[0]


def _machine_labels(machines: list[Column], stated: list[Stated | None]) -> list[str] | None:
    """Without the units that their times no longer have, if that leaves them distinct."""
    labels = [column.heading for column in machines]
    shortened = [each.rest.strip() if each else label for label, each in zip(labels, stated)]
    if len(set(shortened) - {""}) == len(labels):
        return shortened
    return labels if any(labels) else None
