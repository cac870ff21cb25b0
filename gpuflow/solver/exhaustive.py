"""Trying every order of a tiny instance."""

import itertools
import math
from functools import cache

import numpy as np

from gpuflow.backends.choosing import paces
from gpuflow.model.arrays import Array
from gpuflow.runs.algorithm import ENUMERATED_JOBS
from gpuflow.runs.requests import Evaluate, Search
from gpuflow.runs.state import RunState

MOST = 11  # jobs
TAIL = 7  # the jobs that vary within one batch


def is_affordable(run: RunState) -> bool:
    if run.n_jobs <= MOST and math.factorial(run.n_jobs) > run.evaluations_left:
        return False
    if not ENUMERATED_JOBS < run.n_jobs <= MOST:
        return run.n_jobs <= ENUMERATED_JOBS
    has_kernel = run.backend.name in ("cpu", "cuda") and run.problem.shop.kind.has_shortcuts
    speed = paces.ENUMERATED_ORDERS if has_kernel else paces.PLAIN_ENUMERATED_ORDERS
    speed *= min(1, 12 / run.problem.n_machines)
    if run.problem.function:
        speed = min(speed, 1 / run.problem.function.seconds)
    return math.factorial(run.n_jobs) < speed * (run.seconds if run.is_timed else 1.0)


def try_everything(run: RunState) -> Search[None]:
    jobs = np.arange(run.n_jobs, dtype=np.int32)
    tails = _permutations(min(TAIL, run.n_jobs))
    fixed = run.n_jobs - tails.shape[1]
    pattern = np.hstack([np.tile(np.arange(fixed), (len(tails), 1)), fixed + tails])
    for head in itertools.permutations(range(run.n_jobs), fixed):
        yield Evaluate(np.concatenate([jobs[list(head)], np.delete(jobs, head)]).take(pattern))
    run.prove()


@cache
def _permutations(length: int) -> Array:
    return np.array(list(itertools.permutations(range(length))))
