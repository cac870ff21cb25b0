"""The tile for few jobs with short times, where one instruction looks up a number for every lane.

A column of a table, with a 16-bit word for each job, then fits in four vectors. A word holds the times of two machines.
Only the orders are transposed, and that in bytes.
"""

from typing import Any

import numpy as np

from gpuflow.backends.cpu.batch.tile import Tile, prefetch_next_tile
from gpuflow.backends.cpu.fronts import charge, make_fronts
from gpuflow.backends.cpu.recurrence import depart
from gpuflow.backends.cpu.tables import COST_FIELDS, DUE, ShopTables
from gpuflow.model.arrays import Array
from gpuflow.model.problem import Problem
from gpuflow.simd.bundle import Ints, Lanes, aligned
from gpuflow.simd.jit import inline, routine
from gpuflow.simd.lookup import HAS_FAST_LOOKUP, looked_up
from gpuflow.simd.transpose import RECORD_BYTES, transposed
from gpuflow.simd.vectors import bits, counting, like, minimum, select
from gpuflow.simd.views import address_of, load, local, rows_at, skip, store

PARTS = 4  # vectors in a column
WORD_BITS = 16


class LookupTile(Tile):
    pairs: int  # of machines
    times: Lanes  # [pair][part]: the earlier machine's time in the low byte
    costs: Lanes  # [column][rated term or DUE][part]
    entries: Ints  # [row x position]: the orders in bytes
    entry_words: Ints  # the same memory, in 16-bit words
    longs: Ints  # only its type is used, to read orders of int64
    jobs: Lanes  # [position]
    job_bits: Lanes  # [position]: 1 << job % WORD_BITS
    job_words: Lanes  # [position]: job // WORD_BITS


def suits(tables: ShopTables) -> bool:
    is_plain = not (tables.no_wait or tables.has_setups or tables.has_release)
    has_byte_times = tables.times.dtype == np.uint16 and tables.times_per_word == 2
    return HAS_FAST_LOOKUP and is_plain and has_byte_times and tables.jobs <= PARTS * tables.lanes


def make_tile(problem: Problem, tables: ShopTables) -> LookupTile:
    lanes, most_jobs = tables.lanes, PARTS * tables.lanes

    def columns(by_job: Array) -> Array:
        table = aligned((*by_job.shape[:-1], most_jobs), np.uint16)
        table[..., : problem.n_jobs] = by_job
        return table.reshape(*by_job.shape[:-1], PARTS, lanes)

    times = np.pad(problem.shop.times.T, ((0, problem.n_machines % 2), (0, 0)))
    entries = aligned((lanes * most_jobs + RECORD_BYTES,), np.uint8)
    jobs, job_bits, job_words = aligned((3, most_jobs, lanes), np.uint16)
    return LookupTile(
        run=run,
        tables=tables,
        fronts=make_fronts(tables),
        starts=aligned((lanes,), np.uint32),
        pairs=len(times) // 2,
        times=columns(times[0::2] | times[1::2] << 8),
        costs=columns(np.array([[*rates, problem.shop.due] for rates in problem.rates])),
        entries=entries,
        entry_words=entries.view(np.uint16),
        longs=np.zeros(1, np.uint64),
        jobs=jobs,
        job_bits=job_bits,
        job_words=job_words,
    )


@inline
def _narrow(tile: LookupTile, given: Any, count: int) -> None:
    """Copy so many unsigned entries into bytes. A bad one becomes the blank job."""
    lanes, blank = tile.tables.lanes, tile.tables.jobs
    whole = count - count % lanes
    for at in range(0, whole, lanes):
        store(tile.entries, at, minimum(load(given, at, tile.jobs[0]), blank))
    for at in range(whole, count):
        tile.entries[at] = given[at] if 0 <= given[at] < blank else blank


@inline
def _read_orders(tile: LookupTile, rows: Any, used: int, words: int, length: int, wide: int) -> None:
    stride = words >> wide
    if wide:
        _narrow(tile, rows_at(address_of(rows), stride, tile.longs)[0], used * stride)
    else:
        _narrow(tile, rows[0], used * stride)
    store(tile.starts, 0, minimum(counting(tile.jobs[0]), used - 1) * stride)
    for first in range(0, length, RECORD_BYTES):
        read = transposed(skip(tile.entry_words, first // 2), tile.starts, tile.jobs[0], 2, RECORD_BYTES, 0, None)
        for at in range(RECORD_BYTES):
            tile.jobs[first + at] = read[at]


@inline
def _of_jobs(tile: LookupTile, column: Any, jobs: Any, has_upper_half: bool) -> Any:
    found = looked_up(column[0], column[1], jobs)
    if not has_upper_half:
        return found
    return select(jobs < 2 * tile.tables.lanes, found, looked_up(column[2], column[3], jobs))


@inline
def _run_jobs(tile: LookupTile, rows: Any, length: int, wide: int, has_upper_half: bool) -> None:
    tables, front, blocking = tile.tables, tile.fronts.front, tile.tables.blocking
    pairs, columns = tile.pairs, tables.columns if tables.has_costs else 0
    for position in range(length):
        prefetch_next_tile(tile, rows, wide, position)
        jobs, ready = tile.jobs[position], front[0]
        for pair in range(pairs):
            times, k = _of_jobs(tile, tile.times[pair], jobs, has_upper_half), 2 * pair
            front[k] = ready = depart(blocking, ready, front[k + blocking], times & 255)
            front[k + 1] = ready = depart(blocking, ready, front[k + 1 + blocking], times >> 8)
        for column in range(columns):
            costs = local(COST_FIELDS, jobs)
            for field in range(COST_FIELDS):
                if field == DUE or tables.coefficients[column, field]:
                    costs[field] = _of_jobs(tile, tile.costs[column, field], jobs, has_upper_half)
            charge(tables, tile.fronts, column, costs, ready)
    front[tables.machines - 1] = front[2 * pairs - 1]  # where the score is read, past the padding


@inline
def _lanes_missing_a_job(tile: LookupTile, length: int) -> int:
    """Each entry adds its job's bit to a word. A sum has no more bits than terms, so only a permutation sets all."""
    count, missing = tile.tables.jobs, 0
    for position in range(length):
        jobs = tile.jobs[position]
        tile.job_bits[position], tile.job_words[position] = 1 << (jobs & (WORD_BITS - 1)), jobs >> 4
    for word in range(0, -(-count // WORD_BITS), 2):  # two at a time, to share the loads
        low = high = like(0, tile.jobs[0])
        for position in range(length):
            low = select(tile.job_words[position] == word, low + tile.job_bits[position], low)
            high = select(tile.job_words[position] == word + 1, high + tile.job_bits[position], high)
        wanted = (1 << minimum(count - word * WORD_BITS, 2 * WORD_BITS)) - 1
        missing |= ~bits((low == wanted) & (high == wanted >> WORD_BITS))
    return missing


@routine
def run(tile: LookupTile, rows: Any, used: int, words: int, length: int, wide: int) -> int:
    _read_orders(tile, rows, used, words, length, wide)
    if tile.tables.jobs > 2 * tile.tables.lanes:
        _run_jobs(tile, rows, length, wide, True)
    else:
        _run_jobs(tile, rows, length, wide, False)
    return _lanes_missing_a_job(tile, length)
