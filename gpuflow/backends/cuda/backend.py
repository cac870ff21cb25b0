"""The `cuda` backend: picks a kernel for each batch, and cuts the work into short launches that fit in memory."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from gpuflow.backends.base import Backend
from gpuflow.backends.chains import Chains, Greedy
from gpuflow.backends.cuda.chains import DeviceChains
from gpuflow.backends.cuda.device import Device
from gpuflow.backends.cuda.variants import WARP, Layout, checker
from gpuflow.model.arrays import Array
from gpuflow.model.errors import InputError
from gpuflow.model.orders import INSERTION, InvalidRow, check_shape
from gpuflow.model.problem import Problem

LAUNCH_CELLS = 10**10  # a fraction of a second on the slowest card
CHUNK_BYTES = 1 << 27
WARPS_PER_MULTIPROCESSOR = 32  # up to this many orders to each, a warp per order; beyond, a thread per order
_READ_AS_THEY_ARE = (np.dtype(np.int32), np.dtype(np.int64), np.dtype(np.float64))


class CudaBackend(Backend):
    name = "cuda"
    quick_cells = 1e8

    def __init__(
        self, problem: Problem, threads: int = 1, halt: Array | None = None, device: int | None = None
    ) -> None:
        if problem.job_cost:
            raise InputError("the cuda backend cannot run a Python job cost; use backend='numba-cuda' or 'cpu'")
        self.gpu, self.layout = Device(device), Layout(problem)
        super().__init__(problem, threads, halt, self.gpu.index)
        with self.gpu.active() as cupy:
            self.shop_arguments = (*map(cupy.asarray, self.layout.arrays), np.int32(problem.n_jobs))
            self._divisors = cupy.asarray(problem.divisors)
            cupy.cuda.get_current_stream().synchronize()  # later calls may come on other streams

    def scores(self, orders: Array, check: bool = False) -> Array:
        scores = np.full((len(orders), self.problem.n_columns), self.problem.worst, self.problem.dtype)
        with self.gpu.active():
            for part, rows in self._parts(orders, check, 8 * self.problem.n_columns):
                scores[part] = self._score(rows).get()
        return scores

    def scores_by_each_kernel(self, orders: Array) -> list[Array]:
        with self.gpu.active() as cupy:
            rows = self._checked(cupy.asarray(orders), 0)
            return [self._score(rows, by_warps).get() for by_warps in (False, True)]

    def device_values(self, orders: Any, several: bool) -> Any:
        problem = self.problem
        with self.gpu.active() as cupy:
            batch, single = self._adopt(orders)
            values = cupy.empty(
                (len(batch), problem.n_columns), problem.dtype if problem.scores_are_values else np.float64
            )
            for part, rows in self._parts(batch, True, 16 * problem.n_columns):
                scores = self._score(rows)
                values[part] = scores if problem.scores_are_values else scores / self._divisors
            return values.reshape((() if single else (len(batch),)) + ((problem.n_columns,) if several else ()))

    def starts(self, orders: Array) -> Array:
        starts = np.empty((len(orders), *self.problem.shop.times.shape), self.problem.dtype)
        with self.gpu.active():
            for part, rows in self._parts(orders, False, self.problem.shop.times.nbytes):
                starts[part] = self._start_times(rows).get()
        return starts

    def device_timetables(self, orders: Any) -> tuple[Any, Any, Any]:
        shop = self.problem.shop
        with self.gpu.active() as cupy:
            batch, single = self._adopt(orders)
            starts = cupy.empty((len(batch), *shop.times.shape), self.problem.dtype)
            for part, rows in self._parts(batch, True, shop.times.nbytes):
                starts[part] = self._start_times(rows)
            return shop.timetables(starts[0] if single else starts, cupy.asarray(shop.times))

    def best_moves(self, kind: int, orders: Array, first: int, last: int) -> tuple[Array, Array]:
        problem, length = self.problem, orders.shape[1]
        tails = kind == INSERTION and self.layout.has_tails
        variant = self.layout.variant("best_moves", tails=tails)
        per_block = variant.block if tails else 1  # sources
        passes = 3 if tails else length  # over the order, for one source
        scratch_size = self.scratch_size(tails)
        blocks_at_once = min(
            LAUNCH_CELLS // (per_block * passes * length * problem.n_machines), CHUNK_BYTES // (8 * scratch_size)
        )
        span = min(last - first, max(1, blocks_at_once) * per_block)
        blocks_per_order = -(-span // per_block)
        targets = np.zeros((len(orders), last - first), np.int32)
        scores = np.full(targets.shape, problem.worst, problem.dtype)
        with self.gpu.active() as cupy:
            row_bytes = 12 * span + 8 * scratch_size * blocks_per_order
            for part, rows in self._parts(orders, False, row_bytes, span * passes):
                scratch = cupy.zeros(len(rows) * blocks_per_order * scratch_size, self.layout.time)
                for begin in range(first, last, span):
                    if self.halt[0]:
                        break
                    end = min(begin + span, last)
                    found = [cupy.empty((len(rows), end - begin), table.dtype) for table in (targets, scores)]
                    sizes = map(np.int32, (length, kind, begin, end))
                    blocks = len(rows) * -(-(end - begin) // per_block)
                    self.gpu.launch(variant, blocks, *self.shop_arguments, rows, *sizes, scratch, *found)
                    columns = slice(begin - first, end - first)
                    targets[part, columns], scores[part, columns] = found[0].get(), found[1].get()
        return targets, scores

    def chains(self, greedy: Greedy, seed: int) -> Chains:
        return DeviceChains(self, greedy, seed)

    def scratch_size(self, tails: bool) -> int:
        """The times that one block keeps as heads and tails."""
        return 2 * (self.problem.n_jobs + 1) * self.problem.n_machines if tails else 1

    def _adopt(self, orders: Any) -> tuple[Any, bool]:
        """A CuPy view of a device array as a batch, and whether it was a single order."""
        cupy = self.gpu.cupy
        if not isinstance(orders, cupy.ndarray):
            if hasattr(orders, "__dlpack_device__"):
                self._check_device(orders.__dlpack_device__()[1])
            orders = cupy.from_dlpack(orders) if hasattr(orders, "__dlpack__") else cupy.asarray(orders)
        self._check_device(orders.device.id)
        check_shape(orders, self.problem.n_jobs)
        return (orders[None], True) if orders.ndim == 1 else (orders, False)

    def _check_device(self, index: int) -> None:
        if index != self.gpu.index:
            raise InputError(
                f"the orders are on GPU {index}, but this evaluator is on GPU {self.gpu.index}; pass device={index}"
            )

    def _parts(self, orders: Any, check: bool, row_bytes: int, passes: int = 1) -> Iterator[tuple[slice, Any]]:
        """Chunks of host or device orders, as contiguous int32 on the device. Each row needs `row_bytes` more."""
        cupy, (count, length) = self.gpu.cupy, orders.shape
        row_bytes += 20 * length
        memory = CHUNK_BYTES if count * row_bytes < 1 << 20 else min(CHUNK_BYTES, self.gpu.free_bytes() // 4)
        step = max(1, min(memory // row_bytes, LAUNCH_CELLS // (passes * length * self.problem.n_machines)))
        given = np.int32 if not check else orders.dtype if orders.dtype in _READ_AS_THEY_ARE else np.float64
        for first in range(0, count, step):
            if self.halt[0]:
                return
            part = slice(first, min(first + step, count))
            if isinstance(orders, np.ndarray):
                rows = cupy.asarray(np.ascontiguousarray(orders[part], given))
            else:
                rows = cupy.ascontiguousarray(orders[part], dtype=given)
            try:
                yield part, self._checked(rows, first) if check else rows
            except InvalidRow as invalid:
                if isinstance(orders, np.ndarray):
                    raise
                raise invalid.explained(orders[invalid.row].get()) from None

    def _checked(self, given: Any, first_row: int) -> Any:
        cupy, (count, jobs) = self.gpu.cupy, given.shape
        rows = given if given.dtype == np.int32 else cupy.empty(given.shape, np.int32)
        invalid = cupy.full(1, count, np.int32)
        blocks = min(count, 32 * self.gpu.multiprocessors)
        sizes = np.int32(jobs), np.int32(count)
        self.gpu.launch(checker(given.dtype), blocks, given, *sizes, rows, invalid, shared=4 * -(-jobs // 32))
        if (row := int(invalid.get()[0])) < count:
            raise InvalidRow(first_row + row)
        return rows

    def _score(self, rows: Any, by_warps: bool | None = None) -> Any:
        count, length = rows.shape
        scores = self.gpu.cupy.empty((count, self.problem.n_columns), self.problem.dtype)
        arguments = (*self.shop_arguments, rows, np.int32(length), np.int64(count), scores)
        if by_warps is None:
            by_warps = count <= WARPS_PER_MULTIPROCESSOR * self.gpu.multiprocessors
        if by_warps and self.problem.shop.kind != "no-wait":
            variant = self.layout.variant("evaluate_warps")
            self.gpu.launch(variant, -(-count * WARP // variant.block), *arguments)
        else:
            variant = self.layout.variant("evaluate_threads")
            blocks = min(-(-count // variant.block), 16 * self.gpu.multiprocessors)
            self.gpu.launch(variant, blocks, *arguments, shared=self.layout.staged_bytes)
        return scores

    def _start_times(self, rows: Any) -> Any:
        starts = self.gpu.cupy.empty((len(rows), *self.problem.shop.times.shape), self.problem.dtype)
        variant = self.layout.variant("start_times")
        self.gpu.launch(
            variant, -(-len(rows) // variant.block), *self.shop_arguments, rows, np.int64(len(rows)), starts
        )
        return starts
