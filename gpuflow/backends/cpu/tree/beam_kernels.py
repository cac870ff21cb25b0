"""The inner loops of beam search. Lanes are the children of one node: the jobs in consecutive slots, open or not.

A job has a slot for as long as it is open in some node. Lanes are floats, since guides divide. They are wide enough to
hold every whole time exactly. Side 1 is the mirrored shop, as in `scan/with_tails.py`. A *word* is a bit for each slot
in one vector of lanes.
"""

from typing import Any

from gpuflow.backends.cpu.recurrence import depart
from gpuflow.model.arrays import Array
from gpuflow.simd.bundle import Bundle, Constant, Floats, Ints, Lanes, Switch
from gpuflow.simd.jit import inline, kernel, routine
from gpuflow.simd.vectors import (
    bits,
    count_bits,
    lane,
    like,
    lowest_bit,
    mask_of,
    maximum,
    minimum,
    rough_log2,
    rough_reciprocal,
    select,
    total,
)
from gpuflow.simd.views import is_set, load, view_of

# Each once per side: the front, and the work done on each machine. Forward, just a front.
FRONT, WORK, N_FIELDS = range(0, 6, 2)
COST, BIAS, DONE, N_SUMS = range(4)  # in a node's `sums`
RATE, PRICE, SIZE, N_EXTRAS = range(4)  # of a job, after its times. Its size is its work, weighted by the shares.


class Children(Bundle):
    """The children that one thread has found at this level. A child is (node * 2 + side) * jobs + job."""

    size: int = 0
    capacity: int  # past this size, the caller keeps the better half
    threshold: float = 0.0  # the guide that a child must be below
    dropped: int = 0  # whether a child that might beat the best order was left out
    guides: Floats  # [child]
    children: Ints  # [child]
    latest: Floats  # [machine], for one node: the start at which a child would have no slack there


class BeamState(Bundle):
    """One pass, shared by its threads. Two levels of nodes take turns: the present one is `level & 1`."""

    lanes: Constant
    both_ways: Switch  # or only forward
    blocking: Switch
    jobs: int
    machines: int
    level: int = 0  # jobs placed
    side: int = 0  # at which this level's nodes grow
    slots: int = 0  # in use
    job_in: Ints  # [slot]
    slot_of: Ints  # [job]
    times: Lanes  # [side][word][machine, then the extras]
    cells: Floats  # the same memory, with the lane as a last axis
    job_times: Floats  # [side][job][machine, then the extras]
    loads: Floats  # [side][machine]: the work of all jobs
    nodes: Floats  # [turn][node][FRONT or WORK, + side][machine], and zeros up to a whole vector
    sums: Floats  # [turn][node][COST, BIAS or DONE]: the flow time, the prices and the sizes of the jobs placed
    open: Ints  # [turn][word][node]: the slots whose jobs are not yet placed
    halt: Ints  # [1]
    upper: float = 0.0  # the makespan to beat
    # The level's `Ranking`:
    cushion: float = 0.0
    price_weight: float = 0.0
    idle_weight: float = 0.0
    cost_weight: float = 0.0
    size_weight: float = 0.0
    weights: Floats  # [machine], of the front; likewise


@inline
def _words(beam: BeamState) -> int:
    return (beam.slots + beam.lanes - 1) // beam.lanes


@inline
def _offer(beam: BeamState, pool: Children, node: int, word: int, alive: int, guide: Any) -> None:
    """Add the children that are alive and promising enough to the pool."""
    wanted = alive & bits(guide < pool.threshold)
    pool.dropped |= wanted != alive
    while wanted:
        at = lowest_bit(wanted)
        wanted &= wanted - 1
        pool.guides[pool.size] = lane(guide, at)
        pool.children[pool.size] = (node * 2 + beam.side) * beam.jobs + beam.job_in[word * beam.lanes + at]
        pool.size += 1


