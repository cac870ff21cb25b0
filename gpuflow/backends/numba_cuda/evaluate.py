"""The numba.cuda kernels, as plain functions for the backend to compile. One thread owns one lane."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba import cuda, from_dtype

from gpuflow.model import definition
from gpuflow.model.definition import words
from gpuflow.model.definition.state import (
    BLOCKING,
    BUFFERS,
    NO_IDLE,
    NO_WAIT,
    PARALLEL,
    Data,
    Form,
    State,
    front_size,
    memory_size,
)
from gpuflow.model.problem import Problem

_BY_RULE = {
    BLOCKING: "blocking",
    NO_WAIT: "no_wait",
    NO_IDLE: "no_idle",
    BUFFERS: "with_buffers",
    PARALLEL: "run_stages",
}
# No device function may return an array.
_GIVE_ARRAYS = ("skip", "setups_between", "front_of", "history_of", "trial_of", "factories_by_position")


def check_orders(orders: Any, jobs: int, seen: Any, narrowed: Any, invalid: Any) -> None:
    """Copy the orders into `narrowed`, and lower `invalid[0]` to the first row that is not valid.

    `seen` is scratch: words x batch.
    """
    row = cuda.grid(1)
    if row >= orders.shape[0]:
        return
    for word in range(seen.shape[0]):
        seen[word, row] = 0
    for at in range(orders.shape[1]):
        entry = orders[row, at]
        narrowed[row, at] = job = int(entry) if 0 <= entry < jobs else 0
        if job != entry or (seen[job // 32, row] >> (job % 32)) & 1:
            cuda.atomic.min(invalid, 0, row)
            return
        seen[job // 32, row] |= 1 << (job % 32)


def scratch_entries(form: Form, length: int) -> int:
    """Of one lane: all its memory, but for the front. Never none."""
    return max(1, memory_size(form, length) - front_size(form))


def _on_device(function: Callable[..., Any]) -> Any:
    return cuda.jit(device=True, inline="always" if function.__name__ in _GIVE_ARRAYS else "never")(function)


def _bound_for(problem: Problem) -> Any:
    """The definition, in which every time and score has the problem's type."""
    form = problem.form
    number = problem.dtype.type
    cost = cuda.jit(device=True)(problem.job_cost or (lambda completion, due, weight: 0.0))
    meanings = {name: getattr(words, name) for name in ("where", "anywhere", "skip", "setups_between")}
    meanings |= {
        "like": lambda given, pattern: number(given),
        "job_at": lambda order, position: order[position],
        "job_cost": lambda data, completion, due, weight: cost(float(completion), float(due), float(weight)),
        "record": lambda order, job, k, start, departure, machine: None,
    }
    # Numba compiles a branch even if it is never taken, so the long ones are left out.
    is_called = {name: form.rule == rule for rule, name in _BY_RULE.items()}
    is_called |= {"run_line": form.rule != PARALLEL, "in_factories": form.has_factories, "look_back": form.looks_back}
    meanings |= {name: lambda data, state, *_: None for name in is_called if not is_called[name]}
    return definition.bound(_on_device, **{name: _on_device(meaning) for name, meaning in meanings.items()})


def make_evaluate(problem: Problem) -> Callable[..., None]:
    """The kernel for one problem. What it closes over is constant, so unused branches vanish."""
    shops = _bound_for(problem)
    run_order = shops.run_order
    score = shops.score
    fixed: Any = problem.form[: Form._fields.index("counts")]  # all but its arrays and its function
    machines = problem.n_machines
    columns = problem.n_columns
    number = from_dtype(problem.dtype)
    copies = problem.lanes_of(1)
    entries = front_size(problem.form)

    def evaluate(
        times: Any, lags: Any, release: Any, setups: Any, due: Any, weights: Any, rates: Any, numbers: Any, counts: Any,
        speeds: Any, choices: Any, coefficients: Any, divisors: Any, orders: Any, first_row: int, rows_each: int,
        scratch: Any, divide: bool, results: Any,
    ) -> None:  # fmt: skip
        lane = cuda.grid(1)
        if lane >= results.shape[0]:
            return
        row = lane // copies
        own = lane % copies + (first_row + row) // rows_each  # the instance. A table that all share has only one.
        form = Form(*fixed, counts, speeds, choices, coefficients, 0)  # type: ignore[call-arg]
        data = Data(
            form, machines, times[own], lags[own % len(lags)], release[own % len(release)], setups[own % len(setups)],
            numbers, due[own % len(due)], weights[own % len(weights)], rates[own % len(rates)],
        )  # fmt: skip
        front = cuda.local.array(entries, number)
        rest = scratch[:, lane]
        totals = cuda.local.array(columns, number)
        max_tardiness = cuda.local.array(1, number)
        front[:] = 0
        rest[:] = 0
        totals[:] = 0
        max_tardiness[0] = 0
        state = State(front, rest, cuda.local.array(machines, number), totals, max_tardiness, 0)
        run_order(data, state, orders[row], orders.shape[1])
        for column in range(columns):
            if divide:
                results[lane, column] = score(data, state, column) / divisors[own % len(divisors), column]
            else:
                results[lane, column] = score(data, state, column)

    return evaluate


def shop_arrays(problem: Problem) -> list[Any]:
    """The kernel's first arguments, on the host. One that the shop lacks has a single entry."""
    tables = problem.tables

    def in_ticks(table: Any, axes: int) -> Any:
        return np.zeros((1,) * axes, problem.dtype) if table is None else table.astype(problem.dtype)

    arrays = (
        tables.times,
        in_ticks(tables.lags, 3),
        in_ticks(tables.release, 2),
        in_ticks(tables.setups, 4),
        in_ticks(tables.due, 2),
        tables.weights.astype(np.float64),
        in_ticks(tables.rates, 3),
        problem.shop.numbers.astype(problem.dtype),
        np.append(problem.form.counts, 0),
        np.ones((1, 1)) if problem.shop.speeds is None else problem.shop.speeds,
        np.zeros((1, 1), np.int32),
        problem.coefficients,
        problem.divisors.reshape(-1, problem.n_columns),
    )
    return [np.array(array, order="C") for array in arrays]  # contiguous and writable, as a transfer needs
