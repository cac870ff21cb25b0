"""Iterated greedy chains that live on the GPU. See kernels/greedy.cu and meet.cu."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from gpuflow.backends.chains import FreeChains, Greedy
from gpuflow.backends.cuda.card import WARP, Card
from gpuflow.backends.cuda.launcher import Launcher
from gpuflow.backends.cuda.scans import Scan
from gpuflow.backends.cuda.variants import C_TYPES, Layout, Variant
from gpuflow.model.arrays import Array
from gpuflow.model.orders import INSERTION

TRIAL, N_ORDERS = 2, 4  # as in kernels/chain.cuh
FOREVER = 1 << 62  # iterations

# For sharing a multiprocessor among chains. More chains each go less deep, so they are added only while each still
# makes enough iterations in the time.
MULTIPROCESSOR_CELLS = 10**10  # a second, estimated
SCANS_PER_ITERATION = 8  # of the whole neighbourhood
ITERATIONS_PER_JOB = 75  # that are enough
BUSY_WARPS = 4  # one for each scheduler of a multiprocessor


def chain_type(score: np.dtype) -> np.dtype:
    scores = [(name, score) for name in ("current", "best", "trial")]
    counters = [(name, "i4") for name in ("phase", "length", "share", "failures", "unused")]
    return np.dtype([*scores, ("iterations", "i8"), ("evaluations", "i8"), ("random", "u4"), *counters])


def leader_type(score: np.dtype, jobs: int) -> np.dtype:
    return np.dtype([("score", score), ("iterations", "i8"), ("evaluations", "i8"), ("order", "i4", (jobs,))])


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
        iterations = 0 if seconds == math.inf else seconds * MULTIPROCESSOR_CELLS / (SCANS_PER_ITERATION * scan_cells)
        wanted = max(int(iterations / (ITERATIONS_PER_JOB * jobs)), -(-BUSY_WARPS // widest.warps))
        scan = scan.with_warps(min(useful_warps, scan.most_warps // min(wanted, scan.resident)))
        fitting = card.memory // 8 // (scan.scratch_bytes + 4 * N_ORDERS * jobs)
        return cls(max(1, min(min(wanted, scan.resident) * card.multiprocessors, fitting)), scan)


class DeviceChains(FreeChains):
    """They have a stream of their own, since they are driven from more than one thread."""

    def __init__(self, launcher: Launcher, greedy: Greedy, seed: int, seconds: float) -> None:
        self._launcher, self._greedy, self._seeds = launcher, greedy, np.random.default_rng(seed)
        problem, spread = launcher.problem, Spread.of(launcher.layout, launcher.card, seconds)
        self.count, self._scan = spread.count, spread.scan
        self._meet = Variant("meet", 64, (("SCORE", C_TYPES[problem.dtype.name]),))
        self._chain_type = chain_type(problem.dtype)
        self._leader = np.zeros(1, leader_type(problem.dtype, problem.n_jobs))  # as it last came from the device
        self._slice_steps = 1.0
        with launcher.gpu.active() as cupy:
            self._stream = cupy.cuda.Stream(non_blocking=True)
            for variant in (self._scan.variant("greedy"), self._meet):
                launcher.gpu.compile(variant)
        with self._active():
            self._chains = cupy.empty(self.count * self._chain_type.itemsize, np.uint8)
            self._orders = cupy.empty((self.count, N_ORDERS, problem.n_jobs), np.int32)
            self._device_leader = cupy.empty(self._leader.nbytes, np.uint8)

    def restart(self, order: Array, score: float) -> None:
        chains = np.zeros(self.count, self._chain_type)
        chains["best"], chains["random"] = score, self._seeds.integers(1 << 32, size=self.count)
        self._leader["iterations"] = self._leader["evaluations"] = 0
        with self._active():
            self._chains.set(chains.view(np.uint8))
            self._lead_with(order, score)

    def advance(self, temperature: float, iterations: int, random: np.random.Generator) -> None:
        launcher, until = self._launcher, self._iterations + iterations
        steps = launcher.steps_per_launch(self._scan, self.count, launcher.problem.n_jobs)
        while self._iterations < until and not launcher.halt[0]:
            self._run(temperature, until, steps)

    def run_for(self, temperature: float, seconds: float) -> int:
        before, steps, began = self._iterations, int(self._slice_steps), time.perf_counter()
        self._run(temperature, FOREVER, steps)
        # Steps differ in length, so a slice that was too short is followed by one at most twice as long.
        self._slice_steps = max(1.0, self._slice_steps * min(2.0, seconds / max(time.perf_counter() - began, 1e-9)))
        return self._iterations - before

    def regroup(self, order: Array | None = None, score: float = math.inf) -> None:
        with self._active():
            if order is not None and score < self._leader["score"][0]:
                self._lead_with(order, score)
            self._launch_meeting(regroup=True)

    def best(self) -> tuple[Array, Array]:
        return self._leader["order"].copy(), self._leader["score"].copy()

    def try_steps(self, steps: int) -> tuple[Array, float]:
        self._run(0.0, FOREVER, steps)
        with self._active():
            chain = self._chains.get().view(self._chain_type)[-1]
            return self._orders[-1, TRIAL].get()[: chain["length"]], chain["trial"]

    @property
    def _iterations(self) -> int:
        return int(self._leader["iterations"][0])

    def _run(self, temperature: float, until: int, steps: int) -> None:
        """One launch of the chains, their meeting, and one download."""
        launcher, greedy, counted = self._launcher, self._greedy, int(self._leader["evaluations"][0])
        settings = greedy.removals, int(greedy.partial_search), np.float64(temperature), np.int64(until), steps
        with self._active():
            state = self._chains, self._orders, self._device_leader
            launcher.launch_scan("greedy", self._scan, self.count, *settings, *state)
            self._launch_meeting(regroup=False)
            launcher.gpu.wait()
            self._leader = self._device_leader.get().view(self._leader.dtype)
        self.evaluations += int(self._leader["evaluations"][0]) - counted
        problem = launcher.problem
        self.cells = self.evaluations // self.count * problem.n_machines * (1 if self._scan.tails else problem.n_jobs)

    def _launch_meeting(self, regroup: bool) -> None:
        count, jobs, regroups = map(np.int32, (self.count, self._launcher.problem.n_jobs, regroup))
        self._launcher.gpu.launch(self._meet, 1, self._chains, count, self._orders, jobs, regroups, self._device_leader)

    def _lead_with(self, order: Array, score: float) -> None:
        self._leader["order"], self._leader["score"] = order, score
        self._device_leader.set(self._leader.view(np.uint8))

    @contextmanager
    def _active(self) -> Iterator[None]:
        with self._launcher.gpu.active(), self._stream:
            yield
