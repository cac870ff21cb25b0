"""The numba.cuda kernels, as plain functions for the backend to compile. One thread owns one order."""

from collections.abc import Callable
from typing import Any

from numba import cuda, from_dtype

from gpuflow.model.objectives import CUSTOM, EARLINESS, FLOW, MAKESPAN, MAX_TARDINESS, TARDINESS, TARDY
from gpuflow.model.problem import Problem


def check_orders(orders: Any, seen: Any, invalid: Any) -> None:
    """Lower `invalid[0]` to the first row that is no permutation. `seen` is scratch: words x batch."""
    row, jobs = cuda.grid(1), orders.shape[1]
    if row >= orders.shape[0]:
        return
    for word in range(seen.shape[0]):
        seen[word, row] = 0
    for at in range(jobs):
        entry = orders[row, at]
        job = int(entry) if 0 <= entry < jobs else 0
        if job != entry or (seen[job // 32, row] >> (job % 32)) & 1:
            cuda.atomic.min(invalid, 0, row)
            return
        seen[job // 32, row] |= 1 << (job % 32)


def _no_cost(completion: float, due: float, weight: float) -> float:
    return 0.0


def make_evaluate(problem: Problem) -> Callable[..., None]:
    """The kernel for one problem. What it closes over is constant, so unused branches vanish."""
    shop, machines, columns = problem.shop, problem.n_machines, problem.n_columns
    front_size, number, scale = machines + 1, from_dtype(problem.dtype), float(shop.scale)
    blocking, no_wait = shop.kind == "blocking", shop.kind == "no-wait"
    has_release, has_setups, has_job_cost = shop.release is not None, shop.setups is not None, bool(problem.job_cost)
    has_costs = problem.used_terms != {MAKESPAN}
    job_cost = cuda.jit(device=True)(problem.job_cost or _no_cost)

    def evaluate(
        times: Any, release: Any, setups: Any, due: Any, weights: Any, rates: Any, coefficients: Any,
        divisors: Any, orders: Any, divide: bool, results: Any,
    ) -> None:  # fmt: skip
        row = cuda.grid(1)
        if row >= orders.shape[0]:
            return
        front, totals = cuda.local.array(front_size, number), cuda.local.array(columns, number)
        for k in range(front_size):
            front[k] = 0
        for column in range(columns):
            totals[column] = 0
        zero = max_tardiness = front[machines]
        for at in range(orders.shape[1]):
            job = int(orders[row, at])
            ready = max(front[0], release[job]) if has_release else front[0]
            for k in range(machines):
                if blocking:
                    ready = max(ready + times[job, k], front[k + 1])
                elif has_setups and at > 0:
                    ready = max(ready, front[k] + setups[k, int(orders[row, at - 1]), job]) + times[job, k]
                else:
                    ready = max(ready, front[k]) + times[job, k]
                front[k] = ready
            if no_wait:  # the job ends no later for doing all its waiting before the first machine
                for k in range(machines - 1, 0, -1):
                    front[k - 1] = front[k] - times[job, k]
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
            score = totals[column] + coefficients[column, MAKESPAN] * front[machines - 1]
            score += coefficients[column, MAX_TARDINESS] * max_tardiness
            if divide:
                results[row, column] = score / divisors[column]
            else:
                results[row, column] = score

    return evaluate


def shop_arrays(problem: Problem) -> list[Any]:
    """The kernel's first arguments, on the host."""
    shop = problem.shop
    release = shop.due if shop.release is None else shop.release
    setups = shop.times[:1, :1, None] if shop.setups is None else shop.setups
    weights = problem.instance.weights.astype(float)
    arrays = (shop.times, release, setups, shop.due, weights, problem.rates, problem.coefficients, problem.divisors)
    return [array.copy() for array in arrays]  # contiguous and writable, as a transfer needs
