"""The one source of random numbers that drivers see."""

import math
from typing import TypeAlias

import numpy as np

from gpuflow.chaos.maps import MAPS, ORDINARY, SOURCES
from gpuflow.model.arrays import Array
from gpuflow.model.errors import InputError, one_of, real_number, whole_number
from gpuflow.runtime.stopwatch import stopwatch

Shape: TypeAlias = int | tuple[int, ...]

_BLOCK = 8192  # numbers made at a time


def check_start(source: str, x0: float | None) -> None:
    if x0 is not None:
        if source == ORDINARY:
            raise InputError(f"x0 is the starting state of a chaotic map, and {ORDINARY!r} is not one")
        low, high = MAPS[source].span
        real_number(f"x0 for the {source} map", x0, min(low, 0.0), max(high, 1.0))


def normal(radii: Array, angles: Array) -> Array:
    return np.sqrt(-2 * np.log1p(-radii)) * np.cos(2 * np.pi * angles)


class RandomStream:
    """Numbers in [0, 1) from a chaotic map, or from NumPy's generator.

    An orbit that escapes, collapses or cycles is restarted. How the draws are split does not change them.

    Args:
        source: `"uniform"`, or the name of a chaotic map; `gpuflow list maps` has them.
        seed: It picks the starting state, inside the map's basin.
        x0: A map's starting state, in place of the seed's.
        orbits: With several, consecutive numbers come from each in turn, so that a last axis of this length gives each
            column its own.

    >>> RandomStream("logistic", x0=0.3).random(2).round(4).tolist()
    [0.84, 0.5376]
    """

    def __init__(self, source: str = ORDINARY, seed: int | None = None, *, x0: float | None = None, orbits: int = 1):
        check_start(one_of("map", source, SOURCES), x0)
        self._width = whole_number("orbits", orbits, 1)
        self._generator = np.random.default_rng(None if seed is None else whole_number("seed", seed, 0))
        self._ready: Array = np.empty(0)
        self._orbits = None
        if source != ORDINARY:
            with stopwatch.running():
                from gpuflow.chaos.orbits import Orbits

            self._orbits = Orbits(MAPS[source], orbits, self._generator, x0)

    def random(self, shape: Shape = ()) -> Array:
        """The next numbers in [0, 1).

        Args:
            shape: Of the array; by default one number.
        """
        if self._orbits is None:
            return self._generator.random(shape)
        count = math.prod(shape) if isinstance(shape, tuple) else shape
        if count > len(self._ready):
            more = self._orbits.draw(max(count, _BLOCK) // self._width + 1)
            self._ready = np.concatenate([self._ready, more.ravel()])
        drawn, self._ready = self._ready[:count], self._ready[count:]
        return drawn.reshape(shape)

    def integers(self, high: int | Array, shape: Shape = ()) -> Array:
        """Whole numbers in [0, high).

        Args:
            high: A number, or an array of them.
            shape: Of the array; by default one number.
        """
        return (self.random(shape) * high).astype(np.int64)

    def normal(self, shape: Shape) -> Array:
        """Box and Muller's transform: standard normal only if the source is uniform.

        Args:
            shape: Of the array.
        """
        return normal(self.random(shape), self.random(shape))

    def permutations(self, count: int, length: int) -> Array:
        """Random orders, one to a row.

        Args:
            count: How many.
            length: The count of jobs.
        """
        return np.argsort(self.random((count, length)), axis=1, kind="stable").astype(np.int32)
