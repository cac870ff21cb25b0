"""The definition in NumPy, with an array over the lanes for each number that depends on a job."""

from typing import Any

import numpy as np

from gpuflow.backends.protocol.progress import Times
from gpuflow.model import definition
from gpuflow.model.arrays import Array
from gpuflow.model.definition.state import FACTORY, LATEST_END, Data, Form, State, front_size, line_size, memory_size
from gpuflow.model.problem import Problem

FETCHED = 0  # what indexes the data for the latest jobs


class Halted(Exception):
    pass


class LaneOrders:
    """An order for each lane, and the data of the jobs that were asked for last. Lanes are the last axis."""

    def __init__(
        self, problem: Problem, form: Form, orders: Array, instances: Array, times: Times | None, halt: Array | None
    ) -> None:
        self._orders = orders
        self._instances = instances
        self._times = times
        self._halt = halt
        self._problem = problem
        self._numbers = problem.shop.numbers
        self.lanes = np.arange(len(orders))
        machines = problem.n_machines
        times, lags = np.zeros((2, 1, machines, len(orders)), problem.dtype)
        release, numbers, due, weights = np.zeros((4, 1, len(orders)), problem.dtype)
        rates = np.zeros((problem.tables.rates.shape[1], 1, len(orders)), problem.dtype)
        self.data = Data(form, machines, times, lags, release, self, numbers, due, weights, rates)

    def job_at(self, position: int) -> int:
        if self._halt is not None and self._halt[0]:
            raise Halted
        data = self.data
        tables = self._problem.tables
        self.jobs = self._orders[:, position]
        data.times[FETCHED] = self._own(tables.times, self.jobs).T
        data.numbers[FETCHED] = self._numbers[self.jobs]
        if tables.lags is not None:
            data.lags[FETCHED] = self._own(tables.lags, self.jobs).T
        if tables.release is not None:
            data.release[FETCHED] = self._own(tables.release, self.jobs)
        if in_lanes.has_costs(data.form):
            data.due[FETCHED] = self._own(tables.due, self.jobs)
            data.weights[FETCHED] = self._own(tables.weights, self.jobs)
            data.rates[:, FETCHED] = self._own(tables.rates.swapaxes(1, 2), self.jobs).T
        return FETCHED

    def setups_after(self, previous: Array) -> Array:
        setups = self._own(self._problem.tables.setups, previous.astype(int), self._numbers[self.jobs] - 1)
        return np.moveaxis(setups, -1, 0).astype(self._problem.dtype)

    def record(self, _: int, k: int, *numbers: Any) -> None:
        for table, number in zip(self._times or (), numbers):
            table[self.lanes, self.jobs, k] = number

    def _own(self, table: Any, *index: Array) -> Array:
        return table[(self._instances, *index)] if len(table) > 1 else table[0][index]


def _in_all_factories(data: Data, state: State, job: int) -> None:
    """The factories are one more axis here, so that Python's steps do not grow with their count."""
    form = data.form
    machines = data.machines
    lanes = data.setups.lanes
    size = front_size(form)
    lines = state.rest[: memory_size(form, 0) - size].reshape(form.factories, -1, len(lanes))[:, : line_size(form)]
    trial = lines.swapaxes(0, 1).copy()
    start = np.zeros((machines, *trial.shape[1:]), trial.dtype)
    in_lanes.step_after(data, state._replace(front=trial, start=start), trial[size:], job)
    trial[size:-machines] = trial[size + machines :]
    chosen = form.choices[0, data.setups.jobs] if form.has_choices else trial[machines - 1].argmin(axis=0)
    latest_end = np.maximum(state.front[machines + LATEST_END], trial[machines - 1, chosen, lanes])
    lines[chosen, :, lanes] = trial[:, chosen, lanes].T
    state.front[:size] = trial[:size, chosen, lanes]
    state.start[:] = start[:, chosen, lanes]
    state.front[machines + FACTORY] = chosen
    state.front[machines + LATEST_END] = latest_end


in_lanes = definition.bound(
    max=np.maximum,
    where=np.where,
    anywhere=np.any,
    job_at=LaneOrders.job_at,
    record=LaneOrders.record,
    setups_between=lambda data, previous, _: data.setups.setups_after(previous),
    job_cost=lambda data, *numbers: np.vectorize(data.form.job_cost, [np.float64])(*numbers),
    in_factories=_in_all_factories,
)
