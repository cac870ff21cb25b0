"""The options by which users settle a file that can be read two ways, and how messages name them."""

import datetime
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from gpuflow.formats.clock import checked_start, checked_unit
from gpuflow.formats.hours import checked_holidays, checked_hours
from gpuflow.model.errors import InputError, one_of

ORIENTATIONS = ("jobs-in-rows", "machines-in-rows")
JOBS_IN_ROWS, MACHINES_IN_ROWS = ORIENTATIONS
DATE_ORDERS = ("day-first", "month-first")
# As users name them, and as the readers do.
ROLES = {
    **{role: role for role in ("job", "machine", "quantity", "lag", "step", "time", "ignore")},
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
    # These describe the plant, in place of what the file says. `Instance` checks them.
    parallel_machines: Any = None
    skip_zeros: bool | None = None
    factories: int | None = None
    buffers: Any = None

    @classmethod
    def of(cls, **given: Any) -> "Options":
        """From keywords as users give them."""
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
            "dates": lambda value: one_of("order of dates", value, DATE_ORDERS),
        }
        checked = {
            key: checks[key](value) if key in checks else value for key, value in given.items() if value is not None
        }
        return cls(**checked)

    def with_jobs_in_rows(self) -> "Options":
        return replace(self, orientation=self.orientation or JOBS_IN_ROWS)

    def refuse_those_for_tables(self) -> None:
        if self.roles or self.route:
            raise InputError("roles and a route are for the columns of a table, and this file is none")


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
    return _both_ways(name.replace("_", "-"), _quoted(typed), f"{name}={value!r}")


def role_option(column: str | int, role: str) -> str:
    typed = f"{column}={role}" if _is_one_word(str(column)) else f'"{column}={role}"'
    return _both_ways("role", typed, f"roles={{{column!r}: {role!r}}}")


def _both_ways(flag: str, typed: str, in_python: str) -> str:
    return f"--{flag} {typed} (in Python, {in_python})"


def _is_one_word(text: str) -> bool:
    return bool(re.fullmatch(r"[\w.-]+", text))


def _quoted(text: str) -> str:
    return text if _is_one_word(text) else f'"{text}"'
