"""Annealing chains that live on the GPU. See kernels/anneal.cu."""

from typing import Any

import numpy as np

from gpuflow.backends.cuda import launcher as launching
from gpuflow.backends.cuda.card import WARP
from gpuflow.backends.cuda.chain import N_ORDERS, DeviceChains
from gpuflow.backends.cuda.launcher import Launcher
from gpuflow.backends.cuda.layout import Layout
from gpuflow.backends.cuda.variants import Variant
from gpuflow.backends.protocol import annealing

WARPS = 4
SUMS_BYTES = 40  # at least the size of a `Sums`


def resident_chains(layout: Layout) -> int:
    """On one multiprocessor."""
    return layout.most_warps // WARPS


def anneal_variant(layout: Layout) -> Variant:
    names = ("SHAPES", "MOVES_PER_TURN", "SLOPE_DIVISOR", "WHOLE_ORDER_JOBS")
    constants = {name: getattr(annealing, name) for name in names}
    return layout.variant("anneal", WARPS * WARP, WARPS=WARPS, RESIDENT=resident_chains(layout), **constants)


class DeviceAnnealers(DeviceChains):
    def __init__(self, launcher: Launcher, seed: int) -> None:
        layout, card, problem = launcher.layout, launcher.card, launcher.problem
        jobs, machines = problem.shop.times.shape
        chain_bytes = (jobs + 1) * (machines * layout.time.itemsize + SUMS_BYTES + 4 * N_ORDERS)
        count = max(1, min(resident_chains(layout) * card.multiprocessors, card.memory // 8 // chain_bytes))
        super().__init__(launcher, anneal_variant(layout), count, seed)
        self._times = np.float64(problem.shop.times.mean()), np.float64(annealing.slope_span(problem))
        with self._active():
            self._shapes = launcher.cupy.asarray(annealing.draw_shapes(jobs, self._seeds))
            self._fronts = launcher.cupy.empty((count, machines, jobs + 1), layout.time)
            self._sums = launcher.cupy.empty(count * (jobs + 1) * SUMS_BYTES, np.uint8)

    def _steps_per_launch(self) -> int:
        """A step may run the order twice: in a trial, and again for the move that is made."""
        return max(1, launching.THREAD_CELLS // (2 * self._launcher.problem.shop.times.size))

    def _cells_per_evaluation(self) -> int:
        return self._launcher.problem.shop.times.size // 4

    def _launch(self, *arguments: Any) -> None:
        scratch = self._shapes, self._fronts, self._sums
        self._launcher.launch(self._variant, self.count, *scratch, *self._times, *arguments)
