"""Declaring an algorithm's parameters as a dataclass, and checking what users give for them."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, Self

from gpuflow.chaos.maps import ORDINARY
from gpuflow.chaos.sources import Source, with_constants
from gpuflow.chaos.stream import checked_map
from gpuflow.model.errors import InputError, one_of, real_number, true_or_false, unknown, whole_number
from gpuflow.model.problem import Problem

MAX_POPULATION = 100_000
MAX_POPULATION_ENTRIES = 20_000_000


def _declare(default: Any, meaning: str, valid: str, check: Callable[[str, Any], Any]) -> Any:
    return field(default=default, metadata={"meaning": meaning, "valid": valid, "check": check})


def whole(default: int | None, meaning: str, least: int, most: int = MAX_POPULATION) -> Any:
    return _declare(default, meaning, f"{least} to {most}", lambda what, given: whole_number(what, given, least, most))


def real(default: float | None, meaning: str, least: float = -math.inf, most: float = math.inf) -> Any:
    valid = "a number" if least == -math.inf else f"{least} or more" if most == math.inf else f"{least} to {most}"
    return _declare(default, meaning, valid, lambda what, given: real_number(what, given, least, most))


def choice(default: str | None, meaning: str, choices: Sequence[str]) -> Any:
    return _declare(default, meaning, ", ".join(choices), lambda what, given: one_of(what, given, choices))


def numeral(default: str, meaning: str, numerals: Sequence[str]) -> Any:
    """A choice among Roman numerals, for which 1, 2, ... may also stand."""

    def check(what: str, given: Any) -> str:
        counted = type(given) is int and 1 <= given <= len(numerals)
        return numerals[given - 1] if counted else one_of(what, given, numerals)

    return _declare(default, meaning, ", ".join(numerals), check)


def flag(default: bool | None, meaning: str) -> Any:
    return _declare(default, meaning, "true, false", true_or_false)


def source(default: str, meaning: str = "where random numbers come from") -> Any:
    def check(what: str, given: Any) -> Source:
        chaotic = checked_map(given, what=what)
        return str(chaotic or ORDINARY) if isinstance(given, str) else given

    return _declare(default, meaning, f"{ORDINARY} or a map", check)


def with_map_constants(given: Mapping[str, Any], defaults: Mapping[str, Any]) -> dict[str, Any]:
    """A parameter such as `map.r` sets a constant of `map`."""
    params = dict(given)
    for key in given:
        name, _, constant = str(key).partition(".")
        if constant and (name in params or name in defaults):
            params[name] = with_constants(params.get(name, defaults.get(name)), {constant: params.pop(key)})
    return params


@dataclass(frozen=True)
class Parameters:
    """A default of None means that the algorithm picks the value from the problem."""

    @classmethod
    def checked(cls, algorithm: str, given: Mapping[str, Any]) -> Self:
        declared, values = {entry.name: entry for entry in fields(cls)}, {}
        for name, value in given.items():
            if name not in declared:
                raise unknown(f"{algorithm} parameter", name, declared)
            if value is not None or declared[name].default is not None:
                values[name] = declared[name].metadata["check"](f"{algorithm} parameter {name}", value)
        return cls(**values)

    def entries(self, problem: Problem) -> int:
        """The keys or job numbers in the largest array that one run needs, within a small factor."""
        return getattr(self, "population", 0) * problem.n_jobs

    def check_fit(self, problem: Problem) -> None:
        """Refuse a problem that the algorithm cannot take with these parameters."""
        if (keys := Parameters.entries(self, problem)) > MAX_POPULATION_ENTRIES:
            raise InputError(f"population x jobs is {keys:,}, past the limit of {MAX_POPULATION_ENTRIES:,}")


@dataclass(frozen=True)
class StreamParameters(Parameters):
    map: Source = source(ORDINARY)
    x0: float | None = real(None, "the map's starting state; by default the seed picks it")

    def __post_init__(self) -> None:
        checked_map(self.map, self.x0)
