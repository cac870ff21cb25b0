"""Scores of a batch of orders, checked in the same pass. Threads take it tile by tile; see `rows.py`."""

import os
from collections.abc import Callable
from functools import partial

import numpy as np

from gpuflow.backends.cpu.batch.rows import RowTile
from gpuflow.model.arrays import Array
from gpuflow.runtime.lazy import cached_property
from gpuflow.runtime.threads import Task, in_background
from gpuflow.simd.bundle import Bundle, Ints, Numbers, aligned
from gpuflow.simd.jit import inline, kernel, routine, specialised
from gpuflow.simd.vectors import lowest_bit, maximum, minimum
from gpuflow.simd.views import address_of, claim, is_set, lower, rows_at, store, view_of

PATIENCE = 1_000_000  # looks for a batch, about a millisecond, after which a helper leaves
LONGEST_SHARE = 32  # tiles


class SharedBatch(Bundle):
    """Where one caller posts its batch for helper threads."""

    orders: int = 0  # the address of [row][position]
    scores: int = 0  # the address of [row][column]
    count: int = 0  # rows
    length: int = 0  # jobs in a row
    check: int = 0
    heeds_halt: int = 1
    threads: int = 1  # that may come
    # Counters, each with a cache line to itself:
    next_row: Ints  # the first that no thread has taken
    invalid: Ints  # the first row that is bad
    posted: Ints  # 1 while there is a batch
    working: Ints  # helpers that may be reading it


class Scratch(Bundle):
    """What one thread needs to score batches."""

    tile: RowTile
    batch: SharedBatch
    scores: Numbers  # [lane]


def make_shared_batch() -> SharedBatch:
    next_row, invalid, posted, working = aligned((4, 8), np.int64)
    return SharedBatch(next_row=next_row, invalid=invalid, posted=posted, working=working)


def make_scratch(make_tile: Callable[[], RowTile], batch: SharedBatch) -> Scratch:
    tile = make_tile()
    return Scratch(tile=tile, batch=batch, scores=aligned((tile.lanes,), tile.tables.coefficients.dtype))


@inline
def _tiles_in_share(batch: SharedBatch, tiles_left: int) -> int:
    """A tile prefetches the rows after it, which helps only within a share. The last shares are short, so that the
    threads end together."""
    return maximum(1, minimum(LONGEST_SHARE, tiles_left // (4 * batch.threads)))


@routine
def _score_tiles(scratch: Scratch) -> None:
    """Take tiles of the posted batch until none is left, or one holds an invalid row."""
    tile = scratch.tile
    tables = tile.tables
    batch = scratch.batch
    count = batch.count
    columns = tables.form.columns
    lanes = tile.lanes
    tile.length = batch.length
    results = rows_at(batch.scores, columns, scratch.scores)
    first = end = 0
    while True:
        if first >= end:
            share = lanes * _tiles_in_share(batch, (count - end) // lanes)
            first = claim(batch.next_row, share)
            end = first + share
        if first >= count:
            return
        used = minimum(lanes, count - first)
        if is_set(tables.halt) and batch.heeds_halt:
            for row in range(first, first + used):
                for column in range(columns):
                    results[row, column] = tables.worst
            first += lanes
            continue
        tile.rows = batch.orders + (4 * first * batch.length << tile.wide)
        tile.used = used
        invalid = tile.run_rows(tile, batch.length)
        if batch.check and invalid and lowest_bit(invalid) < used:
            lower(batch.invalid, first + lowest_bit(invalid))
            return
        for column in range(columns):
            if columns == 1 and used == lanes:
                store(results[first], 0, tile.scores[0])
                break
            store(scratch.scores, 0, tile.scores[column])
            for lane in range(used):
                results[first + lane, column] = scratch.scores[lane]
        first += lanes


@kernel
def evaluate(scratch: Scratch, orders: Array, check: bool, heeds_halt: bool, scores: Array) -> int:
    """Post a batch, and score it with whatever helpers are there. Gives the first invalid row, or the count.

    `orders` is read as int32 words, two to a job if the tile is `wide`.
    """
    batch = scratch.batch
    batch.orders, batch.scores = address_of(view_of(orders)), address_of(view_of(scores))
    batch.count = len(orders)
    batch.length = orders.shape[1] >> scratch.tile.wide
    batch.check = check
    batch.heeds_halt = heeds_halt
    batch.next_row[0], batch.invalid[0] = 0, len(orders)
    claim(batch.posted, 1)
    _score_tiles(scratch)
    claim(batch.posted, -1)
    while is_set(batch.working):
        pass
    return batch.invalid[0]


@kernel
def help_out(scratch: Scratch) -> None:
    """Waking a thread takes as long as scoring thousands of orders, so a helper stays for the next batch, and the
    caller never waits for one that has not come."""
    batch = scratch.batch
    looks = 0
    while looks < PATIENCE:
        looks += 1
        if is_set(batch.posted):
            claim(batch.working, 1)
            if is_set(batch.posted) and claim(batch.next_row, 0) < batch.count:
                _score_tiles(scratch)
                looks = 0
            claim(batch.working, -1)


class BatchScorer:
    """Scores batches for one caller at a time, with helper threads of its own."""

    def __init__(self, make_tile: Callable[[], RowTile]) -> None:
        self._make_scratch, self.process = partial(make_scratch, make_tile, make_shared_batch()), os.getpid()
        self._own = self._make_scratch()
        self._batch = self._own.batch
        self._helpers: list[Scratch] = []
        self._visits: dict[int, Task[None]] = {}
        examples = np.zeros((0, 0), np.int32), False, True, np.zeros((0, 0), self._own.scores.dtype)
        self._kernel = specialised(evaluate, self._own, *examples)

    @cached_property
    def _help_out(self) -> Callable[[Scratch], None]:
        return specialised(help_out, self._own)

    def score(self, orders: Array, check: bool, heeds_halt: bool, scores: Array, threads: int) -> int:
        """`orders` is C-ordered, and as wide as the tile says. Gives the first invalid row, or the count of rows."""
        if threads > 1:  # a small batch is spared the microsecond, and takes shares of any length as well
            self._call_helpers(threads)
        words = orders.view(np.int32) if orders.itemsize == 8 else orders
        return self._kernel(self._own, words, check, heeds_halt, scores)

    def _call_helpers(self, threads: int) -> None:
        self._batch.threads = threads
        for helper in range(threads - 1):
            if helper == len(self._helpers):
                self._helpers.append(self._make_scratch())
            if helper not in self._visits or self._visits[helper].is_done:
                self._visits[helper] = in_background(partial(self._help_out, self._helpers[helper]))
