"""A chaotic map, and the built-in ones. A step takes the state x, and perhaps the state before and its own number.

Arguments with defaults are the map's constants. Whole powers are written as products: Python's `**` may round them
otherwise than Numba's, and so give another orbit.
"""

import inspect
from collections.abc import Callable, Mapping, Sequence
from copy import copy
from functools import partial
from math import acos, cos, pi, sin
from typing import Any

from gpuflow.model.errors import InputError, real_number, unknown
from gpuflow.model.user_code import name_of

MOST_COORDINATES = 3  # of a step: x, the second one, and the step's number
MARGIN = 0.05  # of the span, at each end, in which no orbit starts by default


class Map:
    """A chaotic map. Wherever a map's name works, so does this, or just its `step` if the defaults suit it.

    It is compiled by Numba, and gets the scaling and restarts of the built-in maps. One that stands still or leaves its
    span from every start is refused.

    Args:
        step: A function of x that gives the next x, or the name of a built-in map. A second argument gets the x before;
            or, if the step gives a pair, the second of that pair. A third gets the step's number. Arguments with
            defaults are the map's constants.
        span: The least and the greatest x of its orbits, which are scaled to 0 and 1. By default (0, 1).
        basin: Where orbits start. By default the span, but for a twentieth at each end.
        second: The second coordinate at a start. By default 0.
        constants: In place of the step's defaults.

    >>> Map("lozi", a=1.6)
    Map(lozi(a=1.6))
    """

    def __init__(
        self,
        step: Callable[..., Any] | str,
        span: Sequence[float] | None = None,
        basin: Sequence[float] | None = None,
        second: float | None = None,
        **constants: float,
    ) -> None:
        if isinstance(step, str) and step not in MAPS:
            raise unknown("map", step, MAPS)
        usual = MAPS[step] if isinstance(step, str) else {"step": step}
        function = usual["step"]
        while isinstance(function, partial) and not function.args:
            constants = function.keywords | constants
            function = function.func
        self.step = getattr(function, "py_func", function)  # of one that is Numba's
        if not inspect.isfunction(self.step):
            raise InputError(f"a map must be a name, module:function, or a function written in Python, not {step!r}")
        self.name = step if isinstance(step, str) else name_of(self.step)
        self.span = _interval("span", usual.get("span", (0, 1)) if span is None else span)
        low, high = self.span
        inner = usual.get("basin") if span is None else None
        inner = inner or (low + MARGIN * (high - low), low + (1 - MARGIN) * (high - low))
        self.basin = _interval("basin", inner if basin is None else basin)
        if not low <= self.basin[0] < self.basin[1] <= high:
            raise InputError(f"the basin {self.basin} of the map {self.name} must lie within its span, {self.span}")
        self.second = real_number("the second coordinate", usual.get("second", 0) if second is None else second)
        self.coordinates, self.defaults = _arguments_of(self.step, constants, self.name)
        self.constants = self.defaults | self._checked(constants)

    def with_constants(self, **constants: float) -> "Map":
        """The same map with other constants.

        Args:
            constants: By their names.
        """
        changed = copy(self)
        changed.constants = self.constants | self._checked(constants)
        return changed

    def _checked(self, constants: Mapping[str, Any]) -> dict[str, Any]:
        for name in constants.keys() - self.defaults.keys():
            raise unknown(f"constant of the map {self.name}:", name, self.defaults)
        checked = {name: real_number(f"{name} of the map {self.name}", value) for name, value in constants.items()}
        return {
            name: int(value) if type(self.defaults[name]) is int and value.is_integer() else value
            for name, value in checked.items()
        }

    @property
    def changed_constants(self) -> dict[str, Any]:
        """Those that differ from the step's defaults."""
        return {name: value for name, value in self.constants.items() if value != self.defaults[name]}

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A stream that was pickled before 0.5 holds a built-in map, known by its step."""
        vars(self).update(state if "name" in state else vars(Map(state["step"].__name__)))

    def __str__(self) -> str:
        return text_of(self.name, self.changed_constants)

    def __repr__(self) -> str:
        return f"Map({self})"


def _interval(what: str, given: Any) -> tuple[float, float]:
    ends = [real_number(f"an end of the {what}", end) for end in given] if hasattr(given, "__len__") else []
    if len(ends) != 2 or ends[0] >= ends[1]:
        raise InputError(f"a map's {what} must be its least and its greatest x, such as (-1, 1), not {given!r}")
    return ends[0], ends[1]


def _arguments_of(step: Any, given: Mapping[str, Any], name: str) -> tuple[int, dict[str, Any]]:
    """How many coordinates it takes, and its constants. One without a default is None."""
    arguments = list(inspect.signature(step, follow_wrapped=False).parameters.values())
    constants = {each.name: each.default for each in arguments if each.default is not each.empty or each.name in given}
    coordinates = [each for each in arguments if each.name not in constants]
    are_first = all(
        each is other and each.kind <= each.POSITIONAL_OR_KEYWORD for each, other in zip(coordinates, arguments)
    )
    if not (are_first and 1 <= len(coordinates) <= MOST_COORDINATES):
        raise InputError(
            f"the map {name} must take x, and perhaps a second coordinate and the step's number; give its other "
            "arguments defaults, as in def f(x, r=3.9)"
        )
    return len(coordinates), {
        key: None if value is inspect.Parameter.empty else value for key, value in constants.items()
    }


def text_of(name: str, constants: Mapping[str, Any]) -> str:
    """Such as `logistic(r=3.9)`."""
    listed = ", ".join(f"{key}={value}" for key, value in constants.items())
    return f"{name}({listed})" if listed else name


def chebyshev(x: float, previous: float, k: float, first_order: float = 2.0) -> float:
    return cos((k + first_order) * acos(x))  # orders 0 and 1 would stand still


def circle(x: float, a: float = 0.5, b: float = 0.2) -> float:
    return (x + b - a / (2 * pi) * sin(2 * pi * x)) % 1


def gauss(x: float, a: float = 1.0) -> float:
    return a / x % 1 if x else 0.0


def intermittency(x: float, p: float = 0.7, epsilon: float = 0.001) -> float:
    return epsilon + x + (1 - epsilon - p) / (p * p) * (x * x) if x <= p else (x - p) / (1 - p)


def iterative(x: float, a: float = 0.7) -> float:
    return sin(a * pi / x) if x else 2.0


def liebovitch(x: float, p1: float = 0.3, p2: float = 0.7, slope: float = 1.4) -> float:
    return slope * x if x <= p1 else (p2 - x) / (p2 - p1) if x <= p2 else 1 - slope * (1 - x)


def logistic(x: float, r: float = 4.0) -> float:
    return r * x * (1 - x)


def piecewise(x: float, p: float = 0.4) -> float:
    folded = min(x, 1 - x)
    return folded / p if folded < p else (folded - p) / (0.5 - p)


def sine(x: float, a: float = 4.0) -> float:
    return a / 4 * sin(pi * x)


def singer(x: float, mu: float = 1.07) -> float:
    square = x * x
    return mu * (7.86 * x - 23.31 * square + 28.75 * (square * x) - 13.302875 * (square * square))


def sinusoidal(x: float, a: float = 2.3) -> float:
    return a * (x * x) * sin(pi * x)


def tent(x: float, p: float = 0.7) -> float:
    return x / p if x < p else 10 / (10 - 10 * p) * (1 - x)  # in tenths, so that 0.7 gives just the printed 10 / 3


def lozi(x: float, previous: float, a: float = 1.7, b: float = 0.5) -> float:
    return 1 - a * abs(x) + b * previous


def henon(x: float, previous: float, a: float = 1.4, b: float = 0.3) -> float:
    return 1 - a * (x * x) + b * previous


def sinus(x: float, a: float = 2.3) -> float:
    return a * x ** (2 * sin(pi * x)) % 1  # as printed it has no bound


# The keywords of `Map` for each.
MAPS: dict[str, dict[str, Any]] = {
    "chebyshev": {"step": chebyshev, "span": (-1.0, 1.0), "basin": (0.05, 0.95)},
    "circle": {"step": circle},
    "gauss": {"step": gauss},
    "intermittency": {"step": intermittency},
    "iterative": {"step": iterative, "span": (-1.0, 1.0), "basin": (0.05, 0.95)},
    "liebovitch": {"step": liebovitch},
    "logistic": {"step": logistic},
    "piecewise": {"step": piecewise},
    "sine": {"step": sine},
    "singer": {"step": singer},
    "sinusoidal": {"step": sinusoidal, "span": (0.486, 0.92), "basin": (0.5, 0.9)},
    "tent": {"step": tent},
    "lozi": {"step": lozi, "span": (-1.29, 1.35), "basin": (-0.5, 0.5), "second": 0.1},
    "henon": {"step": henon, "span": (-1.29, 1.28), "basin": (-0.5, 0.5)},
    "sinus": {"step": sinus},
}
ORDINARY = "uniform"
SOURCES = (ORDINARY, *MAPS)
