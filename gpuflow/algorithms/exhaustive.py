"""Trying every order of a tiny instance."""

import itertools
import math
from functools import cache

import numpy as np

from gpuflow.algorithms.requests import Evaluate, Search
from gpuflow.algorithms.run import Run
from gpuflow.model.arrays import Array

ALWAYS = 8  # jobs; 40,320 orders take milliseconds
MOST = 11
ORDERS_PER_SECOND = {"cpu": 4e6, "cuda": 4e6}  # low guesses, for about ten machines
TAIL = 7  # the jobs that vary within one batch


def is_affordable(run: Run) -> bool:
    if not ALWAYS < run.n_jobs <= MOST:
        return run.n_jobs <= ALWAYS
    speed = ORDERS_PER_SECOND.get(run.backend.name, 1e5) * min(1, 12 / run.problem.n_machines)
    return math.factorial(run.n_jobs) < speed * (run.seconds if run.is_timed else 1.0)


def try_everything(run: Run) -> Search[None]:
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
