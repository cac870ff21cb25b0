"""Random keys to orders, by a bitonic sorting network. A lane is a row of keys, so no comparison is a branch.

What is sorted is a 32-bit *word* for each job: the key's *level* on its row's scale, and under that the job. Keys that
share a level are put right afterwards. The network works on *groups* of as many words as a vector has lanes, which fit
in the registers.
"""

from typing import Any

import numpy as np

from gpuflow.backends.plain import decode as plain
from gpuflow.model.arrays import Array
from gpuflow.simd import networks
from gpuflow.simd.bundle import Bundle, Constant, Floats, Ints, Lanes, aligned
from gpuflow.simd.jit import inline, kernel, routine, specialised
from gpuflow.simd.transpose import transposed
from gpuflow.simd.vectors import VECTOR_BYTES, bits, counting, least, like, maximum, minimum, select
from gpuflow.simd.views import load, local, skip, store, view_of

LANES = VECTOR_BYTES // 4
MOST_JOBS = 2048  # beyond, the words outgrow the cache and too many keys share a level
MOVES_A_JOB = 4  # after so many, a row is left to `decode_by_sorting`
GAVE_UP = -1  # in its first position
BLANK = -1  # as an unsigned word, above every job's


class Sorter(Bundle):
    """What one thread needs."""

    lanes: Constant
    jobs: int
    padded: int  # to whole groups, with blanks
    job_bits: int
    last_keys: Floats  # [job]: a row at the end of a batch, with room for a vector to read on
    scales: Floats  # [lane]: levels to a unit of key
    rows: Ints  # [lane][job]: the words
    row_starts: Ints  # [lane]: in bytes
    words: Lanes  # [job, and once sorted the position]. Blanks follow, up to a power of two.
    word_numbers: Ints  # the same memory, [position][lane]
    word_starts: Ints  # [position]: in bytes


@inline
def _readable_row(sorter: Sorter, keys: Any, row: int, count: int) -> Any:
    """A row's last vector reads on into the next row, which does no harm."""
    if (count - row) * sorter.jobs >= sorter.padded:
        return keys[row]
    for job in range(sorter.jobs):
        sorter.last_keys[job] = keys[row, job]
    return skip(sorter.last_keys, 0)


@inline
def _scale_of(sorter: Sorter, keys: Any) -> float:
    pattern = sorter.words[0]
    low = high = load(keys, 0, pattern)
    for first in range(sorter.lanes, sorter.jobs, sorter.lanes):
        low, high = minimum(low, load(keys, first, pattern)), maximum(high, load(keys, first, pattern))
    return ((1 << (31 - sorter.job_bits)) - 2.0) / -least(minimum(low, high * -1.0))


@inline
def _write_words(sorter: Sorter, keys: Any, scale: float, row: Any) -> None:
    pattern, job_bits, middle = sorter.words[0], sorter.job_bits, float(1 << (31 - sorter.job_bits))
    for first in range(0, sorter.jobs, sorter.lanes):
        levels = maximum(load(keys, first, pattern) * scale + middle, 0.0)  # NaN gives 0
        store(row, first, (like(levels, pattern) << job_bits) + counting(pattern) + first)


@inline
def _merge_group(sorter: Sorter, lower: Any, upper: Any, step: int, mirrored: bool) -> None:
    """Half of the group's words are `step` apart from the start of `lower` on, and the others in `upper`."""
    half, group = sorter.lanes // 2, local(sorter.lanes, lower[0])
    read, way = (skip(upper, (half - 1) * step), -step) if mirrored else (upper, step)
    for at in range(half):
        group[at], group[half + at] = lower[at * step], read[at * way]
    networks.sort_bitonic(group)
    for at in range(half):
        lower[at * step], upper[at * step] = group[at], group[half + at]


