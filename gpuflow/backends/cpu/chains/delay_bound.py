"""A lower bound on what a change to the front does to all later costs.

A job's completion is the length of a longest path through the schedule, and that path crosses each earlier front
at one machine. Shift that machine by d, and the job ends at least d later. So each job's rate of cost is sent back
along its path, and the rates that cross a front are the *prices* of its machines. Flow time, tardiness and makespan
are convex and rising, so they change by at least prices x shifts. This carries Taillard's tails over to sums.

The other terms are bounded more loosely: no job shifts by more than the greatest shift of the front, nor by less
than the least.
"""

from typing import Any

import numpy as np

from gpuflow.backends.cpu.chains.order_layout import DUE, RELEASE, JobTables, OrderLayout, by_position, common_fields
from gpuflow.model.objectives import EARLINESS, FLOW, MAKESPAN, MAX_TARDINESS, TARDINESS, TARDY
from gpuflow.simd.bundle import Floats, Ints
from gpuflow.simd.jit import inline, routine
from gpuflow.simd.vectors import bits, like, maximum, minimum, select
from gpuflow.simd.views import load

NEVER_LATE = -(2**30)


class Priced(OrderLayout):
    """Each array tells of the jobs after the first `count`, and is valid from `priced` on."""

    priced: int
    prices: Ints  # [machine][count]. One more machine takes what leaves the shop.
    falling: Floats  # [count]: the rates of the jobs that are early
    tardy: Floats  # [count]: how many are tardy
    latest_after: Ints  # [count]: their greatest lateness


def priced_fields(tables: JobTables) -> dict[str, Any]:
    prices, (latest_after,) = by_position(tables, tables.machines + 1, np.int32), by_position(tables, 1, np.int32)
    falling, tardy = by_position(tables, 2, np.float32)
    prices[tables.machines - 1, tables.jobs], latest_after[tables.jobs] = tables.coefficients[MAKESPAN], NEVER_LATE
    own = {"priced": tables.jobs, "prices": prices, "falling": falling, "tardy": tardy, "latest_after": latest_after}
    return common_fields(tables) | own


@inline
def _waited_for_previous_job(state: Priced, k: int, at: int) -> bool:
    """Whether a longest path to this job's departure from machine k comes straight from the front before it."""
    tables, fronts = state.tables, state.fronts
    if tables.blocking:
        return fronts[k + 1, at] == fronts[k, at + 1]
    free = fronts[k, at] + (state.links[k, at] if tables.has_setups else 0)
    return free + state.times[k, at] == fronts[k, at + 1]


@inline
def _send_back(state: Priced, at: int, rate: int) -> None:
    """From the prices after a job and its own rate, the prices before it."""
    tables, prices, machines = state.tables, state.prices, state.tables.machines
    carried = rate
    if tables.no_wait:  # a job moves as one piece
        for k in range(machines):
            carried += prices[k, at + 1]
    for k in range(machines - 1, -1, -1):
        if not tables.no_wait:
            carried += prices[k, at + 1]
        leaving = select(_waited_for_previous_job(state, k, at), carried, 0)
        prices[k + tables.blocking, at] = leaving
        carried -= leaving
    if tables.blocking:
        prices[0, at] = select(state.fronts[0, at] >= state.dates[RELEASE, at], carried, 0)


@routine
def price_down_to(state: Priced, count: int) -> None:
    for at in range(state.priced - 1, count - 1, -1):
        lateness = state.fronts[state.tables.machines - 1, at + 1] - state.dates[DUE, at]
        _send_back(state, at, int(state.rates[FLOW, at] + select(lateness > 0, state.rates[TARDINESS, at], 0)))
        state.falling[at] = state.falling[at + 1] + select(lateness < 0, state.rates[EARLINESS, at], 0)
        state.tardy[at] = state.tardy[at + 1] + (lateness > 0)
        state.latest_after[at] = maximum(state.latest_after[at + 1], lateness)
    state.steps += maximum(state.priced - count, 0)
    state.priced = minimum(state.priced, count)


@inline
def least_change(state: Priced, count: int, latest: Any) -> tuple[Any, int]:
    """Lane i has its own front after `count + i` jobs, of which the most tardy was so by `latest`.

    Gives the least by which the rest of its score can differ from the order's own, and a bit for each lane whose
    front is the same as the order's. For those, and at the end of the order, the bound is exact.
    """
    tables, coefficients, reals = state.tables, state.tables.coefficients, state.reals[0]
    change, most, least = like(0, reals), like(0, latest), like(0, latest)
    for k in range(tables.machines):
        shift = state.front[k] - load(state.fronts[k], count, reals)
        change += like(shift, reals) * like(load(state.prices[k], count, reals), reals)
        most, least = maximum(most, shift), minimum(least, shift)
    if coefficients[EARLINESS]:
        change = change - like(most, reals) * load(state.falling, count, reals)
    if coefficients[TARDY]:
        change = change - select(least < 0, load(state.tardy, count, reals) * coefficients[TARDY], 0)
    if coefficients[MAX_TARDINESS]:
        latest = maximum(latest, load(state.latest_after, count, latest) + least)
        change += like(latest - state.latest[tables.jobs], reals) * coefficients[MAX_TARDINESS]
    return change, bits(most == least)
