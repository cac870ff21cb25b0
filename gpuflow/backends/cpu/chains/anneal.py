"""Simulated annealing, as `protocol/annealing.py` describes it. The lanes try one move at consecutive positions.

Each lane draws its allowance first, and then runs its own order only until a bound shows that it cannot keep to it.
Once one lane is sure to, its move is made, and the others are dropped.
"""

import math
from typing import Any

import numpy as np

from gpuflow.backends.cpu.chains.delay_bound import Priced, least_change, price_down_to, priced_fields
from gpuflow.backends.cpu.chains.order_layout import (
    DUE,
    LANES,
    JobTables,
    advance,
    by_position,
    cost_of,
    job_before,
    lay_out,
    run_order,
    set_up_lane,
    whole_score,
)
from gpuflow.backends.cpu.searcher import copy_order, draw
from gpuflow.backends.protocol.annealing import SHAPES, SLOPE_DIVISOR, SLOPE_SPAN, WHOLE_ORDER_JOBS, draw_shapes
from gpuflow.model.objectives import MAKESPAN, MAX_TARDINESS
from gpuflow.simd.bundle import Floats, Ints
from gpuflow.simd.jit import inline, kernel, routine
from gpuflow.simd.vectors import bits, like, lowest_bit, maximum, minimum
from gpuflow.simd.views import is_set, load, skip, store

CHECK_EVERY = 4  # positions between looks at the bound
LAID_OUT_AT_ONCE = 2048  # positions between looks at the halt
DRAWS = 1 << 14  # in the table of random allowances
ROUNDING = 2.0**-19  # of the score: the benefit of the doubt that a move gets, for costs in float32


class AnnealState(Priced):
    is_laid_out: int = 0  # Python clears this when it writes a new order
    score: float = math.inf
    best: Ints  # [position]
    best_score: float = math.inf
    shapes: Ints  # [SHAPES][left, middle or right]
    exponentials: Floats  # [DRAWS], of mean 1
    heat: Floats  # [position], times the mean processing time
    cursor: int = 0  # the position of the latest moves. It goes forward, so that few prices need renewing.
    spare: Ints  # [position]


def make_state(tables: JobTables, random: np.random.Generator) -> AnnealState:
    best, spare = np.zeros((2, tables.jobs), np.int32)
    return AnnealState(
        **priced_fields(tables),
        random=int(random.integers(1 << 63)),
        best=best,
        shapes=draw_shapes(tables.jobs, random),
        exponentials=random.standard_exponential(DRAWS + LANES, np.float32),
        heat=by_position(tables, 1, np.float32)[0],
        spare=spare,
    )


@inline
def _origin(row: int, left: int, middle: int, right: int) -> int:
    """Where the job that a move puts `row` places after its start comes from, counted from there too."""
    if row < right:
        return left + middle + row
    if row < right + middle:
        return left + row - right
    return row - right - middle if row < left + middle + right else row


@inline
def _set_up_lanes(state: AnnealState, at: int, previous: int) -> None:
    """Lane i goes from the job at position `previous + i` to that at `at + i`."""
    if at == previous + 1:
        for k in range(state.tables.machines):
            state.lane_links[k] = load(state.links[k], at, state.front[0])
    else:
        for lane in range(LANES):
            set_up_lane(state, lane, job_before(state, previous + 1 + lane), state.order[at + lane])


