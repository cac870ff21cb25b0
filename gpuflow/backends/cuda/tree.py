"""Branch and bound on the GPU, with a warp for each explorer. See kernels/tree.cu and tree_share.cu."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from gpuflow.backends.cuda.launcher import Launcher
from gpuflow.backends.cuda.layout import Layout
from gpuflow.backends.cuda.variants import C_TYPES, Variant
from gpuflow.backends.protocol.tree import DEPTH, N_FIELDS, Branch, Explorers, Findings, most_waiting
from gpuflow.model.arrays import Array

WARPS, RESIDENT_BLOCKS = 4, 8  # as in kernels/tree.cu
MEMORY_SHARE = 0.3  # of what is free
LANE_CELLS = 3 * 10**5  # of one lane in a launch: some tens of milliseconds
FEWEST_STEPS = 8  # in a launch, while many explorers wait for work
IDLE_SHARE = 0.1  # of the explorers, above which launches get shorter
UPPER, NODES, SIZE, FIRST_DEPTH = range(4)  # of a report


def tree_variant(layout: Layout) -> Variant:
    return layout.variant("tree", 32 * WARPS)


class DeviceExplorers(Explorers):
    """Between launches, idle explorers take half the work of those that have the shallowest."""

    def __init__(self, launcher: Launcher) -> None:
        self._launcher = launcher
        self.are_busy = False
        layout = launcher.layout
        (jobs, machines), time = launcher.problem.shop.times.shape, layout.time
        self._variant, self._share = tree_variant(layout), Variant("tree_share", 64, (("TIME", C_TYPES[time.name]),))
        self._jobs, self._launch_steps = jobs, FEWEST_STEPS
        self._most_steps = max(1, LANE_CELLS // (machines * (2 + jobs // 16)))
        with launcher.gpu.active():
            self._stream = launcher.gpu.stream_for("tree")
            for variant in (self._variant, self._share):
                launcher.gpu.compile(variant)
            block_bytes = WARPS * time.itemsize * (N_FIELDS * most_waiting(jobs) + (jobs + 1) * (3 * machines + 5))
            affordable = int(MEMORY_SHARE * launcher.gpu.free_bytes()) // block_bytes
        count = self.capacity = WARPS * max(1, min(RESIDENT_BLOCKS * launcher.card.multiprocessors, affordable))
        with self._active() as cupy:
            times = launcher.problem.shop.times
            self._tables = cupy.asarray(layout.both_sides()), cupy.asarray(times.sum(axis=0).astype(time))
            self._sizes, self._paths = cupy.empty(count, np.int32), cupy.empty((jobs, count, 2), np.int32)
            self._waiting = cupy.empty((most_waiting(jobs), count, N_FIELDS), time)
            self._scratch = cupy.empty((count, jobs + 1, 3, machines), time), cupy.empty((count, 2, jobs), np.int32)
            self._reports, self._orders = cupy.empty((count, 4), time), cupy.empty((count, jobs), np.int32)

    def load(self, branches: list[Branch]) -> None:
        sizes = np.zeros(self.capacity, np.int32)
        sizes[: len(branches)] = [len(branch.waiting) for branch in branches]
        paths = np.zeros(self._paths.shape, np.int32)
        waiting = np.zeros((sizes.max(), self.capacity, N_FIELDS), self._waiting.dtype)
        for explorer, branch in enumerate(branches):
            paths[: len(branch.path), explorer] = branch.path
            waiting[: len(branch.waiting), explorer] = branch.waiting
        with self._active():
            self._sizes.set(sizes)
            self._paths.set(paths)
            self._waiting[: len(waiting)].set(waiting)
        self.are_busy = True
        self._launch_steps = FEWEST_STEPS

    def advance(self, upper: int) -> Findings:
        order = None
        with self._active():
            reports = self._launch(upper, self._launch_steps)
            leader = int(reports[:, UPPER].argmin())
            if reports[leader, UPPER] < upper:
                upper = int(reports[leader, UPPER])
                order = self._orders[leader].get()
            self._share_work(reports)
        self.are_busy = bool(reports[:, SIZE].any())
        return Findings([], upper, order, int(reports[:, NODES].sum()))

    def take_stock(self, give_every: int | None) -> tuple[list[Branch], list[Branch]]:
        if not self.are_busy:
            return [], []
        with self._active():
            sizes = self._sizes.get()
            paths = self._paths.get()
            waiting = self._waiting[: int(sizes.max())].get()
            busy = np.flatnonzero(sizes)
            busy = busy[np.argsort(waiting[0, busy, DEPTH], kind="stable")]
            branches = {each: Branch.of(paths[:, each], waiting[: sizes[each], each]) for each in busy}
            leaving = busy[::give_every] if give_every else busy[:0]
            sizes[leaving] = 0
            self._sizes.set(sizes)
        self.are_busy = bool(sizes.any())
        given = [branches.pop(each) for each in leaving]
        return list(branches.values()), given

    def _launch(self, upper: int, steps: int) -> Array:
        gpu, counts = self._launcher.gpu, map(np.int32, (self._jobs, self.capacity))
        limits = self._launcher.layout.time.type(upper), np.int32(steps)
        state = self._sizes, self._paths, self._waiting, *self._scratch, self._reports, self._orders
        gpu.launch(self._variant, self.capacity // WARPS, *self._tables, *counts, *limits, *state)
        gpu.wait()
        return self._reports.get()

    def _share_work(self, reports: Array) -> None:
        idle, donors = np.flatnonzero(reports[:, SIZE] == 0), np.flatnonzero(reports[:, SIZE] > 1)
        longer = self._launch_steps // 2 if len(idle) > IDLE_SHARE * self.capacity else 2 * self._launch_steps
        self._launch_steps = min(max(longer, FEWEST_STEPS), self._most_steps)
        if count := min(len(idle), len(donors)):
            donors = donors[np.argsort(reports[donors, FIRST_DEPTH], kind="stable")]
            pairs = self._launcher.cupy.asarray(np.column_stack([donors[:count], idle[:count]]).astype(np.int32))
            counts, state = map(np.int32, (count, self.capacity)), (self._sizes, self._paths, self._waiting)
            self._launcher.gpu.launch(self._share, -(-count // self._share.block), pairs, *counts, *state)

    @contextmanager
    def _active(self) -> Iterator[Any]:
        with self._launcher.gpu.active() as cupy, self._stream:
            yield cupy
