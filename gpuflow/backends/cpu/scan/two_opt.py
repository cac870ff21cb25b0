"""First-improvement exchanges for makespan, from heads and tails. Lanes are the later of the two positions.

For one earlier position, every lane runs the same jobs in between, so their times are broadcast. Few need to be run:
once a lane's front is at least d later than the order's own on every machine, it stays so, and its makespan is at
least d more than with only the later position changed.

With blocking, no job stays on a machine for longer than the longest time. So the times around one position lie close
together, and narrow lanes hold them as differences from a *base*. The tables then keep only their low bits.
"""

from typing import Any

import numpy as np

from gpuflow.backends.cpu.recurrence import depart
from gpuflow.model.arrays import Array
from gpuflow.model.problem import Problem
from gpuflow.simd.bundle import Bundle, Constant, Ints, Lanes, Switch, aligned
from gpuflow.simd.jit import inline, kernel, routine
from gpuflow.simd.vectors import VECTOR_BYTES, bits, counting, like, lowest_bit, maximum, minimum, select
from gpuflow.simd.views import claim, is_set, load, local, store, view_of

CHECK_EVERY = 4  # positions between looks at the bound
REBASE_EVERY = 64  # positions; a multiple of those
REACH = 4, REBASE_EVERY + 64  # from a base, in longest times: so many for each machine, and so many more


class TwoOptState(Bundle):
    """One thread's order. Arrays by position go on for a vector past the end."""

    lanes: Constant
    blocking: Switch
    machines: Constant  # so that a front stays in registers
    lost_bits: Constant  # of 64, in a lane
    length: int = 0
    makespan: int = 0
    job_times: Ints  # [side][job][machine]
    times: Ints  # [machine][position]
    heads: Ints  # [machine][position]: the front before it
    tails: Ints  # [mirrored machine][position]: the mirrored front of the jobs from there on
    vector: Lanes  # [1]: only its type is used
    halt: Ints  # [1]


