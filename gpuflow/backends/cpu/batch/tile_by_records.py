"""The tile for any problem: each lane loads its job's record, and the records are transposed."""

from typing import Any

import numpy as np

from gpuflow.backends.cpu.batch.tile import Tile, prefetch_next_tile
from gpuflow.backends.cpu.fronts import advance, make_fronts
from gpuflow.backends.cpu.tables import ShopTables
from gpuflow.simd.bundle import Ints, Lanes, aligned
from gpuflow.simd.jit import inline, routine
from gpuflow.simd.transpose import RECORD_BYTES, SQUARE_BYTES, transposed
from gpuflow.simd.vectors import bits, counting, like, minimum, select
from gpuflow.simd.views import load, skip, store

WORDS = SQUARE_BYTES // 4  # that one transposing load reads from each row. No row may be shorter.
STRETCH = 16  # positions transposed at a time: few enough to stay in the first-level cache


class RecordTile(Tile):
    slots: Lanes  # [WORDS + position in the stretch]
    slot_numbers: Ints  # the same memory, [...][lane]
    seen: Lanes  # [job]: 1 where the lane has met the job
    marks: Ints  # the same memory, by slot + lane


def make_tile(tables: ShopTables) -> RecordTile:
    return RecordTile(run=run, **fields_for(tables))


def fields_for(tables: ShopTables) -> dict[str, Any]:
    slots = aligned((WORDS + STRETCH, tables.lanes), np.uint32)
    seen = aligned((tables.jobs + 1, RECORD_BYTES), np.uint8)
    return {
        "tables": tables,
        "fronts": make_fronts(tables),
        "starts": aligned((tables.lanes,), np.uint32),
        "slots": slots,
        "slot_numbers": slots,
        "seen": seen,
        "marks": seen.reshape(-1),
    }


@inline
def read_orders(tile: RecordTile, rows: Any, words: int, wide: int, first: int) -> None:
    """Transpose the rows into slots, a stretch from position `first` on. A bad entry becomes the blank job."""
    pattern, blank = load(tile.starts, 0, tile.slots[0]), tile.tables.jobs
    for chunk in range(first << wide, minimum(words, (first + STRETCH) << wide), WORDS):
        start = minimum(chunk, words - WORDS)  # the last load steps back, and so stays inside the row
        read = transposed(skip(rows[0], start), tile.starts, pattern, 1, WORDS, 0, None)
        slots = skip(tile.slots, WORDS + (start >> wide) - first)
        if wide:
            for at in range(WORDS // 2):
                slots[at] = select(read[2 * at + 1] == 0, minimum(read[2 * at], blank), blank) * RECORD_BYTES
        else:
            for at in range(WORDS):
                slots[at] = minimum(read[at], blank) * RECORD_BYTES


@inline
def lanes_missing_a_job(tile: RecordTile) -> int:
    """Clears the marks for the next tile."""
    met = like(1, tile.seen[0])
    for job in range(tile.tables.jobs):
        met = met & tile.seen[job]
        tile.seen[job] = 0
    return bits(met == 0)


@routine
def run(tile: RecordTile, rows: Any, used: int, words: int, length: int, wide: int) -> int:
    store(tile.starts, 0, minimum(counting(tile.slots[0]), used - 1) * (4 * words))
    for first in range(0, length, STRETCH):
        read_orders(tile, rows, words, wide, first)
        for at in range(minimum(STRETCH, length - first)):
            prefetch_next_tile(tile, rows, wide, first + at)
            advance(tile.tables, tile.fronts, tile.slot_numbers[WORDS + at], tile.marks)
    return lanes_missing_a_job(tile)
