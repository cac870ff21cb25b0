"""The sequence in which NEH takes the jobs."""

import numpy as np

from gpuflow.model.arrays import Array
from gpuflow.model.objectives import FLOW, MAKESPAN
from gpuflow.model.problem import Problem
from gpuflow.model.stack import Stack


def priority_order(problem: Problem) -> Array:
    return _by_priority(problem.shop.times.sum(axis=1), problem.shop.due, problem.rates, problem.used_terms)


def priority_orders(stack: Stack) -> Array:
    """[instance][position]."""
    times = stack.times.astype(stack.dtype, copy=False)
    lengths = np.einsum("ijk->ij", times) if stack.dtype.kind == "i" else times.sum(axis=2, dtype=np.float64)
    return _by_priority(lengths, 0 if stack.due is None else stack.due, stack.rates.by_job, stack.rates.used_terms)


def _by_priority(lengths: Array, due: Array | int, rates: Array, used_terms: frozenset[int]) -> Array:
    """Longest job first for makespan; least time per weight for flow time; else earliest due date."""
    if used_terms == {MAKESPAN}:
        return np.argsort(-lengths, kind="stable").astype(np.int32)
    if used_terms <= {MAKESPAN, FLOW}:
        keys = lengths / np.maximum(rates[..., FLOW, :].sum(axis=-2), 1e-200)
    else:
        keys = np.broadcast_to(due, lengths.shape)
    return np.lexsort((lengths, keys)).astype(np.int32)
