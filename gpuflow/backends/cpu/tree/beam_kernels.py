"""The inner loops of beam search. Lanes are the children of one node: consecutive jobs, open or not.

Lanes are floats, since guides divide. They are wide enough to hold every whole time exactly. Side 1 is the
mirrored shop, as in `scan/with_tails.py`. A *word* is a bit for each job in one vector of lanes.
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
    select,
    total,
)
from gpuflow.simd.views import is_set, load, view_of

FRONT, WORK, N_FIELDS = 0, 2, 4  # each once per side: the front, and the work done on each machine
COST, BIAS = 0, 1  # in a node's `sums`


class Children(Bundle):
    """The children that one thread has found at this level. A child is (node * 2 + side) * jobs + job."""

    size: int = 0
    capacity: int  # past this size, the caller keeps the better half
    threshold: float = 0.0  # the guide that a child must be below
    dropped: int = 0  # whether a child that might beat the best order was left out
    guides: Floats  # [child]
    children: Ints  # [child]
    # Scratch for one node:
    rest: Floats  # [machine]: the time that must follow a child's start there
    bounds: Lanes  # [side][word]: of the makespan
    alive: Ints  # [side][word]: the jobs that are open, and whose bound is below the best makespan


class BeamState(Bundle):
    """One pass, shared by its threads. Two levels of nodes take turns: the present one is `level & 1`."""

    lanes: Constant
    both_ways: Switch  # or only forward
    blocking: Switch
    jobs: int
    machines: int
    words: int
    level: int = 0  # jobs placed
    times: Lanes  # [side][machine][word]
    job_times: Floats  # [side][job][machine]
    loads: Floats  # [side][machine]: the work of all jobs
    rates: Floats  # [job]: of flow time
    prices: Floats  # [job]
    nodes: Floats  # [turn][node][FRONT or WORK, + side][machine]
    sums: Floats  # [turn][node][COST or BIAS]: the flow time, and the prices, of the jobs placed
    open: Ints  # [turn][node][word]: the jobs not yet placed
    halt: Ints  # [1]
    upper: float = 0.0  # the makespan to beat
    # The level's `Ranking`:
    by_gap: int = 0
    bound_weight: float = 0.0
    idle_weight: float = 0.0
    cost_weight: float = 0.0
    weights: Floats  # [of the front, or of the work done][machine]


@inline
def _offer(beam: BeamState, pool: Children, node: int, side: int, word: int, alive: int, guide: Any) -> None:
    """Add the children that are alive and promising enough to the pool."""
    wanted = alive & bits(guide < pool.threshold)
    pool.dropped |= wanted != alive
    while wanted:
        at = lowest_bit(wanted)
        wanted &= wanted - 1
        pool.guides[pool.size] = lane(guide, at)
        pool.children[pool.size] = (node * 2 + side) * beam.jobs + word * beam.lanes + at
        pool.size += 1


@routine
def _bound_children(beam: BeamState, pool: Children, node: int, side: int) -> tuple[int, float]:
    """Bound the children on one side. Gives how many can still beat the best, and the sum of their bounds."""
    fields, machines = beam.nodes[beam.level & 1, node], beam.machines
    front, rest = fields[FRONT + side], pool.rest
    for k in range(machines):  # what follows a child on each machine, if its own time is counted too
        mirrored = machines - 1 - k
        work = fields[WORK + side, k] + fields[WORK + 1 - side, mirrored]
        rest[k] = beam.loads[side, k] - work + fields[FRONT + 1 - side, mirrored]
    survivors, sums = 0, like(0, pool.bounds[0, 0])
    for word in range(beam.words):
        alive = beam.open[beam.level & 1, node, word]
        if alive:
            ready = bound = like(0, sums)
            for k in range(machines):
                time = beam.times[side, k, word]
                ready = depart(False, ready, front[k], time)
                bound = maximum(bound, ready - time + rest[k])
            alive &= bits(bound < beam.upper)
            survivors += count_bits(alive)
            sums += select(mask_of(alive, bound), bound, 0)
            pool.bounds[side, word] = bound
        pool.alive[side, word] = alive
    return survivors, total(sums)


@routine
def _expand_both_ways(beam: BeamState, pool: Children, node: int) -> None:
    """Branch at the end with fewer surviving children (Libralesso et al. 2022)."""
    forward, forward_bounds = _bound_children(beam, pool, node, 0)
    backward, backward_bounds = _bound_children(beam, pool, node, 1)
    side = int(backward < forward or (backward == forward and backward_bounds > forward_bounds))
    side = beam.level if beam.level < 2 else side
    fields, machines = beam.nodes[beam.level & 1, node], beam.machines
    front, work = fields[FRONT + side], fields[WORK + side]
    opposite = 0.0
    for k in range(machines):
        opposite += 1 - fields[WORK + 1 - side, k] / maximum(fields[FRONT + 1 - side, k], 1)
    for word in range(beam.words):
        if not pool.alive[side, word]:
            continue
        bound = pool.bounds[side, word]
        ready = numerator = like(0, bound)
        idle, denominator = like(opposite, bound), like(1, bound)
        for k in range(machines):  # the share of each front that is idle time, with one division for four
            time = beam.times[side, k, word]
            ready = depart(False, ready, front[k], time)
            span = maximum(ready, 1)
            numerator = numerator * span + (ready - time - work[k]) * denominator
            denominator = denominator * span
            if k % 4 == 3 or k == machines - 1:
                idle += numerator / denominator
                numerator, denominator = like(0, bound), like(1, bound)
        if beam.by_gap:
            gap = (beam.upper - bound) / beam.upper
            guide = bound / gap + gap * idle * beam.idle_weight
        else:
            guide = bound * (idle * beam.idle_weight + beam.bound_weight)
        _offer(beam, pool, node, side, word, pool.alive[side, word], guide)


@routine
def _expand_forward(beam: BeamState, pool: Children, node: int) -> None:
    """The guide is the cost so far plus a weighted sum of the fronts, less the work and prices of the jobs."""
    fields, sums = beam.nodes[beam.level & 1, node], beam.sums[beam.level & 1, node]
    front, weights = fields[FRONT], beam.weights
    base = beam.cost_weight * sums[COST] - sums[BIAS]
    for k in range(beam.machines):
        base += weights[0, k] * front[k] - weights[1, k] * fields[WORK, k]
    for word in range(beam.words):
        alive = beam.open[beam.level & 1, node, word]
        if not alive:
            continue
        ready = like(front[0], pool.bounds[0, 0])
        guide = like(base, ready) - load(beam.prices, word * beam.lanes, ready)
        for k in range(beam.machines):
            time = beam.times[0, k, word]
            ready = depart(beam.blocking, ready, front[k + beam.blocking], time)
            guide += (ready - front[k]) * weights[0, k] - time * weights[1, k]
        guide += ready * load(beam.rates, word * beam.lanes, ready) * beam.cost_weight
        _offer(beam, pool, node, 0, word, alive, guide)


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
            fields[WORK + side, k] = source[WORK + side, k] + times[k]
            fields[FRONT + 1 - side, k] = source[FRONT + 1 - side, k]
            fields[WORK + 1 - side, k] = source[WORK + 1 - side, k]
        beam.sums[new, node, COST] = beam.sums[old, parent, COST] + beam.rates[job] * ready
        beam.sums[new, node, BIAS] = beam.sums[old, parent, BIAS] + beam.prices[job]
        for word in range(beam.words):
            beam.open[new, node, word] = beam.open[old, parent, word]
        beam.open[new, node, job // beam.lanes] &= ~(1 << job % beam.lanes)
    return True
