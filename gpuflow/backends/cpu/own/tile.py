"""The kernel that fills tiles with lanes, checks their orders and levels, and hands them to a shop's own code."""

from typing import Any

import numpy as np

from gpuflow.model.arrays import Array
from gpuflow.model.own.program import Program
from gpuflow.simd.bundle import Bundle, Constant, Ints, Lanes, Number, Numbers, aligned
from gpuflow.simd.jit import inline, kernel, routine
from gpuflow.simd.native import call_at
from gpuflow.simd.vectors import VECTOR_BYTES, bits, like, lowest_bit, maximum, minimum
from gpuflow.simd.views import address_of, claim, is_set, load, prefetch, store, view_of
from gpuflow.tracing.packing import LOAD_BYTES

FINE, BAD_ORDER, BAD_LEVEL, FAULT = range(4)  # how a call ends
TILES_IN_SHARE = 16


class OwnTile(Bundle):
    """The arguments of `rendering.py`."""

    code: int = 0  # the function's address
    tables: int = 0  # likewise
    lanes: Constant
    jobs: int
    fields: int  # of the state
    columns: int
    choices: int
    operations: int  # jobs x machines
    lane_bytes: int
    counts: Ints  # [choice]: of its levels
    worst: Number
    slots: Lanes  # [position]: the jobs
    slot_numbers: Ints  # [position][lane]: the same memory
    instances: Ints  # [lane]
    levels: Ints  # [lane][lane_bytes]
    level_rows: Ints  # [lane]: the row of the batch's levels that it holds
    level_vector: Lanes  # only its type is used
    memory: Numbers  # [field][lane]
    seen: Ints  # [job]: the stamp of the last row that had it
    stamp: int = 0
    outcome: int = FINE


def lane_bytes(program: Program) -> int:
    """An odd count of cache lines, so that the lanes' levels do not all fall in the same sets."""
    return 64 * (-(-(program.no_levels.size + LOAD_BYTES) // 64) | 1)


def make_tile(program: Program, lanes: int) -> OwnTile:
    _, choices, jobs, machines = program.no_levels.shape
    slots = aligned((jobs, lanes), np.int32)
    return OwnTile(
        lanes=lanes,
        jobs=jobs,
        fields=program.plain.fields,
        columns=program.columns,
        choices=choices,
        operations=jobs * machines,
        lane_bytes=lane_bytes(program),
        counts=np.array([*program.shop.choices.values(), 0]),
        worst=program.worst,
        slots=slots,
        slot_numbers=slots,
        instances=aligned((lanes,), np.int32),
        levels=aligned((lanes, lane_bytes(program)), np.uint8),
        level_rows=np.zeros(lanes, np.int64),
        level_vector=aligned((1, VECTOR_BYTES), np.uint8),
        memory=aligned((program.plain.fields + program.columns, lanes), program.dtype),
        seen=np.zeros(jobs, np.int64),
    )


@inline
def run_tile(tile: OwnTile, length: int, position: int, resumes: int) -> int:
    """Gives a bit for each lane that has met a fault."""
    slots = address_of(tile.slot_numbers)
    given = address_of(tile.instances), address_of(tile.levels), tile.tables, address_of(tile.memory)
    return call_at(tile.code, (slots, length, position, given[0], given[1], given[2], given[3], resumes))


@inline
def _take_order(tile: OwnTile, lane: int, order: Any, length: int) -> bool:
    """Tells whether it is sound."""
    jobs = np.uint64(tile.jobs)
    seen = tile.seen
    slots = tile.slot_numbers[0]
    stamp = tile.stamp = tile.stamp + 1
    for at in range(length):
        job = order[at]
        if np.uint64(job) >= jobs or seen[job] == stamp:
            return False
        seen[job] = stamp
        slots[at * tile.lanes + lane] = job
    return True


@routine
def _take_levels(tile: OwnTile, lane: int, levels: Any) -> bool:
    """Likewise. The next tile's are fetched meanwhile."""
    own = tile.levels[lane]
    ahead = tile.lanes * tile.choices * tile.operations
    for choice in range(tile.choices):
        first = choice * tile.operations
        last = first + tile.operations
        highest = like(0, tile.level_vector[0])
        for at in range(first, last - VECTOR_BYTES + 1, VECTOR_BYTES):
            prefetch(levels, at + ahead)
            some = load(levels, at, highest)
            store(own, at, some)
            highest = maximum(highest, some)
        for at in range(last - tile.operations % VECTOR_BYTES, last):
            own[at] = levels[at]
            highest = maximum(highest, levels[at])
        if bits(highest > tile.counts[choice] - 1):
            return False
    return True


@kernel
def run_rows(
    tile: OwnTile, orders: Array, levels: Array, copies: int, rows_of_instance: int, position: int, given: Array,
    found: Array, next_lane: Array, halt: Array,
) -> int:  # fmt: skip
    """Take tiles until none is left. Unless the tile's outcome is then fine, it gives the lane that was not.

    A row has so many `copies`, each a lane. `given` and `found` are [field][lane], and the first may have no fields.
    """
    count = found.shape[1]
    length = orders.shape[1]
    rows_of_levels = len(orders) // len(levels)
    first_found = 0 if len(given) else tile.fields
    for lane in range(tile.lanes):
        tile.level_rows[lane] = -1
    first = end = 0
    while not is_set(view_of(halt)):
        if first == end:
            first = claim(view_of(next_lane), TILES_IN_SHARE * tile.lanes)
            end = first + TILES_IN_SHARE * tile.lanes
        if first >= count:
            break
        used = minimum(tile.lanes, count - first)
        for lane in range(used):  # the others hold earlier orders, which are sound
            row = first + lane if copies == 1 else (first + lane) // copies
            tile.instances[lane] = row // rows_of_instance + first + lane - row * copies
            if not _take_order(tile, lane, view_of(orders)[row], length):
                tile.outcome = BAD_ORDER
                return first + lane
            if tile.choices and tile.level_rows[lane] != row // rows_of_levels:
                tile.level_rows[lane] = row // rows_of_levels
                if not _take_levels(tile, lane, view_of(levels)[tile.level_rows[lane]]):
                    tile.outcome = BAD_LEVEL
                    return first + lane
            for field in range(tile.fields if len(given) else 0):
                tile.memory[field, lane] = view_of(given)[field, first + lane]
        for lane in range(used, tile.lanes if len(given) else 0):
            for field in range(tile.fields):
                tile.memory[field, lane] = 0
        faults = run_tile(tile, length, position, len(given)) & ((1 << used) - 1)
        if faults:
            tile.outcome = FAULT
            return first + lowest_bit(faults)
        for field in range(len(found)):
            for lane in range(used):
                view_of(found)[field, first + lane] = tile.memory[first_found + field, lane]
        first += tile.lanes
    return count
