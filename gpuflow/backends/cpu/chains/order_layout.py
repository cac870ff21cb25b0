"""An order with all its numbers laid out by position, so that one load gives a lane each of consecutive jobs.

Times are int32 ticks, and costs in lanes are float32. Arrays go on past the last job, for the loads of spare lanes.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from gpuflow.backends.cpu.recurrence import depart, wait_before_starting
from gpuflow.backends.cpu.searcher import Searcher
from gpuflow.model.arrays import Array
from gpuflow.model.objectives import (
    CUSTOM,
    EARLINESS,
    FLOW,
    MAKESPAN,
    MAX_TARDINESS,
    N_RATED,
    N_TERMS,
    TARDINESS,
    TARDY,
)
from gpuflow.model.problem import Problem
from gpuflow.model.shops import ShopTimes
from gpuflow.simd.bundle import Bundle, Floats, Ints, Lanes, Switch, aligned
from gpuflow.simd.jit import inline, routine
from gpuflow.simd.vectors import VECTOR_BYTES, call_per_lane, counting, like, maximum, minimum, select, total
from gpuflow.simd.views import load, store

LANES = VECTOR_BYTES // 4
DUE, RELEASE = range(2)  # rows of `dates`
LONGEST = 2**28  # no time or date is larger, so that sums of a few stay within int32
WEIGHT = N_RATED  # the row of `rates` for a user's job cost


class JobTables(Bundle):
    """A problem by job, with whole times and rates. Threads share it."""

    blocking: Switch
    no_wait: Switch
    has_setups: Switch
    has_job_cost: Switch
    jobs: int
    machines: int
    times: Ints  # [job][machine]
    setups: Ints  # [previous job][job][machine]; no setup follows job `jobs`
    dates: Ints  # [job][DUE or RELEASE]
    rates: Floats  # [job][rated term or WEIGHT]
    coefficients: Floats  # [term]
    mean_time: float
    scale: float  # ticks in a unit of time
    job_cost: int  # the address of a user's compiled function
    halt: Ints  # [1]


class OrderLayout(Searcher):
    tables: JobTables
    order: Ints  # [position]
    times: Ints  # [machine][position]
    links: Ints  # [machine][position]: the setup before it
    dates: Ints  # [DUE or RELEASE][position]
    rates: Floats  # [rated term or WEIGHT][position]
    fronts: Ints  # [machine][count]: after so many jobs. One more machine stays zero.
    costs: Floats  # [position]
    latest: Ints  # [count]: the greatest tardiness among so many jobs
    front: Lanes  # [machine]: of each lane's own order. One more entry stays zero.
    one_front: Ints  # [machine]: scratch for the no-wait shop,
    lane_times: Lanes  # [machine]: and so is this
    lane_links: Lanes  # [machine]: the setups before each lane's next job
    link_numbers: Ints  # the same memory, [machine][lane]
    reals: Lanes  # [1]: only its type is used, for costs in lanes
    doubles: Lanes  # [1]: likewise, for sums


def make_tables(problem: Problem, halt: Array, job_cost_address: int) -> JobTables:
    """Most problems fit as they are. The others are scaled and rounded, and their scores then only guide."""
    shop = problem.shop
    if not problem.job_cost:  # dates outside the schedule add the same to every order's sums, however far out they are
        earliest = shop.due.min() if MAX_TARDINESS in problem.used_terms else -1
        shop = replace(shop, due=shop.due.clip(earliest, None).clip(None, math.ceil(shop.horizon)))
    ticks = _ticks_per_tick(shop)
    shop = shop.converted(lambda array: np.rint(array * ticks).astype(np.int32, order="C"), shop.scale)
    per_tick = np.isin(np.arange(N_TERMS), [TARDY, CUSTOM], invert=True)
    rates, coefficients = problem.rates[0] / ticks, problem.coefficients[0] / np.where(per_tick, ticks, 1)
    factor = _rate_factor(np.append(rates, coefficients[per_tick]))
    setups = np.zeros((1, 1, 1), np.int32)
    if shop.setups is not None:
        setups = np.pad(shop.setups.transpose(1, 2, 0), ((0, 1), (0, 0), (0, 0))).copy()
    return JobTables(
        blocking=shop.kind.blocking,
        no_wait=shop.kind.no_wait,
        has_setups=shop.setups is not None,
        has_job_cost=problem.job_cost is not None,
        jobs=problem.n_jobs,
        machines=problem.n_machines,
        times=shop.times,
        setups=setups,
        dates=np.column_stack([shop.due, np.zeros_like(shop.due) if shop.release is None else shop.release]),
        rates=np.column_stack([*np.rint(rates * factor), problem.instance.weights]).astype(np.float32),
        coefficients=np.where(per_tick, np.rint(coefficients * factor), coefficients * factor),
        mean_time=shop.times.mean(),
        scale=shop.scale * ticks,
        job_cost=job_cost_address,
        halt=halt,
    )


def _ticks_per_tick(shop: ShopTimes) -> float:
    reach = max(shop.horizon, np.abs(shop.due).max().item())
    arrays = (array for array in (shop.times, shop.due, shop.release, shop.setups) if array is not None)
    is_whole = shop.exact or all((array == np.rint(array)).all() for array in arrays)
    return 1.0 if is_whole and reach <= LONGEST else LONGEST / reach


def _rate_factor(rates: Array) -> float:
    """Each rate must be whole in float32, and their sum must fit int32."""
    if not rates.any():
        return 1.0
    room = min(2**23 / rates.max(), 2**30 / rates.sum())
    return 1.0 if room >= 1 and (rates == np.rint(rates)).all() else room


def by_position(tables: JobTables, rows: int, dtype: Any) -> Array:
    """An odd count of vectors to a row spreads the rows over the cache."""
    return aligned((rows, (tables.jobs + 3 * LANES) // LANES * LANES | LANES), dtype)


def common_fields(tables: JobTables) -> dict[str, Any]:
    machines = tables.machines
    lane_links = aligned((machines, LANES), np.int32)
    return {
        "tables": tables,
        "order": by_position(tables, 1, np.int32)[0],
        "times": by_position(tables, machines, np.int32),
        "links": by_position(tables, machines if tables.has_setups else 1, np.int32),
        "dates": by_position(tables, 2, np.int32),
        "rates": by_position(tables, WEIGHT + 1, np.float32),
        "fronts": by_position(tables, machines + 1, np.int32),
        "costs": by_position(tables, 1, np.float32)[0],
        "latest": by_position(tables, 1, np.int32)[0],
        "front": aligned((machines + 1, LANES), np.int32),
        "one_front": aligned((machines,), np.int32),
        "lane_times": aligned((machines, LANES), np.int32),
        "lane_links": lane_links,
        "link_numbers": lane_links,
        "reals": aligned((1, LANES), np.float32),
        "doubles": aligned((1, LANES), np.float64),
    }


@inline
def job_before(state: OrderLayout, position: int) -> int:
    return state.order[position - 1] if position else state.tables.jobs


@inline
def set_up_lane(state: OrderLayout, lane: int, previous: int, job: int) -> None:
    for k in range(state.tables.machines):
        state.link_numbers[k, lane] = state.tables.setups[previous, job, k]


@routine
def lay_out(state: OrderLayout, first: int, last: int) -> None:
    """Copy the numbers of the jobs now at positions [first, last)."""
    tables = state.tables
    for at in range(first, last):
        job = state.order[at]
        for k in range(tables.machines):
            state.times[k, at] = tables.times[job, k]
        for row in range(2):
            state.dates[row, at] = tables.dates[job, row]
        for row in range(WEIGHT + 1):
            state.rates[row, at] = tables.rates[job, row]
    if tables.has_setups:
        for at in range(first, minimum(last + 1, tables.jobs)):
            for k in range(tables.machines):
                state.links[k, at] = tables.setups[job_before(state, at), state.order[at], k]


@routine
def run_order(state: OrderLayout, first: int, changed: int, last: int) -> int:
    """Bring the fronts and costs of positions [first, last) up to date.

    It ends early once it is past `changed` and a front is as it was. Gives the position that it reached.
    """
    tables, fronts, machines = state.tables, state.fronts, state.tables.machines
    at = first
    while at < last:
        ready, differs = maximum(fronts[0, at], state.dates[RELEASE, at]), 0
        for k in range(machines):
            free = fronts[k + tables.blocking, at] + (state.links[k, at] if tables.has_setups else 0)
            ready = depart(tables.blocking, ready, free, state.times[k, at])
            if not tables.no_wait or k == machines - 1:
                differs |= ready ^ fronts[k, at + 1]
                fronts[k, at + 1] = ready
        if tables.no_wait:
            state.one_front[machines - 1] = ready
            wait_before_starting(state.one_front, tables.times[state.order[at]], machines)
            for k in range(machines - 1):
                fronts[k, at + 1] = state.one_front[k]
        at += 1
        if at > changed and not differs:
            break
    for begin in range(first, at, LANES):
        store(state.costs, begin, cost_of(state, begin, load(fronts[machines - 1], begin + 1, state.front[0])))
    if tables.coefficients[MAX_TARDINESS]:
        for each in range(first, last):
            state.latest[each + 1] = maximum(
                state.latest[each], fronts[machines - 1, each + 1] - state.dates[DUE, each]
            )
    state.steps += at - first
    return at


@inline
def advance(state: OrderLayout, at: int) -> Any:
    """Lane i runs the job at position `at + i`. With setups, `lane_links` must be ready. Gives the completions."""
    tables, front, machines = state.tables, state.front, state.tables.machines
    ready = maximum(front[0], load(state.dates[RELEASE], at, front[0]))
    for k in range(machines):
        free = front[k + tables.blocking]
        if tables.has_setups:
            free = free + state.lane_links[k]
        front[k] = ready = depart(tables.blocking, ready, free, load(state.times[k], at, ready))
        if tables.no_wait:
            state.lane_times[k] = load(state.times[k], at, ready)
    if tables.no_wait:
        wait_before_starting(front, state.lane_times, machines)
    return ready


@inline
def cost_of(state: OrderLayout, at: int, completion: Any) -> Any:
    """What the jobs from position `at` on cost, one to a lane, if they end then."""
    coefficients, reals, due = state.tables.coefficients, state.reals[0], load(state.dates[DUE], at, completion)
    later = maximum(completion, due)
    cost = load(state.rates[TARDINESS], at, reals) * like(later - due, reals)
    if coefficients[FLOW]:
        cost += load(state.rates[FLOW], at, reals) * like(completion, reals)
    if coefficients[EARLINESS]:
        cost += load(state.rates[EARLINESS], at, reals) * like(later - completion, reals)
    if coefficients[TARDY]:
        cost = select(later > due, cost + coefficients[TARDY], cost)
    if state.tables.has_job_cost:
        scale, doubles = state.tables.scale, state.doubles[0]
        ends, dates = like(completion, doubles) / scale, like(due, doubles) / scale
        own = call_per_lane(state.tables.job_cost, ends, dates, load(state.rates[WEIGHT], at, reals))
        cost += like(own * coefficients[CUSTOM], reals)
    return cost


@routine
def whole_score(state: OrderLayout) -> float:
    tables, sums = state.tables, like(0, state.doubles[0])
    for begin in range(0, tables.jobs, LANES):
        sums += select(counting(sums) < tables.jobs - begin, like(load(state.costs, begin, sums), sums), 0)
    makespan = tables.coefficients[MAKESPAN] * state.fronts[tables.machines - 1, tables.jobs]
    return total(sums) + makespan + tables.coefficients[MAX_TARDINESS] * state.latest[tables.jobs]
