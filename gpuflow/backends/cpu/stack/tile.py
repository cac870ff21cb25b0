"""A tile: a vector of lanes, which a thread fills with jobs and then works on.

In a stack a lane is a row, and its slots are that row's positions. In scenarios a lane is a scenario, its slots are all
the jobs, and the tile serves many rows while it is in the cache.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from gpuflow.backends.cpu.form import KernelForm
from gpuflow.backends.cpu.stack.running import NUMBER, RATES, RELEASE, Slots
from gpuflow.model.arrays import Array
from gpuflow.model.objectives import N_RATED
from gpuflow.simd.bundle import Constant, Ints, Lanes, Numbers, aligned
from gpuflow.simd.jit import inline, kernel, routine
from gpuflow.simd.transpose import SQUARE_BYTES, transposed
from gpuflow.simd.vectors import VECTOR_BYTES, bits, like, lowest_bit, minimum
from gpuflow.simd.views import address_of, claim, load, rows_at, skip, store, view_of

FEW_JOBS = 30  # whose bits, and one more, fit a positive int32
ROWS_IN_SHARE = 256  # of scenarios' rows, that a thread takes at a time with one tile


class Tile(Slots):
    # (tile, order, length, given, found, first lane, lanes in use): an operation of `work.py`
    work: Callable[[Any, Any, int, Any, Any, int, int], None]
    lanes: Constant
    group: Constant  # machines that one load brings
    position: int = 0  # of the rows' first jobs, for `advance`
    time_bytes: int
    job_numbers: Numbers  # [row][slot][lane]: the same memory as `by_job`
    cost_numbers: Numbers  # likewise, as `costs`
    names: Lanes  # [slot][1]: the job that each lane has there
    name_numbers: Ints  # [slot][lane]: the same memory
    instances: Ints  # [lane]. Spare lanes repeat the last one in use.
    starts: Lanes  # [1]: where each lane's jobs begin, counted from the first lane's
    start_numbers: Ints  # [lane]: the same memory
    offsets: Ints  # [lane]: scratch for `transposed`
    setups: int = 0  # the address of those of the first lane's instance, as in `Tables`
    setups_apart: int = 0  # from one instance's to the next, in pairs of numbers
    numbers: int = 0  # by which setups go: the jobs, or the families
    fetched_setups: Lanes  # [machine]
    positions: Ints  # 0, 1, 2, ...
    seen: Ints  # [job]: the stamp of the last row that had it
    stamp: int = 0
    longs: Ints  # only its type is used, to read rows of int64
    fronts: Lanes  # scratch for `offer_places`, whose first front and totals also serve a single order
    totals: Lanes
    offers: Lanes  # [place x column]
    spare: Numbers  # [lane]: scores on their way to or from a tile that is not full


def make_tile(work: Any, form: KernelForm, time: np.dtype, sizes: dict[str, int]) -> Tile:
    """`sizes` are the numbers of `Slots` that do not depend on the lanes."""
    jobs = sizes["jobs"]
    machines = form.machines
    columns = form.columns
    score = form.coefficients.dtype
    lanes = VECTOR_BYTES // time.itemsize
    group = SQUARE_BYTES // time.itemsize
    row_size = ((machines << form.has_lags) + group) | 1  # an odd count of vectors suits the cache
    by_job = aligned((1, 2, jobs, lanes), time)
    costs = aligned((1, RATES + N_RATED * columns if sizes["has_costs"] else 1, jobs, lanes), score)
    names = aligned((jobs, 1, lanes), np.int32)
    starts = aligned((1, lanes), np.int32)
    return Tile(
        **sizes,
        work=work,
        form=form,
        setups_between=setups_between,
        lanes=lanes,
        group=group,
        time_bytes=time.itemsize,
        row_size=row_size,
        times=aligned((1, jobs, row_size, lanes), time),
        by_job=by_job,
        job_numbers=by_job[0],
        costs=costs,
        cost_numbers=costs[0],
        names=names,
        name_numbers=names[:, 0],
        instances=np.zeros(lanes, np.int64),
        starts=starts,
        start_numbers=starts[0],
        offsets=aligned((lanes,), np.uint32),
        fetched_setups=aligned((machines + group, lanes), time),
        positions=np.arange(jobs, dtype=np.int32),
        seen=np.zeros(jobs, np.int64),
        longs=np.zeros(1, np.int64),
        fronts=aligned(((jobs + 2 if sizes["has_tails"] else 2) * sizes["memory_size"], lanes), time),
        totals=aligned((2 * (columns + 1), lanes), score),
        offers=aligned((jobs * columns, lanes), score),
        spare=aligned((lanes,), score),
    )


@inline
def _fetch(tile: Tile, table: Any, rows: Any, found: Any) -> None:
    """Each lane's row of a table that has a column for each machine. A load may run past the row's end."""
    machines = tile.form.machines
    store(tile.offsets, 0, rows * (machines * tile.time_bytes))
    for first in range(0, machines, tile.group):
        fields = transposed(skip(table, first), tile.offsets, rows, tile.group, None)
        for k in range(tile.group):
            found[first + k] = fields[k]


@routine
def setups_between(tile: Tile, _: int, previous: Any, slot: int) -> Any:
    pairs = tile.starts[0] * tile.setups_apart + like(previous, tile.starts[0]) * tile.numbers
    pairs = pairs + like(tile.by_job[0, NUMBER, slot], pairs) - 1
    _fetch(tile, rows_at(tile.setups, 0, tile.job_numbers)[0], pairs, tile.fetched_setups)
    return tile.fetched_setups


@inline
def _read_few_jobs(tile: Tile, rows: Any, used: int, length: int) -> int:
    """With a bit for each job, all lanes are checked at once. An unknown job counts as a repeat of one more."""
    unknown, names, lanes = tile.jobs, tile.name_numbers[0], tile.lanes
    for lane in range(lanes):
        row = rows[minimum(lane, used - 1)]
        for at in range(length):
            names[at * lanes + lane] = min(np.uint64(row[at]), np.uint64(unknown))
    met, repeated = like(1 << unknown, tile.starts[0]), like(0, tile.starts[0])
    for at in range(length):
        bit = 1 << tile.names[at, 0]
        met, repeated = met | bit, repeated | (met & bit)
    invalid = bits(repeated > 0)
    return lowest_bit(invalid) if invalid else -1


@inline
def _read_rows(tile: Tile, rows: Any, used: int, length: int) -> int:
    """Into the slots' names. Gives the first lane whose row is invalid, or -1."""
    if tile.jobs <= FEW_JOBS:
        return _read_few_jobs(tile, rows, used, length)
    jobs, seen, names, stamp = tile.jobs, tile.seen, tile.name_numbers[0], tile.stamp
    tile.stamp += tile.lanes
    for lane in range(tile.lanes):
        row, stamp = rows[minimum(lane, used - 1)], stamp + 1
        for at in range(length):
            job = row[at]
            if np.uint64(job) >= np.uint64(jobs) or seen[job] == stamp:
                return lane
            seen[job], names[at * tile.lanes + lane] = stamp, job
    return -1


