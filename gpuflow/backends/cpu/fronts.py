"""Running jobs through the shop, one order to a lane and a position at a time, for every objective."""

from typing import Any

import numpy as np

from gpuflow.backends.cpu.recurrence import depart, wait_before_starting
from gpuflow.backends.cpu.tables import COST_FIELDS, DUE, ShopTables
from gpuflow.model.objectives import (
    CUSTOM,
    EARLINESS,
    FLOW,
    MAKESPAN,
    MAX_TARDINESS,
    TARDINESS,
    TARDY,
)
from gpuflow.simd.bundle import Bundle, Ints, Lanes, aligned
from gpuflow.simd.jit import inline, inline_for_each_constant, routine
from gpuflow.simd.transpose import RECORD_BYTES, transposed
from gpuflow.simd.vectors import call_per_lane, like, maximum, select
from gpuflow.simd.views import load, local, skip, store


class LaneFronts(Bundle):
    """How far each lane's order has come."""

    front: Lanes  # [machine]: when it was last left. One more entry stays zero.
    totals: Lanes  # [column]: the costs of the jobs so far
    max_tardiness: Lanes  # [1]
    previous: Lanes  # [1]: the slots last run
    pairs: Ints  # [lane]: scratch for the slots of setups
    times: Lanes  # [machine]: scratch for a job's times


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
def reset_fronts(tables: ShopTables, fronts: LaneFronts) -> None:
    for machine in range(tables.machines):
        fronts.front[machine] = 0
    for column in range(tables.columns):
        fronts.totals[column] = 0
    fronts.max_tardiness[0] = 0
    fronts.previous[0] = tables.jobs * RECORD_BYTES  # no setup follows the blank job


@routine
def copy_fronts(tables: ShopTables, source: LaneFronts, fronts: LaneFronts) -> None:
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
    front = skip(fronts.front, group * tables.group_size)
    times = setups = transposed(tables.times[group], slots, ready, tables.times_per_word, count, spare, seen)
    if tables.has_setups:
        setups = transposed(tables.setups[group], fronts.pairs, ready, tables.times_per_word, count, 0, None)
    for k in range(count):
        free = front[k + tables.blocking]
        if tables.has_setups:
            free = free + setups[k]
        ready = depart(tables.blocking, ready, free, times[k])
        front[k] = ready
        if tables.no_wait:
            fronts.times[group * tables.group_size + k] = times[k]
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
        ready, _, _ = _run_group(tables, fronts, slots, seen, group, tables.group_size, 0, ready)
    rate, due, last = ready, ready, tables.whole_groups
    if tables.last_group == tables.medium_group:
        ready, rate, due = _run_group(tables, fronts, slots, seen, last, tables.medium_group, tables.spare_words, ready)
    elif tables.last_group:
        ready, rate, due = _run_group(tables, fronts, slots, seen, last, tables.short_group, tables.spare_words, ready)
    if tables.no_wait:
        wait_before_starting(front, fronts.times, tables.machines)
    if tables.has_spare_costs:
        costs = local(COST_FIELDS, ready)
        for field in range(COST_FIELDS):
            costs[field] = due if field == DUE else rate
        charge(tables, fronts, 0, costs, ready)
    elif tables.has_costs:
        charge_records(tables, fronts, slots, ready)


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
def charge_records(tables: ShopTables, fronts: LaneFronts, slots: Any, completion: Any) -> None:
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
def lane_scores(tables: ShopTables, fronts: LaneFronts, column: int) -> Any:
    """The scores of the lanes so far. Only a user's job cost can make them fall later."""
    total, coefficients = fronts.totals[column], tables.coefficients[column]
    total += like(fronts.front[tables.machines - 1], total) * coefficients[MAKESPAN]
    return total + like(fronts.max_tardiness[0], total) * coefficients[MAX_TARDINESS]
