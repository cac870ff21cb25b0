"""Running many orbits of a map in compiled code, and restarting any that stops being chaotic."""

from functools import cache
from typing import Any

import numpy as np

from gpuflow.chaos.maps import Map
from gpuflow.model.arrays import Array
from gpuflow.runtime.stopwatch import stopwatch
from gpuflow.simd.compilation import is_interpreting
from gpuflow.simd.jit import c_function, compiled

X, PREVIOUS, STEPS, MARK, MARK_PREVIOUS, RESTART, N_FIELDS = range(7)
SAME = 1e-13  # states this close count as one
GOLDEN = 0.6180339887498949


class Orbits:
    def __init__(self, chaotic: Map, count: int, random: np.random.Generator, x0: float | None) -> None:
        self._map = chaotic
        self._states = np.zeros((count, N_FIELDS))
        self._states[:, X] = random.uniform(*chaotic.basin, count) if x0 is None else x0
        self._states[:, PREVIOUS] = chaotic.previous
        self._states[:, MARK] = np.inf
        self._states[:, RESTART] = random.random(count)

    def draw(self, steps: int) -> Array:
        """Steps x orbits, scaled to [0, 1)."""
        numbers, chaotic = np.empty((steps, len(self._states))), self._map
        iterate, step = (_iterate.py_func, chaotic.step) if is_interpreting() else (_iterate, _step_of(chaotic))
        iterate(step, self._states, *chaotic.span, *chaotic.basin, chaotic.previous, numbers)
        return numbers


@cache
@stopwatch.running()
def _step_of(chaotic: Map) -> Any:
    function = c_function(chaotic.step)
    function.ctypes.owner = function  # of the machine code
    return function.ctypes


@compiled
def _iterate(
    step: Any, states: Array, low: float, high: float, first: float, last: float, second: float, numbers: Array
) -> None:
    for orbit in range(len(states)):
        state = states[orbit]
        x = state[X]
        previous = state[PREVIOUS]
        steps = int(state[STEPS])
        mark = state[MARK]
        mark_previous = state[MARK_PREVIOUS]
        for row in range(len(numbers)):
            x, previous, steps = step(x, previous, float(steps)), x, steps + 1
            # Brent's method: a cycle returns to the mark, which moves at each power of two.
            cycles = abs(x - mark) < SAME and abs(previous - mark_previous) < SAME
            if cycles or abs(x - previous) < SAME or not low + SAME < x < high - SAME:
                state[RESTART] = (state[RESTART] + GOLDEN) % 1
                x, previous, steps = first + (last - first) * state[RESTART], second, 0
            if steps & (steps - 1) == 0:
                mark, mark_previous = x, previous
            numbers[row, orbit] = (x - low) / (high - low)
        state[X] = x
        state[PREVIOUS] = previous
        state[STEPS] = steps
        state[MARK] = mark
        state[MARK_PREVIOUS] = mark_previous