@inline
def _fill(
    tile: Tile, times: Array, lags: Array, release: Array, costs: Array, setups: Array, numbers: Array, count: int
) -> None:
    """So many slots, with the jobs that they name in each lane's instance."""
    form = tile.form
    base = tile.instances[0]
    for lane in range(tile.lanes):
        tile.start_numbers[lane] = tile.instances[lane] - base
    starts = tile.starts[0] * tile.jobs
    if form.has_setups:
        tile.setups = address_of(view_of(setups)[minimum(base, len(setups) - 1)])
        tile.numbers = setups.shape[2]
        tile.setups_apart = (tile.numbers + 1) * tile.numbers if len(setups) > 1 else 0
    for slot in range(count):
        names = tile.names[slot, 0]
        _fetch(tile, view_of(times)[base, 0], starts + names, tile.times[0, slot])
        if form.has_lags:
            own_lags = view_of(lags)[minimum(base, len(lags) - 1), 0]
            _fetch(tile, own_lags, starts + names if len(lags) > 1 else names, skip(tile.times[0, slot], form.machines))
        if form.has_setups:
            tile.by_job[0, NUMBER, slot] = names + 1
        for lane in range(tile.lanes if form.families else 0):
            tile.job_numbers[NUMBER, slot, lane] = view_of(numbers)[tile.name_numbers[slot, lane]]
        for lane in range(tile.lanes if form.has_release or tile.has_costs else 0):
            instance = tile.instances[lane]
            job = tile.name_numbers[slot, lane]
            if form.has_release:
                tile.job_numbers[RELEASE, slot, lane] = view_of(release)[minimum(instance, len(release) - 1), job]
            own = view_of(costs)[minimum(instance, len(costs) - 1)]
            for row in range(costs.shape[1] if tile.has_costs else 0):
                tile.cost_numbers[row, slot, lane] = own[row, job]


