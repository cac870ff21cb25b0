"""Scores of a batch of orders, a tile at a time, checked in the same pass."""

import os
from concurrent.futures import Future
from typing import Any

import numba
import numpy as np

from gpuflow.backends.cpu import tile
from gpuflow.backends.cpu.bundle import Bundle, Lanes, aligned
from gpuflow.backends.cpu.transpose import RECORD_BYTES, SQUARE_BYTES, transposed
from gpuflow.backends.cpu.vectors import bits, counting, like, lowest_bit, minimum, select
from gpuflow.backends.cpu.views import (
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
from gpuflow.backends.jit import inline, kernel, routine
from gpuflow.backends.threads import pool
from gpuflow.model.arrays import Array

WORDS = SQUARE_BYTES // 4  # int32 words that one transposing load reads from each row
STRETCH = 16  # positions transposed at a time: few enough to stay in the first-level cache
PATIENCE = 1_000_000  # looks at the board, about a millisecond, after which a helper leaves


def make_board() -> Bundle:
    """Where one caller posts its batch for helper threads. Each shared counter has a cache line to itself."""
    counters = {name: aligned((8,), np.int64) for name in ("next_row", "invalid", "posted", "working")}
    return Bundle(orders=0, scores=0, count=0, words=0, length=0, wide=0, check=0, **counters)


def make_scratch(tables: Bundle, board: Bundle) -> Bundle:
    """What one thread needs to score batches."""
    seen = aligned((tables.jobs + 1, RECORD_BYTES), np.uint8)
    return Bundle(
        tables=tables,
        board=board,
        state=tile.make_state(tables),
        rows=aligned((tables.lanes,), np.uint32),
        slots=aligned((WORDS + STRETCH, tables.lanes), np.uint32),
        marks=seen.reshape(-1),
        seen=Lanes(seen),  # [job][lane]: 1 where the lane has met the job
        scores=aligned((tables.lanes,), tables.coefficients.dtype),
    )


@inline
def _read_orders(scratch: Bundle, rows: Any, words: int, wide: int, first: int) -> None:
    """Transpose the rows into slots, a stretch from position `first` on. A bad entry becomes the blank job."""
    pattern, blank = load(scratch.rows, 0, scratch.state.front[0]), scratch.tables.jobs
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
def _lanes_missing_a_job(scratch: Bundle) -> int:
    """A bit for each lane that has not met every job. Clears the marks for the next tile."""
    met = like(1, scratch.seen[0])
    for job in range(scratch.tables.jobs):
        met = met & scratch.seen[job]
        scratch.seen[job] = 0
    return bits(met == 0)


@routine
def _score_tiles(scratch: Bundle) -> None:
    """Take tiles of the batch on the board until none is left, or one holds an invalid row."""
    tables, state, board = scratch.tables, scratch.state, scratch.board
    count, words, length, wide, check = board.count, board.words, board.length, board.wide, board.check
    rows = rows_at(board.orders, words, scratch.slots)
    results = rows_at(board.scores, tables.columns, scratch.scores)
    lanes = tables.lanes
    share = lanes * (1 + 4096 // (length * tables.machines))
    first = end = 0
    while True:
        if first >= end:
            first = claim(board.next_row, share)
            end = first + share
        if first >= count:
            return
        used = min(lanes, count - first)
        if is_set(tables.halt):
            for row in range(first, first + used):
                for column in range(tables.columns):
                    results[row, column] = tables.worst
            first += lanes
            continue
        # Spare lanes repeat the last row.
        store(scratch.rows, 0, minimum(counting(state.previous[0]), used - 1) * (4 * words))
        tile.reset(tables, state)
        ahead, step = rows[first + lanes], lanes * (words // length)
        for position in range(length):
            if position % STRETCH == 0:
                _read_orders(scratch, rows[first], words, wide, position)
            for line in range(0, lanes, 16):
                prefetch(ahead, position * step + line)
                prefetch(ahead, position * step + line + step - lanes)
            tile.advance(tables, state, scratch.slots[WORDS + position % STRETCH], scratch.marks)
        missing = _lanes_missing_a_job(scratch) & ((1 << used) - 1)
        if check and missing:
            lower(board.invalid, first + lowest_bit(missing))
            return
        for column in range(tables.columns):
            store(scratch.scores, 0, tile.score(tables, state, column))
            for lane in range(used):
                results[first + lane, column] = scratch.scores[lane]
        first += lanes


@kernel
def score_batch(scratch: Bundle, orders: Array, length: int, wide: bool, check: bool, scores: Array) -> int:
    """Post a batch, and score it with whatever helpers are there. Gives the first invalid row, or the count.

    `orders` is read as int32 words, two to a job if `wide`. Its rows hold at least WORDS of them.

    A `length` of 0 makes this thread a helper. Waking a thread takes as long as scoring thousands of orders,
    so a helper stays for the next batch, and the caller never waits for one that has not come.
    """
    board = scratch.board
    if length:
        board.orders, board.scores = address_of(view_of(orders)), address_of(view_of(scores))
        board.count, board.words = orders.shape
        board.length, board.wide, board.check = length, wide, check
        board.next_row[0], board.invalid[0] = 0, len(orders)
        claim(board.posted, 1)
        _score_tiles(scratch)
        claim(board.posted, -1)
        while is_set(board.working):
            pass
        return board.invalid[0]
    looks = 0
    while looks < PATIENCE:
        looks += 1
        if is_set(board.posted):
            claim(board.working, 1)
            if is_set(board.posted) and claim(board.next_row, 0) < board.count:
                _score_tiles(scratch)
                looks = 0
            claim(board.working, -1)
    return 0


class Crew:
    """Scores batches for one caller at a time."""

    def __init__(self, tables: Bundle) -> None:
        self._tables, self._board, self.process = tables, make_board(), os.getpid()
        self._own = make_scratch(tables, self._board)
        self._helpers: list[Bundle] = []
        self._visits: dict[int, Future[int]] = {}
        self._nothing = np.zeros((0, 0), np.int32), 0, False, False, np.zeros((0, 0), tables.coefficients.dtype)
        # The compiled function itself: Numba's dispatch would double the time of a small batch.
        self._kernel = score_batch.compile(tuple(map(numba.typeof, (self._own, *self._nothing))))

    def score(self, orders: Array, length: int, check: bool, scores: Array, threads: int) -> int:
        """`orders` is C-ordered int32 or int64. Gives the first invalid row, or the count of rows."""
        for helper in range(threads - 1):
            if helper == len(self._helpers):
                self._helpers.append(make_scratch(self._tables, self._board))
            if helper not in self._visits or self._visits[helper].done():
                self._visits[helper] = pool().submit(self._kernel, self._helpers[helper], *self._nothing)
        wide = orders.itemsize == 8
        return self._kernel(self._own, orders.view(np.int32) if wide else orders, length, wide, check, scores)
