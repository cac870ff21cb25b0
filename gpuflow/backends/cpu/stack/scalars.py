"""The definition in scalars, an order at a time. It serves timetables, single orders, and what has no vector kernel."""

from collections.abc import Callable
from typing import Any

import numpy as np

from gpuflow.backends.cpu.form import kernel_form
from gpuflow.backends.cpu.stack.running import (
    NUMBER,
    RELEASE,
    Slots,
    costs_of,
    data_of,
    in_slots,
    reset,
    run_jobs,
    score_of,
    state_of,
)
from gpuflow.backends.protocol.progress import Times
from gpuflow.model.arrays import Array
from gpuflow.model.definition.state import Form, memory_size
from gpuflow.model.objectives import MAKESPAN
from gpuflow.model.problem import Problem
from gpuflow.runtime.threads import together
from gpuflow.simd.bundle import Ints, Number, Numbers
from gpuflow.simd.jit import inline, kernel, routine
from gpuflow.simd.vectors import minimum
from gpuflow.simd.views import claim, is_set, view_of

CELLS_PER_THREAD = 1 << 17
_run_order = in_slots.run_order


class Scalars(Slots):
    """Its slots are its jobs. Threads share it."""

    run: Callable[[Any, Any, Any, Array], None]  # (shop, front, totals, order): in the first instance
    worst: Number  # which no order scores
    last_setups: int  # the last instance that has its own
    setups: Numbers  # [instance][previous number][number - 1][machine]
    marks: Ints  # only its type is used


def make_scalars(problem: Problem, form: Form, job_cost_address: int) -> Scalars:
    tables = problem.tables
    # Floats hold whole times exactly, and have a maximum in one instruction.
    time = np.float64 if problem.shop.exact and problem.shop.horizon < 2**53 else problem.dtype
    times = np.empty((*tables.times.shape[:2], form.machines << form.has_lags, 1), time)
    times[:, :, : form.machines, 0] = tables.times
    times[:, :, form.machines :, 0] = 0 if tables.lags is None else tables.lags
    by_job = np.empty((len(times), 2, problem.n_jobs, 1), time)
    by_job[:, RELEASE, :, 0] = 0 if tables.release is None else tables.release
    by_job[:, NUMBER, :, 0] = problem.shop.numbers
    setups = np.zeros((1, 0, 0, 0), time) if tables.setups is None else tables.setups.astype(time, order="C")
    costs = costs_of(problem)[..., None]
    return Scalars(
        run=run_job_by_job if problem.goes_job_by_job else run_whole,
        setups_between=setups_between,
        form=kernel_form(form, job_cost_address),
        has_costs=form.terms != 1 << MAKESPAN,
        has_tails=problem.has_rough_tails,
        jobs=problem.n_jobs,
        row_size=times.shape[2],
        memory_size=memory_size(form, problem.n_jobs),
        last_costs=len(costs) - 1,
        last_setups=len(setups) - 1,
        times=times,
        by_job=by_job,
        costs=costs,
        setups=setups,
        worst=problem.worst,
        marks=np.zeros(1, np.uint8),
    )


@inline
def setups_between(shop: Scalars, instance: int, previous: Any, job: int) -> Any:
    return shop.setups[minimum(instance, shop.last_setups), int(previous), int(shop.by_job[0, NUMBER, job]) - 1]


@inline
def run_job_by_job(shop: Scalars, front: Any, totals: Any, order: Array) -> None:
    run_jobs(shop, front, totals, 0, order, 0, len(order))


@routine
def run_whole(shop: Scalars, front: Any, totals: Any, order: Array) -> None:
    unused = shop.times[0]
    _run_order(data_of(shop, 0), state_of(shop, front, totals, 0), (order, unused, unused, unused), len(order))


@kernel
def _run_lanes(
    shop: Scalars, orders: Array, lanes_of_order: int, orders_of_instance: int, memory: Array, costs: Array,
    found: Array, starts: Array, departures: Array, machines: Array, next_lane: Array, halt: Array,
) -> None:  # fmt: skip
    """`found` is [field][lane]: the front, and then the scores. It and the timetables may be empty."""
    front = view_of(memory)
    totals = view_of(costs)
    first_score = len(found) - shop.form.columns
    while not is_set(view_of(halt)):
        lane = claim(view_of(next_lane), 1)
        row = lane // lanes_of_order
        if row >= len(orders):
            return
        instance = row // orders_of_instance + lane % lanes_of_order
        sheet = view_of(orders)[row], view_of(starts)[lane], view_of(departures)[lane], view_of(machines)[lane]
        reset(shop, front, totals)
        _run_order(data_of(shop, instance), state_of(shop, front, totals, 0), sheet, orders.shape[1])
        for field in range(len(found)):
            if field >= first_score:
                view_of(found)[field, lane] = score_of(shop, front, totals, field - first_score)
            elif field < shop.form.machines:
                view_of(found)[field, lane] = front[field]


def run_lanes(
    problem: Problem,
    shop: Scalars,
    orders: Array,
    threads: int,
    halt: Array,
    found: Array | None = None,
    times: Times | None = None,
) -> None:
    """Checked orders, into the scores or the progress `found`, or into the timetables."""
    found = np.zeros((0, 0), problem.dtype) if found is None else found
    times = times or Times.empty(problem, 0)
    shares = problem.lanes_of(1), max(1, len(orders) if problem.shares_orders else len(orders) // problem.n_instances)
    rows = np.array(orders, np.int32, order="C")
    next_lane = np.zeros(1, np.int64)

    def share() -> None:
        front = np.empty(shop.memory_size + problem.n_machines, shop.times.dtype)
        totals = np.empty(problem.n_columns + 1, problem.dtype)
        _run_lanes(shop, rows, *shares, front, totals, found, *times, next_lane, halt)

    cells = problem.lanes_of(orders.size) * problem.n_machines
    together([share] * max(1, min(threads, problem.lanes_of(len(orders)), cells // CELLS_PER_THREAD)))
