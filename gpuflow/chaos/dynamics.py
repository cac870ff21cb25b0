"""What a map does when nothing restarts it: whether it is of any use, and how fast it parts nearby orbits."""

import math
from collections.abc import Iterator
from functools import cache
from itertools import count
from typing import NamedTuple

from gpuflow.chaos.compiling import Step, step_of
from gpuflow.chaos.maps import Map
from gpuflow.chaos.orbits import GOLDEN, SAME
from gpuflow.chaos.sources import Source, map_of
from gpuflow.model.errors import InputError
from gpuflow.runtime.stopwatch import stopwatch
from gpuflow.simd.compilation import interpreting

STARTS = 32
STEPS = 2000  # from each
MEASURED_STEPS = 20_000
NUDGE = 1e-9  # between two orbits that are compared, as a share of the span
GOES_ON, STANDS, LEAVES = range(3)
CHAOTIC = 1e-3  # the least exponent at which a standstill is blamed on rounding, as in the doubling map

Interval = tuple[float, float]


class Walk(NamedTuple):
    end: int
    steps: int
    growth: float  # the sum of the logarithms of each step's stretch
    least: float
    greatest: float


def check_is_alive(chaotic: Map) -> None:
    if fault := _fault_of(step_of(chaotic), chaotic.span, chaotic.basin, chaotic.second):
        raise InputError(f"the map {chaotic} {fault}")


def lyapunov_exponent(source: Source) -> float:
    """How fast a map parts nearby orbits: its largest exponent, for each step, over 20,000 steps. Chaos has over 0.

    Args:
        source: As for `RandomStream`.

    >>> round(lyapunov_exponent("logistic"), 2)
    0.69
    """
    if (chaotic := map_of(source)) is None:
        raise InputError(f"only a map has a Lyapunov exponent, and {source!r} is not one")
    growth = 0.0
    steps = 0
    with interpreting(True):
        step = step_of(chaotic)
    for start in _starts(chaotic.basin):
        walk = _walk(step, chaotic.span, start, chaotic.second)
        growth += walk.growth
        steps += walk.steps
        if steps >= MEASURED_STEPS:
            break
    return growth / steps


@cache
@stopwatch.running()
def _fault_of(step: Step, span: Interval, basin: Interval, second: float) -> str | None:
    ends = set()
    starts = [start for start, _ in zip(_starts(basin), range(STARTS))]
    for start in starts:
        walk = _walk(step, span, start, second)
        if walk.end == GOES_ON or (walk.end == STANDS and walk.growth > CHAOTIC * walk.steps):
            return None
        ends.add(walk.end)
    if ends == {STANDS}:
        return "stands still from every start, or comes to; check its formula and its constants"
    fault = f"{'stands still or ' * (STANDS in ends)}leaves its span of {span[0]:g} to {span[1]:g} from every start"
    unbounded = (_walk(step, (-1e6, 1e6), start, second) for start in starts)
    if lasting := next((walk for walk in unbounded if walk.end == GOES_ON), None):
        margin = 0.01 * (lasting.greatest - lasting.least)
        found = f"({lasting.least - margin:.3g}, {lasting.greatest + margin:.3g})"
        return f"{fault}; state the span of its orbits, as in gpuflow.Map(step, span={found})"
    return f"{fault}, and diverges; check its formula and its constants"


def _starts(basin: Interval) -> Iterator[float]:
    return (basin[0] + (basin[1] - basin[0]) * (turn * GOLDEN % 1) for turn in count(1))


def _walk(step: Step, span: Interval, x: float, second: float) -> Walk:
    """A second orbit runs beside it, and is drawn back after each step (Benettin et al. 1980)."""

    def advance(x: float, second: float, k: int) -> complex:
        try:
            return complex(step.next_x(x, second, k), step.next_second(x, second, k) if step.gives_pair else x)
        except ValueError:  # the nudge has left the domain of a step that Python runs
            return complex(math.nan)

    nudge = NUDGE * min(span[1] - span[0], 1e3)
    offset = complex(nudge, nudge) / math.sqrt(2)
    growth = 0.0
    least = greatest = x
    for k in range(STEPS):
        state = advance(x, second, k)
        if not span[0] - SAME <= state.real <= span[1] + SAME:
            return Walk(LEAVES, k + 1, growth, least, greatest)
        apart = advance(x + offset.real, second + offset.imag, k) - state
        if 0 < abs(apart) < math.inf:
            growth += math.log(abs(apart) / nudge)
            offset = apart * (nudge / abs(apart))
        if abs(state.real - x) < SAME:
            return Walk(STANDS, k + 1, growth, least, greatest)
        x = state.real
        second = state.imag
        least = min(least, x)
        greatest = max(greatest, x)
    return Walk(GOES_ON, STEPS, growth, least, greatest)
