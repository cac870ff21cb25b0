"""The ways in which users name a source of random numbers."""

import re
from collections.abc import Callable, Mapping
from copy import copy
from functools import cache
from typing import Any, TypeAlias

from gpuflow.chaos.maps import MAPS, ORDINARY, SOURCES, Map
from gpuflow.model.errors import InputError, unknown
from gpuflow.model.user_code import find_named, names_user_code

Source: TypeAlias = str | Map | Callable[..., Any]


def parts_of(text: str) -> tuple[str, dict[str, float]]:
    """The inverse of `text_of`."""
    name, bracket, rest = text.partition("(")
    try:
        pairs = [pair.split("=") for pair in re.split("[,;]", rest.rstrip().removesuffix(")")) if pair.strip()]
        constants = {key.strip(): float(value) for key, value in pairs}
    except ValueError:
        constants = {}
    if bracket and not (constants and rest.rstrip().endswith(")")):
        advice = 'write a map with its constants as "lozi(a=1.7, b=0.5)", and in a YAML list keep the quotes'
        raise InputError(f"{text!r} is no map; {advice}")
    return name.strip(), constants


def map_of(source: Any, what: str = "map") -> Map | None:
    """None for the ordinary generator."""
    if not isinstance(source, str):
        return source if isinstance(source, Map) else Map(source)
    name, constants = parts_of(source)
    if name == ORDINARY and not constants:
        return None
    if names_user_code(name):
        found = find_named(name)
        chaotic = copy(found) if isinstance(found, Map) else Map(found)
        chaotic.name = name
    elif name in MAPS:
        chaotic = _built_in(name)
    else:
        raise InputError(f"{unknown(what, source, SOURCES)}; or name your own as module:function")
    return chaotic.with_constants(**constants) if constants else chaotic


@cache
def _built_in(name: str) -> Map:
    return Map(name)


def is_as_printed(chaotic: Map) -> bool:
    """Whether it is a built-in map, with nothing changed."""
    return chaotic.name in MAPS and vars(chaotic) == vars(_built_in(chaotic.name))


def with_constants(source: Any, constants: Mapping[str, Any]) -> Source:
    """Text stays text, so that it can be stored."""
    if (chaotic := map_of(source)) is None:
        raise InputError(f"{', '.join(constants)} is for a chaotic map, and {ORDINARY!r} is not one")
    changed = chaotic.with_constants(**constants)
    return str(changed) if isinstance(source, str) else changed
