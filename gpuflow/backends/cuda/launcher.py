"""A problem on a GPU: its arrays there, and the cutting of work into short launches that fit in memory."""

from collections.abc import Iterator, Sequence
from copy import copy
from typing import Any

import numpy as np

from gpuflow.backends.cuda.card import Card
from gpuflow.backends.cuda.device import Device
from gpuflow.backends.cuda.layout import Layout
from gpuflow.backends.cuda.scans import Scan
from gpuflow.backends.cuda.variants import Variant
from gpuflow.model.arrays import Array
from gpuflow.model.problem import Problem

THREAD_CELLS = 2 * 10**6  # one thread's share of a launch: some tens of milliseconds
LAUNCH_CELLS = 5 * 10**8  # one multiprocessor's share, which takes about as long
CHUNK_BYTES = 1 << 23  # of new memory for one chunk, for each multiprocessor


def launch_cells(card: Card) -> int:
    return LAUNCH_CELLS * card.multiprocessors


def chunk_bytes(card: Card) -> int:
    return CHUNK_BYTES * card.multiprocessors


def steps_per_launch(card: Card, threads: int, thread_cells: int) -> int:
    """Given the cells of one thread in one step."""
    return max(1, min(THREAD_CELLS // thread_cells, launch_cells(card) // (threads * thread_cells)))


class Launcher:
    """Its methods need the device to be active."""

    def __init__(self, gpu: Device, problem: Problem, halt: Array) -> None:
        self.gpu, self.cupy, self.card = gpu, gpu.cupy, gpu.card
        self.problem, self.layout, self.halt = problem, Layout(problem), halt
        self._upload([self.layout], [0])

    def joined(self, launchers: Sequence["Launcher"]) -> "Launcher":
        """For rows that fall into equal parts, one for each of these. They are all of this one's `Layout.kin`."""
        numbers = {each: number for number, each in enumerate(dict.fromkeys(launchers))}
        joined = copy(max(numbers, key=lambda each: each.problem.shop.horizon))  # whose times are the last to be packed
        joined._upload([each.layout for each in numbers], [numbers[each] for each in launchers])
        return joined

    def _upload(self, layouts: list[Layout], instances: list[int]) -> None:
        tables = layouts[0].arrays if len(layouts) == 1 else map(np.stack, zip(*(each.arrays for each in layouts)))
        self._shop = (*map(self.cupy.asarray, tables), np.int32(self.problem.n_jobs))
        self.instances = np.array(instances, np.int32)  # of each part of the rows
        self._instances = self.cupy.asarray(self.instances)
        self.cupy.cuda.get_current_stream().synchronize()  # later calls may come on other streams

    def instances_of(self, rows: int) -> tuple[Any, int]:
        """The INSTANCE_PARAMETERS of shop.cuh."""
        return self._instances, max(1, rows // len(self.instances))

    def launch(self, variant: Variant, blocks: int, *arguments: Any, shared: int = 0) -> None:
        """A kernel whose parameters begin with the shop's. Python's integers go as `int`."""
        typed = [np.int32(each) if isinstance(each, int) else each for each in arguments]
        self.gpu.launch(variant, blocks, *self._shop, *typed, shared=shared)

    def launch_scan(self, kernel: str, scan: Scan, blocks: int, *arguments: Any) -> None:
        scratch = self.cupy.empty(max(1, blocks * scan.scratch_bytes), np.uint8)  # nothing in it outlives a launch
        self.launch(scan.variant(kernel), blocks, scratch, *arguments, shared=scan.shared_bytes)

    def steps_per_launch(self, scan: Scan, blocks: int, length: int) -> int:
        return steps_per_launch(self.card, blocks * scan.block, scan.thread_cells(length))

    def parts(self, orders: Any, row_bytes: int, row_cells: int, dtype: Any = np.int32) -> Iterator[tuple[slice, Any]]:
        """Chunks of host or device orders, contiguous on the device. They end early on a halt.

        The work on each row takes `row_bytes` beside the row itself, and at least `row_cells` in a launch. Rows that
        the kernels can read where they are take no memory, so only the length of a launch cuts them.
        """
        count, length = orders.shape
        if isinstance(orders, np.ndarray) or orders.dtype != dtype or not orders.flags.c_contiguous:
            row_bytes += np.dtype(dtype).itemsize * length
        if np.dtype(dtype) != np.int32:  # a check may make a copy as int32
            row_bytes += 4 * length
        memory = chunk_bytes(self.card)
        if count * row_bytes >= 1 << 18:  # for less, asking would take longer than the work
            memory = min(memory, self.gpu.free_bytes() // 4)
        step = max(1, min(memory // row_bytes, launch_cells(self.card) // row_cells))
        for first in range(0, count, step):
            if self.halt[0]:
                return
            part = slice(first, min(first + step, count))
            if isinstance(orders, np.ndarray):
                yield part, self.cupy.asarray(np.ascontiguousarray(orders[part], dtype))
            else:
                yield part, self.cupy.ascontiguousarray(orders[part], dtype=dtype)
