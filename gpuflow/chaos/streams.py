"""The streams of several runs, drawn from in one call."""

import math

import numpy as np

from gpuflow.chaos import pcg
from gpuflow.chaos.stream import RandomStream
from gpuflow.model.arrays import Array
from gpuflow.simd.bundle import Bundle, Floats, Ints
from gpuflow.simd.jit import kernel, specialised
from gpuflow.simd.vectors import maximum
from gpuflow.simd.views import skip, view_of

BLOCK = 4096  # numbers that a map is asked for at a time, at least


class Sources(Bundle):
    ordinary: pcg.Generators  # one for each run, whether it uses that or not
    is_chaotic: Ints  # [run]
    size: int
    ready: Floats  # [run][size]: a map's numbers, drawn ahead
    used: Ints  # [run]: of those


class Streams:
    """Each run gets the very numbers that its own stream would give. Results have the runs on their first axis."""

    def __init__(self, streams: list[RandomStream]) -> None:
        """The streams are not to be used again by themselves."""
        self._streams = streams

    def random(self, *shape: int, owners: Array | None = None) -> Array:
        """Numbers of this shape for each run, or else for each of the `owners`, in which a run's turns are adjacent."""
        streams = self._streams if owners is None else [self._streams[run] for run in owners]
        return np.array([stream.random(shape) for stream in streams]).reshape(len(streams), *shape)

    def integers(self, high: int, *shape: int) -> Array:
        """Whole numbers in [0, high)."""
        return (self.random(*shape) * high).astype(np.int64)

    def permutations(self, count: int, length: int) -> Array:
        return np.argsort(self.random(count, length), kind="stable").astype(np.int32)

    def keep(self, kept: Array) -> None:
        """Go on with only the runs at these indices."""
        self._streams = [self._streams[run] for run in kept]


class VectorStreams(Streams):
    """The same numbers, from one call of a kernel."""

    def __init__(self, streams: list[RandomStream]) -> None:
        super().__init__(streams)
        states = [stream._generator.bit_generator.state["state"] for stream in streams]
        self._increments = [each["inc"] for each in states]
        self._states = pcg.halves([each["state"] for each in states])
        self._ready, self._used = np.empty((len(streams), 0)), np.zeros(len(streams), np.int64)
        self.keep(np.arange(len(streams)))
        self._take = specialised(take, self._sources, self._everyone, np.empty(0))

    def random(self, *shape: int, owners: Array | None = None) -> Array:
        owners = self._everyone if owners is None else owners
        numbers = np.empty((len(owners), *shape))
        while needed := self._take(self._sources, owners, numbers.ravel()):
            self._draw_ahead(needed)
        return numbers

    def keep(self, kept: Array) -> None:
        super().keep(kept)
        self._increments = [self._increments[run] for run in kept]
        self._states, self._ready, self._used = self._states[kept], self._ready[kept], self._used[kept]
        self._everyone, self._ordinary = np.arange(len(kept)), pcg.generators_at(self._states, self._increments)
        self._is_chaotic = np.array([stream._orbits is not None for stream in self._streams], np.uint8)
        self._gather()

    def _draw_ahead(self, needed: int) -> None:
        before, size = self._ready, max(self._ready.shape[1], needed * math.ceil(BLOCK / needed))
        if size > before.shape[1]:
            self._ready = np.empty((len(before), size))
            self._gather()
        for run in np.flatnonzero(self._is_chaotic):
            left = before[run, self._used[run] :]
            self._ready[run] = np.concatenate([left, self._streams[run].random(size - len(left))])
        self._used[:] = 0

    def _gather(self) -> None:
        ready, used = self._ready, self._used
        self._sources = Sources(
            ordinary=self._ordinary, is_chaotic=self._is_chaotic, size=ready.shape[1], ready=ready, used=used
        )


@kernel
def take(sources: Sources, rows: Array, found: Array) -> int:
    """Gives 0. If some map has too few numbers ready, it takes none, and gives the most that a run needs."""
    owners, numbers, needed, most, is_short = view_of(rows), view_of(found), 0, 0, False
    width = len(found) // maximum(len(rows), 1)
    for row in range(len(rows)):
        run = owners[row]
        needed = width + (needed if row and run == owners[row - 1] else 0)
        most = maximum(most, needed)
        is_short |= sources.is_chaotic[run] != 0 and sources.used[run] + needed > sources.size
    if is_short:
        return most
    for row in range(len(rows)):
        run, own = owners[row], skip(numbers, row * width)
        if sources.is_chaotic[run]:
            ready = skip(sources.ready[run], sources.used[run])
            for at in range(width):
                own[at] = ready[at]
            sources.used[run] += width
        else:
            pcg.fill(sources.ordinary, run, own, width)
    return 0
