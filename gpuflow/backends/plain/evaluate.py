"""The reference: the definition as it stands, on one order or on arrays of lanes. Orders are checked already."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from gpuflow.backends.plain.lanes import FETCHED, Halted, LaneOrders, in_lanes
from gpuflow.backends.protocol.progress import ProgressLayout, Times
from gpuflow.model import definition
from gpuflow.model.arrays import Array
from gpuflow.model.definition.state import PARALLEL, Data, Form, State, front_size, memory_size
from gpuflow.model.problem import Problem

CHUNK_ENTRIES = 1 << 19  # of the lanes' orders, or of their memory


class _Order(NamedTuple):
    jobs: list[int]
    starts: Any = None
    departures: Any = None
    machines: Any = None
    halt: Array | None = None


def _job_unless_halted(order: _Order, position: int) -> int:
    if order.halt is not None and order.halt[0]:
        raise Halted
    return order.jobs[position]


_alone = definition.bound(job_at=_job_unless_halted)


def scores(problem: Problem, orders: Array, halt: Array | None = None) -> Array:
    found = np.full((problem.lanes_of(len(orders)), problem.n_columns), problem.worst, problem.dtype)
    with suppress(Halted):
        for lanes, data, state in _run(problem, problem.form, orders, halt=halt):
            found[lanes] = _scores_of(data, state).T
    return found


def advance(problem: Problem, orders: Array, position: int, progress: Array) -> Array:
    layout = ProgressLayout.of(problem)
    after = np.empty_like(progress)
    for lanes, data, state in _run(problem, problem.form, orders, position, progress):
        after[:, lanes] = np.concatenate(
            [state.front[layout.memory], state.totals, state.max_tardiness, _scores_of(data, state)]
        )
    return after


def timetables(problem: Problem, orders: Array, choices: Array | None = None) -> Times:
    times = Times.empty(problem, len(orders))
    for _ in _run(problem, problem.form_for_times(choices), orders, times=times):
        pass
    return times


def charged(problem: Problem, jobs: Array, ends: Array) -> tuple[Data, State]:
    """With a lane for each of these jobs of one instance, which ends then."""
    orders = LaneOrders(problem, problem.form, jobs[:, None], np.zeros(len(jobs), int), None, None)
    state = _blank_state(problem.form, front_size(problem.form), len(jobs), 0)
    state.front[:] = ends
    orders.job_at(0)
    in_lanes.charge(orders.data, state, FETCHED, ends)
    return orders.data, state


def scores_of_ends(problem: Problem, order: Array, ends: Array) -> Array:
    """By column, for one instance whose jobs end then, by position."""
    data, each = charged(problem, order, ends)
    totals = each.totals.cumsum(axis=1)[:, -1]  # in the sequence in which kernels add them
    return _scores_of(data, State(each.front.max(axis=1), None, None, totals, each.max_tardiness.max(axis=1), 0))


def _scores_of(data: Data, state: State) -> Array:
    return np.array([in_lanes.score(data, state, column) for column in range(data.form.columns)])


def _blank_state(form: Form, memory: int, lanes: int, position: int) -> State:
    """Its front runs on into the rest."""
    sizes = memory, form.machines, form.columns, 1
    front, start, totals, max_tardiness = (np.zeros((size, lanes), form.coefficients.dtype) for size in sizes)
    return State(front, front[front_size(form) :], start, totals, max_tardiness, position)


def _run(
    problem: Problem, form: Form, orders: Array, position: int = 0, progress: Array | None = None,
    times: Times | None = None, halt: Array | None = None,
) -> Iterator[tuple[slice, Data, State]]:  # fmt: skip
    """Chunks of the lanes, each with its state after the orders."""
    count = problem.lanes_of(len(orders))
    length = orders.shape[1]
    memory = memory_size(form, length)
    is_alone = form.rule == PARALLEL or (count == 1 and not form.has_factories)
    step = 1 if is_alone else max(1, CHUNK_ENTRIES // max(length, memory))
    for first in range(0, count, step):
        lanes = slice(first, min(first + step, count))
        rows, instances = problem.locate(np.arange(lanes.start, lanes.stop), len(orders))
        state = _blank_state(form, memory, len(rows), position)
        if progress is not None:
            layout = ProgressLayout.of(problem)
            state.front[layout.memory] = progress[layout.memory, lanes]
            state.totals[:] = progress[layout.totals, lanes]
            state.max_tardiness[:] = progress[layout.max_tardiness, lanes]
        if is_alone:
            data = _data_of(problem, form, instances[0])
            order = _Order(orders[rows[0]].tolist(), *(table[first] for table in times or ()))._replace(halt=halt)
            _alone.run_order(data, State._make([*(table[:, 0] for table in state[:-1]), position]), order, length)
        else:
            own_times = times and Times(*(table[lanes] for table in times))
            lane_orders = LaneOrders(problem, form, orders[rows], instances, own_times, halt)
            data = lane_orders.data
            in_lanes.run_line(data, state, lane_orders, length)
        yield lanes, data, state


def _data_of(problem: Problem, form: Form, instance: int) -> Data:
    own = [None if table is None else table[instance % len(table)].astype(problem.dtype) for table in problem.tables]
    times, lags, release, setups, due, weights, rates = own
    numbers = problem.shop.numbers.tolist()
    return Data(form, problem.n_machines, times, lags, release, setups, numbers, due, weights, rates)
