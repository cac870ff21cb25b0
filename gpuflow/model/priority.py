"""The sequence in which NEH takes the jobs."""

import numpy as np

from gpuflow.model.arrays import Array
from gpuflow.model.objectives import FLOW, MAKESPAN
from gpuflow.model.problem import Problem


def priority_order(problem: Problem) -> Array:
    """Longest job first for makespan; least time per weight for flow time; else earliest due date.

    For a stack it is [instance][position].
    """
    times = problem.shop.times
    lengths = (
        np.einsum("...k->...", times.astype(np.int64, copy=False)) if problem.shop.exact else times.sum(-1, np.float64)
    )
    if problem.used_terms == {MAKESPAN}:
        bits = problem.n_jobs.bit_length()
        if (
            problem.shop.exact and int(problem.shop.longest) * problem.n_machines << bits < 2**31
        ):  # several times quicker
            keys = np.arange(problem.n_jobs, dtype=np.int32) - (lengths.astype(np.int32) << bits)
            return np.sort(keys) & (1 << bits) - 1
        return np.argsort(-lengths, kind="stable").astype(np.int32)
    if problem.used_terms <= {MAKESPAN, FLOW}:
        keys = lengths / np.maximum(problem.rates[..., FLOW, :].sum(axis=-2), 1e-200)
    else:
        keys = np.broadcast_to(problem.shop.due, lengths.shape)
    return np.lexsort((lengths, keys)).astype(np.int32)
