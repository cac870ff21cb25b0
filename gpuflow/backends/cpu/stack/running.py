"""Running jobs, and trying a job at every place, for every shop and objective.

The jobs lie in *slots*, with each lane's own times and costs, and an order is a sequence of slots. The same routines
serve a vector of lanes and, for one order, plain scalars.

A `front` is when each machine was last left, and then a zero. `totals` are the costs so far by column, and then the
greatest tardiness.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from gpuflow.backends.cpu.recurrence import depart, wait_before_starting
from gpuflow.model.arrays import Array
from gpuflow.model.objectives import CUSTOM, EARLINESS, FLOW, MAKESPAN, MAX_TARDINESS, N_RATED, TARDINESS, TARDY
from gpuflow.model.stack import Stack
from gpuflow.simd.bundle import Bundle, Lanes, Numbers, Switch
from gpuflow.simd.jit import inline, routine
from gpuflow.simd.vectors import call_per_lane, later, like, maximum, select
from gpuflow.simd.views import local, skip

DUE, WEIGHT, RATES = range(3)  # the fields of a job's costs. The rates go [column][rated term].
NO_SLOT = -1
TOGETHER = 8  # jobs that pass through the machines in one sweep, where the shop allows it


class Slots(Bundle):
    # (slots, previous slot, slot): a view of the setups between the two by machine, or of zeros after NO_SLOT
    setups_between: Callable[[Any, int, int], Any]
    blocking: Switch
    no_wait: Switch
    has_setups: Switch
    has_release: Switch
    has_costs: Switch  # terms other than the makespan
    has_job_cost: Switch
    has_tails: Switch
    jobs: int
    machines: int
    columns: int
    scale: float  # ticks in a unit of time
    job_cost: int  # the address of a user's compiled function
    coefficients: Numbers  # [column][term]
    times: Lanes  # [slot][machine], and after the machines its release date
    costs: Lanes  # [slot][field]


def common_fields(stack: Stack, job_cost_address: int) -> dict[str, Any]:
    """The numbers that do not depend on the lanes."""
    return {
        "blocking": stack.kind.blocking,
        "no_wait": stack.kind.no_wait,
        "has_setups": stack.setups is not None,
        "has_release": stack.release is not None,
        "has_costs": stack.has_costs,
        "has_job_cost": stack.job_cost is not None,
        "has_tails": stack.has_tails,
        "jobs": stack.n_jobs,
        "machines": stack.n_machines,
        "columns": stack.n_columns,
        "scale": float(stack.scale),
        "job_cost": job_cost_address,
    }


def cost_fields(columns: int) -> int:
    return RATES + N_RATED * columns


def costs_of(stack: Stack) -> Array:
    """[instance][job][field], for one instance if they all have the same."""
    rates = [stack.rates.by_job[:, column, term] for column in range(stack.n_columns) for term in range(N_RATED)]
    fields = {DUE: stack.due, WEIGHT: stack.weights, **dict(enumerate(rates, RATES))}
    given = {field: values for field, values in fields.items() if values is not None}
    costs = np.zeros((max(map(len, given.values())), stack.n_jobs, len(fields)), stack.dtype)
    for field, values in given.items():
        costs[:, :, field] = values
    return costs


@inline
def reset(slots: Slots, front: Any, totals: Any) -> None:
    for k in range(slots.machines + 1):
        front[k] = 0
    for column in range(slots.columns + 1):
        totals[column] = 0


@routine
def _charge(slots: Slots, totals: Any, slot: int, completion: Any) -> None:
    """Terms are added in the reference's order, so that floats round alike."""
    costs, end = slots.costs[slot], like(completion, totals[0])
    tardiness, earliness = maximum(end - costs[DUE], 0), maximum(costs[DUE] - end, 0)
    for column in range(slots.columns):
        coefficients, rates, total = slots.coefficients[column], skip(costs, RATES + N_RATED * column), totals[column]
        if coefficients[FLOW]:
            total += rates[FLOW] * end
        if coefficients[TARDINESS]:
            total += rates[TARDINESS] * tardiness
        if coefficients[EARLINESS]:
            total += rates[EARLINESS] * earliness
        if coefficients[TARDY]:
            total = select(tardiness > 0, total + coefficients[TARDY], total)
        if slots.has_job_cost and coefficients[CUSTOM]:
            cost = call_per_lane(slots.job_cost, end / slots.scale, costs[DUE] / slots.scale, costs[WEIGHT])
            total += like(cost * coefficients[CUSTOM], total)
        totals[column] = total
    totals[slots.columns] = maximum(totals[slots.columns], tardiness)


@inline
def score_of(slots: Slots, front: Any, totals: Any, column: int) -> Any:
    coefficients, total = slots.coefficients[column], totals[column]
    total += like(front[slots.machines - 1], total) * coefficients[MAKESPAN]
    return total + totals[slots.columns] * coefficients[MAX_TARDINESS] if slots.has_costs else total


