"""The `cuda` backend for a user's own shop. Arrays from the host give such, and arrays on the card stay there."""

from typing import Any

import numpy as np

from gpuflow.backends.cuda.launcher import launch_cells
from gpuflow.backends.cuda.own.rendering import BLOCK, rendered
from gpuflow.backends.cuda.scoring import CudaArrays
from gpuflow.backends.protocol.base import Backend
from gpuflow.backends.protocol.own import Fault, OwnScoring, Work
from gpuflow.model.arrays import Array
from gpuflow.model.orders import INSERTION, moved
from gpuflow.model.own.levels import check_levels
from gpuflow.model.problem import Problem
from gpuflow.runtime.stopwatch import stopwatch


class CudaOwn(OwnScoring, CudaArrays):
    def __init__(
        self, problem: Problem, threads: int = 1, halt: Array | None = None, device: int | None = None
    ) -> None:
        super().__init__(problem, threads, halt, device)
        key = "cuda", self.gpu
        if key not in self.program.compiled:
            with stopwatch.running(), self.gpu.active() as cupy:
                code, self._variant = rendered(self.program)
                self._tables = cupy.asarray(code.tables)
                cupy.cuda.get_current_stream().synchronize()  # later calls may come on other streams
                self.compare_with_python(self.run)
            self.program.compiled[key] = self._variant, self._tables
        self._variant, self._tables = self.program.compiled[key]
        self.kernels = self.device, self._variant

    def run(self, work: Work) -> Any:
        problem = self.problem
        check_levels(self.program.shop, work.levels)
        count, length = work.orders.shape
        lanes = problem.lanes_of(count)
        is_on_host = isinstance(work.orders, np.ndarray)
        if is_on_host and (not lanes or (work.heeds_halt and self.halt[0])):
            return self._blank(work)
        with self.gpu.active() as cupy:
            fields = self.program.columns if work.progress is None else len(work.progress)
            found = cupy.zeros((fields, lanes), self.program.dtype)
            before = found if work.progress is None else cupy.ascontiguousarray(self.adopt(work.progress), found.dtype)
            arrays = self._tables, self.checked(work.orders), cupy.asarray(np.append(work.levels, np.uint8(0)))
            rows_of_instance = count if problem.shares_orders else count // problem.n_instances
            rows = work.levels[0].size, problem.lanes_of(1), rows_of_instance, count // len(work.levels)
            batch = *arrays, *map(np.int64, rows), *map(np.int32, (length, work.position, before is not found))
            step = max(BLOCK, launch_cells(self.gpu.card) // (length * problem.n_machines * problem.shop.factories))
            for first in range(0, lanes, step):
                size = min(step, lanes - first)
                faulty = cupy.asarray(np.array([size], np.int32))
                threads = map(np.int64, (lanes, first, first + size))
                self.gpu.launch(self._variant, -(-size // BLOCK), *batch, *threads, before, found, faulty)
                if (lane := int(faulty.get()[0])) < size:
                    raise Fault(first + lane)
            return found.get() if is_on_host else found

    def insertions(self, orders: Array, size: int = 1, check: bool = False) -> Array:
        if isinstance(orders, np.ndarray):
            return super().insertions(orders, size, check)
        count, length = orders.shape
        with self.gpu.active():
            checked = self.checked(orders)
            places = moved(np.arange(length), INSERTION, np.full(length, length - 1), np.arange(length))
            scores = self.scores(checked[:, self.adopt(places)].reshape((count * length, length)))
            by_lane = scores.reshape((count, length, self.problem.lanes_of(1), self.problem.n_columns))
            return by_lane.transpose((0, 2, 1, 3)).reshape(
                (self.problem.lanes_of(count), length, self.problem.n_columns)
            )

    def construct(self, orders: Array) -> Array:
        if isinstance(orders, np.ndarray):
            return super().construct(orders)
        with self.gpu.active():
            return self.adopt(super().construct(orders.get()))

    def host_scores(self, orders: Array, check: bool = False) -> Array:
        return self._cpu.with_levels(self.levels).host_scores(orders, check)

    # The CPU's would have other levels.
    moved_scores = Backend.moved_scores
    reinsert = Backend.reinsert
    chains = Backend.chains

    def annealers(self, seed: int, population: int = 1) -> Any:
        return self._cpu.with_levels(self.levels).annealers(seed, population)
