"""Running many orbits of a map in compiled code, and restarting any that stops being chaotic."""

from typing import Any

import numpy as np

from gpuflow.chaos.compiling import Step, step_of
from gpuflow.chaos.maps import Map
from gpuflow.chaos.sources import is_as_printed
from gpuflow.model.arrays import Array
from gpuflow.simd.compilation import is_interpreting
from gpuflow.simd.jit import compiled

X, SECOND, STEPS, MARK, MARK_SECOND, RESTART, N_FIELDS = range(7)
SAME = 1e-13  # states this close count as one
GOLDEN = 0.6180339887498949


class Orbits:
    _step: Step | None = None  # a user's, as it was when these began

    def __init__(self, chaotic: Map, count: int, random: np.random.Generator, x0: float | None) -> None:
        self._map = chaotic
        self._step = None if is_as_printed(chaotic) else step_of(chaotic)
        self._states = np.zeros((count, N_FIELDS))
        self._states[:, X] = random.uniform(*chaotic.basin, count) if x0 is None else x0
        self._states[:, SECOND] = chaotic.second
        self._states[:, MARK] = np.inf
        self._states[:, RESTART] = random.random(count)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_step": None}

    def draw(self, steps: int) -> Array:
        """Steps x orbits, scaled to [0, 1)."""
        numbers = np.empty((steps, len(self._states)))
        chaotic = self._map
        step = self._step or step_of(chaotic)
        iterate = _iterate.py_func if is_interpreting() else _iterate
        bounds = *chaotic.span, *chaotic.basin
        iterate(step.next_x, step.next_second, step.gives_pair, self._states, *bounds, chaotic.second, numbers)
        return numbers


@compiled
def _iterate(
    next_x: Any, next_second: Any, gives_pair: bool, states: Array,
    low: float, high: float, first: float, last: float, first_second: float, numbers: Array,
) -> None:  # fmt: skip
    for orbit in range(len(states)):
        state = states[orbit]
        x = state[X]
        second = state[SECOND]
        steps = int(state[STEPS])
        mark = state[MARK]
        mark_second = state[MARK_SECOND]
        for row in range(len(numbers)):
            before = x
            x = next_x(before, second, float(steps))
            second = next_second(before, second, float(steps)) if gives_pair else before
            steps += 1
            # Brent's method: a cycle returns to the mark, which moves at each power of two.
            cycles = abs(x - mark) < SAME and abs(second - mark_second) < SAME
            if cycles or abs(x - before) < SAME or not low + SAME < x < high - SAME:
                state[RESTART] = (state[RESTART] + GOLDEN) % 1
                x = first + (last - first) * state[RESTART]
                second = first_second
                steps = 0
            if steps & (steps - 1) == 0:
                mark = x
                mark_second = second
            numbers[row, orbit] = (x - low) / (high - low)
        state[X] = x
        state[SECOND] = second
        state[STEPS] = steps
        state[MARK] = mark
        state[MARK_SECOND] = mark_second
