"""The errors that gpuflow raises on purpose."""

import difflib
import math
from collections.abc import Iterable
from numbers import Integral, Real
from typing import Any

USE_ZERO = "use 0 if the job has no work there, but it then still queues at that machine, unless you use --skip-zeros"


class InputError(ValueError):
    """Input that cannot be used. The message names the cause."""


class InputWarning(UserWarning):
    """Numbers in a file were left out. They cannot change a value or a plan."""


class BackendError(InputError, RuntimeError):
    """A backend that was asked for cannot run here, or its device ran out of memory."""


class NoDevice(BackendError):
    """There is no GPU, or no driver or package for it."""


class DeviceError(BackendError):
    """A GPU failed in its work: it ran out of memory, or was lost."""


class WrongAnswers(BackendError):
    def __init__(self) -> None:
        super().__init__("its answers differ from the CPU's; please report `gpuflow doctor --self-test`")


class GpuWarning(UserWarning):
    """A GPU failed or cannot serve, and the work went on or ended without it."""


def unknown(what: str, given: object, choices: Iterable[str]) -> InputError:
    """The error for a name outside `choices`, with the nearest valid one."""
    choices = list(choices)
    nearest = difflib.get_close_matches(str(given).lower(), choices, n=1)
    hint = f" (did you mean {nearest[0]!r}?)" if nearest else ""
    return InputError(f"unknown {what} {given!r}{hint}; choose from: {', '.join(choices) or 'none'}")


def one_of(what: str, given: object, choices: Iterable[str]) -> str:
    if not isinstance(given, str) or given not in choices:
        raise unknown(what, given, choices)
    return given


def whole_number(what: str, given: object, least: float = -math.inf, most: float = math.inf) -> int:
    is_whole = type(given) is int or (isinstance(given, Integral) and not isinstance(given, bool))
    number: Any = given
    if not is_whole or not least <= int(number) <= most:
        raise InputError(f"{what} must be a whole number {_span(least, most)}".rstrip() + f", not {given!r}")
    return int(number)


def real_number(what: str, given: object, least: float = -math.inf, most: float = math.inf) -> float:
    if isinstance(given, Real) and not isinstance(given, bool):
        number: Any = given
        if abs(number) <= 1e300 and least <= number <= most:
            return float(number)
    raise InputError(f"{what} must be a finite number {_span(least, most)}".rstrip() + f", not {given!r}")


def true_or_false(what: str, given: object) -> bool:
    if not isinstance(given, bool):
        raise InputError(f"{what} must be true or false, not {given!r}")
    return given


def _span(least: float, most: float) -> str:
    if most < math.inf:
        return f"from {least:,} to {most:,}"
    return f"of at least {least:,}" if least > -math.inf else ""
