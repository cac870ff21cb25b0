"""The tile for few jobs with short times, where one instruction looks up a byte of many jobs for a vector of lanes.

Only the orders are transposed, and that in bytes. Bytes have their lanes in the sequence that `widened` undoes.
"""

from typing import Any

import numpy as np

from gpuflow.backends.cpu.batch.rows import ENTRY_TYPES, RowTile, next_tile, prefetch_share
from gpuflow.backends.cpu.tables import ShopTables
from gpuflow.backends.cpu.tile import FETCHED, Fetched, common_fields
from gpuflow.model.arrays import Array
from gpuflow.model.problem import Problem
from gpuflow.simd.bundle import Ints, Lanes, Switch, aligned
from gpuflow.simd.jit import inline, routine
from gpuflow.simd.lookup import HAS_BYTE_LOOKUP, HAS_WIDE_LOOKUP, LOOKUP_BYTES, looked_up, widened
from gpuflow.simd.transpose import SQUARE_BYTES, transposed
from gpuflow.simd.vectors import VECTOR_BYTES, bits, counting, like, minimum, select
from gpuflow.simd.views import load, load_first, rows_at, skip, store

MOST_JOBS = 255 if HAS_WIDE_LOOKUP else 127
MOST_NARROW_LOOKUPS = 56  # for one job. Beyond, records are quicker.
BANK_JOBS = 16  # that the check follows at a time, with a bit for each in two bytes


class LookupTile(RowTile):
    parts: Switch  # tables that hold a byte of all jobs
    table: Lanes  # [byte of a job's words][part]
    bank_bits: Lanes  # [low or high byte]: 1 << job % BANK_JOBS
    bit_counts: Lanes  # [1]: of the numbers up to 15
    entries: Ints  # [row x position]: the orders in bytes
    starts: Ints  # [lane]: of its row there
    jobs: Lanes  # [position]
    job_bits: Lanes  # [position][low or high byte]


