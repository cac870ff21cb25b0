"""Running jobs through the shop, one order to a lane and a position at a time, for every shop and objective.

A lane's job is given as a *slot*: the byte offset of the job's record in a table. A record is 32 bytes, which one
load fetches for a lane. Machines are padded with zero times to one of a few sizes, which changes no schedule.
"""

from typing import Any

import numpy as np

from gpuflow.backends.cpu.recurrence import depart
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
from gpuflow.simd.bundle import Bundle, Constant, Ints, Lanes, Number, Numbers, Switch, aligned
from gpuflow.simd.jit import inline, inline_for_each_constant, routine
from gpuflow.simd.transpose import RECORD_BYTES, transposed
from gpuflow.simd.vectors import VECTOR_BYTES, call_per_lane, like, maximum, select
from gpuflow.simd.views import load, local, skip, store

DUE, COST_FIELDS = N_RATED, N_RATED + 1  # a record of costs holds the rates, then the due date


class ShopTables(Bundle):
    """The problem as kernels read it. Threads share it. Job `jobs` is a blank that stands for any bad entry."""

    lanes: Constant
    packed: Constant  # times in a word of a record
    group: Constant  # machines in a record
    short: Constant  # the two smaller sizes that the last group may have
    medium: Constant
    spare: Constant  # words that follow the times of such a last group: 2, or 0 if there is no room for 2
    blocking: Switch
    no_wait: Switch
    has_setups: Switch
    has_job_cost: Switch
    jobs: int
    whole_groups: int
    machines: int  # with the padding
    rest: int  # machines in the last group: 0, `short` or `medium`
    columns: int  # objectives
    has_release: int
    has_costs: int  # terms other than the makespan
    reads_costs: int  # whether those differ by job
    has_spare_costs: int  # whether the spare words hold all that differs: a job's one rate, and its due date
    times: Numbers  # [group][job][record]
    setups: Numbers  # [group][previous job][job][record]
    release: Numbers  # [job][record]
    costs: Numbers  # [column][job][record]: the rates, then the due date
    weights: Numbers  # [job][record], for a user's job cost
    coefficients: Numbers  # [column][term]
    scale: float  # ticks in a unit of time
    job_cost: int  # the address of a user's compiled function
    worst: Number
    halt: Ints  # [1]


class LaneFronts(Bundle):
    """How far each lane's order has come."""

    front: Lanes  # [machine]: when it was last left. One more entry stays zero.
    totals: Lanes  # [column]: the costs of the jobs so far
    max_tardiness: Lanes  # [1]
    previous: Lanes  # [1]: the slots last run
    pairs: Ints  # [lane]: scratch for the slots of setups
    times: Lanes  # [machine]: scratch for the no-wait shop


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


