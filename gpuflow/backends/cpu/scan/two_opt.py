"""First-improvement exchanges for makespan, from heads and tails. Lanes are the later of the two positions.

For one earlier position, every lane runs the same jobs in between, so their times are broadcast. Few need to be run:
once a lane's front is at least d later than the order's own on every machine, it stays so, and its makespan is at
least d more than with only the later position changed.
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


class TwoOptState(Bundle):
    """One thread's order. Arrays by position go on for a vector past the end."""

    lanes: Constant
    blocking: Switch
    machines: Constant  # so that a front stays in registers
    front_size: Constant  # one more
    length: int = 0
    makespan: int = 0
    job_times: Ints  # [side][job][machine]
    times: Ints  # [machine][position]
    heads: Ints  # [machine][position]: the front before it. One more machine stays zero.
    tails: Ints  # [mirrored machine][position]: the mirrored front of the jobs from there on
    vector: Lanes  # [1]: only its type is used
    halt: Ints  # [1]


def make_state(problem: Problem, halt: Array) -> TwoOptState:
    shop, (jobs, machines) = problem.shop, problem.shop.times.shape
    time = next(np.dtype(each) for each in (np.int16, np.int32, np.int64) if 2 * shop.horizon < np.iinfo(each).max)
    lanes = VECTOR_BYTES // time.itemsize
    times, heads, tails = (aligned((machines + 1, (jobs // lanes + 2 | 1) * lanes), time) for _ in range(3))
    return TwoOptState(
        lanes=lanes,
        blocking=shop.kind.blocking,
        machines=machines,
        front_size=machines + 1,
        job_times=np.array([shop.times, shop.times[:, ::-1]], time, order="C"),
        times=times,
        heads=heads,
        tails=tails,
        vector=aligned((1, lanes), time),
        halt=halt,
    )


@routine
def _renew(state: TwoOptState, order: Any, side: int, begin: int, end: int, may_shift: bool) -> None:
    """Run the jobs from position `begin` to before `end`: forward for heads, or on side 1 backward for tails.

    With `may_shift`, only the first has changed. Once a front is its old self shifted, so are all that follow.
    """
    fronts, step = (state.tails, -1) if side else (state.heads, 1)
    front = local(state.front_size, begin)
    for k in range(state.front_size):
        front[k] = fronts[k, begin + side]
    for position in range(begin, end, step):
        times, ready, after = state.job_times[side, order[position]], front[0], position + 1 - side
        for k in range(state.machines):
            front[k] = ready = depart(state.blocking, ready, front[k + state.blocking], times[k])
        shift, uneven = ready - fronts[state.machines - 1, after], 1
        if may_shift and front[0] - fronts[0, after] == shift:
            uneven = 0
            for k in range(state.machines):
                uneven |= (front[k] - fronts[k, after]) ^ shift
        if not uneven:
            _shift(state, fronts, minimum(after, end + 1), maximum(after, end) + 1, shift)
            return
        for k in range(state.machines):
            fronts[k, after] = front[k]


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
    state.makespan = state.heads[state.machines - 1, state.length]


@inline
def _finish(state: TwoOptState, front: Any, times: Any, first: int) -> Any:
    """The makespans if a job with these times follows each lane's front, at the positions from `first` on."""
    ready, span = front[0], like(0, front[0])
    for k in range(state.machines):
        ready = depart(state.blocking, ready, front[k + state.blocking], times[k])
        span = maximum(span, ready + load(state.tails[state.machines - 1 - k], first + 1, span))
    return span


@inline
def _no_worse(state: TwoOptState, order: Any, source: int, first: int) -> int:
    """A bit for each position from `first` on whose exchange with `source` does not lengthen the makespan."""
    blocking, machines, front = state.blocking, state.machines, local(state.front_size, state.vector[0])
    own_times, ready = state.job_times[0, order[source]], like(state.heads[0, source], state.vector[0])
    for k in range(state.front_size):
        front[k] = load(state.heads[k], first, ready)
    room = state.makespan - _finish(state, front, own_times, first)  # for a delay before the later position
    for k in range(machines):
        front[k] = ready = depart(
            blocking, ready, state.heads[k + blocking, source], load(state.times[k], first, ready)
        )
    alive, lane = (1 << minimum(state.length - first, state.lanes)) - 1, counting(ready)
    position = source + 1
    while alive >> maximum(position + 1 - first, 0):
        times, running = state.job_times[0, order[position]], lane > maximum(position - first, -1)
        ready = front[0]
        for k in range(machines):
            front[k] = ready = select(running, depart(blocking, ready, front[k + blocking], times[k]), front[k])
        position += 1
        if (position - source) % CHECK_EVERY == 0:
            delay = front[0] - state.heads[0, position]
            for k in range(1, machines):
                delay = minimum(delay, front[k] - state.heads[k, position])
            alive &= ~bits(running & (delay > room))
    return alive & bits(_finish(state, front, own_times, first) <= state.makespan) if alive else 0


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
        _renew(state, order, 0, 0, length, False)
        state.makespan = state.heads[state.machines - 1, length]
        while state.makespan != before:
            before = state.makespan
            _sweep(state, order)
            view_of(sweeps)[row] += 1
        view_of(makespans)[row] = state.makespan
