"""The options by which users settle a file that can be read two ways, and how messages name them."""

import datetime
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from gpuflow.formats.clock import checked_start, checked_unit
from gpuflow.formats.hours import ALWAYS, checked_holidays, checked_hours, shifts_of
from gpuflow.model.errors import InputError, one_of, real_number
from gpuflow.text.headings import UNITS

ORIENTATIONS = ("jobs-in-rows", "machines-in-rows")
JOBS_IN_ROWS, MACHINES_IN_ROWS = ORIENTATIONS
DATE_ORDERS = ("day-first", "month-first", "year-first")
DATE_MEANINGS = (*DATE_ORDERS, "time-of-day", "elapsed")
DURATIONS = ("h:mm", "m:ss")
# As users name them, and as the readers do.
ROLES = {
    **{role: role for role in ("job", "machine", "quantity", "lag", "family", "step", "time", "ignore")},
    **{"due": "due_dates", "release": "release_dates", "weight": "weights", "earliness-weight": "earliness_weights"},
}


@dataclass(frozen=True)
class Options:
    """What settles a file that can be read two ways. None means: go by the file's evidence."""

    orientation: str | None = None
    id_column: bool | str | int | None = None
    decimal: str | None = None
    encoding: str | None = None
    ignore: tuple[str, ...] = ()
    roles: Mapping[str | int, str] = field(default_factory=dict)
    route: tuple[str, ...] = ()
    unit: str | None = None
    start: datetime.datetime | None = None
    hours: str | None = None
    holidays: tuple[datetime.date, ...] = ()
    dates: str | None = None
    durations: str | None = None
    day_length: float | None = None
    # These describe the plant, in place of what the file says. `Instance` checks them.
    parallel_machines: Any = None
    skip_zeros: bool | None = None
    factories: int | None = None
    buffers: Any = None
    speeds: Any = None
    setups_need_job: bool | None = None
    first_setups: bool | None = None  # whether the diagonal of the setups holds them

    @classmethod
    def of(cls, **given: Any) -> "Options":
        """From keywords as users give them."""
        given = {key: value for key, value in given.items() if value is not None}
        checks: dict[str, Callable[[Any], Any]] = {
            "orientation": lambda value: one_of("orientation", value, ORIENTATIONS),
            "id_column": _checked_id_column,
            "decimal": lambda value: one_of("decimal mark", value, (".", ",")),
            "ignore": partial(_names, "ignore"),
            "roles": _checked_roles,
            "route": partial(_names, "route"),
            "unit": checked_unit,
            "start": checked_start,
            "hours": checked_hours,
            "holidays": checked_holidays,
            "dates": lambda value: one_of("meaning of dates", value, DATE_MEANINGS),
            "durations": lambda value: one_of("form of durations", value, DURATIONS),
            "day_length": lambda value: real_number("the length of a day, in hours,", value, 1, 24),
        }
        return cls(**(given | {key: check(given[key]) for key, check in checks.items() if key in given}))

    @property
    def given_roles(self) -> list[tuple[str, str]]:
        """Each name with its role, which may be to be ignored."""
        return [(str(name), role) for name, role in (*self.roles.items(), *((name, "ignore") for name in self.ignore))]

    @property
    def seconds_in(self) -> dict[str, int]:
        """Each unit. A week has as many days of the given length as the shop is open."""
        if self.day_length in (None, 24):
            return UNITS
        day = round(3600 * (self.day_length or 0))
        return UNITS | {"days": day, "weeks": day * len({shift.weekday for shift in shifts_of(self.hours or ALWAYS)})}


def _checked_id_column(given: Any) -> bool | str | int:
    if not isinstance(given, bool | str | int):
        raise InputError(f"id_column must be true, false, a heading or a column number, not {given!r}")
    return given


def _names(what: str, given: Any) -> tuple[str, ...]:
    if not isinstance(given, Iterable):
        raise InputError(f"{what} must be a heading or a list of headings, not {given!r}")
    return (given,) if isinstance(given, str) else tuple(map(str, given))


def _checked_roles(given: Any) -> dict[str | int, str]:
    if not isinstance(given, Mapping) or not all(type(key) in (str, int) for key in given):
        raise InputError(f"roles must map headings or column numbers to roles, as {{'Fecha': 'due'}}, not {given!r}")
    return {key: ROLES[one_of("role", role, ROLES)] for key, role in given.items()}


def option(name: str, value: Any) -> str:
    """How to set an option, for both kinds of user."""
    if isinstance(value, list):
        typed = ",".join(map(str, value))
    else:
        typed = {True: "1", False: "none"}[value] if isinstance(value, bool) else str(value)
    return f"--{name.replace('_', '-')} {_quoted(typed)} (in Python, {name}={value!r})"


def either(name: str, first: Any, *others: str) -> str:
    return " or ".join([f"say which with {option(name, first)}", *(f"--{name} {_quoted(each)}" for each in others)])


def role_option(column: str | int, role: str) -> str:
    if role == "ignore":
        return option("ignore", str(column))
    return f"--role {_quoted(f'{column}={role}')} (in Python, roles={{{column!r}: {role!r}}})"


def _quoted(text: str) -> str:
    return text if re.fullmatch(r"[\w.:=-]+", text) else f'"{text}"'
