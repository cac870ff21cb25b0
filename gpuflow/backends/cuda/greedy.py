"""Iterated greedy chains that live on the GPU. See kernels/greedy.cu."""

import math
from dataclasses import dataclass
from typing import Any

from gpuflow.backends.choosing import paces
from gpuflow.backends.cuda.card import WARP, Card
from gpuflow.backends.cuda.chain import N_ORDERS, DeviceChains
from gpuflow.backends.cuda.launcher import Launcher
from gpuflow.backends.cuda.layout import Layout
from gpuflow.backends.cuda.scans import Scan
from gpuflow.backends.protocol.chains import Greedy
from gpuflow.model.orders import INSERTION

# A multiprocessor gets chains until its registers are full: while one chain renews its tails with a single warp, the
# others scan. Further chains each get fewer warps, so they are added only while each still makes enough iterations.
SCANS_PER_ITERATION = 8  # of the whole neighbourhood
ITERATIONS_PER_JOB = 75  # that are enough


@dataclass(frozen=True)
class Spread:
    """How many chains a card runs, and with what block each. All of them are resident at once."""

    count: int
    scan: Scan

    @classmethod
    def of(cls, layout: Layout, card: Card, seconds: float) -> "Spread":
        """It depends on the card's size and not on what is free, so that a seed repeats on the same card."""
        jobs, scan = layout.problem.n_jobs, Scan.of(layout, card, INSERTION, may_pack=True)
        # With tails a warp takes a share of the neighbourhood; without, a thread takes a target.
        useful_warps = -(-(jobs - 1) // (2 * WARP if scan.packed else WARP))
        widest = scan.with_warps(useful_warps)
        scan_cells = jobs * layout.problem.shop.times.size * (1 if scan.tails else jobs)
        iterations = 0 if seconds == math.inf else seconds * paces.MULTIPROCESSOR / (SCANS_PER_ITERATION * scan_cells)
        wanted = max(int(iterations / (ITERATIONS_PER_JOB * jobs)), layout.most_warps // widest.warps)
        resident = min(wanted, widest.room, layout.most_warps)
        scan = scan.with_warps(min(useful_warps, layout.most_warps // resident))
        fitting = card.memory // 8 // (scan.scratch_bytes + 4 * N_ORDERS * jobs)
        return cls(max(1, min(resident * card.multiprocessors, fitting)), scan)


class GreedyChains(DeviceChains):
    def __init__(self, launcher: Launcher, greedy: Greedy, seed: int, seconds: float) -> None:
        spread = Spread.of(launcher.layout, launcher.card, seconds)
        self._greedy, self._scan = greedy, spread.scan
        super().__init__(launcher, spread.scan.variant("greedy"), spread.count, seed)

    def _launch(self, *arguments: Any) -> None:
        settings = self._greedy.removals, int(self._greedy.partial_search)
        self._launcher.launch_scan("greedy", self._scan, self.count, *settings, *arguments)

    def _steps_per_launch(self) -> int:
        return self._launcher.steps_per_launch(self._scan, self.count, self._launcher.problem.n_jobs)

    def _cells_per_evaluation(self) -> int:
        problem = self._launcher.problem
        return problem.n_machines * (1 if self._scan.tails else problem.n_jobs)
