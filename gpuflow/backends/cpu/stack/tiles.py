"""Packs a problem for the stack's tile, and shares its tiles among threads. The problem goes job by job."""

from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any

import numpy as np

from gpuflow.backends.cpu.form import kernel_form
from gpuflow.backends.cpu.stack import work
from gpuflow.backends.cpu.stack.running import costs_of
from gpuflow.backends.cpu.stack.tile import make_tile, run_own_rows, run_shared_rows
from gpuflow.model.arrays import Array
from gpuflow.model.definition.state import memory_size
from gpuflow.model.instances import padded
from gpuflow.model.objectives import MAKESPAN
from gpuflow.model.orders import InvalidRow, checked_rows, narrowed
from gpuflow.model.problem import Problem
from gpuflow.runtime.threads import together
from gpuflow.simd.jit import specialised

CELLS_PER_THREAD = 1 << 21  # less work than this is done before a sleeping thread has paid for waking
KEPT_CELLS = 1 << 15  # tiles for larger instances are not kept for later stacks
_UINT16, _INT32, _INT64 = map(np.dtype, (np.uint16, np.int32, np.int64))


def lane_type(problem: Problem) -> np.dtype:
    """The narrowest lanes that provably hold every time, and the number of every job."""
    if problem.dtype.kind == "f":
        return problem.dtype
    largest = max(problem.shop.horizon, problem.n_jobs, problem.form.families)
    return _UINT16 if largest < 2**16 else _INT32 if largest < 2**31 else _INT64


class _TilePool:
    """A kernel, and its tiles that no thread is using. Taking from a list and adding to it are atomic."""

    def __init__(self, operation: Any, problem: Problem, time: np.dtype, job_cost_address: int) -> None:
        def empty(axes: int, dtype: Any) -> Array:
            return np.zeros((0,) * axes, dtype)

        sizes = {
            "jobs": problem.n_jobs,
            "memory_size": memory_size(problem.form, 0),
            "has_costs": problem.used_terms != {MAKESPAN},
            "has_tails": problem.has_rough_tails,
        }
        self._make_tile = partial(make_tile, operation, kernel_form(problem.form, job_cost_address), time, sizes)
        self._idle = [self._make_tile()]
        score = problem.dtype
        # The times, lags, release dates, costs, setups, and the numbers of families.
        self.absent = (
            empty(3, time),
            empty(3, time),
            empty(2, time),
            empty(3, score),
            empty(4, time),
            empty(1, np.int64),
        )
        batch = empty(2, np.int32), False, 0, empty(2, score), empty(2, score), empty(1, np.int64)
        entry = run_shared_rows if problem.shares_orders else run_own_rows
        self._kernel: Callable[..., int] = specialised(entry, self._idle[0], *self.absent, *batch)

    def run(self, *arguments: Any) -> int:
        try:
            tile = self._idle.pop()
        except IndexError:
            tile = self._make_tile()
        invalid = self._kernel(tile, *arguments)
        self._idle.append(tile)
        return invalid


@lru_cache(16)
def _kept_pools(*_: object) -> dict[Any, _TilePool]:
    """By operation, for problems that differ only in their tables.

    Making a tile takes longer than scoring a small stack, and programs make one new stack after another.
    """
    return {}


class StackTiles:
    """Its results are [field][lane]."""

    def __init__(self, problem: Problem, threads: int, job_cost_address: int) -> None:
        self._problem = problem
        self._threads = threads
        self._job_cost_address = job_cost_address
        self._time = lane_type(problem)
        self._arrays: tuple[Array, ...] | None = None
        self._pools: dict[Any, tuple[_TilePool, tuple[Array, ...]]] = {}  # by operation, with the problem's arrays

    def scores(self, rows: Array) -> Array:
        return self._run(work.scores, rows, self._problem.n_columns, passes=1)

    def insertions(self, rows: Array) -> Array:
        length = rows.shape[1]
        return self._run(work.insertions, rows, self._problem.n_columns * length, self._passes_for_places(length))

    def advance(self, rows: Array, position: int, progress: Array) -> Array:
        given = np.ascontiguousarray(progress, self._problem.dtype)
        return self._run(work.advance, rows, len(progress), 1, position, given)

    def construct(self, rows: Array) -> Array:
        length = rows.shape[1]
        return self._run(work.construct, rows, length, passes=length * self._passes_for_places(length) // 2)

    def _passes_for_places(self, length: int) -> int:
        return 3 if self._problem.has_rough_tails else length // 2

    def _run(
        self, operation: Any, rows: Array, fields: int, passes: int, position: int = 0, given: Array | None = None
    ) -> Array:
        """`passes` is about how often the work goes over each row."""
        problem = self._problem
        found = np.empty((fields, problem.lanes_of(len(rows))), problem.dtype)
        if not len(rows):
            return found
        if problem.shares_orders:
            rows = checked_rows(rows, problem.n_jobs)
        elif not (rows.dtype in (_INT64, _INT32) and rows.flags.c_contiguous):
            rows = narrowed(rows, problem.n_jobs)
        pool, arrays = self._pools.get(operation) or self._pool_for(operation)
        given = found if given is None else given
        arguments = *arrays, rows.view(_INT32), rows.itemsize == 8, position, given, found, np.zeros(1, np.int64)
        threads = min(self._threads, found.shape[1] * rows.shape[1] * problem.n_machines * passes // CELLS_PER_THREAD)
        invalid = min(together([lambda: pool.run(*arguments)] * threads)) if threads > 1 else pool.run(*arguments)
        if invalid < len(rows):
            raise InvalidRow(invalid)
        return found

    def _pool_for(self, operation: Any) -> tuple[_TilePool, tuple[Array, ...]]:
        problem = self._problem
        shop = problem.shop
        kept = {}
        if shop.factories * problem.n_jobs * problem.n_machines <= KEPT_CELLS and not problem.job_cost:
            form = shop.kind, shop.factories, shop.skips, shop.counts.tobytes(), shop.release is None
            numbers = problem.dtype, problem.coefficients.tobytes(), self._time
            kept = _kept_pools(form, numbers, shop.times.shape[-2:], problem.shares_orders)
        if operation not in kept:
            kept[operation] = _TilePool(operation, problem, self._time, self._job_cost_address)
        pool = kept[operation]
        if self._arrays is None:
            self._arrays = self._packed(*pool.absent)
        return self._pools.setdefault(operation, (pool, self._arrays))

    def _packed(
        self, _: Array, lags: Array, release: Array, costs: Array, setups: Array, numbers: Array
    ) -> tuple[Array, ...]:
        """The problem's tables as the kernels read them. The arguments stand for those that it lacks."""
        problem = self._problem
        tables = problem.tables
        is_padded = tables.times is getattr(problem.instance, "_times", None) and tables.times.dtype == self._time
        return (
            tables.times if is_padded else padded(tables.times, self._time),
            lags if tables.lags is None else padded(tables.lags, self._time),
            release if tables.release is None else tables.release.astype(self._time),
            costs if problem.used_terms == {MAKESPAN} else costs_of(problem),
            setups if tables.setups is None else padded(tables.setups, self._time),
            numbers if problem.shop.families is None else problem.shop.numbers,
        )