@routine
def try_moves(state: AnnealState, first: int, lanes: int, shape: Any, allowances: Any) -> int:
    """Lane i tries the move from position `first + i`. Gives one that is no worse than its allowance, or -1."""
    tables, left, middle, right = state.tables, shape[0], shape[1], shape[2]
    span, latest = left + middle + right, load(state.latest, first, allowances)
    for k in range(tables.machines):
        state.front[k] = load(state.fronts[k], first, allowances)
    price_down_to(state, first + span)
    alive, room = (1 << lanes) - 1, allowances + ROUNDING * abs(state.score)
    row, at = 0, first - 1
    while True:
        previous, at = at, first + _origin(row, left, middle, right)
        if tables.has_setups:
            _set_up_lanes(state, at, previous)
        completion = advance(state, at)
        room += load(state.costs, first + row, room) - cost_of(state, at, completion)
        latest = maximum(latest, completion - load(state.dates[DUE], at, latest))
        row += 1
        left_to_run = tables.jobs - first - row
        ended = alive & (1 << left_to_run) if left_to_run < LANES else 0
        # A front says all about the past only once the job before it, and so the next setup, is the order's own.
        is_due = row >= span + tables.has_setups and (row - span - tables.has_setups) % CHECK_EVERY == 0
        if not (is_due or ended):
            continue
        change, rejoined = least_change(state, first + row, latest)
        exact = ended | rejoined if is_due else ended
        bounded = -1 if is_due and not tables.has_job_cost else exact
        alive &= bits(change <= room) | ~bounded
        if alive & exact or not alive:
            state.steps += row + row // CHECK_EVERY
            return lowest_bit(alive & exact) if alive else -1


@routine
def _take_score(state: AnnealState) -> None:
    state.score = whole_score(state)
    if state.score < state.best_score:
        state.best_score = state.score
        copy_order(state.order, state.best, state.tables.jobs)


@routine
def _make_move(state: AnnealState, first: int, shape: Any) -> None:
    span = shape[0] + shape[1] + shape[2]
    for row in range(span):
        state.spare[row] = state.order[first + _origin(row, shape[0], shape[1], shape[2])]
    copy_order(state.spare, skip(state.order, first), span)
    lay_out(state, first, first + span)
    state.priced = maximum(state.priced, run_order(state, first, first + span, state.tables.jobs))
    _take_score(state)


@routine
def _measure_heat(state: AnnealState) -> None:
    tables, heat = state.tables, state.heat
    span = maximum(1, int(SLOPE_SPAN * tables.mean_time))
    for at in range(0, tables.jobs, LANES):
        ends = load(state.fronts[tables.machines - 1], at + 1, state.front[0])
        earlier = maximum(ends - span, 0)
        rise = cost_of(state, at, ends + span) - cost_of(state, at, earlier)
        store(heat, at, rise / like(ends + span - earlier, rise))
    sizes, sloping = 0.0, 0
    for at in range(tables.jobs):
        heat[at] = heat[at] if abs(heat[at]) < math.inf else 0.0  # a user's cost may be undefined there
        sizes += abs(heat[at])
        sloping += heat[at] != 0
    slope = tables.coefficients[MAKESPAN] + tables.coefficients[MAX_TARDINESS]
    rate = maximum(sizes / maximum(sloping, 1), slope / WHOLE_ORDER_JOBS)
    for at in range(tables.jobs - 1, -1, -1):
        slope += heat[at]
        whole = rate + abs(slope) / SLOPE_DIVISOR
        heat[at] = tables.mean_time * math.sqrt(whole * math.sqrt(whole * rate))


@kernel
def anneal(state: AnnealState, tau: float, moves: int) -> None:
    """Try about so many moves, or stop on a halt."""
    jobs = state.tables.jobs
    if not state.is_laid_out:
        for first in range(0, jobs, LAID_OUT_AT_ONCE):
            if is_set(state.tables.halt):
                return
            last = minimum(first + LAID_OUT_AT_ONCE, jobs)
            lay_out(state, first, last)
            run_order(state, first, last, last)
        state.is_laid_out, state.priced = 1, jobs
        _take_score(state)
    _measure_heat(state)
    until = state.evaluations + moves
    while state.evaluations < until and not is_set(state.tables.halt):
        shape = state.shapes[draw(state, SHAPES)]
        places = jobs + 1 - shape[0] - shape[1] - shape[2]
        state.cursor = state.cursor + 1 if state.cursor < jobs + LANES // 2 else 0
        if state.cursor >= places + LANES:
            continue
        # The lanes end at the cursor, so that the first and last places are tried as often as any other.
        first, lanes = maximum(0, minimum(state.cursor - LANES + 1, places - LANES)), minimum(places, LANES)
        heat = load(state.heat, first, state.reals[0])
        lane = try_moves(state, first, lanes, shape, load(state.exponentials, draw(state, DRAWS), heat) * heat * tau)
        state.evaluations += lanes
        if lane >= 0:
            _make_move(state, first + lane, shape)
