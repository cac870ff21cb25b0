"""Scores of a batch of orders, checked in the same pass. One lane owns one order; a *tile* is a vector of them."""

import os
from concurrent.futures import Future
from typing import Any

import numpy as np

from gpuflow.backends.cpu import shop
from gpuflow.backends.cpu.shop import LaneFronts, ShopTables
from gpuflow.backends.threads import pool
from gpuflow.model.arrays import Array
from gpuflow.simd.bundle import Bundle, Ints, Lanes, Numbers, aligned
from gpuflow.simd.jit import inline, kernel, routine, specialised
from gpuflow.simd.transpose import RECORD_BYTES, SQUARE_BYTES, transposed
from gpuflow.simd.vectors import bits, counting, like, lowest_bit, minimum, select
from gpuflow.simd.views import (
    address_of,
    claim,
    is_set,
    load,
    lower,
    prefetch,
    rows_at,
    skip,
    store,
    view_of,
)

WORDS = SQUARE_BYTES // 4  # int32 words that one transposing load reads from each row
STRETCH = 16  # positions transposed at a time: few enough to stay in the first-level cache
PATIENCE = 1_000_000  # looks for a batch, about a millisecond, after which a helper leaves


class SharedBatch(Bundle):
    """Where one caller posts its batch for helper threads."""

    orders: int = 0  # the address of int32 words, [row][word]
    scores: int = 0  # the address of [row][column]
    count: int = 0  # rows
    words: int = 0  # in a row
    length: int = 0  # jobs in a row
    wide: int = 0  # whether a job takes two words
    check: int = 0
    heeds_halt: int = 1
    # Counters, each with a cache line to itself:
    next_row: Ints  # the first that no thread has taken
    invalid: Ints  # the first row that is no permutation
    posted: Ints  # 1 while there is a batch
    working: Ints  # helpers that may be reading it


class Scratch(Bundle):
    """What one thread needs to score batches."""

    tables: ShopTables
    batch: SharedBatch
    fronts: LaneFronts
    rows: Ints  # [lane]: the byte offset of its order from the tile's first
    slots: Ints  # [WORDS + position in the stretch][lane]
    seen: Lanes  # [job]: 1 where the lane has met the job
    marks: Ints  # the same memory, by slot + lane
    scores: Numbers  # [lane]


def make_shared_batch() -> SharedBatch:
    next_row, invalid, posted, working = aligned((4, 8), np.int64)
    return SharedBatch(next_row=next_row, invalid=invalid, posted=posted, working=working)


def make_scratch(tables: ShopTables, batch: SharedBatch) -> Scratch:
    seen = aligned((tables.jobs + 1, RECORD_BYTES), np.uint8)
    return Scratch(
        tables=tables,
        batch=batch,
        fronts=shop.make_fronts(tables),
        rows=aligned((tables.lanes,), np.uint32),
        slots=aligned((WORDS + STRETCH, tables.lanes), np.uint32),
        seen=seen,
        marks=seen.reshape(-1),
        scores=aligned((tables.lanes,), tables.coefficients.dtype),
    )


