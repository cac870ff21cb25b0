"""What the `cpu` backend does for every shop: it hands each scoring operation to the runner that suits it.

The batch's tile scores orders of one instance. The stack's tile serves stacks, scenarios, insertions and single steps.
Scalars serve timetables and single orders, and whatever those two do not take.
"""

import os
from functools import partial

import numpy as np

from gpuflow.backends.cpu.batch import by_lookup, by_records, decode, marks, moved
from gpuflow.backends.cpu.batch.evaluate import BatchScorer
from gpuflow.backends.cpu.batch.rows import RowTile
from gpuflow.backends.cpu.plants import parallel
from gpuflow.backends.cpu.stack.one_order import CpuOneOrder
from gpuflow.backends.cpu.stack.scalars import Scalars, make_scalars, run_lanes
from gpuflow.backends.cpu.stack.tiles import StackTiles
from gpuflow.backends.cpu.tables import ShopTables, make_tables
from gpuflow.backends.protocol.base import Backend, MoveFinder
from gpuflow.backends.protocol.job_cost import compile_job_cost
from gpuflow.backends.protocol.progress import OneOrder, Times
from gpuflow.model.arrays import Array
from gpuflow.model.definition.state import PARALLEL, memory_size
from gpuflow.model.orders import InvalidRow, narrowed
from gpuflow.model.problem import Problem
from gpuflow.runtime.lazy import cached_property
from gpuflow.simd.bundle import Fixed

CELLS_PER_THREAD = 1 << 19  # less work than this is done before a sleeping thread wakes
SCRATCH_BYTES = 1 << 27  # for all threads together
# A kernel for just this count of machines and these terms is quicker, and takes half a second to compile. A large batch
# gets one at once, and small ones when they add up to a good part of that time.
LARGE_BATCH = 1024  # orders
LARGE_IN_PLANT = 100  # or with setups, where it gains twice as much
MANY_CELLS = 10**9
MOST_FIXED_MACHINES = 64
_NATIVE = {np.dtype(np.int32), np.dtype(np.int64)}
_NEVER_SET = np.zeros(1, np.int64)