@inline
def _find_latest_starts(beam: BeamState, pool: Children, fields: Any, side: int, limit: float) -> None:
    """On each machine, if the open jobs' work and the opposite front are to end by `limit`."""
    for k in range(beam.machines):
        mirrored = beam.machines - 1 - k
        work = beam.loads[side, k] - fields[WORK + side, k] - fields[WORK + 1 - side, mirrored]
        pool.latest[k] = like(limit, work) - work - fields[FRONT + 1 - side, mirrored]


@routine
def _survivors(beam: BeamState, pool: Children, side: int) -> tuple[int, float]:
    """How many of the best node's children on this side can still beat `upper`, and the sum of their least slacks."""
    fields = beam.nodes[beam.level & 1, 0]
    _find_latest_starts(beam, pool, fields, side, beam.upper)
    survivors, slacks = 0, like(0, beam.times[0, 0, 0])
    for word in range(_words(beam)):
        ready, slack = like(0, slacks), like(beam.upper, slacks)
        for k in range(beam.machines):
            start = maximum(ready, fields[FRONT + side, k])
            slack = minimum(slack, pool.latest[k] - start)
            ready = depart(False, start, start, beam.times[side, word, k])
        alive = beam.open[beam.level & 1, word, 0] & bits(slack > 0)
        survivors += count_bits(alive)
        slacks += select(mask_of(alive, slack), slack, 0)
    return survivors, total(slacks)


@inline
def _idle_share(beam: BeamState, fields: Any, side: int) -> float:
    """Summed over the machines."""
    shares = like(0, beam.times[0, 0, 0])
    for first in range(0, beam.machines, beam.lanes):
        front, work = load(fields[FRONT + side], first, shares), load(fields[WORK + side], first, shares)
        shares += (front - work) / maximum(front, beam.cushion)
    return total(shares)


@inline
def _expand_both_ways(beam: BeamState, pool: Children, node: int) -> None:
    fields, machines, side = beam.nodes[beam.level & 1, node], beam.machines, beam.side
    front, work, pattern = fields[FRONT + side], fields[WORK + side], beam.times[0, 0, 0]
    _find_latest_starts(beam, pool, fields, side, beam.upper + beam.cushion)
    base = _idle_share(beam, fields, 1 - side) * beam.idle_weight
    base -= beam.sums[beam.level & 1, node, BIAS] * beam.price_weight
    for word in range(_words(beam)):
        alive, times = beam.open[beam.level & 1, word, node], beam.times[side, word]
        if not alive:
            continue
        ready, least_room = like(0, pattern), like(beam.upper + beam.cushion, pattern)
        idle = pressure = like(0, pattern)
        for k in range(machines):
            start = maximum(ready, front[k])
            ready = depart(False, ready, front[k], times[k])
            room = pool.latest[k] - start
            least_room = minimum(least_room, room)
            pressure += rough_reciprocal(room)
            idle += (start - work[k]) / maximum(ready, beam.cushion)
        guide = rough_log2(pressure) + idle * beam.idle_weight - times[machines + PRICE] * beam.price_weight + base
        _offer(beam, pool, node, word, alive & bits(least_room > beam.cushion), guide)


@inline
def _weighted(beam: BeamState, weights: Any, row: Any) -> float:
    sums = like(0, beam.times[0, 0, 0])
    for first in range(0, beam.machines, beam.lanes):
        sums += load(weights, first, sums) * load(row, first, sums)
    return total(sums)


@inline
def _expand_forward(beam: BeamState, pool: Children, node: int) -> None:
    """The guide is the cost so far plus a weighted sum of the fronts, less the work and prices of the jobs."""
    fields, sums = beam.nodes[beam.level & 1, node], beam.sums[beam.level & 1, node]
    front, weights, machines = fields[FRONT], beam.weights, beam.machines
    base = beam.cost_weight * sums[COST] - sums[BIAS] + _weighted(beam, weights, front)
    base -= beam.size_weight * sums[DONE]
    for word in range(_words(beam)):
        alive, times = beam.open[beam.level & 1, word, node], beam.times[0, word]
        if not alive:
            continue
        ready = like(front[0], times[0])
        guide = like(base, ready) - times[machines + PRICE] - times[machines + SIZE] * beam.size_weight
        for k in range(machines):
            ready = depart(beam.blocking, ready, front[k + beam.blocking], times[k])
            guide += (ready - front[k]) * weights[k]
        guide += ready * times[machines + RATE] * beam.cost_weight
        _offer(beam, pool, node, word, alive, guide)


