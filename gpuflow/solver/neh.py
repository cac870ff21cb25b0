"""The construction of Nawaz, Enscore and Ham (1983)."""

from gpuflow.model.arrays import Array
from gpuflow.model.priority import priority_order
from gpuflow.model.problem import Problem
from gpuflow.runs.requests import InsertRest, Search


def construct(problem: Problem) -> Search[Array]:
    """Insert the jobs in priority order, each at its best position so far."""
    orders, _ = yield InsertRest(priority_order(problem)[None], 1)
    return orders[0]
