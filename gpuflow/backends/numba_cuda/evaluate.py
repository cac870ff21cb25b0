"""The numba.cuda kernels, as plain functions for the backend to compile. One thread owns one order."""

from collections.abc import Callable
from typing import Any

from numba import cuda, from_dtype

from gpuflow.model.objectives import CUSTOM, EARLINESS, FLOW, MAKESPAN, MAX_TARDINESS, TARDINESS, TARDY
from gpuflow.model.problem import Problem
from gpuflow.model.recurrences import ShopTimes


def check_orders(orders: Any, seen: Any, narrowed: Any, invalid: Any) -> None:
    """Copy the orders into `narrowed`, and lower `invalid[0]` to the first row that is no permutation.

    `seen` is scratch: words x batch.
    """
    row, jobs = cuda.grid(1), orders.shape[1]
    if row >= orders.shape[0]:
        return
    for word in range(seen.shape[0]):
        seen[word, row] = 0
    for at in range(jobs):
        entry = orders[row, at]
        narrowed[row, at] = job = int(entry) if 0 <= entry < jobs else 0
        if job != entry or (seen[job // 32, row] >> (job % 32)) & 1:
            cuda.atomic.min(invalid, 0, row)
            return
        seen[job // 32, row] |= 1 << (job % 32)


def _no_cost(completion: float, due: float, weight: float) -> float:
    return 0.0


def make_evaluate(problem: Problem) -> Callable[..., None]:
    """The kernel for one problem. What it closes over is constant, so unused branches vanish."""
    shop, machines, columns = problem.shop, problem.n_machines, problem.n_columns
    number, scale, has_job_cost = from_dtype(problem.dtype), float(shop.scale), bool(problem.job_cost)
    has_costs = problem.used_terms != {MAKESPAN}
    recurrence, job_cost = map(cuda.jit(device=True), (shop.kind.recurrence, problem.job_cost or _no_cost))

    def evaluate(
        times: Any, release: Any, setups: Any, due: Any, weights: Any, rates: Any, coefficients: Any,
        divisors: Any, orders: Any, divide: bool, results: Any,
    ) -> None:  # fmt: skip
        row = cuda.grid(1)
        if row >= orders.shape[0]:
            return
        start, front = cuda.local.array(machines, number), cuda.local.array(machines, number)
        totals = cuda.local.array(columns, number)
        for k in range(machines):
            start[k] = front[k] = 0
        for column in range(columns):
            totals[column] = 0
        zero = makespan = max_tardiness = front[0]
        for at in range(orders.shape[1]):
            recurrence(ShopTimes(times, release, setups), orders[row], at, start, front)
            job, ready = orders[row, at], front[machines - 1]
            makespan = max(makespan, ready)
            if not has_costs:
                continue
            tardiness, earliness = max(ready - due[job], zero), max(due[job] - ready, zero)
            max_tardiness = max(max_tardiness, tardiness)
            for column in range(columns):
                totals[column] += rates[column, FLOW, job] * ready
                totals[column] += rates[column, TARDINESS, job] * tardiness
                totals[column] += rates[column, EARLINESS, job] * earliness
                if tardiness > 0:
                    totals[column] += coefficients[column, TARDY]
                if has_job_cost:
                    totals[column] += coefficients[column, CUSTOM] * job_cost(
                        ready / scale, due[job] / scale, weights[job]
                    )
        for column in range(columns):
            score = totals[column] + coefficients[column, MAKESPAN] * makespan
            score += coefficients[column, MAX_TARDINESS] * max_tardiness
            if divide:
                results[row, column] = score / divisors[column]
            else:
                results[row, column] = score

    return evaluate


def shop_arrays(problem: Problem) -> list[Any]:
    """The kernel's first arguments, on the host."""
    shop = problem.shop
    weights = problem.instance.weights.astype(float)
    arrays = (*shop.for_recurrence, shop.due, weights, problem.rates, problem.coefficients, problem.divisors)
    return [array.copy(order="K") for array in arrays]  # contiguous and writable, as a transfer needs