@kernel
def run_own_rows(
    tile: Tile, times: Array, lags: Array, release: Array, costs: Array, setups: Array, numbers: Array, words: Array,
    wide: bool, position: int, given: Array, found: Array, next_tile: Array,
) -> int:  # fmt: skip
    """Take tiles of a stack's rows until none is left. Gives the first invalid row that it met, or the count of rows.

    The rows are read as int32 words, two to a job if `wide`.
    """
    count, length, rows = len(words), words.shape[1] >> wide, view_of(words)
    rows_for_each = count // len(times)
    tile.position = position
    while True:
        first = claim(view_of(next_tile), tile.lanes)
        if first >= count:
            return count
        used = minimum(tile.lanes, count - first)
        if wide:
            invalid = _read_rows(tile, rows_at(address_of(rows[first]), length, tile.longs), used, length)
        else:
            invalid = _read_rows(tile, skip(rows, first), used, length)
        if invalid >= 0:
            return first + invalid
        instance, among_own = first // rows_for_each, first % rows_for_each
        for lane in range(tile.lanes):
            tile.instances[lane], among_own = instance, among_own + (lane + 1 < used)
            if among_own == rows_for_each:
                instance, among_own = instance + 1, 0
        _fill(tile, times, lags, release, costs, setups, numbers, length)
        tile.work(tile, tile.positions, length, view_of(given), view_of(found), first, used)


@kernel
def run_shared_rows(
    tile: Tile, times: Array, lags: Array, release: Array, costs: Array, setups: Array, numbers: Array, rows: Array,
    _: bool, position: int, given: Array, found: Array, next_share: Array,
) -> int:  # fmt: skip
    """The same for scenarios, whose rows are int32 and are checked already."""
    count, scenarios, filled = len(rows), len(times), -1
    shares = (count + ROWS_IN_SHARE - 1) // ROWS_IN_SHARE  # for each tile
    tile.position = position
    for job in range(tile.jobs):
        tile.names[job, 0] = job
    while True:
        share = claim(view_of(next_share), 1)
        first, first_row = share // shares * tile.lanes, share % shares * ROWS_IN_SHARE
        if first >= scenarios:
            return count
        used = minimum(tile.lanes, scenarios - first)
        if filled != first:
            for lane in range(tile.lanes):
                tile.instances[lane] = first + minimum(lane, used - 1)
            _fill(tile, times, lags, release, costs, setups, numbers, tile.jobs)
            filled = first
        for row in range(first_row, minimum(first_row + ROWS_IN_SHARE, count)):
            lane = row * scenarios + first
            tile.work(tile, view_of(rows)[row], rows.shape[1], view_of(given), view_of(found), lane, used)


@inline
def put(tile: Tile, found: Any, first: int, used: int, vector: Any) -> None:
    """The lanes that are in use, from `found[first]` on."""
    if used == tile.lanes:
        store(found, first, vector)
    else:
        store(tile.spare, 0, vector)
        for lane in range(used):
            found[first + lane] = tile.spare[lane]


@inline
def take(tile: Tile, given: Any, first: int, used: int) -> Any:
    """The inverse of `put`."""
    if used == tile.lanes:
        return load(given, first, tile.totals[0])
    for lane in range(tile.lanes):
        tile.spare[lane] = given[first + minimum(lane, used - 1)]
    return load(tile.spare, 0, tile.totals[0])
