"""Batches with parallel machines, a stage at a time. Whole times only.

A *key* packs a time, a position and a job, from the highest bits down. So keys sort as jobs arrive, ties by the order.
The machines of a stage are the keys of their latest jobs, kept sorted by minima and maxima.
"""

from typing import Any

import numpy as np

from gpuflow.backends.cpu.batch import by_records
from gpuflow.backends.cpu.batch.by_records import STRETCH, RecordTile, lanes_short_of_jobs, read_rows
from gpuflow.backends.cpu.batch.rows import prefetch_share
from gpuflow.backends.cpu.tables import ShopTables
from gpuflow.backends.cpu.tile import FETCHED, data_of, fetch_jobs, fetched_of, in_tile, reset, score, state_of
from gpuflow.model.definition.state import LATEST_END
from gpuflow.model.problem import Problem
from gpuflow.simd.bundle import Ints, Lanes, Switch, aligned
from gpuflow.simd.jit import inline, routine
from gpuflow.simd.lookup import HAS_WORD_LOOKUP, looked_up_in_two
from gpuflow.simd.transpose import RECORD_BYTES, transposed
from gpuflow.simd.vectors import bits, counting, like, maximum, minimum, select
from gpuflow.simd.views import local, skip, store

IN_REGISTERS = 6  # machines of a stage, at most
MOST_PARTS = 8  # vectors of a stage's times, in which lanes look theirs up
SLOT_BITS = RECORD_BYTES.bit_length() - 1
SQUARE_SLOTS = 4  # that are transposed at a time
_charge = in_tile.charge
_has_costs = in_tile.has_costs


class ParallelTile(RecordTile):
    """It holds whole orders. A lag is a stage of its own here, with no limit on its machines."""

    looks_up: Switch
    mirrored: int = 0  # whether the stages are run from the last to the first
    stages: int
    counts: Ints  # [stage]: 0 for a lag
    job_bits: int
    parts: int  # pairs of vectors in a stage's times
    has_zeros: Ints  # [stage]
    time_keys: Ints  # [stage][job]: its time, as a key
    time_parts: Lanes  # [stage][part]: the times themselves, for a lookup
    keys: Lanes  # [position]: the jobs in the sequence of their turns
    key_numbers: Ints  # [position][lane]: the same memory
    durations: Lanes  # [position]: their times at the stage, as keys
    duration_numbers: Ints  # likewise
    free: Lanes  # [machine]: for a stage with many


def key_type(problem: Problem) -> np.dtype | None:
    """None if keys cannot hold its times, or a job does not take the machine that is free first."""
    if problem.shop.kind.picks_soonest:
        return None
    needed = int(problem.shop.horizon).bit_length() + 2 * problem.n_jobs.bit_length()
    return None if not problem.shop.exact or needed > 64 else np.dtype(np.uint32 if needed <= 32 else np.uint64)