def suits(tables: ShopTables) -> bool:
    """Its vectors are twice as wide, which leaves too few registers for the lines of several factories."""
    has_byte_times = tables.times.dtype == np.uint16 and tables.times_per_word == 2
    is_quick = HAS_WIDE_LOOKUP or 2 * tables.words * -(-tables.jobs // LOOKUP_BYTES) <= MOST_NARROW_LOOKUPS
    return (
        HAS_BYTE_LOOKUP and has_byte_times and tables.jobs <= MOST_JOBS and is_quick and not tables.form.has_factories
    )


def make_tile(problem: Problem, tables: ShopTables, wide: int) -> LookupTile:
    jobs = tables.jobs
    by_job = np.hstack(list(tables.times.view(np.uint8).reshape(len(tables.times), jobs + 1, -1)))
    table = _in_parts(by_job[:jobs].T)
    numbers = np.arange(VECTOR_BYTES) % BANK_JOBS
    own: dict[str, Any] = {
        "read": read,
        "fetch": fetch,
        "time_of": time_of,
        "run_rows": run_rows,
        "key": table[0],
        "wide": wide,
        "parts": table.shape[1],
        "table": table,
        "bank_bits": ((1 << numbers) >> [[0], [8]]).astype(np.uint8),
        "bit_counts": np.array([[number.bit_count() for number in numbers.tolist()]], np.uint8),
        "entries": aligned((VECTOR_BYTES * (jobs + SQUARE_BYTES),), np.uint8),
        "starts": np.arange(VECTOR_BYTES, dtype=np.uint32),
        "jobs": aligned((jobs + SQUARE_BYTES, VECTOR_BYTES), np.uint8),
        "job_bits": aligned((jobs, 2, VECTOR_BYTES), np.uint8),
    }
    return LookupTile(**common_fields(problem, tables, VECTOR_BYTES, 1) | own, **ENTRY_TYPES)


def _in_parts(by_job: Array) -> Array:
    """[...][job] as [...][part][lane]. A narrow lookup takes all parts up to its own, so those hold what differs."""
    parts = np.pad(by_job, ((0, 0), (0, -by_job.shape[1] % LOOKUP_BYTES))).reshape(len(by_job), -1, LOOKUP_BYTES)
    if not HAS_WIDE_LOOKUP:
        parts[:, 1:] ^= parts[:, :-1].copy()
    table = aligned((*parts.shape[:2], VECTOR_BYTES), np.uint8)
    table[:] = np.tile(parts, VECTOR_BYTES // LOOKUP_BYTES)
    return table


@inline
def _narrow(tile: LookupTile, given: Any, count: int) -> None:
    """Copy so many unsigned entries into bytes. A bad one becomes the blank job."""
    blank = tile.tables.jobs
    whole = count - count % VECTOR_BYTES
    for at in range(0, whole, VECTOR_BYTES):
        store(tile.entries, at, minimum(load(given, at, tile.jobs[0]), blank))
    if whole < count:
        store(tile.entries, whole, minimum(load_first(given, whole, tile.jobs[0], count - whole), blank))


@inline
def read(fetched: Fetched, _: int, length: int) -> Any:
    tile = fetched.tile
    if tile.wide:
        _narrow(tile, rows_at(tile.rows, 0, tile.words64)[0], tile.used * length)
    else:
        _narrow(tile, rows_at(tile.rows, 0, tile.words32)[0], tile.used * length)
    lanes = counting(tile.slots[0])
    store(tile.starts, 0, ((lanes >> 1) + (lanes & 1) * (VECTOR_BYTES // 2)) * length)
    for first in range(0, length, SQUARE_BYTES):
        square = transposed(skip(tile.entries, first), tile.starts, tile.jobs[0], SQUARE_BYTES, None)
        for at in range(SQUARE_BYTES):
            tile.jobs[first + at] = square[at]
    return next_tile(tile, 0)


@inline
def _byte_of(tile: LookupTile, byte: int, jobs: Any) -> Any:
    parts = skip(tile.table[0], byte * tile.parts)
    found = looked_up(parts[0], jobs)
    for part in range(1, tile.parts):
        if HAS_WIDE_LOOKUP:
            found = select(jobs < part * LOOKUP_BYTES, found, looked_up(parts[part], jobs))
        else:
            found = found ^ looked_up(parts[part], jobs - part * LOOKUP_BYTES)
    return widened(found)


@inline
def fetch(fetched: Fetched, ahead: Any, position: int) -> int:
    tile = fetched.tile
    tables = tile.tables
    jobs = tile.jobs[position]
    prefetch_share(tile, ahead, position)
    fetched.key[0] = jobs
    for at in range(tables.time_words, tables.words):
        fetched.words[at] = _byte_of(tile, 2 * at, jobs) | _byte_of(tile, 2 * at + 1, jobs) << 8
    return FETCHED


@inline
def time_of(fetched: Fetched, index: tuple[int, int]) -> Any:
    _, field = index
    return _byte_of(fetched.tile, field, fetched.key[0])


@inline
def _lanes_short_of_jobs(tile: LookupTile, length: int) -> int:
    """Each entry adds its job's bit to a byte. A sum has as many bits as terms only if they all differ."""
    met = like(0, tile.jobs[0])
    for position in range(length):
        jobs = tile.jobs[position]
        is_job = jobs < tile.tables.jobs
        for half in range(2):
            tile.job_bits[position, half] = select(is_job, looked_up(tile.bank_bits[half], jobs), 0)
        tile.jobs[position] = jobs & -BANK_JOBS
    for first in range(0, tile.tables.jobs, 2 * BANK_JOBS):  # two banks at a time, to share the loads
        zero = like(0, met)
        sums = zero, zero, zero, zero
        for position in range(length):
            low = tile.job_bits[position, 0]
            high = tile.job_bits[position, 1]
            in_first = tile.jobs[position] == first
            in_second = tile.jobs[position] == first + BANK_JOBS
            sums = (
                select(in_first, sums[0] + low, sums[0]),
                select(in_first, sums[1] + high, sums[1]),
                select(in_second, sums[2] + low, sums[2]),
                select(in_second, sums[3] + high, sums[3]),
            )
        for each in sums:
            met += looked_up(tile.bit_counts[0], each & 15) + looked_up(tile.bit_counts[0], each >> 4)
    return bits(widened(met) < length)


@routine
def run_rows(tile: LookupTile, length: int) -> int:
    tile.run(tile, length)
    return _lanes_short_of_jobs(tile, length)
