"""Checking each of a backend's kernels against the reference, on the user's own machine."""

import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from gpuflow import backends
from gpuflow.backends.base import Backend
from gpuflow.backends.chains import Greedy
from gpuflow.model.arrays import Array
from gpuflow.model.instance import Instance
from gpuflow.model.orders import NEIGHBOURHOODS, InvalidRow
from gpuflow.model.problem import Problem

JOBS, MACHINES = 11, 7


def checks(name: str, device: int | None = None) -> Iterator[tuple[str, Callable[[], bool]]]:
    """Each check's title, and a function that tells whether it passes."""
    for title, problem in _problems(name):
        yield f"{title}: batch", partial(_batch, name, problem, device)
        if problem.n_columns == 1 and problem.shop.kind != "no-wait":
            yield f"{title}: {', '.join(NEIGHBOURHOODS)}", partial(_moves, name, problem, device)
            yield f"{title}: iterated greedy", partial(_greedy, name, problem, device)


def throughput(name: str, device: int | None = None) -> float:
    """Orders of 100 x 20 a second, from host memory and back, with their check."""
    problem = Problem.of(Instance(np.random.default_rng(0).integers(1, 100, (100, 20))), "makespan", "permutation")
    backend, count = backends.create(name, problem, backends.usable_cores(), device), 16
    backend.scores(_orders(count, 100), check=True)
    while True:
        orders = np.tile(_orders(16, 100), (count // 16, 1))
        seconds = min(_timed(partial(backend.scores, orders, check=True)) for _ in range(2))
        if seconds > 0.05 or count > 200_000:
            return count / seconds
        count *= 4


def _timed(call: Callable[[], Any]) -> float:
    began = time.perf_counter()
    call()
    return time.perf_counter() - began


def _problems(name: str) -> Iterator[tuple[str, Problem]]:
    random = np.random.default_rng(0)
    times, dates = random.integers(0, 100, (JOBS, MACHINES)), random.integers(0, 900, JOBS)
    plain = Instance(times, dates, random.integers(1, 9, JOBS))
    setups = random.integers(0, 30, (MACHINES, JOBS, JOBS))
    every = ["makespan", "weighted-flow-time", "earliness-tardiness", "max-tardiness", "tardy-jobs"]
    yield "makespan", Problem.of(plain, "makespan", "permutation")
    yield "blocking makespan", Problem.of(plain, "makespan", "blocking")
    yield "no-wait, release dates, all terms", Problem.of(plain.replace(release_dates=dates // 3), every, "no-wait")
    yield "setups, 64 bits", Problem.of(plain.replace(setup_times=setups * 10**9), every, "permutation")
    yield "floats", Problem.of(plain.replace(processing_times=times / 3), every, "blocking")
    if name != "cuda":
        yield "job cost", Problem.of(plain, [lambda c, d, w: w * max(c - d, 0.0) ** 2, "makespan"], "blocking")


def _orders(count: int, jobs: int = JOBS) -> Array:
    return np.random.default_rng(1).permuted(np.tile(np.arange(jobs, dtype=np.int32), (count, 1)), axis=1)


def _pair(name: str, problem: Problem, device: int | None) -> tuple[Backend, Backend]:
    return backends.create(name, problem, 1, device), backends.create("numpy", problem)


def _batch(name: str, problem: Problem, device: int | None) -> bool:
    (backend, reference), orders = _pair(name, problem, device), _orders(37)
    answers = [(found, reference.scores(orders)) for found in backend.scores_by_each_kernel(orders)]
    answers.append((backend.starts(orders), reference.starts(orders)))
    orders[33, 0] = orders[33, 1]
    try:
        backend.scores(orders, check=True)
    except InvalidRow as invalid:
        tolerance = 0 if problem.shop.exact else 1e-9
        return invalid.row == 33 and all(
            (abs(found - wanted) <= tolerance * abs(wanted)).all() for found, wanted in answers
        )
    return False


def _moves(name: str, problem: Problem, device: int | None) -> bool:
    pair, kinds = _pair(name, problem, device), range(len(NEIGHBOURHOODS))
    found, expected = ([each.best_moves(kind, _orders(2), 0, JOBS) for kind in kinds] for each in pair)
    return np.array_equal(found, expected)


def _greedy(name: str, problem: Problem, device: int | None) -> bool:
    (backend, reference), start = _pair(name, problem, device), _orders(1)
    chains, score = backend.chains(Greedy(2, partial_search=True), seed=1), reference.scores(start)[0, 0]
    chains.restart(np.arange(chains.count), start[0], score)
    chains.advance(np.zeros((chains.count, 1)))
    orders, scores = chains.best()
    return bool((reference.scores(orders, check=True)[:, 0] == scores).all() and (scores < score).all())