def make_tables(problem: Problem, halt: Array, job_cost_address: int = 0) -> ShopTables:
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
    reads_costs = varied or not problem.used_terms <= {MAKESPAN, FLOW}
    times, record_words = records(shop.times.T), group // packed
    spare = 2 if -(-medium // packed) + 2 <= record_words else 0
    rate = _only_rate(problem) if reads_costs and spare and rest else None
    if rate is not None:
        first_spare = -(-rest // packed)
        times[-1].reshape(-1, record_words)[:-1, first_spare : first_spare + spare] = np.transpose([rate, shop.due])
    return ShopTables(
        lanes=VECTOR_BYTES // time.itemsize,
        packed=packed,
        group=group,
        short=short,
        medium=medium,
        spare=spare,
        blocking=shop.kind.blocking,
        no_wait=shop.kind.no_wait,
        has_setups=shop.setups is not None,
        has_job_cost=problem.job_cost is not None,
        jobs=problem.n_jobs,
        whole_groups=whole_groups,
        machines=whole_groups * group + rest,
        rest=rest,
        columns=problem.n_columns,
        has_release=shop.release is not None,
        has_costs=problem.used_terms != {MAKESPAN},
        reads_costs=reads_costs,
        has_spare_costs=rate is not None,
        times=times,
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


def _only_rate(problem: Problem) -> Array | None:
    """By job, if there is one column, whose rated terms all have the same rates or none."""
    rate = problem.rates[0].max(axis=0)
    is_shared = all((rates == rate).all() or not rates.any() for rates in problem.rates[0])
    return rate if is_shared and problem.n_columns == 1 and not problem.job_cost else None


def make_fronts(tables: ShopTables) -> LaneFronts:
    lanes = tables.lanes
    total = np.int32 if tables.times.dtype == np.uint16 else tables.coefficients.dtype
    return LaneFronts(
        front=aligned((tables.machines + 1, lanes), tables.times.dtype),
        totals=aligned((tables.columns, lanes), total),
        max_tardiness=aligned((1, lanes), tables.times.dtype),
        previous=aligned((1, lanes), np.int32),
        pairs=aligned((lanes,), np.uint32),
        times=aligned((tables.machines, lanes), tables.times.dtype),
    )


@routine
def reset(tables: ShopTables, fronts: LaneFronts) -> None:
    for machine in range(tables.machines):
        fronts.front[machine] = 0
    for column in range(tables.columns):
        fronts.totals[column] = 0
    fronts.max_tardiness[0] = 0
    fronts.previous[0] = tables.jobs * RECORD_BYTES  # no setup follows the blank job


@routine
def copy(tables: ShopTables, source: LaneFronts, fronts: LaneFronts) -> None:
    for machine in range(tables.machines):
        fronts.front[machine] = source.front[machine]
    fronts.totals[0] = source.totals[0]
    fronts.max_tardiness[0] = source.max_tardiness[0]
    fronts.previous[0] = source.previous[0]


@inline_for_each_constant
def _run_group(
    tables: ShopTables, fronts: LaneFronts, slots: Any, seen: Any, group: int, count: int, spare: int, ready: Any
) -> tuple[Any, Any, Any]:
    """Gives when the jobs leave the group's last machine, and the two spare words of their records, if any."""
    front = skip(fronts.front, group * tables.group)
    times = setups = transposed(tables.times[group], slots, ready, tables.packed, count, spare, seen)
    if tables.has_setups:
        setups = transposed(tables.setups[group], fronts.pairs, ready, tables.packed, count, 0, None)
    for k in range(count):
        free = front[k + tables.blocking]
        if tables.has_setups:
            free = free + setups[k]
        ready = depart(tables.blocking, ready, free, times[k])
        front[k] = ready
        if tables.no_wait:
            fronts.times[group * tables.group + k] = times[k]
    return (ready, times[count], times[count + 1]) if spare else (ready, ready, ready)


@inline
def advance(tables: ShopTables, fronts: LaneFronts, slots: Any, seen: Any) -> None:
    """Run the next job of each lane, and mark it in `seen` unless that is None."""
    front = fronts.front
    ready = front[0]
    if tables.has_release:
        ready = maximum(ready, transposed(tables.release, slots, ready, 1, 1, 0, None)[0])
    if tables.has_setups:
        offsets = load(slots, 0, ready)
        store(fronts.pairs, 0, fronts.previous[0] * (tables.jobs + 1) + offsets)
        fronts.previous[0] = offsets
    for group in range(tables.whole_groups):
        ready, _, _ = _run_group(tables, fronts, slots, seen, group, tables.group, 0, ready)
    rate, due, last = ready, ready, tables.whole_groups
    if tables.rest == tables.medium:
        ready, rate, due = _run_group(tables, fronts, slots, seen, last, tables.medium, tables.spare, ready)
    elif tables.rest:
        ready, rate, due = _run_group(tables, fronts, slots, seen, last, tables.short, tables.spare, ready)
    if tables.no_wait:  # the job ends no later for doing all its waiting before the first machine
        for k in range(tables.machines - 1, 0, -1):
            front[k - 1] = front[k] - fronts.times[k]
    if tables.has_spare_costs:
        costs = local(COST_FIELDS, ready)
        for field in range(COST_FIELDS):
            costs[field] = due if field == DUE else rate
        charge(tables, fronts, 0, costs, ready)
    elif tables.has_costs:
        _charge_records(tables, fronts, slots, ready)


@inline
def charge(tables: ShopTables, fronts: LaneFronts, column: int, costs: Any, completion: Any) -> None:
    """Add the built-in costs of each lane's job. `costs` has a vector for each rated term in use, and for DUE."""
    coefficients, total = tables.coefficients[column], fronts.totals[column]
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
    fronts.totals[column] = total
    fronts.max_tardiness[0] = maximum(fronts.max_tardiness[0], tardiness)


@inline
def _charge_records(tables: ShopTables, fronts: LaneFronts, slots: Any, completion: Any) -> None:
    for column in range(tables.columns):
        coefficients, total = tables.coefficients[column], fronts.totals[column]
        if not tables.reads_costs:
            fronts.totals[column] = total + like(completion, total) * coefficients[FLOW]
            continue
        costs = transposed(tables.costs[column], slots, completion, 1, COST_FIELDS, 0, None)
        charge(tables, fronts, column, costs, completion)
        if tables.has_job_cost and coefficients[CUSTOM]:
            weights = transposed(tables.weights, slots, completion, 1, 1, 0, None)[0]
            cost = call_per_lane(tables.job_cost, completion / tables.scale, costs[DUE] / tables.scale, weights)
            fronts.totals[column] += cost * coefficients[CUSTOM]


@inline
def score(tables: ShopTables, fronts: LaneFronts, column: int) -> Any:
    """The scores of the lanes so far. Only a user's job cost can make them fall later."""
    total, coefficients = fronts.totals[column], tables.coefficients[column]
    total += like(fronts.front[tables.machines - 1], total) * coefficients[MAKESPAN]
    return total + like(fronts.max_tardiness[0], total) * coefficients[MAX_TARDINESS]
