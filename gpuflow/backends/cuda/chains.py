"""Iterated greedy chains that live on the GPU. See kernels/greedy.cu for their layout."""

from typing import TYPE_CHECKING

import numpy as np

from gpuflow.backends.chains import Chains, Greedy
from gpuflow.model.arrays import Array

if TYPE_CHECKING:
    from gpuflow.backends.cuda.backend import CudaBackend

CURRENT, BEST, N_ORDERS = 0, 1, 4
STATE_WORDS = 4
CHAINS_PER_MULTIPROCESSOR = 8
THREAD_CELLS_PER_LAUNCH = 10**6  # one thread's share: some tens of milliseconds
CPU_CELLS_PER_THREAD_CELL = 25  # sizes the caller's rounds at about four launches


class DeviceChains(Chains):
    def __init__(self, backend: "CudaBackend", greedy: Greedy, seed: int) -> None:
        self._backend, self._greedy = backend, greedy
        problem, gpu = backend.problem, backend.gpu
        jobs, scratch = problem.n_jobs, backend.scratch_size(backend.layout.has_tails)
        self._variant = backend.layout.variant("greedy", tails=backend.layout.has_tails)
        self._step_cells = problem.shop.times.size * (
            3 if backend.layout.has_tails else -(-jobs // self._variant.block)
        )
        # Sized by the card's memory and not by what is free, so that a seed repeats on the same card.
        fitting = gpu.memory // 8 // (8 * scratch + 4 * N_ORDERS * jobs)
        self.count = count = max(1, min(CHAINS_PER_MULTIPROCESSOR * gpu.multiprocessors, fitting))
        with gpu.active() as cupy:
            self._orders = cupy.zeros((count, N_ORDERS, jobs), np.int32)
            self._scores = cupy.zeros((count, N_ORDERS), problem.dtype)
            self._randoms = cupy.asarray(np.random.default_rng(seed).integers(1 << 63, size=count, dtype=np.uint64))
            self._scratch = cupy.zeros(count * scratch, backend.layout.time)

    def restart(self, chains: Array, order: Array, score: float) -> None:
        with self._backend.gpu.active() as cupy:
            chosen = cupy.asarray(chains)
            self._orders[chosen] = cupy.asarray(np.ascontiguousarray(order, np.int32))
            self._scores[chosen] = score

    def advance(self, allowances: Array) -> None:
        backend, iterations = self._backend, allowances.shape[1]
        steps = max(1, min(THREAD_CELLS_PER_LAUNCH // self._step_cells, 2000))
        with backend.gpu.active() as cupy:
            states, done = cupy.zeros((self.count, STATE_WORDS), np.int32), cupy.zeros(self.count, np.int32)
            arguments = (
                *backend.shop_arguments,
                np.int32(self._greedy.removals),
                np.int32(self._greedy.partial_search),
                cupy.asarray(np.ascontiguousarray(allowances, np.float64)),
                np.int32(iterations),
                np.int32(steps),
                *(self._orders, self._scores, states, self._randoms, done, self._scratch),
            )
            finished = np.zeros(self.count)
            while finished.min() < iterations and not backend.halt[0]:
                backend.gpu.launch(self._variant, self.count, *arguments)
                finished = done.get()
                self.cells += steps * self._step_cells * CPU_CELLS_PER_THREAD_CELL
        # At the least: the insertions, and one round without gain.
        jobs = backend.problem.n_jobs
        self.evaluations += int(finished.sum()) * jobs * (jobs + self._greedy.removals)

    def best(self) -> tuple[Array, Array]:
        with self._backend.gpu.active():
            return self._orders[:, BEST].get(), self._scores[:, BEST].get()
