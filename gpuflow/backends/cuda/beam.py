"""A pass of beam search that stays on the GPU. See kernels/beam.cu, beam_choose.cu and beam_trace.cu."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from gpuflow.backends.cuda.launcher import Launcher, launch_cells
from gpuflow.backends.cuda.layout import Layout
from gpuflow.backends.cuda.variants import C_TYPES, Variant
from gpuflow.backends.protocol.beam import Beam, Pass, Ranking, Weights, goes_both_ways, proofs_hold
from gpuflow.model.arrays import Array
from gpuflow.model.objectives import FLOW

NARROWEST = 256  # a narrower pass is over sooner on a core: here every level waits for launches and sorts
MEMORY_SHARE = 0.6  # of what is free; CuPy's pool holds on to blocks that no longer fit
BLOCK, CHOOSING = 64, -1  # as in kernels/beam.cu
LISTED = 4  # as in kernels/beam.cuh
CHOOSE = Variant("beam_choose", BLOCK, ())


def beam_variant(layout: Layout) -> Variant:
    return layout.variant("beam", BLOCK, BOTH_WAYS=int(goes_both_ways(layout.problem)))


def node_bytes(layout: Layout) -> int:
    """A `Node` and its open jobs, each padded to 16 bytes."""
    problem = layout.problem
    times = (1 + goes_both_ways(problem)) * (2 * problem.n_machines + 1) * layout.time.itemsize
    return 16 * (math.ceil(times / 16) + 1 + math.ceil(problem.n_jobs / 128))


def max_width(launcher: Launcher) -> int:
    """For each unit of width: the path, the keys, two pools and a sort's copy of one, two nodes, and a few numbers."""
    jobs = launcher.problem.n_jobs
    unit_bytes = 4 * jobs + 8 * jobs + 3 * 8 * (jobs // LISTED + 2) + 2 * node_bytes(launcher.layout) + 96
    return max(1, min(int(MEMORY_SHARE * launcher.gpu.free_bytes()) // unit_bytes, 2**30 // jobs))


class _Children(NamedTuple):
    """Of one level, on the device."""

    keys: Any  # [open jobs][node]
    survivors: Any  # [node]
    listed: Any  # [LISTED * nodes]


class DeviceBeam(Beam):
    """Where memory runs out, it narrows. Beams have a stream of their own, since they may be driven from any thread."""

    def __init__(self, launcher: Launcher, width: int, mirrored: bool) -> None:
        self._launcher, self._mirrored = launcher, mirrored
        self._jobs, self._variant = launcher.problem.n_jobs, beam_variant(launcher.layout)
        self._trace = Variant("beam_trace", BLOCK, (("SCORE", C_TYPES[launcher.problem.dtype.name]),))
        with launcher.gpu.active() as cupy:
            self._stream = launcher.gpu.stream_for("beam")
            cupy.get_default_memory_pool().free_all_blocks(self._stream)  # those of narrower passes would not fit
            for variant in (self._variant, CHOOSE, self._trace):
                launcher.gpu.compile(variant)
        with self._active():
            self._width = width
            while not self._make_room():
                self._width //= 2

    def search(self, upper: float, weights: Weights, plan_level: Callable[[int], tuple[Ranking, int]]) -> Pass:
        with self._active():
            self._tables, self._side = self._upload(upper, weights), self._launcher.cupy.empty(1, np.int32)
            chosen, count, nodes = self._launcher.cupy.empty(1, np.uint64), 1, 0
            exhaustive, room = proofs_hold(self._launcher.problem), self._width
            for depth in range(self._jobs):
                ranking, width = plan_level(depth)
                if not width or self._launcher.halt[0]:
                    return Pass(None, False, nodes)
                while (level := self._try_level(depth, ranking, chosen, count, min(width, room))) is None:
                    room = min(width, room) // 2
                width, (chosen, survivors) = min(width, room), level
                exhaustive &= max(count, survivors) <= width
                nodes, count = nodes + min(count, width), min(survivors, width)
                if not count:
                    return Pass(None, exhaustive, nodes)
            return Pass(self._best_order(chosen, count), exhaustive, nodes)

    def _make_room(self) -> bool:
        cupy, problem = self._launcher.cupy, self._launcher.problem
        try:
            self._path, self._nodes, self._values = (
                cupy.empty((self._jobs, self._width), np.uint32),
                cupy.empty((2, self._width * node_bytes(self._launcher.layout)), np.uint8),
                cupy.empty(self._width, problem.dtype),
            )
        except MemoryError:
            if self._width == 1:
                raise
            return False
        return True

    def _upload(self, upper: float, weights: Weights) -> tuple[Any, ...]:
        """The kernel's first arguments."""
        problem, layout = self._launcher.problem, self._launcher.layout
        times = layout.both_sides()[:: -1 if self._mirrored else 1].copy()
        sides = times[:, :, : problem.n_machines]
        arrays = (
            times,
            sides.sum(axis=1, dtype=layout.time),
            np.ascontiguousarray(problem.rates[0, FLOW]),
            *(np.asarray(each, np.float32) for each in (*weights, sides[0] @ weights.shares)),
        )
        if problem.shop.exact:
            upper = min(math.ceil(upper), problem.shop.horizon + 1)
        return *map(self._launcher.cupy.asarray, arrays), np.int32(self._jobs), layout.time.type(upper)

    def _try_level(self, depth: int, ranking: Ranking, chosen: Any, count: int, width: int) -> tuple[Any, int] | None:
        """The sorted keys of the best children, and how many survived. None if memory ran out."""
        cupy, gpu = self._launcher.cupy, self._launcher.gpu
        count, open_jobs = min(count, width), self._jobs - depth  # the nodes are sorted, so a cut keeps the best
        try:
            children = self._grow(depth, ranking, chosen, count)
            gpu.wait()  # asleep, and not in the sort, which keeps other threads out of Python
            children.listed.sort()
            pool = cupy.empty(min(count * open_jobs, width + width // LISTED * open_jobs), np.uint64)
            tally = cupy.zeros(2, np.int32)
            gpu.launch(CHOOSE, -(-count // BLOCK), *children, np.int32(count), np.int32(width), pool, tally)
            pooled, survivors = tally.get().tolist()
            pool[:pooled].sort()
        except MemoryError:
            if width == 1:
                raise
            return None
        return pool, survivors

    def _grow(self, depth: int, ranking: Ranking, chosen: Any, count: int) -> _Children:
        """Make the nodes of this depth, and rank their children."""
        cupy, open_jobs = self._launcher.cupy, self._jobs - depth
        children = _Children(
            cupy.empty(max(1, open_jobs * count), np.uint64),
            cupy.empty(count, np.int32),
            cupy.empty(LISTED * count, np.uint64),
        )
        level = *map(np.float32, ranking), np.int32(depth), np.int32(count)
        state = chosen, self._nodes[1 - depth % 2], self._nodes[depth % 2], self._path[depth - 1], self._values
        arguments = *self._tables, *level, *state, self._side, *children
        if goes_both_ways(self._launcher.problem):
            self._launcher.gpu.launch(self._variant, 1, *arguments, np.int32(CHOOSING))
        block_cells = BLOCK * 2 * (open_jobs + 1) * self._launcher.problem.n_machines
        step = BLOCK * max(1, launch_cells(self._launcher.card) // block_cells)
        for first in range(0, count, step):
            blocks = -(-min(step, count - first) // BLOCK)
            self._launcher.gpu.launch(self._variant, blocks, *arguments, np.int32(first))
        return children

    def _best_order(self, chosen: Any, count: int) -> Array:
        self._grow(self._jobs, Ranking(), chosen, count)
        order, sizes = self._launcher.cupy.empty(self._jobs, np.int32), map(np.int32, (self._width, self._jobs))
        self._launcher.gpu.launch(self._trace, 1, self._values, np.int32(count), self._path, *sizes, order)
        return order.get()[:: -1 if self._mirrored else 1].copy()

    @contextmanager
    def _active(self) -> Iterator[None]:
        with self._launcher.gpu.active(), self._stream:
            yield
