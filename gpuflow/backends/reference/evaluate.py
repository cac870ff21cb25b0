"""Scores of a batch: the formulas as written, vectorised over the orders."""

import numpy as np

from gpuflow.model import objectives as terms
from gpuflow.model.arrays import Array
from gpuflow.model.problem import Problem
from gpuflow.model.recurrence import timetable


def evaluate(problem: Problem, orders: Array, halt: Array) -> Array:
    shop = problem.shop
    coefficient = problem.coefficients.T[:, :, None]  # terms x columns x 1
    total = np.zeros((problem.n_columns, len(orders)), problem.dtype)
    max_tardiness = np.zeros(len(orders), problem.dtype)
    for jobs, (_, departure) in zip(orders.T, timetable(shop, orders)):
        if halt[0]:
            return np.full_like(total.T, problem.worst)
        completion = departure[-1]
        if problem.used_terms == {terms.MAKESPAN}:
            continue
        add_job_costs(total, problem, jobs, completion)
        max_tardiness = np.maximum(max_tardiness, completion - shop.due[jobs])
    total += coefficient[terms.MAKESPAN] * completion
    total += coefficient[terms.MAX_TARDINESS] * max_tardiness
    return total.T


def add_job_costs(total: Array, problem: Problem, jobs: Array, completion: Array) -> None:
    """To `total`, columns x batch, what each of the jobs costs if it ends then."""
    shop, coefficient = problem.shop, problem.coefficients.T[:, :, None]
    tardiness = np.maximum(completion - shop.due[jobs], 0)
    earliness = np.maximum(shop.due[jobs] - completion, 0)
    total += problem.rates[:, terms.FLOW, jobs] * completion
    total += problem.rates[:, terms.TARDINESS, jobs] * tardiness
    total += problem.rates[:, terms.EARLINESS, jobs] * earliness
    total += coefficient[terms.TARDY] * (tardiness > 0)
    if problem.job_cost:
        cost = np.vectorize(problem.job_cost, [np.float64])
        weights = problem.instance.weights[jobs].astype(np.float64)
        total += coefficient[terms.CUSTOM] * cost(completion / shop.scale, shop.due[jobs] / shop.scale, weights)