@inline
def _read_orders(scratch: Scratch, rows: Any, words: int, wide: int, first: int) -> None:
    """Transpose the rows into slots, a stretch from position `first` on. A bad entry becomes the blank job."""
    pattern, blank = load(scratch.rows, 0, scratch.fronts.front[0]), scratch.tables.jobs
    for chunk in range(first << wide, min(words, (first + STRETCH) << wide), WORDS):
        start = min(chunk, words - WORDS)  # the last load steps back, and so stays inside the row
        read = transposed(skip(rows, start), scratch.rows, pattern, 1, WORDS, None)
        slots = skip(scratch.slots, WORDS + (start >> wide) - first)
        if wide:
            for at in range(WORDS // 2):
                jobs = select(read[2 * at + 1] == 0, minimum(like(read[2 * at], pattern), blank), blank)
                store(slots[at], 0, jobs * RECORD_BYTES)
        else:
            for at in range(WORDS):
                store(slots[at], 0, minimum(like(read[at], pattern), blank) * RECORD_BYTES)


@inline
def _lanes_missing_a_job(scratch: Scratch) -> int:
    """A bit for each lane that has not met every job. Clears the marks for the next tile."""
    met = like(1, scratch.seen[0])
    for job in range(scratch.tables.jobs):
        met = met & scratch.seen[job]
        scratch.seen[job] = 0
    return bits(met == 0)


@routine
def _score_tiles(scratch: Scratch) -> None:
    """Take tiles of the posted batch until none is left, or one holds an invalid row."""
    tables, fronts, batch = scratch.tables, scratch.fronts, scratch.batch
    count, words, length, wide, check = batch.count, batch.words, batch.length, batch.wide, batch.check
    rows = rows_at(batch.orders, words, scratch.slots)
    results = rows_at(batch.scores, tables.columns, scratch.scores)
    lanes = tables.lanes
    share = lanes * (1 + 4096 // (length * tables.machines))
    first = end = 0
    while True:
        if first >= end:
            first = claim(batch.next_row, share)
            end = first + share
        if first >= count:
            return
        used = min(lanes, count - first)
        if is_set(tables.halt) and batch.heeds_halt:
            for row in range(first, first + used):
                for column in range(tables.columns):
                    results[row, column] = tables.worst
            first += lanes
            continue
        # Spare lanes repeat the last row.
        store(scratch.rows, 0, minimum(counting(fronts.previous[0]), used - 1) * (4 * words))
        shop.reset(tables, fronts)
        ahead, step = rows[first + lanes], lanes * (words // length)
        for position in range(length):
            if position % STRETCH == 0:
                _read_orders(scratch, rows[first], words, wide, position)
            for line in range(0, lanes, 16):
                prefetch(ahead, position * step + line)
                prefetch(ahead, position * step + line + step - lanes)
            shop.advance(tables, fronts, scratch.slots[WORDS + position % STRETCH], scratch.marks)
        missing = _lanes_missing_a_job(scratch) & ((1 << used) - 1)
        if check and missing:
            lower(batch.invalid, first + lowest_bit(missing))
            return
        for column in range(tables.columns):
            store(scratch.scores, 0, shop.score(tables, fronts, column))
            for lane in range(used):
                results[first + lane, column] = scratch.scores[lane]
        first += lanes


@kernel
def evaluate(
    scratch: Scratch, orders: Array, length: int, wide: bool, check: bool, heeds_halt: bool, scores: Array
) -> int:
    """Post a batch, and score it with whatever helpers are there. Gives the first invalid row, or the count.

    `orders` is read as int32 words, two to a job if `wide`. Its rows hold at least WORDS of them.

    A `length` of 0 makes this thread a helper. Waking a thread takes as long as scoring thousands of orders,
    so a helper stays for the next batch, and the caller never waits for one that has not come.
    """
    batch = scratch.batch
    if length:
        batch.orders, batch.scores = address_of(view_of(orders)), address_of(view_of(scores))
        batch.count, batch.words = orders.shape
        batch.length, batch.wide, batch.check, batch.heeds_halt = length, wide, check, heeds_halt
        batch.next_row[0], batch.invalid[0] = 0, len(orders)
        claim(batch.posted, 1)
        _score_tiles(scratch)
        claim(batch.posted, -1)
        while is_set(batch.working):
            pass
        return batch.invalid[0]
    looks = 0
    while looks < PATIENCE:
        looks += 1
        if is_set(batch.posted):
            claim(batch.working, 1)
            if is_set(batch.posted) and claim(batch.next_row, 0) < batch.count:
                _score_tiles(scratch)
                looks = 0
            claim(batch.working, -1)
    return 0


class BatchScorer:
    """Scores batches for one caller at a time, with helper threads of its own."""

    def __init__(self, tables: ShopTables) -> None:
        self._tables, self._batch, self.process = tables, make_shared_batch(), os.getpid()
        self._own = make_scratch(tables, self._batch)
        self._helpers: list[Scratch] = []
        self._visits: dict[int, Future[int]] = {}
        self._nothing = np.zeros((0, 0), np.int32), 0, False, False, True, np.zeros((0, 0), tables.coefficients.dtype)
        self._kernel = specialised(evaluate, self._own, *self._nothing)

    def score(self, orders: Array, length: int, check: bool, heeds_halt: bool, scores: Array, threads: int) -> int:
        """`orders` is C-ordered int32 or int64. Gives the first invalid row, or the count of rows."""
        for helper in range(threads - 1):
            if helper == len(self._helpers):
                self._helpers.append(make_scratch(self._tables, self._batch))
            if helper not in self._visits or self._visits[helper].done():
                self._visits[helper] = pool().submit(self._kernel, self._helpers[helper], *self._nothing)
        wide = orders.itemsize == 8
        words = orders.view(np.int32) if wide else orders
        return self._kernel(self._own, words, length, wide, check, heeds_halt, scores)