@routine
def _give_up_slot(beam: BeamState, slot: int, count: int) -> None:
    """The job in the last slot moves there, in all of so many nodes."""
    beam.slots -= 1
    job, bits_by_word = beam.job_in[beam.slots], beam.open[beam.level & 1]
    beam.job_in[slot], beam.slot_of[job] = job, slot
    (word, at), (last_word, last_at) = divmod(slot, beam.lanes), divmod(beam.slots, beam.lanes)
    for side in range(2):
        for k in range(beam.machines + N_EXTRAS):
            beam.cells[side, word, k, at] = beam.job_times[side, job, k]
    for node in range(count):
        is_open = bits_by_word[last_word, node] >> last_at & 1
        bits_by_word[last_word, node] &= ~(1 << last_at)
        bits_by_word[word, node] |= is_open << at


@kernel
def prepare_level(beam: BeamState, pool: Children, count: int) -> None:
    """Free the slots of the jobs that all of so many nodes have placed, and choose the side."""
    for word in range(_words(beam) - 1, -1, -1):
        still_open = 0
        for node in range(count):
            still_open |= beam.open[beam.level & 1, word, node]
        for at in range(minimum(beam.lanes, beam.slots - word * beam.lanes) - 1, -1, -1):
            if not still_open >> at & 1:
                _give_up_slot(beam, word * beam.lanes + at, count)
    if beam.both_ways:
        beam.side = beam.level if beam.level < 2 else int(_survivors(beam, pool, 1) < _survivors(beam, pool, 0))


@kernel
def expand(beam: BeamState, pool: Children, first: int, last: int) -> int:
    """Pool the children of nodes [first, last). Gives the node reached, which is earlier if the pool fills."""
    for node in range(first, last):
        if pool.size > pool.capacity or is_set(beam.halt):
            return node
        if beam.both_ways:
            _expand_both_ways(beam, pool, node)
        else:
            _expand_forward(beam, pool, node)
    return last


@kernel
def grow(beam: BeamState, children: Array, first: int, last: int) -> bool:
    """Make nodes [first, last) of the next level from the chosen children. False if a halt cut that short."""
    old, new = beam.level & 1, 1 - (beam.level & 1)
    for node in range(first, last):
        if is_set(beam.halt):
            return False
        branch, job = divmod(view_of(children)[node], beam.jobs)
        parent, side = divmod(branch, 2)
        source, fields = beam.nodes[old, parent], beam.nodes[new, node]
        times = beam.job_times[side, job]
        ready = source[FRONT + side, 0]
        for k in range(beam.machines):
            ready = depart(beam.blocking, ready, source[FRONT + side, k + beam.blocking], times[k])
            fields[FRONT + side, k] = ready
            if beam.both_ways:
                fields[WORK + side, k] = source[WORK + side, k] + times[k]
                fields[FRONT + 1 - side, k] = source[FRONT + 1 - side, k]
                fields[WORK + 1 - side, k] = source[WORK + 1 - side, k]
        beam.sums[new, node, COST] = beam.sums[old, parent, COST] + times[beam.machines + RATE] * ready
        beam.sums[new, node, BIAS] = beam.sums[old, parent, BIAS] + times[beam.machines + PRICE]
        beam.sums[new, node, DONE] = beam.sums[old, parent, DONE] + times[beam.machines + SIZE]
        for word in range(_words(beam)):
            beam.open[new, word, node] = beam.open[old, word, parent]
        word, at = divmod(beam.slot_of[job], beam.lanes)
        beam.open[new, word, node] &= ~(1 << at)
    return True
