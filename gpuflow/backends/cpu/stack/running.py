"""Running jobs, and trying a job at every place, for every shop and objective.

The jobs lie in *slots*, with each lane's own times and costs, and an order is a sequence of slots. The same routines
serve a vector of lanes and, for one order, plain scalars.

A `front` is the memory of the definition's `State`. `totals` are its costs by column, and then the greatest tardiness.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from gpuflow.backends.cpu.form import KernelForm, compiled_definition
from gpuflow.backends.cpu.recurrence import depart
from gpuflow.model.arrays import Array
from gpuflow.model.definition.state import BLOCKING, PERMUTATION, Data, State
from gpuflow.model.objectives import MAKESPAN
from gpuflow.model.problem import Problem
from gpuflow.simd.bundle import Bundle, Lanes, Switch
from gpuflow.simd.jit import inline, routine
from gpuflow.simd.vectors import later, like, minimum
from gpuflow.simd.views import in_rows, local, skip

RELEASE, NUMBER = range(2)  # the rows of `by_job`
DUE, WEIGHT, RATES = range(3)  # the rows of `costs`. The rates go [column][rated term].
TOGETHER = 8  # jobs that pass through the machines in one sweep, where the shop allows it


class Slots(Bundle):
    """Its tables have a first axis for the instance, which serves scalars. Only the costs may be shared."""

    setups_between: Callable[[Any, int, Any, int], Any]  # (slots, instance, previous number, slot)
    form: KernelForm
    has_costs: Switch
    has_tails: Switch
    jobs: int
    row_size: int  # of `times`
    memory_size: int  # of a front
    last_costs: int = 0  # the last instance that has its own
    times: Lanes  # [instance][slot][machine], and then the lags
    by_job: Lanes  # [instance][row][slot]
    costs: Lanes  # [instance][row][slot]


def costs_of(problem: Problem) -> Array:
    """[instance][row][job], for one instance if they all have the same."""
    tables = problem.tables
    count = max(len(tables.due), len(tables.weights), len(tables.rates))
    costs = np.empty((count, RATES + tables.rates.shape[1], problem.n_jobs), problem.dtype)
    costs[:, DUE] = tables.due
    costs[:, WEIGHT] = tables.weights
    costs[:, RATES:] = tables.rates
    return costs


@inline
def _job_at(order: Any, position: int) -> int:
    jobs, _, _, _ = order
    return jobs[position]


@inline
def _record(order: Any, job: int, k: int, start: Any, departure: Any, machine: Any) -> None:
    _, starts, departures, machines = order
    starts[job, k] = start
    departures[job, k] = departure
    machines[job, k] = machine


@inline
def _setups_between(data: Data, previous: Any, slot: int) -> Any:
    slots, instance = data.setups
    return slots.setups_between(slots, instance, previous, slot)


in_slots = compiled_definition(inline, job_at=_job_at, record=_record, setups_between=_setups_between)
_run_job = in_slots.run_job
_charge = in_slots.charge
_front_size = in_slots.front_size
_score = in_slots.score


@inline
def data_of(slots: Slots, instance: int) -> Data:
    machines = slots.form.machines
    times = slots.times[instance]
    by_job = slots.by_job[instance]
    costs = slots.costs[minimum(instance, slots.last_costs)]
    lags = in_rows(skip(times[0], machines), slots.row_size)
    release = by_job[RELEASE]
    rates = skip(costs, RATES)
    setups = slots, instance
    return Data(slots.form, machines, times, lags, release, setups, by_job[NUMBER], costs[DUE], costs[WEIGHT], rates)


@inline
def state_of(slots: Slots, front: Any, totals: Any, position: int) -> State:
    """If the form keeps times, the starts follow the memory."""
    rest = skip(front, _front_size(slots.form))
    return State(front, rest, skip(front, slots.memory_size), totals, skip(totals, slots.form.columns), position)


@inline
def reset(slots: Slots, front: Any, totals: Any) -> None:
    for entry in range(slots.memory_size):
        front[entry] = 0
    for column in range(slots.form.columns + 1):
        totals[column] = 0


@inline
def score_of(slots: Slots, front: Any, totals: Any, column: int) -> Any:
    return _score(data_of(slots, 0), state_of(slots, front, totals, 0), column)


@routine
def run_job(slots: Slots, front: Any, totals: Any, position: int, slot: int) -> None:
    _run_job(data_of(slots, 0), state_of(slots, front, totals, position), slot)


@inline
def _run_together(slots: Slots, front: Any, totals: Any, order: Any, first: int) -> None:
    """Several jobs of the permutation shop. The front is then read and written once, and their steps overlap."""
    data = data_of(slots, 0)
    chosen = local(TOGETHER, 0)
    ready = local(TOGETHER, front[0])
    for at in range(TOGETHER):
        chosen[at] = order[np.uint64(first + at)]  # an array is then spared its test for a negative index
        ready[at] = data.release[chosen[at]]
    for k in range(data.machines):
        free = front[k]
        for at in range(TOGETHER):
            free = depart(0, ready[at], free, data.times[chosen[at], k])
            ready[at] = free
        front[k] = free
    for at in range(TOGETHER if slots.has_costs else 0):
        _charge(data, state_of(slots, front, totals, 0), chosen[at], ready[at])


@routine
def run_jobs(slots: Slots, front: Any, totals: Any, position: int, order: Any, first: int, last: int) -> None:
    """Those from `first` to before `last`, of which the first comes at this position."""
    form = slots.form
    is_plain = form.rule == PERMUTATION and not (form.has_setups or form.has_lags or form.has_factories)
    while is_plain and last - first >= TOGETHER:
        _run_together(slots, front, totals, order, first)
        first += TOGETHER
    data = data_of(slots, 0)
    for at in range(first, last):
        _run_job(data, state_of(slots, front, totals, position + at - first), order[np.uint64(at)])


@inline
def _offer_in_full(slots: Slots, fronts: Any, totals: Any, order: Any, length: int, slot: int, offers: Any) -> None:
    """All places share the run up to them."""
    columns = slots.form.columns
    front = skip(fronts, slots.memory_size)
    own_totals = skip(totals, columns + 1)
    for place in range(length + 1):
        for entry in range(slots.memory_size):
            front[entry] = fronts[entry]
        for column in range(columns + 1):
            own_totals[column] = totals[column]
        run_job(slots, front, own_totals, place, slot)
        run_jobs(slots, front, own_totals, place + 1, order, place, length)
        for column in range(columns):
            offers[place * columns + column] = score_of(slots, front, own_totals, column)
        if place < length:
            run_job(slots, fronts, totals, place, order[place])


@inline
def _offer_with_tails(slots: Slots, fronts: Any, totals: Any, order: Any, length: int, slot: int, offers: Any) -> None:
    """Taillard's acceleration. The tail of a place is the mirrored shop's front after the jobs from there on."""
    machines = slots.form.machines
    blocking = int(slots.form.rule == BLOCKING)
    width = machines + 1  # the last entry stays 0
    by_slot = slots.times[0]
    head = fronts
    tails = skip(fronts, width)
    inserted = by_slot[slot]
    for k in range(width):
        tails[length * width + k] = 0
    for place in range(length - 1, -1, -1):
        times, tail = skip(by_slot[order[place]], machines - 1), skip(tails, place * width)
        ready, tail[machines] = tail[width], 0
        for k in range(machines):
            tail[k] = ready = depart(blocking, ready, tail[width + k + blocking], times[-k])
    for place in range(length + 1):
        passing = by_slot[order[place] if place < length else slot]
        tail = skip(tails, place * width + machines - 1)
        ready = leaves = span = head[0]
        for k in range(machines):
            free = head[k + blocking]
            leaves = depart(blocking, leaves, free, inserted[k])
            span = later(span, leaves + tail[-k])
            head[k] = ready = depart(blocking, ready, free, passing[k])
        offers[place] = like(span, totals[0]) * slots.form.coefficients[0, MAKESPAN]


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
