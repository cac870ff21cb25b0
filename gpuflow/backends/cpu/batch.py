"""Scores of a batch of orders, a tile at a time, checked in the same pass."""

from typing import Any

import numpy as np

from gpuflow.backends.cpu import tile
from gpuflow.backends.cpu.bundle import Bundle, Lanes, aligned
from gpuflow.backends.cpu.transpose import RECORD_BYTES, SQUARE_BYTES, transposed
from gpuflow.backends.cpu.vectors import bits, counting, like, lowest_bit, minimum, select
from gpuflow.backends.cpu.views import (
    claim,
    is_set,
    load,
    prefetch,
    skip,
    store,
    view_of,
)
from gpuflow.backends.jit import inline, kernel
from gpuflow.model.arrays import Array

WORDS = SQUARE_BYTES // 4  # int32 words that one transposing load reads from each row
STRETCH = 16  # positions transposed at a time: few enough to stay in the first-level cache


def make_scratch(tables: Bundle) -> Bundle:
    """What one thread needs to score batches."""
    seen = aligned((tables.jobs + 1, RECORD_BYTES), np.uint8)
    return Bundle(
        tables=tables,
        state=tile.make_state(tables),
        rows=aligned((tables.lanes,), np.uint32),
        slots=aligned((WORDS + STRETCH, tables.lanes), np.uint32),
        marks=seen.reshape(-1),
        seen=Lanes(seen),  # [job][lane]: 1 where the lane has met the job
        scores=aligned((tables.lanes,), tables.coefficients.dtype),
    )


@inline
def _read_orders(scratch: Bundle, rows: Any, words: int, wide: bool, first: int) -> None:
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


@kernel
def score_batch(scratch: Bundle, orders: Array, length: int, wide: bool, check: bool, scores: Array, queue: Array) -> int:
    """Fill `scores`, taking tiles from the shared `queue`. Gives the first invalid row met, or -1.

    `orders` is read as int32 words: one to a job, or two for int64. Its rows hold at least WORDS of them.
    """
    tables, state = scratch.tables, scratch.state
    count, words = orders.shape
    rows, results = view_of(orders), view_of(scores)
    lanes = tables.lanes
    share = lanes * (1 + 2048 // (length * tables.machines))
    first = end = 0
    while True:
        if first >= end:
            first = claim(view_of(queue), share)
            end = first + share
        if first >= count:
            return -1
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
            return first + lowest_bit(missing)
        for column in range(tables.columns):
            store(scratch.scores, 0, tile.score(tables, state, column))
            for lane in range(used):
                results[first + lane, column] = scratch.scores[lane]
        first += lanes
