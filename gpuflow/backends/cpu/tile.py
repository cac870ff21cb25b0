"""A tile: one order to a lane, advanced a position at a time. It serves every shop and objective.

    slots  [position][lane]       each lane's job, as the byte offset of its record in a table
    times  [group][job][32 bytes] the processing times of as many machines as fit one record
    costs  [column][job][32 bytes] the job's rates and due date
    state  the fronts and running costs of the lanes

Machines are padded with zero times to fill the last group, which changes no schedule.
"""

from typing import Any

import numpy as np

from gpuflow.backends.cpu.bundle import Bundle, Constant, Lanes, aligned
from gpuflow.backends.cpu.recurrence import depart
from gpuflow.backends.cpu.transpose import RECORD_BYTES, transposed
from gpuflow.backends.cpu.vectors import VECTOR_BYTES, call_per_lane, like, maximum, select
from gpuflow.backends.cpu.views import load, skip, store
from gpuflow.backends.jit import inline, routine
from gpuflow.model.arrays import Array
from gpuflow.model.objectives import (
    CUSTOM,
    EARLINESS,
    FLOW,
    MAKESPAN,
    MAX_TARDINESS,
    N_RATED,
    TARDINESS,
    TARDY,
)
from gpuflow.model.problem import Problem

DUE, COST_FIELDS = N_RATED, N_RATED + 1  # a record of costs holds the rates, then the due date


def lane_type(problem: Problem) -> np.dtype:
    """The narrowest lanes that provably hold every time, with one value to spare.

    Costs are summed in lanes twice as wide, up to 64 bits.
    """
    shop = problem.shop
    if not shop.exact:
        return np.dtype(np.float64)
    largest = max(shop.horizon, shop.due.max(), problem.rates.max(), problem.n_jobs + 64)
    if largest < 2**16 - 1 and shop.due.min() >= 0 and problem.score_bound < 2**31 - 1:
        return np.dtype(np.uint16)
    return np.dtype(np.int32 if largest - min(shop.due.min().item(), 0) < 2**31 - 1 else np.int64)