def make_tile(problem: Problem, tables: ShopTables, wide: int = 0) -> ParallelTile:
    shop = problem.shop
    jobs = problem.n_jobs
    lanes = tables.lanes
    by_stage = shop.times.T
    counts = shop.counts
    if shop.lags is not None:
        by_stage = np.insert(by_stage, range(1, len(counts)), shop.lags.T, axis=0)
        counts = np.insert(counts, range(1, len(counts)), 0)
    parts = -(-(jobs + 1) // (2 * lanes))
    times = aligned((len(counts), 2 * parts * lanes), tables.times.dtype)
    times[:, :jobs] = by_stage
    keys, durations = aligned((2, jobs, lanes), key_type(problem))
    slots = aligned((jobs + STRETCH, lanes), np.uint32)
    own: dict[str, Any] = {"run": through_stages, "run_rows": run_rows, "slots": slots, "slot_numbers": slots}
    return ParallelTile(
        **by_records.common_fields(problem, tables, wide, jobs) | own,
        looks_up=HAS_WORD_LOOKUP and times.dtype == np.uint16 and 2 * parts <= MOST_PARTS,
        stages=len(counts),
        counts=counts,
        job_bits=jobs.bit_length(),
        parts=parts,
        has_zeros=(by_stage == 0).any(axis=1).astype(np.uint8),
        time_keys=times.astype(keys.dtype) << 2 * jobs.bit_length(),
        time_parts=times.reshape(len(times), -1, lanes),
        keys=keys,
        key_numbers=keys,
        durations=durations,
        duration_numbers=durations,
        free=aligned((shop.counts.max(), lanes), keys.dtype),
    )


@inline
def _find_durations(tile: ParallelTile, stage: int, length: int) -> None:
    lanes, shift, job_mask, parts = tile.lanes, 2 * tile.job_bits, (1 << tile.job_bits) - 1, tile.parts
    if tile.looks_up:
        table = tile.time_parts[stage]
        for at in range(length):
            jobs = like(tile.keys[at] & job_mask, table[0])
            times = looked_up_in_two(table[0], table[1], jobs)
            for part in range(1, parts):
                times = select(
                    jobs < 2 * part * lanes, times, looked_up_in_two(table[2 * part], table[2 * part + 1], jobs)
                )
            tile.durations[at] = like(times, tile.keys[0]) << shift
    else:
        own = tile.time_keys[stage]
        for at in range(length):
            keys, durations = skip(tile.key_numbers[0], at * lanes), skip(tile.duration_numbers[0], at * lanes)
            for lane in range(lanes):  # unrolled, which one loop over all would not be
                durations[lane] = own[keys[lane] & job_mask]


@inline
def _completion(key: Any, free: Any, duration: Any, low: Any) -> Any:
    """Of the job with this key, on a machine whose latest job has the key `free`. `low` masks all but the time."""
    return maximum(key, free ^ ((free ^ key) & low)) + duration


@inline
def _replace_first(free: Any, count: int, key: Any) -> None:
    """Keeps them sorted."""
    for machine in range(1, count):
        free[machine - 1], key = minimum(free[machine], key), maximum(free[machine], key)
    free[count - 1] = key


@inline
def _run_in_registers(tile: ParallelTile, count: int, length: int, low: Any) -> None:
    """With no zero times, the job that a machine gives up is the next to reach the next stage: nothing is sorted."""
    keys, durations, free = tile.keys, tile.durations, local(IN_REGISTERS, low)
    for machine in range(count):
        free[machine] = 0
    for at in range(count):
        _replace_first(free, count, keys[at] + durations[at])
    for at in range(count, length):
        keys[at - count] = free[0]
        _replace_first(free, count, _completion(keys[at], free[0], durations[at], low))
    for machine in range(count):
        keys[length - count + machine] = free[machine]


@routine
def _run_and_sort(tile: ParallelTile, count: int, length: int, low: Any) -> None:
    keys, free = tile.keys, tile.free
    for machine in range(count):
        free[machine] = 0
    for at in range(length):
        key, duration = keys[at], tile.durations[at]
        done = taken = _completion(key, free[0], duration, low)
        if not count:
            done = key + duration
        elif tile.tables.form.skips:
            done, taken = select(duration == 0, key, done), select(duration == 0, free[0], done)
        _replace_first(free, maximum(count, 1), taken)
        place = at
        while place and bits(keys[place - 1] > done):
            keys[place], done = maximum(keys[place - 1], done), minimum(keys[place - 1], done)
            place -= 1
        keys[place] = done


@routine
def _run_stage(tile: ParallelTile, stage: int, length: int) -> None:
    _find_durations(tile, stage, length)
    count, low = minimum(tile.counts[stage], length), like((1 << 2 * tile.job_bits) - 1, tile.keys[0])
    if tile.has_zeros[stage] or not 0 < count <= IN_REGISTERS:
        _run_and_sort(tile, count, length, low)
    elif count == 1:  # each count has code of its own, in which the loops over the machines unroll
        _run_in_registers(tile, 1, length, low)
    elif count == 2:
        _run_in_registers(tile, 2, length, low)
    elif count == 3:
        _run_in_registers(tile, 3, length, low)
    elif count == 4:
        _run_in_registers(tile, 4, length, low)
    elif count == 5:
        _run_in_registers(tile, 5, length, low)
    else:
        _run_in_registers(tile, IN_REGISTERS, length, low)


@routine
def through_stages(tile: ParallelTile, length: int) -> None:
    keys = tile.keys
    job_bits = tile.job_bits
    data = data_of(fetched_of(tile))
    state = state_of(tile, 0)
    reset(tile, state)
    for at in range(length):
        keys[at] = (at << job_bits) | like(tile.slots[at] >> SLOT_BITS, keys[0])
        if data.form.has_release:
            fetch_jobs(tile, tile.slot_numbers[at], None, tile.words)
            keys[at] = keys[at] | like(data.release[FETCHED], keys[0]) << 2 * job_bits
    for step in range(tile.stages):
        _run_stage(tile, tile.stages - 1 - step if tile.mirrored else step, length)
    state.front[data.machines + LATEST_END] = keys[length - 1] >> 2 * job_bits
    for at in range(length if _has_costs(data.form) else 0):
        tile.slots[at] = like(keys[at] & (1 << job_bits) - 1, tile.slots[0]) << SLOT_BITS
        fetch_jobs(tile, tile.slot_numbers[at], None, tile.words)
        _charge(data, state, FETCHED, like(keys[at] >> 2 * job_bits, state.front[0]))
    for column in range(data.form.columns):
        tile.scores[column] = score(data, state, column)


@routine
def run_rows(tile: ParallelTile, length: int) -> int:
    ahead = read_rows(tile, 0, length)
    store(tile.pairs, 0, counting(tile.slots[0]) * (4 * STRETCH))
    for first in range(0, length, SQUARE_SLOTS):
        stretch = skip(tile.stretch_slots[first // STRETCH], first % STRETCH)
        square = transposed(stretch, tile.pairs, tile.slots[0], SQUARE_SLOTS, None)
        for at in range(SQUARE_SLOTS):
            tile.slots[first + at] = square[at]
    for at in range(length):
        prefetch_share(tile, ahead, at)
        for lane in range(tile.lanes):
            tile.marks[tile.slot_numbers[at, lane] + lane] = 1
    through_stages(tile, length)
    return lanes_short_of_jobs(tile, length)
