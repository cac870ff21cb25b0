"""The chaotic maps. Each step takes the state, the state before it and the step's number.

Whole powers are written as products. Python's `**` may round them otherwise than Numba's, and so give another orbit.
"""

from collections.abc import Callable
from dataclasses import dataclass
from math import acos, cos, pi, sin


def chebyshev(x: float, previous: float, k: float) -> float:
    return cos((k + 2) * acos(x))  # orders 0 and 1 would stand still


def circle(x: float, previous: float, k: float) -> float:
    return (x + 0.2 - 0.5 / (2 * pi) * sin(2 * pi * x)) % 1


def gauss(x: float, previous: float, k: float) -> float:
    return 1 / x % 1 if x else 0.0


def intermittency(x: float, previous: float, k: float) -> float:
    p, epsilon = 0.7, 0.001
    return epsilon + x + (1 - epsilon - p) / (p * p) * (x * x) if x <= p else (x - p) / (1 - p)


def iterative(x: float, previous: float, k: float) -> float:
    return sin(0.7 * pi / x) if x else 2.0


def liebovitch(x: float, previous: float, k: float) -> float:
    p1, p2, slope = 0.3, 0.7, 1.4
    return slope * x if x <= p1 else (p2 - x) / (p2 - p1) if x <= p2 else 1 - slope * (1 - x)


def logistic(x: float, previous: float, k: float) -> float:
    return 4 * x * (1 - x)


def piecewise(x: float, previous: float, k: float) -> float:
    p, folded = 0.4, min(x, 1 - x)
    return folded / p if folded < p else (folded - p) / (0.5 - p)


def sine(x: float, previous: float, k: float) -> float:
    return sin(pi * x)


def singer(x: float, previous: float, k: float) -> float:
    square = x * x
    return 1.07 * (7.86 * x - 23.31 * square + 28.75 * (square * x) - 13.302875 * (square * square))


def sinusoidal(x: float, previous: float, k: float) -> float:
    return 2.3 * (x * x) * sin(pi * x)


def tent(x: float, previous: float, k: float) -> float:
    return x / 0.7 if x < 0.7 else 10 / 3 * (1 - x)


def lozi(x: float, previous: float, k: float) -> float:
    return 1 - 1.7 * abs(x) + 0.5 * previous


def henon(x: float, previous: float, k: float) -> float:
    return 1 - 1.4 * (x * x) + 0.3 * previous


def sinus(x: float, previous: float, k: float) -> float:
    return 2.3 * x ** (2 * sin(pi * x)) % 1  # as printed it has no bound


@dataclass(frozen=True)
class Map:
    step: Callable[[float, float, float], float]
    span: tuple[float, float] = (0.0, 1.0)  # where orbits live; this is scaled to [0, 1)
    basin: tuple[float, float] = (0.05, 0.95)  # where they start
    previous: float = 0.0  # the second coordinate at the start, for the two-dimensional maps


MAPS = {
    "chebyshev": Map(chebyshev, (-1.0, 1.0)),
    "circle": Map(circle),
    "gauss": Map(gauss),
    "intermittency": Map(intermittency),
    "iterative": Map(iterative, (-1.0, 1.0)),
    "liebovitch": Map(liebovitch),
    "logistic": Map(logistic),
    "piecewise": Map(piecewise),
    "sine": Map(sine),
    "singer": Map(singer),
    "sinusoidal": Map(sinusoidal, (0.486, 0.92), (0.5, 0.9)),
    "tent": Map(tent),
    "lozi": Map(lozi, (-1.29, 1.35), (-0.5, 0.5), 0.1),
    "henon": Map(henon, (-1.29, 1.28), (-0.5, 0.5)),
    "sinus": Map(sinus),
}
ORDINARY = "uniform"
SOURCES = (ORDINARY, *MAPS)
