"""Reading a table's cells as numbers, with all its times and dates in one unit."""

from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple

from gpuflow.formats import cells
from gpuflow.formats.clock import DAYS_ARE_NO_SHIFTS, LONG_UNITS
from gpuflow.formats.dates import is_date
from gpuflow.formats.durations import as_duration
from gpuflow.formats.options import Options, option
from gpuflow.formats.source import Misread, Place, Remarks
from gpuflow.formats.tables import calendar_columns, heading_units, plant_rows
from gpuflow.formats.tables.columns import Column
from gpuflow.formats.tables.roles import MEANINGS, Roles
from gpuflow.model.arrays import LARGEST
from gpuflow.model.headings import UNITS

DATES = ("due_dates", "release_dates")


class Numbers(NamedTuple):
    times: list[list[Any]]  # [machine][job]
    per_job: dict[str, Any]  # keywords of Instance
    machine_labels: list[str] | None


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

    def in_unit(self, wanted: str | None, bare: str | None) -> list[Any]:
        """As fractions, where they need converting."""
        if wanted is None:
            return self.values
        factors = {unit: Fraction(UNITS[unit or bare or wanted], UNITS[wanted]) for unit in set(self.units)}
        return [_product(value, factors[unit]) for value, unit in zip(self.values, self.units)]


def in_one_unit(roles: Roles, mark: str, options: Options, remarks: Remarks) -> Numbers:
    stated = heading_units.of_machines(roles.machines)
    times = [_read(column, "time", each and each.unit, mark, remarks) for column, each in zip(roles.machines, stated)]
    dated = {role: column for role, column in roles.per_job.items() if role in DATES}
    in_calendar = {role: each for role, each in dated.items() if calendar_columns.holds_moments(each, options, remarks)}
    dates = {
        role: _read(column, MEANINGS[role], heading_units.of_dates(column.heading), mark, remarks)
        for role, column in dated.items()
        if role not in in_calendar
    }
    lags = [_read(column, "lag", heading_units.of_dates(column.heading), mark, remarks) for column, _ in roles.lags]
    units = _units_of([*times, *lags, *dates.values()])
    remarks.unit = unit = options.unit or min(units, key=UNITS.__getitem__, default=None)
    bare = options.unit or _bare_unit(times, [*lags, *dates.values()], remarks)
    is_converted = bool(units - {unit}) or any(each.has_clocks for each in times)
    if is_converted:
        remarks.note(f"times in {unit}" + (", with 24 hours a day" if units & LONG_UNITS else ""))
    if options.hours and units & LONG_UNITS and unit not in LONG_UNITS:
        remarks.warn(DAYS_ARE_NO_SHIFTS)
    for role, each in (*(("machine", each) for each in times), *(("lag", each) for each in lags), *dates.items()):
        remarks.describe(each.column.described(role, each.unit_shown(bare)))
    for role, column in roles.per_job.items():
        if role not in dates:
            remarks.describe(column.described(role, "calendar" if role in in_calendar else None))

    per_job = {role: each.in_unit(unit, bare) for role, each in dates.items()}
    per_job |= calendar_columns.since_start(in_calendar, unit, options, remarks)
    per_job |= {
        role: _plain(column, role, mark, remarks) for role, column in roles.per_job.items() if role not in DATES
    }
    if lags:
        in_unit = [each.in_unit(unit, bare) for each in lags]
        per_job["lags"] = plant_rows.lags_by_gap(roles.lags, in_unit, roles.machines)
    by_machine = [each.in_unit(unit, bare) for each in times]
    if quantities := per_job.pop("quantity", None):
        by_machine = [[_product(*pair) for pair in zip(column, quantities)] for column in by_machine]
    return Numbers(by_machine, per_job, _machine_labels(roles.machines, stated if is_converted else []))


def _product(value: Any, factor: Any) -> Any:
    """As by hand: 1.1 x 3 is 3.3, and a third times 3 is 1."""
    if factor == 1 and not isinstance(value, Fraction):
        return value
    exact = Fraction(str(value)) * Fraction(str(factor))
    return int(exact) if exact.denominator == 1 else exact


def _read(column: Column, what: str, heading_unit: str | None, mark: str, remarks: Remarks) -> _Times:
    found, column_unit = _Times(column, [], [], False), column.unit or heading_unit
    for cell, place, row_unit in zip(column.cells, column.places, column.row_units):
        value: Any = cells.as_number(cell, mark)
        unit = column_unit or row_unit
        if value is None and (duration := as_duration(cell)) and duration.seconds >= 0:
            seconds, unit = duration.seconds, duration.unit
            if column_unit == "minutes" and isinstance(cell, str) and cell.count(":") == 1:
                seconds, unit = seconds / 60, "seconds"
                if not found.has_clocks:
                    remarks.warn(f'{column.shown} is in minutes, so "{cell}" was read as m:ss; for h:mm, head it (h)')
            value = seconds / UNITS[unit]
            found.has_clocks |= duration.is_clock
        elif value is None or not 0 <= value < LARGEST:
            value = _number(cell, column, what, place, mark)
        found.values.append(value)
        found.units.append(unit)
    return found


def _number(cell: cells.Cell, column: Column, what: str, place: Place, mark: str) -> float:
    try:
        return cells.number(cell, mark, what, *place, signed=what == "due date")
    except Misread as fault:
        if what == "time" and not is_date(cell):
            raise
        as_due = f"for due dates, use {column.option('due')}; " if what == "time" else ""
        raise Misread(f"{fault}; {as_due}to leave the column out, use {column.option('ignore')}", *place) from None


def _plain(column: Column, role: str, mark: str, remarks: Remarks) -> list[float]:
    if role != "quantity" and not column.role and heading_units.has_other_unit(column.heading):
        remarks.warn(
            f"{column.shown} was read as how much each job's lateness counts; if it is no such thing, use "
            f"{column.option('ignore')}, and if it is, {column.option('weight')}"
        )
    return [_number(cell, column, MEANINGS[role], place, mark) for cell, place in zip(column.cells, column.places)]


def _units_of(columns: list[_Times]) -> set[str]:
    return {unit for each in columns for unit in set(each.units) if unit}


def _bare_unit(times: list[_Times], dates: list[_Times], remarks: Remarks) -> str | None:
    """The unit of the numbers that state none. Dates have that of the times."""
    bare_time, bare_date = (next(filter(None, (each.first_bare for each in part)), None) for part in (times, dates))
    others = [*times, *dates] if bare_time else times
    units, place = _units_of(others), bare_time or bare_date
    if not units or place is None:
        return None
    listed = " and ".join(sorted(units, key=UNITS.__getitem__))
    if len(units) > 1 or any(each.has_clocks for each in others):
        written = "h:mm" if any(each.has_clocks for each in others) else listed
        raise Misread(
            f"this number has no unit, and others are in {written}; name it, as in {option('unit', 'hours')}", *place
        )
    if bare_time:
        remarks.warn(
            f"times that have no unit were taken to be in {listed}, as others are; name their unit, as in "
            f"{option('unit', listed)}"
        )
    return listed


def _machine_labels(machines: list[Column], stated: list[heading_units.Stated | None]) -> list[str] | None:
    """Without the units that their times no longer have, if that leaves them distinct."""
    labels = [column.heading for column in machines]
    shortened = [each.rest.strip() if each else label for label, each in zip(labels, stated)]
    if len(set(shortened) - {""}) == len(labels):
        return shortened
    return labels if any(labels) else None