@routine
def run_job(slots: Slots, front: Any, totals: Any, previous: int, slot: int) -> None:
    machines, times, ready = slots.machines, slots.times[slot], front[0]
    setups = slots.setups_between(slots, previous, slot) if slots.has_setups else times
    if slots.has_release:
        ready = maximum(ready, times[machines])
    for k in range(machines):
        free = front[k] + setups[k] if slots.has_setups else front[k + slots.blocking]
        front[k] = ready = depart(slots.blocking, ready, free, times[k])
    if slots.no_wait:
        wait_before_starting(front, times, machines)
    if slots.has_costs:
        _charge(slots, totals, slot, ready)


@inline
def _run_together(slots: Slots, front: Any, totals: Any, order: Any, first: int) -> None:
    """Several jobs of the permutation shop. The front is then read and written once, and their steps overlap."""
    machines, times, chosen, ready = (
        slots.machines,
        slots.times,
        local(TOGETHER, 0),
        local(TOGETHER, front[0]),
    )
    for at in range(TOGETHER):
        chosen[at] = order[np.uint64(first + at)]  # an array is then spared its test for a negative index
        ready[at] = times[chosen[at], machines] if slots.has_release else like(0, front[0])
    for k in range(machines):
        free = front[k]
        for at in range(TOGETHER):
            ready[at] = free = depart(0, ready[at], free, times[chosen[at], k])
        front[k] = free
    if slots.has_costs:
        for at in range(TOGETHER):
            _charge(slots, totals, chosen[at], ready[at])


@routine
def run_jobs(slots: Slots, front: Any, totals: Any, previous: int, order: Any, first: int, last: int) -> None:
    """The order's positions from `first` to before `last`."""
    while not (slots.blocking or slots.no_wait or slots.has_setups) and last - first >= TOGETHER:
        _run_together(slots, front, totals, order, first)
        first += TOGETHER
    for at in range(first, last):
        run_job(slots, front, totals, previous, order[at])
        previous = order[at]


@inline
def _offer_in_full(slots: Slots, fronts: Any, totals: Any, order: Any, length: int, slot: int, offers: Any) -> None:
    """All places share the run up to them."""
    head, head_totals = fronts, totals
    front, own_totals = skip(fronts, slots.machines + 1), skip(totals, slots.columns + 1)
    for place in range(length + 1):
        previous = order[place - 1] if place else NO_SLOT
        for k in range(slots.machines + 1):
            front[k] = head[k]
        for column in range(slots.columns + 1):
            own_totals[column] = head_totals[column]
        run_job(slots, front, own_totals, previous, slot)
        run_jobs(slots, front, own_totals, slot, order, place, length)
        for column in range(slots.columns):
            offers[place * slots.columns + column] = score_of(slots, front, own_totals, column)
        if place < length:
            run_job(slots, head, head_totals, previous, order[place])


@inline
def _offer_with_tails(slots: Slots, fronts: Any, totals: Any, order: Any, length: int, slot: int, offers: Any) -> None:
    """Taillard's acceleration. The tail of a place is the mirrored shop's front after the jobs from there on."""
    machines, blocking, width = slots.machines, slots.blocking, slots.machines + 1
    head, tails, inserted = fronts, skip(fronts, width), slots.times[slot]
    for k in range(width):
        tails[length * width + k] = 0
    for place in range(length - 1, -1, -1):
        times, tail = skip(slots.times[order[place]], machines - 1), skip(tails, place * width)
        ready, tail[machines] = tail[width], 0
        for k in range(machines):
            tail[k] = ready = depart(blocking, ready, tail[width + k + blocking], times[-k])
    for place in range(length + 1):
        passing = slots.times[order[place] if place < length else slot]
        tail = skip(tails, place * width + machines - 1)
        ready = leaves = span = head[0]
        for k in range(machines):
            free = head[k + blocking]
            leaves = depart(blocking, leaves, free, inserted[k])
            span = later(span, leaves + tail[-k])
            head[k] = ready = depart(blocking, ready, free, passing[k])
        offers[place] = like(span, totals[0]) * slots.coefficients[0, MAKESPAN]


@routine
def offer_places(slots: Slots, fronts: Any, totals: Any, order: Any, length: int, slot: int, offers: Any) -> None:
    """The scores with the slot at each place of the order, into `offers` as [place x column].

    `fronts` is scratch for `length` + 2 fronts, and `totals` for two sets.
    """
    reset(slots, fronts, totals)
    if slots.has_tails:
        _offer_with_tails(slots, fronts, totals, order, length, slot, offers)
    else:
        _offer_in_full(slots, fronts, totals, order, length, slot, offers)
