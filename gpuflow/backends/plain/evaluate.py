"""Scores of a batch: the formulas as written, vectorised over the orders."""

from collections.abc import Iterable

import numpy as np

from gpuflow.model import objectives as terms
from gpuflow.model.arrays import Array
from gpuflow.model.problem import Problem
from gpuflow.model.timetables import by_position


def evaluate(problem: Problem, orders: Array, halt: Array | None = None, *, compiled: bool = False) -> Array:
    completions = (front[-1] for _, front in by_position(problem.shop, orders, compiled=compiled))
    return scores_from(problem, orders, completions, halt)


def scores_from(problem: Problem, orders: Array, completions: Iterable[Array], halt: Array | None = None) -> Array:
    """`completions` has, for each position, when its jobs end."""
    coefficient = problem.coefficients.T[:, :, None]  # terms x columns x 1
    total = np.zeros((problem.n_columns, len(orders)), problem.dtype)
    makespan = max_tardiness = np.zeros(len(orders), problem.dtype)
    for jobs, completion in zip(orders.T, completions):
        if halt is not None and halt[0]:
            return np.full_like(total.T, problem.worst)
        makespan = np.maximum(makespan, completion)
        if problem.used_terms != {terms.MAKESPAN}:
            add_job_costs(total, problem, jobs, completion)
            max_tardiness = np.maximum(max_tardiness, completion - problem.shop.due[jobs])
    total += coefficient[terms.MAKESPAN] * makespan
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
        weights = problem.weights[jobs].astype(np.float64)
        total += coefficient[terms.CUSTOM] * cost(completion / shop.scale, shop.due[jobs] / shop.scale, weights)
