"""Chains that live on the GPU, of either kind. See kernels/chain.cuh and meet.cu."""

import math
import time
from abc import abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from gpuflow.backends.cuda.launcher import Launcher
from gpuflow.backends.cuda.variants import C_TYPES, Variant
from gpuflow.backends.protocol.chains import FreeChains
from gpuflow.model.arrays import Array

TRIAL, N_ORDERS = 2, 4  # as in kernels/chain.cuh
FOREVER = 1 << 62  # iterations


def chain_type(score: np.dtype) -> np.dtype:
    scores = [(name, score) for name in ("current", "best", "trial")]
    counters = [(name, "i4") for name in ("phase", "length", "share", "failures", "unused")]
    return np.dtype([*scores, ("iterations", "i8"), ("evaluations", "i8"), ("random", "u4"), *counters])


def leader_type(score: np.dtype, jobs: int) -> np.dtype:
    return np.dtype([("score", score), ("iterations", "i8"), ("evaluations", "i8"), ("order", "i4", (jobs,))])


class DeviceChains(FreeChains):
    """They have a stream of their own, since they are driven from more than one thread."""

    def __init__(self, launcher: Launcher, variant: Variant, count: int, seed: int) -> None:
        self._launcher, self._variant, self._seeds = launcher, variant, np.random.default_rng(seed)
        self.count, problem = count, launcher.problem
        self._meet = Variant("meet", 64, (("SCORE", C_TYPES[problem.dtype.name]),))
        self._chain_type = chain_type(problem.dtype)
        self._leader = np.zeros(1, leader_type(problem.dtype, problem.n_jobs))  # as it last came from the device
        self._slice_steps = 1.0
        with launcher.gpu.active() as cupy:
            self._stream = launcher.gpu.stream_for("chains")
            launcher.gpu.compile(variant)
            launcher.gpu.compile(self._meet)
        with self._active():
            self._chains = cupy.empty(self.count * self._chain_type.itemsize, np.uint8)
            self._orders = cupy.empty((self.count, N_ORDERS, problem.n_jobs), np.int32)
            self._device_leader = cupy.empty(self._leader.nbytes, np.uint8)

    @abstractmethod
    def _launch(self, *arguments: Any) -> None:
        """The chains' kernel, whose parameters end with these."""

    @abstractmethod
    def _steps_per_launch(self) -> int:
        """That keep a launch short."""

    @abstractmethod
    def _cells_per_evaluation(self) -> int: ...

    def restart(self, order: Array, score: float) -> None:
        chains = np.zeros(self.count, self._chain_type)
        chains["best"], chains["random"] = score, self._seeds.integers(1 << 32, size=self.count)
        self._leader["iterations"] = self._leader["evaluations"] = 0
        with self._active():
            self._chains.set(chains.view(np.uint8))
            self._lead_with(order, score)

    def advance(self, temperature: float, iterations: int, random: np.random.Generator) -> None:
        launcher, until = self._launcher, self._iterations + iterations
        steps = self._steps_per_launch()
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

    def try_steps(self, steps: int, temperature: float = 0.0) -> tuple[Array, float]:
        self._run(temperature, FOREVER, steps)
        with self._active():
            chain = self._chains.get().view(self._chain_type)[-1]
            return self._orders[-1, TRIAL].get()[: chain["length"]], chain["trial"]

    @property
    def _iterations(self) -> int:
        return int(self._leader["iterations"][0])

    def _run(self, temperature: float, until: int, steps: int) -> None:
        """One launch of the chains, their meeting, and one download."""
        counted = int(self._leader["evaluations"][0])
        with self._active():
            state = self._chains, self._orders, self._device_leader
            self._launch(np.float64(temperature), np.int64(until), steps, *state)
            self._launch_meeting(regroup=False)
            self._launcher.gpu.wait()
            self._leader = self._device_leader.get().view(self._leader.dtype)
        self.evaluations += int(self._leader["evaluations"][0]) - counted
        self.cells = self.evaluations // self.count * self._cells_per_evaluation()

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