def make_tables(problem: Problem, halt: Array, job_cost_address: int = 0) -> Bundle:
    """The read-only part of a tile, which threads share. Job `n` is a blank that stands for any bad entry."""
    shop, time = problem.shop, lane_type(problem)
    largest = max(shop.times.max(), 0 if shop.setups is None else shop.setups.max())
    packed = time.itemsize if time.itemsize <= 4 and largest < 256 else 1
    stored = np.dtype(np.uint8) if packed > 1 else time
    group = RECORD_BYTES // stored.itemsize
    short, medium = -(-3 * group // 8), -(-5 * group // 8)  # the sizes that a last group may also have
    whole_groups, rest = divmod(problem.n_machines, group)
    whole_groups, rest = (whole_groups + 1, 0) if rest > medium else (whole_groups, rest)
    rest = medium if rest > short else short if rest else 0

    def records(by_machine: Array) -> Array:
        padded = np.zeros((whole_groups + bool(rest), group, *(size + 1 for size in by_machine.shape[1:])), stored)
        padded.reshape(-1, *padded.shape[2:])[tuple(map(slice, by_machine.shape))] = by_machine
        table = aligned((len(padded), padded[0].size), stored)
        table[:] = np.moveaxis(padded, 1, -1).reshape(table.shape)
        return table.view(time)

    def per_job(*fields: Array) -> Array:
        table = aligned((problem.n_jobs + 1, RECORD_BYTES // time.itemsize), time)
        table[:-1, : len(fields)] = np.transpose(fields)
        return table.reshape(-1)

    varied = (problem.rates != problem.rates[..., :1]).any()
    return Bundle(
        lanes=Constant(VECTOR_BYTES // time.itemsize),
        packed=Constant(packed),
        group=Constant(group),
        short=Constant(short),
        medium=Constant(medium),
        blocking=Constant(shop.kind == "blocking"),
        no_wait=Constant(shop.kind == "no-wait"),
        has_setups=Constant(shop.setups is not None),
        has_job_cost=Constant(problem.job_cost is not None),
        jobs=problem.n_jobs,
        whole_groups=whole_groups,
        machines=whole_groups * group + rest,
        rest=rest,
        columns=problem.n_columns,
        has_release=int(shop.release is not None),
        has_costs=int(problem.used_terms != {MAKESPAN}),
        reads_costs=int(varied or not problem.used_terms <= {MAKESPAN, FLOW}),
        times=records(shop.times.T),
        setups=records(shop.times.T[:, :0] if shop.setups is None else shop.setups),
        release=per_job(shop.due if shop.release is None else shop.release),
        costs=np.array([per_job(*rates, shop.due) for rates in problem.rates]),
        weights=per_job(problem.instance.weights if problem.job_cost else shop.due),
        coefficients=problem.coefficients,
        scale=float(shop.scale),
        job_cost=job_cost_address,
        worst=problem.worst,
        halt=halt,
    )


def make_state(tables: Bundle) -> Bundle:
    lanes = tables.lanes
    total = np.int32 if tables.times.dtype == np.uint16 else tables.coefficients.dtype
    return Bundle(
        front=Lanes(aligned((tables.machines + 1, lanes), tables.times.dtype)),
        totals=Lanes(aligned((tables.columns, lanes), total)),
        max_tardiness=Lanes(aligned((1, lanes), tables.times.dtype)),
        previous=Lanes(aligned((1, lanes), np.int32)),  # the slots last run
        # Scratch for one position:
        pairs=aligned((lanes,), np.uint32),
        times=Lanes(aligned((tables.machines, lanes), tables.times.dtype)),
    )


@routine
def reset(tables: Bundle, state: Bundle) -> None:
    for machine in range(tables.machines):
        state.front[machine] = 0
    for column in range(tables.columns):
        state.totals[column] = 0
    state.max_tardiness[0] = 0
    state.previous[0] = tables.jobs * RECORD_BYTES  # no setup follows the blank job


@routine
def copy(tables: Bundle, source: Bundle, state: Bundle) -> None:
    for machine in range(tables.machines):
        state.front[machine] = source.front[machine]
    state.totals[0] = source.totals[0]
    state.max_tardiness[0] = source.max_tardiness[0]
    state.previous[0] = source.previous[0]


@inline
def _run_group(tables: Bundle, state: Bundle, slots: Any, seen: Any, group: int, count: int, ready: Any) -> Any:
    front = skip(state.front, group * tables.group)
    times = setups = transposed(tables.times[group], slots, ready, tables.packed, count, seen)
    if tables.has_setups:
        setups = transposed(tables.setups[group], state.pairs, ready, tables.packed, count, None)
    for k in range(count):
        free = front[k + tables.blocking]
        if tables.has_setups:
            free = free + setups[k]
        ready = depart(tables.blocking, ready, free, times[k])
        front[k] = ready
        if tables.no_wait:
            state.times[group * tables.group + k] = times[k]
    return ready


@inline
def advance(tables: Bundle, state: Bundle, slots: Any, seen: Any) -> None:
    """Run the next job of each lane, and mark it in `seen` unless that is None."""
    front = state.front
    ready = front[0]
    if tables.has_release:
        ready = maximum(ready, transposed(tables.release, slots, ready, 1, 1, None)[0])
    if tables.has_setups:
        offsets = load(slots, 0, ready)
        store(state.pairs, 0, state.previous[0] * (tables.jobs + 1) + offsets)
        state.previous[0] = offsets
    for group in range(tables.whole_groups):
        ready = _run_group(tables, state, slots, seen, group, tables.group, ready)
    if tables.rest == tables.medium:
        ready = _run_group(tables, state, slots, seen, tables.whole_groups, tables.medium, ready)
    elif tables.rest:
        ready = _run_group(tables, state, slots, seen, tables.whole_groups, tables.short, ready)
    if tables.no_wait:  # the job ends no later for doing all its waiting before the first machine
        for k in range(tables.machines - 1, 0, -1):
            front[k - 1] = front[k] - state.times[k]
    if tables.has_costs:
        _charge(tables, state, slots, ready)


@inline
def _charge(tables: Bundle, state: Bundle, slots: Any, completion: Any) -> None:
    for column in range(tables.columns):
        coefficients, total = tables.coefficients[column], state.totals[column]
        if not tables.reads_costs:
            state.totals[column] = total + like(completion, total) * coefficients[FLOW]
            continue
        costs = transposed(tables.costs[column], slots, completion, 1, COST_FIELDS, None)
        later = maximum(completion, costs[DUE])
        tardiness = later - costs[DUE]
        if coefficients[FLOW]:
            total += like(costs[FLOW], total) * like(completion, total)
        if coefficients[TARDINESS]:
            total += like(costs[TARDINESS], total) * like(tardiness, total)
        if coefficients[EARLINESS]:
            total += like(costs[EARLINESS], total) * like(later - completion, total)
        if coefficients[TARDY]:
            total = select(tardiness > 0, total + coefficients[TARDY], total)
        if tables.has_job_cost and coefficients[CUSTOM]:
            weights = transposed(tables.weights, slots, completion, 1, 1, None)[0]
            cost = call_per_lane(tables.job_cost, completion / tables.scale, costs[DUE] / tables.scale, weights)
            total += cost * coefficients[CUSTOM]
        state.totals[column] = total
        state.max_tardiness[0] = maximum(state.max_tardiness[0], tardiness)


@inline
def score(tables: Bundle, state: Bundle, column: int) -> Any:
    """The scores of the lanes so far. Only a user's job cost can make them fall later."""
    total, coefficients = state.totals[column], tables.coefficients[column]
    total += like(state.front[tables.machines - 1], total) * coefficients[MAKESPAN]
    return total + like(state.max_tardiness[0], total) * coefficients[MAX_TARDINESS]
