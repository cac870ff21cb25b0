"""What the `cpu` backend does for every shop that has a vector kernel: batches, shared among threads, and keys."""

import os
from abc import abstractmethod

import numpy as np

from gpuflow.backends.cpu.batch import decode, moved
from gpuflow.backends.cpu.batch.evaluate import BatchScorer
from gpuflow.backends.cpu.batch.tile import Tile
from gpuflow.backends.cpu.batch.tile_by_records import WORDS
from gpuflow.backends.cpu.tables import ShopTables, make_tables
from gpuflow.backends.protocol.base import Backend
from gpuflow.backends.protocol.job_cost import compile_job_cost
from gpuflow.model.arrays import Array
from gpuflow.model.orders import InvalidRow, narrowed
from gpuflow.model.problem import Problem
from gpuflow.model.timetables import timetables
from gpuflow.runtime.lazy import cached_property

CELLS_PER_THREAD = 1 << 19  # less work than this is done before a sleeping thread wakes
SCRATCH_BYTES = 1 << 27  # for all threads together
_NATIVE = {np.dtype(np.int32), np.dtype(np.int64)}


class CpuBatches(Backend):
    name = "cpu"
    quick_cells = 4e6

    def __init__(
        self, problem: Problem, threads: int = 1, halt: Array | None = None, device: int | None = None
    ) -> None:
        super().__init__(problem, threads, halt)
        self._job_cost = compile_job_cost(problem.job_cost) if problem.job_cost else None
        self._job_cost_address = self._job_cost.address if self._job_cost else 0
        self._batch_threads = min(threads, SCRATCH_BYTES // (32 * problem.n_jobs + 128 * problem.n_machines))
        # Scratch memory that no thread is using. Taking from a list and adding to it are atomic.
        self._scorers: list[BatchScorer] = []
        self._decoders: list[decode.Decoder] = []

    @abstractmethod
    def make_tile(self) -> Tile:
        """For one thread."""

    def scores(self, orders: Array, check: bool = False) -> Array:
        count, length = orders.shape
        scores = np.empty((count, self.problem.n_columns), self.problem.dtype)
        if orders.dtype in _NATIVE and orders.flags.c_contiguous and length >= WORDS:
            self._score(orders, length, check, scores, 0)
            return scores
        scores.fill(self.problem.worst)
        for part in self.chunks(count, length):
            self._score(_readable(orders[part], check), length, check, scores[part], part.start)
        return scores

    def host_scores(self, orders: Array, check: bool = False) -> Array:
        scores = np.empty((len(orders), self.problem.n_columns), self.problem.dtype)
        self._score(_readable(orders, check), orders.shape[1], check, scores, 0, heeds_halt=False)
        return scores

    def _score(
        self, orders: Array, length: int, check: bool, scores: Array, first_row: int, heeds_halt: bool = True
    ) -> None:
        try:
            scorer = self._scorers.pop()
        except IndexError:
            scorer = BatchScorer(self.make_tile)
        threads = orders.size * self.problem.n_machines // CELLS_PER_THREAD
        if scorer.process != os.getpid():  # a forked child has none of its parent's helpers
            scorer = BatchScorer(self.make_tile)
        invalid = scorer.score(orders, length, check, heeds_halt, scores, threads and min(threads, self._batch_threads))
        self._scorers.append(scorer)
        if invalid < len(orders):
            raise InvalidRow(first_row + invalid)

    def timetables(self, orders: Array) -> tuple[Array, Array]:
        return timetables(self.problem.shop, orders, compiled=True)

    def decode(self, keys: Array, falling: bool = False) -> Array:
        if self.problem.n_jobs > decode.MOST_JOBS:
            return decode.decode_by_sorting(np.asarray(keys, np.float64), falling)
        try:
            decoder = self._decoders.pop()
        except IndexError:
            decoder = decode.Decoder(self.problem.n_jobs)
        orders = decoder.decode(keys, falling)
        self._decoders.append(decoder)
        return orders

    def find_moves(self, keys: Array, job: int, marks: Array) -> tuple[Array, Array]:
        if marks.shape[1] < moved.LANES:
            return super().find_moves(keys, job, marks)
        return self._mover.find_moves(keys, job, marks)

    def moved_scores(self, orders: Array, sources: Array, targets: Array) -> Array:
        if orders.shape[1] <= moved.LANES or self.problem.job_cost:  # which an infinite score would be blamed on
            return super().moved_scores(orders, sources, targets)
        return self._mover.scores(self.scores, orders, sources, targets)

    @cached_property
    def tables(self) -> ShopTables:
        return make_tables(self.problem, self.halt, self._job_cost_address)

    @cached_property
    def _mover(self) -> moved.Mover:
        return moved.Mover(self.problem)


def _readable(orders: Array, check: bool) -> Array:
    """A copy in int32, with rows long enough for the kernel's loads."""
    rows = np.zeros((len(orders), max(orders.shape[1], WORDS)), np.int32)
    rows[:, : orders.shape[1]] = narrowed(orders) if check else orders
    return rows