class CpuScoring(Backend):
    name = "cpu"
    quick_cells = 4e6

    def __init__(
        self, problem: Problem, threads: int = 1, halt: Array | None = None, device: int | None = None
    ) -> None:
        super().__init__(problem, threads, halt)
        self._job_cost = compile_job_cost(problem.job_cost) if problem.job_cost and not problem.program else None
        self._job_cost_address = self._job_cost.address if self._job_cost else 0
        is_parallel = problem.shop.kind.rule == PARALLEL
        self.has_tile = not problem.is_stack and not (is_parallel and parallel.key_type(problem) is None)
        self._may_fix = not is_parallel and problem.n_machines <= MOST_FIXED_MACHINES
        self._large_batch = (
            LARGE_IN_PLANT if problem.shop.kind.is_plant or problem.shop.setups is not None else LARGE_BATCH
        )
        self._cells = 0  # of all batches so far
        if not self.has_tile:
            self.quick_cells = 5e5
        # Scratch memory that no thread is using. Taking from a list and adding to it are atomic.
        self._scorers: tuple[list[BatchScorer], ...] = [], [], [], []  # by 2 x whether the form is fixed + wide
        self._decoders: list[decode.Decoder] = []

    def scores(self, orders: Array, check: bool = False) -> Array:
        if not self.has_tile:
            return self._untiled_scores(orders, check, self.halt)
        count, length = orders.shape
        scores = np.empty((count, self.problem.n_columns), self.problem.dtype)
        if orders.dtype in _NATIVE and orders.flags.c_contiguous:
            self._score(orders, check, scores, 0)
            return scores
        scores.fill(self.problem.worst)
        for part in self.chunks(count, length):
            self._score(self._readable(orders[part], check), check, scores[part], part.start)
        return scores

    def host_scores(self, orders: Array, check: bool = False) -> Array:
        if not self.has_tile:
            return self._untiled_scores(orders, check, _NEVER_SET)
        scores = np.empty((len(orders), self.problem.n_columns), self.problem.dtype)
        self._score(self._readable(orders, check), check, scores, 0, heeds_halt=False)
        return scores

    def first_scores(self, orders: Array) -> Array:
        return self._stack.scores(orders).T if self.problem.goes_job_by_job else self.scores(orders, True)

    def insertions(self, orders: Array, size: int = 1, check: bool = False) -> Array:
        if not (check and size == 1 and self.problem.goes_job_by_job):
            return super().insertions(orders, size, check)
        found = self._stack.insertions(orders)
        return found.reshape(self.problem.n_columns, orders.shape[1], found.shape[1]).T

    def advance(self, orders: Array, position: int, progress: Array) -> Array:
        if self.problem.goes_job_by_job:
            return self._stack.advance(orders, position, progress)
        after = np.zeros(progress.shape, progress.dtype)
        run_lanes(self.problem, self._scalars, self._checked(orders), self.threads, _NEVER_SET, found=after)
        return after

    def timetables(self, orders: Array, choices: Array | None = None) -> Times:
        problem = self.problem
        times = Times.empty(problem, len(orders))
        shop = self._scalars_for_times if choices is None else make_scalars(problem, problem.form_for_times(choices), 0)
        run_lanes(problem, shop, self._checked(orders), self.threads, _NEVER_SET, times=times)
        return times

    def construct(self, orders: Array) -> Array:
        if not self.problem.goes_job_by_job:
            return super().construct(orders)
        return self._stack.construct(orders).T.astype(np.int32, order="C")

    def one_order(self, as_list: bool) -> OneOrder:
        return CpuOneOrder(self.problem, self._scalars, as_list, keeping=self._job_cost)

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

    def move_finder(self, keys: Array) -> MoveFinder:
        return marks.MoveFinder(keys) if keys.shape[1] <= marks.MOST_JOBS else super().move_finder(keys)

    def moved_scores(self, orders: Array, sources: Array, targets: Array) -> Array:
        if orders.shape[1] <= moved.LANES or self.problem.job_cost:  # which an infinite score would be blamed on
            return super().moved_scores(orders, sources, targets)
        return self._mover.scores(self.scores, orders, sources, targets)

    @cached_property
    def tables(self) -> ShopTables:
        return make_tables(self.problem, self.halt, self._job_cost_address)

    def _untiled_scores(self, orders: Array, check: bool, halt: Array) -> Array:
        problem = self.problem
        if problem.goes_job_by_job:
            return self._stack.scores(orders).T
        found = np.full((problem.n_columns, problem.lanes_of(len(orders))), problem.worst, problem.dtype)
        run_lanes(problem, self._scalars, self._checked(orders, check), self.threads, halt, found=found)
        return np.ascontiguousarray(found.T)

    def _score(self, orders: Array, check: bool, scores: Array, first_row: int, heeds_halt: bool = True) -> None:
        cells = orders.size * self.problem.n_machines
        self._cells += cells * self.problem.shop.factories
        is_fixed = self._may_fix and (len(orders) >= self._large_batch or self._cells > MANY_CELLS)
        wide = orders.itemsize == 8
        idle = self._scorers[2 * is_fixed + wide]
        try:
            scorer = idle.pop()
        except IndexError:
            scorer = None
        if scorer is None or scorer.process != os.getpid():  # a forked child has none of its parent's helpers
            scorer = BatchScorer(partial(self._make_tile, is_fixed, wide))
        threads = cells // CELLS_PER_THREAD
        invalid = scorer.score(orders, check, heeds_halt, scores, threads and min(threads, self._batch_threads))
        idle.append(scorer)
        if invalid < len(orders):
            raise InvalidRow(first_row + invalid)

    def _make_tile(self, is_fixed: bool, wide: bool) -> RowTile:
        """For one thread."""
        tables = self._fixed_tables if is_fixed else self.tables
        kind = parallel if self.problem.form.rule == PARALLEL else by_lookup if by_lookup.suits(tables) else by_records
        return kind.make_tile(self.problem, tables, Fixed(wide) if is_fixed else wide)

    def _readable(self, orders: Array, check: bool) -> Array:
        return narrowed(orders, self.problem.n_jobs) if check else np.array(orders, np.int32, order="C")

    @cached_property
    def _batch_threads(self) -> int:
        jobs = self.problem.n_jobs
        return min(self.threads, SCRATCH_BYTES // (32 * jobs + 128 * memory_size(self.problem.form, jobs)))

    @cached_property
    def _fixed_tables(self) -> ShopTables:
        return make_tables(self.problem, self.halt, self._job_cost_address, is_fixed=True)

    @cached_property
    def _stack(self) -> StackTiles:
        return StackTiles(self.problem, self.threads, self._job_cost_address)

    @cached_property
    def _scalars(self) -> Scalars:
        return make_scalars(self.problem, self.problem.form, self._job_cost_address)

    @cached_property
    def _scalars_for_times(self) -> Scalars:
        return make_scalars(self.problem, self.problem.form_for_times(), 0)

    @cached_property
    def _mover(self) -> moved.Mover:
        return moved.Mover(self.problem)