def make_state(problem: Problem, halt: Array) -> TwoOptState:
    shop = problem.shop
    jobs, machines = shop.times.shape
    reach = 2 * shop.horizon
    if shop.kind.blocking:
        reach = min(reach, (REACH[0] * machines + REACH[1]) * int(shop.longest))
    time = next(np.dtype(each) for each in (np.int16, np.int32, np.int64) if reach < np.iinfo(each).max)
    lanes = VECTOR_BYTES // time.itemsize
    times, heads, tails = (aligned((machines, (jobs // lanes + 2 | 1) * lanes), time) for _ in range(3))
    return TwoOptState(
        lanes=lanes,
        blocking=shop.kind.blocking,
        machines=machines,
        lost_bits=64 - 8 * time.itemsize,
        job_times=np.array([shop.times, shop.times[:, ::-1]], time, order="C"),
        times=times,
        heads=heads,
        tails=tails,
        vector=aligned((1, lanes), time),
        halt=halt,
    )


@inline
def _near(state: TwoOptState, difference: int) -> int:
    """The small number that has these low bits."""
    return difference << state.lost_bits >> state.lost_bits


@inline
def _frees(state: TwoOptState, k: int) -> int:
    """The machine whose front frees this one. For the last with blocking it is its own, which is never the later."""
    return minimum(k + state.blocking, state.machines - 1)


@routine
def _renew(state: TwoOptState, order: Any, side: int, begin: int, end: int, may_shift: bool) -> int:
    """Run the jobs from position `begin` to before `end`: forward for heads, or on side 1 backward for tails.

    With `may_shift`, only the first has changed. Once a front is its old self shifted, so are all that follow.
    Without, it gives the end of the last job.
    """
    fronts, step = (state.tails, -1) if side else (state.heads, 1)
    front = local(state.machines, begin)
    base = fronts[0, begin + side]
    for k in range(state.machines):
        front[k] = base + _near(state, fronts[k, begin + side] - base)
    for position in range(begin, end, step):
        times = state.job_times[side, order[position]]
        ready = front[0]
        after = position + 1 - side
        for k in range(state.machines):
            front[k] = ready = depart(state.blocking, ready, front[_frees(state, k)], times[k])
        shift = _near(state, ready - fronts[state.machines - 1, after])
        uneven = 1
        if may_shift and _near(state, front[0] - fronts[0, after]) == shift:
            uneven = 0
            for k in range(state.machines):
                uneven |= _near(state, front[k] - fronts[k, after]) ^ shift
        if not uneven:
            _shift(state, fronts, minimum(after, end + 1), maximum(after, end) + 1, shift)
            return 0
        for k in range(state.machines):
            fronts[k, after] = front[k]
    return front[state.machines - 1]


@inline
def _shift(state: TwoOptState, fronts: Any, first: int, last: int, shift: int) -> None:
    for at in range(first, last if shift else first, state.lanes):
        shifts = select(counting(state.vector[0]) < minimum(last - at, state.lanes), like(shift, state.vector[0]), 0)
        for k in range(state.machines):
            store(fronts[k], at, load(fronts[k], at, shifts) + shifts)


@routine
def _exchange(state: TwoOptState, order: Any, source: int, target: int) -> None:
    """The tails up to `source` are left stale, since the sweep has passed them."""
    order[source], order[target] = order[target], order[source]
    for k in range(state.machines):
        state.times[k, source], state.times[k, target] = state.times[k, target], state.times[k, source]
    _renew(state, order, 0, source, target, True)
    _renew(state, order, 0, target, state.length, True)
    _renew(state, order, 1, target, source, True)
    state.makespan += _near(state, state.heads[state.machines - 1, state.length] - state.makespan)


@inline
def _excess(state: TwoOptState, front: Any, base: int, times: Any, first: int) -> Any:
    """Over the makespan, if a job with these times follows each lane's front, at the positions from `first` on."""
    ready = front[0]
    offset = like(base - state.makespan, ready)
    excess = ready
    for k in range(state.machines):
        ready = depart(state.blocking, ready, front[_frees(state, k)], times[k])
        own = ready + (load(state.tails[state.machines - 1 - k], first + 1, ready) + offset)
        excess = maximum(excess, own) if k else own
    return excess


@inline
def _no_worse(state: TwoOptState, order: Any, source: int, first: int) -> int:
    """A bit for each position from `first` on whose exchange with `source` does not lengthen the makespan."""
    blocking = state.blocking
    machines = state.machines
    heads = state.heads
    front = local(state.machines, state.vector[0])
    own_times = state.job_times[0, order[source]]
    ready = like(0, state.vector[0])
    base = heads[0, first]
    for k in range(machines):
        front[k] = load(heads[k], first, ready) - base
    room = 0 - _excess(state, front, base, own_times, first)  # for a delay before the later position
    base = heads[0, source]
    for k in range(machines):
        free = like(heads[_frees(state, k), source], ready) - base
        front[k] = ready = depart(blocking, ready, free, load(state.times[k], first, ready))
    alive = (1 << minimum(state.length - first, state.lanes)) - 1
    lane = counting(ready)
    position = source + 1
    while alive >> maximum(position + 1 - first, 0):
        times = state.job_times[0, order[position]]
        running = lane > maximum(position - first, -1)
        ready = front[0]
        if position < first:  # as mostly; all lanes run
            for k in range(machines):
                front[k] = ready = depart(blocking, ready, front[_frees(state, k)], times[k])
        else:
            for k in range(machines):
                front[k] = ready = select(running, depart(blocking, ready, front[_frees(state, k)], times[k]), front[k])
        position += 1
        if (position - source) % CHECK_EVERY == 0:
            if blocking and (position - source) % REBASE_EVERY == 0:
                for k in range(machines):
                    front[k] = front[k] - (heads[0, position] - base)
                base = heads[0, position]
            delay = front[0] - heads[0, position] + base
            for k in range(1, machines):
                delay = minimum(delay, front[k] - heads[k, position] + base)
            alive &= ~bits(running & (delay > room))
    return alive & bits(_excess(state, front, base, own_times, first) <= 0) if alive else 0


@routine
def _sweep(state: TwoOptState, order: Any) -> None:
    _renew(state, order, 1, state.length - 1, 0, False)
    for source in range(state.length - 1):
        first = source + 1
        while first < state.length and not is_set(state.halt):
            passed = _no_worse(state, order, source, first)
            if passed:
                target = first + lowest_bit(passed)
                _exchange(state, order, source, target)
                first = target + 1
            else:
                first += state.lanes


@kernel
def two_opt(state: TwoOptState, orders: Array, makespans: Array, sweeps: Array, next_row: Array) -> None:
    """Improve the rows in place. Threads share them through `next_row`."""
    length = state.length = orders.shape[1]
    while not is_set(state.halt):
        row = claim(view_of(next_row), 1)
        if row >= len(orders):
            return
        order, before = view_of(orders)[row], -1
        for k in range(state.machines):
            state.tails[k, length] = 0
            for position in range(length):
                state.times[k, position] = state.job_times[0, order[position], k]
        state.makespan = _renew(state, order, 0, 0, length, False)
        while state.makespan != before:
            before = state.makespan
            _sweep(state, order)
            view_of(sweeps)[row] += 1
        view_of(makespans)[row] = state.makespan
