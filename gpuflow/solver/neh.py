"""The construction of Nawaz, Enscore and Ham (1983)."""

import numpy as np

from gpuflow.model.arrays import Array
from gpuflow.model.objectives import FLOW, MAKESPAN
from gpuflow.model.problem import Problem
from gpuflow.runs.requests import InsertRest, Search


def priority_order(problem: Problem) -> Array:
    """Longest job first for makespan; least time per weight for flow time; else earliest due date."""
    lengths = problem.shop.times.sum(axis=1)
    if problem.used_terms == {MAKESPAN}:
        keys = -lengths
    elif problem.used_terms <= {MAKESPAN, FLOW}:
        keys = lengths / np.maximum(problem.rates[:, FLOW].sum(axis=0), 1e-200)
    else:
        keys = problem.shop.due
    return np.lexsort((lengths, keys)).astype(np.int32)


def construct(problem: Problem) -> Search[Array]:
    """Insert the jobs in priority order, each at its best position so far."""
    orders, _ = yield InsertRest(priority_order(problem)[None], 1)
    return orders[0]
