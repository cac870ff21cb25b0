"""The `cpu` backend for a stack: packs it, and shares its tiles among threads."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from gpuflow.backends.cpu.stack import work
from gpuflow.backends.cpu.stack.one_order import CpuOneOrder
from gpuflow.backends.cpu.stack.running import common_fields, costs_of
from gpuflow.backends.cpu.stack.tile import Tile, make_tile, run_own_rows, run_shared_rows
from gpuflow.backends.plain.stack import ScalarStack
from gpuflow.backends.protocol.job_cost import compile_job_cost
from gpuflow.backends.stacks import OneOrder, StackBackend
from gpuflow.model.arrays import Array
from gpuflow.model.instances import padded
from gpuflow.model.orders import InvalidRow, checked_rows, narrowed
from gpuflow.model.stack import Stack
from gpuflow.runtime.lazy import cached_property
from gpuflow.runtime.threads import together
from gpuflow.simd.jit import specialised

CELLS_PER_THREAD = 1 << 21  # less work than this is done before a sleeping thread has paid for waking
KEPT_CELLS = 1 << 15  # tiles for larger instances are not kept for later stacks
_UINT16, _INT32, _INT64 = map(np.dtype, (np.uint16, np.int32, np.int64))


def lane_type(stack: Stack) -> np.dtype:
    """The narrowest lanes that provably hold every time."""
    if stack.dtype.kind == "f":
        return stack.dtype
    return _UINT16 if stack.horizon < 2**16 else _INT32 if stack.horizon < 2**31 else _INT64


class _Form(NamedTuple):
    """All that a tile depends on. The times are not among it."""

    operation: Any
    shares_rows: bool
    time: np.dtype
    score: np.dtype
    coefficients: tuple[tuple[float, ...], ...]
    fields: tuple[tuple[str, Any], ...]

    def make_tile(self) -> Tile:
        fields = dict(self.fields, needs_last_slot_only=self.operation is work.advance)
        return make_tile(self.operation, self.time, np.array(self.coefficients, self.score), fields)


class _TilePool:
    """A form's kernel, and its tiles that no thread is using. Taking from a list and adding to it are atomic."""

    def __init__(self, form: _Form) -> None:
        def empty(axes: int, dtype: Any) -> Array:
            return np.zeros((0,) * axes, dtype)

        self._form, self._idle = form, [form.make_tile()]
        self.absent = empty(2, form.time), empty(3, form.score), empty(4, form.time)  # release dates, costs and setups
        batch = empty(2, np.int32), False, empty(2, form.score), empty(2, form.score), empty(1, np.int64)
        entry = run_shared_rows if form.shares_rows else run_own_rows
        self._kernel: Callable[..., int] = specialised(entry, self._idle[0], empty(3, form.time), *self.absent, *batch)

    def run(self, *arguments: Any) -> int:
        try:
            tile = self._idle.pop()
        except IndexError:
            tile = self._form.make_tile()
        invalid = self._kernel(tile, *arguments)
        self._idle.append(tile)
        return invalid


# Making a tile takes longer than scoring a small stack, and programs make one new stack after another.
_kept_pool = lru_cache(16)(_TilePool)


class CpuStack(StackBackend):
    name = "cpu"

    def __init__(self, stack: Stack, threads: int = 1, device: int | None = None) -> None:
        super().__init__(stack, threads)
        self._job_cost = compile_job_cost(stack.job_cost) if stack.job_cost else None
        self._fields = common_fields(stack, self._job_cost.address if self._job_cost else 0)
        self._time = lane_type(stack)
        self._pools: dict[Any, tuple[_TilePool, tuple[Array, ...]]] = {}  # by operation, with the stack's arrays

    def scores(self, rows: Array) -> Array:
        return self._run(work.scores, rows, self.stack.n_columns, passes=1)

    def insertions(self, rows: Array) -> Array:
        length, columns = rows.shape[1], self.stack.n_columns
        found = self._run(work.insertions, rows, columns * length, passes=self._passes_for_places(length))
        return found.reshape(columns, length, found.shape[1])

    def advance(self, rows: Array, progress: Array) -> Array:
        return self._run(work.advance, rows, len(progress), 0, np.ascontiguousarray(progress, self.stack.dtype))

    def timetables(self, rows: Array) -> tuple[Array, Array]:
        return ScalarStack(self.stack).timetables(rows)

    def construct(self, rows: Array) -> Array:
        length = rows.shape[1]
        found = self._run(work.construct, rows, length, passes=length * self._passes_for_places(length) // 2)
        return found.T.astype(np.int32, order="C")

    def one_order(self, as_list: bool) -> OneOrder:
        return CpuOneOrder(self.stack, self._fields, as_list, keeping=self._job_cost)

    def _passes_for_places(self, length: int) -> int:
        return 3 if self.stack.has_tails else length // 2

    def _run(self, operation: Any, rows: Array, fields: int, passes: int, given: Array | None = None) -> Array:
        """`passes` is about how often the work goes over each row."""
        stack = self.stack
        found = np.empty((fields, stack.lanes_of(len(rows))), stack.dtype)
        if not len(rows):
            return found
        if stack.shares_rows:
            rows = checked_rows(rows, stack.n_jobs)
        elif not (rows.dtype in (_INT64, _INT32) and rows.flags.c_contiguous):
            rows = narrowed(rows, stack.n_jobs)
        pool, arrays = self._pools.get(operation) or self._pool_for(operation)
        given = found if given is None else given
        arguments = *arrays, rows.view(_INT32), rows.itemsize == 8, given, found, np.zeros(1, np.int64)
        threads = min(self.threads, found.shape[1] * rows.shape[1] * stack.n_machines * passes // CELLS_PER_THREAD)
        invalid = min(together([lambda: pool.run(*arguments)] * threads)) if threads > 1 else pool.run(*arguments)
        if invalid < len(rows):
            raise InvalidRow(invalid)
        return found

    def _pool_for(self, operation: Any) -> tuple[_TilePool, tuple[Array, ...]]:
        stack, fields = self.stack, tuple(self._fields.items())
        form = _Form(operation, stack.shares_rows, self._time, stack.dtype, stack.rates.coefficient_rows, fields)
        pool = _kept_pool(form) if stack.n_jobs * stack.n_machines <= KEPT_CELLS else _TilePool(form)
        times, *extras = self._arrays
        arrays = times, *(absent if array is None else array for array, absent in zip(extras, pool.absent))
        return self._pools.setdefault(operation, (pool, arrays))

    @cached_property
    def _arrays(self) -> tuple[Any, ...]:
        """The times, release dates, costs and setups, as the kernels read them."""
        stack, time = self.stack, self._time
        return (
            stack.times if stack.times.dtype == time else padded(stack.times, time),
            None if stack.release is None else stack.release.astype(time),
            costs_of(stack) if stack.has_costs else None,
            None if stack.setups is None else padded(stack.setups.transpose(0, 2, 3, 1), time),
        )
