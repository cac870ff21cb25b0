"""The one source of random numbers that drivers see."""

import math
from typing import TypeAlias

import numpy as np

from gpuflow.chaos.maps import ORDINARY, Map
from gpuflow.chaos.sources import Source, is_as_printed, map_of
from gpuflow.model.arrays import Array
from gpuflow.model.errors import InputError, real_number, whole_number
from gpuflow.runtime.stopwatch import stopwatch

Shape: TypeAlias = int | tuple[int, ...]

_BLOCK = 8192  # numbers made at a time


def checked_map(source: Source, x0: float | None = None, what: str = "map") -> Map | None:
    """None for the ordinary generator. A map that is not built in is compiled, and tried."""
    if (chaotic := map_of(source, what)) is None:
        if x0 is not None:
            raise InputError(f"x0 is the starting state of a chaotic map, and {ORDINARY!r} is not one")
        return None
    if x0 is not None:
        low, high = chaotic.span
        real_number(f"x0 for the {chaotic} map", x0, min(low, 0.0), max(high, 1.0))
    if not is_as_printed(chaotic):
        with stopwatch.running():
            from gpuflow.chaos.dynamics import check_is_alive

        check_is_alive(chaotic)
    return chaotic


def normal(radii: Array, angles: Array) -> Array:
    return np.sqrt(-2 * np.log1p(-radii)) * np.cos(2 * np.pi * angles)


class RandomStream:
    """Numbers in [0, 1) from a chaotic map, or from NumPy's generator.

    An orbit that escapes, collapses or cycles is restarted. How the draws are split does not change them.

    Args:
        source: `"uniform"`; or a map's name, as in `gpuflow list maps`; or your own function of x, `Map` or
            `"module:name"`. A name may have constants, as in `"logistic(r=3.9)"`.
        seed: It picks the starting state, inside the map's basin.
        x0: A map's starting state, in place of the seed's.
        orbits: With several, consecutive numbers come from each in turn, so that a last axis of this length gives each
            column its own.

    >>> RandomStream("logistic", x0=0.3).random(2).round(4).tolist()
    [0.84, 0.5376]
    """

    def __init__(self, source: Source = ORDINARY, seed: int | None = None, *, x0: float | None = None, orbits: int = 1):
        chaotic = checked_map(source, x0)
        self._width = whole_number("orbits", orbits, 1)
        self._generator = np.random.default_rng(None if seed is None else whole_number("seed", seed, 0))
        self._ready: Array = np.empty(0)
        self._orbits = None
        if chaotic:
            with stopwatch.running():
                from gpuflow.chaos.orbits import Orbits

            self._orbits = Orbits(chaotic, orbits, self._generator, x0)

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