@inline
def _merge(sorter: Sorter, size: int) -> None:
    """Make sorted stretches of this size from those of half of it. A pass does several rounds of comparisons."""
    lanes, words, group = sorter.lanes, sorter.words, local(sorter.lanes, sorter.words[0])
    end = minimum((sorter.padded + size // 2 - 1) & -size, sorter.padded)  # a last half by itself is sorted already
    span = size
    while span > lanes:
        step = span // lanes
        for first in range(0, end, span):
            for at in range(step):
                upper = first + span // 2 + (step - 1 - at if span == size else at)
                _merge_group(sorter, skip(words, first + at), skip(words, upper), step, span == size)
        span = step
    for first in range(0, end, lanes):
        for at in range(lanes):
            group[at] = words[first + at]
        networks.sort_bitonic(group)
        for at in range(lanes):
            words[first + at] = group[at]


@routine
def _sort(sorter: Sorter) -> None:
    size = sorter.lanes
    while size < sorter.padded:
        size *= 2
        _merge(sorter, size)


@inline
def _lanes_with_a_shared_level(sorter: Sorter) -> int:
    words, closest = sorter.words, like(BLANK, sorter.words[0])
    for at in range(1, sorter.jobs):
        closest = minimum(closest, words[at] ^ words[at - 1])
    return bits((closest >> sorter.job_bits) == 0)


@routine
def _put_right(sorter: Sorter, keys: Any, sign: float, order: Any) -> int:
    """An insertion sort, by the keys themselves. Gives 1 if it has given up."""
    moves, greatest = 0, keys[order[0]] * sign
    for position in range(1, sorter.jobs):
        job, at = order[position], position
        key = keys[job] * sign
        if key < greatest:
            while at and keys[order[at - 1]] * sign > key:
                order[at], order[at - 1] = order[at - 1], job
                at, moves = at - 1, moves + 1
            if moves > MOVES_A_JOB * sorter.jobs:
                order[0] = GAVE_UP
                return 1
        else:
            greatest = key
    return 0


@routine
def _take_in(sorter: Sorter, keys: Any, first: int, count: int, sign: float) -> None:
    """Make the words of the rows from `first` on, and sort each group."""
    lanes, pattern, group = sorter.lanes, sorter.words[0], local(sorter.lanes, sorter.words[0])
    used = minimum(lanes, count - first)
    for lane in range(used):
        scale = _scale_of(sorter, _readable_row(sorter, keys, first + lane, count))
        sorter.scales[lane] = sign * scale if scale < np.inf else 0.0
    for lane in range(used):
        _write_words(sorter, _readable_row(sorter, keys, first + lane, count), sorter.scales[lane], sorter.rows[lane])
    for job in range(0, sorter.jobs, lanes):
        by_job = transposed(skip(sorter.rows[0], job), sorter.row_starts, pattern, sorter.lanes, None)
        for at in range(lanes):
            group[at] = select(job + at < sorter.jobs, by_job[at], BLANK)
        networks.sort(group)
        for at in range(lanes):
            sorter.words[job + at] = group[at]


@routine
def _give_out(sorter: Sorter, orders: Any) -> None:
    """A vector of rows. Each one's last vector runs on into the next row, and so is written first."""
    lanes, pattern, job_mask = sorter.lanes, sorter.words[0], (1 << sorter.job_bits) - 1
    for position in range(sorter.padded - lanes, -1, -lanes):
        by_lane = transposed(sorter.word_numbers[position], sorter.word_starts, pattern, sorter.lanes, None)
        for lane in range(lanes):
            store(orders[lane], position, by_lane[lane] & job_mask)


@kernel
def decode(sorter: Sorter, given: Array, sign: float, found: Array) -> int:
    """Sorts by `sign` times the key. Gives the number of rows that it has given up. `found` has rows to spare."""
    keys, orders, given_up = view_of(given), view_of(found), 0
    for first in range(0, len(given), sorter.lanes):
        _take_in(sorter, keys, first, len(given), sign)
        _sort(sorter)
        _give_out(sorter, skip(orders, first))
        doubtful = _lanes_with_a_shared_level(sorter)
        for lane in range(minimum(sorter.lanes, len(given) - first) if doubtful else 0):
            if (doubtful >> lane) & 1:
                given_up += _put_right(sorter, keys[first + lane], sign, orders[first + lane])
    return given_up


class Decoder:
    """Decodes batches for one caller at a time."""

    def __init__(self, jobs: int) -> None:
        padded, lanes = -(-jobs // LANES) * LANES, np.arange(LANES, dtype=np.uint32)
        words = aligned((1 << (padded - 1).bit_length(), LANES), np.uint32)
        words[:] = np.iinfo(np.uint32).max
        self._sorter = Sorter(
            lanes=LANES,
            jobs=jobs,
            padded=padded,
            job_bits=(jobs - 1).bit_length(),
            last_keys=np.zeros(padded),
            scales=np.zeros(LANES),
            rows=aligned((LANES, padded | LANES), np.uint32),  # an odd count of vectors suits the cache
            row_starts=lanes * (4 * (padded | LANES)),
            words=words,
            word_numbers=words,
            word_starts=lanes * VECTOR_BYTES,
        )
        self._kernel = specialised(decode, self._sorter, np.zeros((0, 0)), 1.0, np.zeros((0, 0), np.int32))

    def decode(self, keys: Array, falling: bool) -> Array:
        keys, (count, jobs) = np.ascontiguousarray(keys, np.float64), keys.shape
        room = np.empty((count + LANES + LANES // jobs, jobs), np.int32)
        orders = room[:count]
        if self._kernel(self._sorter, keys, -1.0 if falling else 1.0, room):
            left = orders[:, 0] == GAVE_UP
            orders[left] = decode_by_sorting(keys[left], falling)
        return orders


def decode_by_sorting(keys: Array, falling: bool) -> Array:
    """NumPy sorts integers several times as fast as it finds a stable order. So the jobs ride in the low bits of
    their keys, and the rare rows in which that has mixed up two keys are done the plain way."""
    keys, job_mask = 0.0 - keys if falling else 0.0 + keys, (1 << keys.shape[1].bit_length()) - 1  # 0.0 for -0.0
    words = keys.view(np.int64)
    words = (words ^ ((words >> 63) & np.iinfo(np.int64).max)) & ~job_mask | np.arange(keys.shape[1])
    words.sort(axis=1)
    orders = (words & job_mask).astype(np.int32)
    rows, at = ((words[:, 1:] ^ words[:, :-1]).view(np.uint64) <= job_mask).nonzero()
    mixed_up = np.unique(rows[keys[rows, orders[rows, at]] > keys[rows, orders[rows, at + 1]]])
    orders[mixed_up] = plain.decode(keys[mixed_up], False)
    return orders
