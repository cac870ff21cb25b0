"""The tile for any problem: each lane loads its job's records, and those are transposed."""

from typing import Any

import numpy as np

from gpuflow.backends.cpu import tile as tiles
from gpuflow.backends.cpu.batch.rows import ENTRY_TYPES, RowTile, next_tile, prefetch_share
from gpuflow.backends.cpu.form import KernelForm, if_unusual
from gpuflow.backends.cpu.tables import ShopTables
from gpuflow.backends.cpu.tile import FETCHED, LOCAL_ENTRIES, Fetched, fetch_jobs, fetch_setups, has_setups_ahead
from gpuflow.model.problem import Problem
from gpuflow.simd.bundle import Ints, Lanes, aligned
from gpuflow.simd.jit import inline, routine
from gpuflow.simd.transpose import RECORD_BYTES
from gpuflow.simd.vectors import VECTOR_BYTES, bits, like, minimum, select
from gpuflow.simd.views import in_rows, load, load_first, rows_at, skip

STRETCH = 16  # positions that are read at a time: few enough to stay in the first-level cache
MOST_IN_BYTE = 255


class RecordTile(RowTile):
    stretches: Lanes  # [stretch][lane]: a vector of its slots, by position
    stretch_slots: Ints  # [stretch][lane x position]: the same memory
    seen: Lanes  # [job]: 1 where the lane has met the job
    marks: Ints  # the same memory, by slot + lane


def make_tile(problem: Problem, tables: ShopTables, wide: int) -> RecordTile:
    """With 16 registers, a job's records and its fronts do not fit together, and it pays to take them in turns."""
    if problem.form.looks_back:
        return RecordTile(**common_fields(problem, tables, wide, problem.n_jobs))
    fetches_ahead = VECTOR_BYTES < 64 and tables.words <= LOCAL_ENTRIES
    fields = common_fields(problem, tables, wide, STRETCH, ahead=STRETCH if fetches_ahead else 1)
    return RecordTile(**fields, fetches_ahead=fetches_ahead)


def common_fields(problem: Problem, tables: ShopTables, wide: int, held: int, ahead: int = 1) -> dict[str, Any]:
    """For a tile that holds so many positions."""
    lanes = tables.lanes
    stretches = aligned((-(-held // STRETCH), lanes, STRETCH), np.uint32)
    seen = aligned((tables.jobs + 1, RECORD_BYTES), np.uint8)
    return {
        **tiles.common_fields(problem, tables, lanes, 1, ahead),
        **ENTRY_TYPES,
        "read": read,
        "fetch": fetch,
        "run_rows": run_rows,
        "held": held,
        "wide": wide,
        "stretches": stretches,
        "stretch_slots": stretches.reshape(len(stretches), -1),
        "seen": seen,
        "marks": seen.reshape(-1),
    }


@inline
def _read_stretches(tile: RecordTile, rows: Any, first: int, count: int) -> None:
    """A bad entry becomes the blank job."""
    blank = tile.tables.jobs
    for at in range(0, count, STRETCH):
        slots = tile.stretches[at // STRETCH]
        if count - at >= STRETCH:
            for lane in range(tile.used):
                slots[lane] = like(minimum(load(rows[lane], first + at, slots[0]), blank), slots[0]) * RECORD_BYTES
        else:
            for lane in range(tile.used):
                jobs = load_first(rows[lane], first + at, slots[0], count - at)
                slots[lane] = like(minimum(jobs, blank), slots[0]) * RECORD_BYTES


@inline
def _fetch_now(tile: RecordTile, ahead: Any, position: int, words: Any) -> None:
    prefetch_share(tile, ahead, position)
    at = position
    if tile.tables.form.looks_back:
        at += (position & -STRETCH) * (tile.lanes - 1)
    fetch_jobs(tile, in_rows(skip(tile.stretch_slots[0], at), STRETCH), tile.marks, words)


@inline
def read_rows(tile: RecordTile, first: int, count: int) -> Any:
    """Gives where to prefetch from."""
    if tile.wide:
        _read_stretches(tile, rows_at(tile.rows, tile.length, tile.words64), first, count)
    else:
        _read_stretches(tile, rows_at(tile.rows, tile.length, tile.words32), first, count)
    return next_tile(tile, first)


@if_unusual
@inline
def _fetch_setups_ahead(_: KernelForm, tile: RecordTile, previous: Any, count: int) -> None:
    width = tile.tables.words
    for position in range(count if has_setups_ahead(tile) else 0):
        number = tile.words[position * width + tile.tables.number_at]
        fetch_setups(tile, previous, number, skip(tile.setups, position * width))
        previous = number


@routine
def _fetch_ahead(tile: RecordTile, ahead: Any, first: int, count: int) -> None:
    tables = tile.tables
    previous = select(first > 0, tile.words[(STRETCH - 1) * tables.words + tables.number_at], 0)
    for position in range(count):
        _fetch_now(tile, ahead, position, skip(tile.words, position * tables.words))
    _fetch_setups_ahead(tables.form, tile, previous, count)


@inline
def read(fetched: Fetched, first: int, count: int) -> Any:
    ahead = read_rows(fetched.tile, first, count)
    if fetched.tile.fetches_ahead:
        _fetch_ahead(fetched.tile, ahead, first, count)
    return ahead


@inline
def fetch(fetched: Fetched, ahead: Any, position: int) -> int:
    if fetched.tile.fetches_ahead:
        return position * fetched.tile.tables.words
    _fetch_now(fetched.tile, ahead, position, fetched.words)
    return FETCHED


@inline
def lanes_short_of_jobs(tile: RecordTile, length: int) -> int:
    """Clears the marks for the next tile."""
    met = like(0, load(tile.stretch_slots[0], 0, tile.seen[0]))
    seen = tile.seen
    for first in range(0, tile.tables.jobs, MOST_IN_BYTE):
        in_bytes = like(0, seen[0])
        for job in range(first, minimum(first + MOST_IN_BYTE, tile.tables.jobs)):
            in_bytes += seen[job]
            seen[job] = 0
        met += like(in_bytes, met)
    return bits(met < length)


@routine
def run_rows(tile: RecordTile, length: int) -> int:
    tile.run(tile, length)
    return lanes_short_of_jobs(tile, length)
