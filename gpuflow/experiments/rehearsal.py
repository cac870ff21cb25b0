"""Compiling kernels ahead, by brief runs that need them."""

import multiprocessing
import signal
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from contextlib import suppress
from functools import partial
from itertools import product
from typing import Any, TypeAlias

import numpy as np

from gpuflow import backends
from gpuflow.backends.protocol.tree import Branch
from gpuflow.backends.registry import constructions_of
from gpuflow.evaluation.evaluator import FIRST_CALLS, Evaluator
from gpuflow.evaluation.neh import neh
from gpuflow.formats.generator import generate
from gpuflow.model.errors import InputError
from gpuflow.model.instance import Instance
from gpuflow.model.instances import Instances, Scenarios
from gpuflow.model.kinds import SHOPS
from gpuflow.model.objectives import Objective
from gpuflow.model.orders import INSERTION
from gpuflow.model.problem import Problem
from gpuflow.runs.catalogue import ALGORITHMS
from gpuflow.runs.solve import solve
from gpuflow.solver import exact

Rehearsal: TypeAlias = tuple[str, Callable[[], None]]  # what it is for, and a call that can be pickled

OBJECTIVES: tuple[Objective, ...] = ("makespan", "flow-time", "weighted-tardiness", ["makespan", "flow-time"])
PAPERS = [name for name, algorithm in ALGORITHMS.items() if algorithm.works_in_batches]
SOLVERS = [name for name in ALGORITHMS if name not in PAPERS]
# Parameters with which one iteration takes every step.
EVERY_STEP: dict[str, dict[str, Any]] = {"cwa": {"search_probability": 1}, "dabc": {"case": "II"}}
USUAL_SHOPS = ("permutation", "blocking", "no-wait")
TAILLARD_MACHINES = (5, 10, 20)
SECONDS = 1  # the most for a run, beside its compiling
SHARED_CELLS = 1 << 21  # a batch of so many is shared among threads


def usual() -> list[Rehearsal]:
    """Kernels differ by the shop, by how many bits the times and their sums take, and in a few places by size."""
    return [
        ("times up to 255", partial(_solve_each, [_sample(40, 5), _sample(130, 10)])),
        ("the papers' algorithms", _run_papers),
        ("stacks, scenarios and partial orders", _embed),
        ("times up to 255, in long schedules", partial(_solve_each, [_sample(260, 10, least=150)])),
        ("larger times", partial(_solve_each, [_sample(40, 10, least=300)])),
        ("larger times, in long schedules", partial(_solve_each, [_sample(40, 10, least=10**6)])),
    ]


def of_instance(instance: Instance) -> Rehearsal:
    return instance.name, partial(_solve_each, [instance], list(SHOPS))


def perform(rehearsals: Sequence[Rehearsal], workers: int) -> Iterator[str]:
    """Gives the title of each as it ends. Numba compiles on one thread, so each worker is a process."""
    quit_on_interrupt = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    pool = ProcessPoolExecutor(min(workers, len(rehearsals)), multiprocessing.get_context("spawn"), quit_on_interrupt)
    try:
        titles = {pool.submit(call): title for title, call in rehearsals}
        for future in as_completed(titles):
            future.result()
            yield titles[future]
    finally:
        pool.shutdown(cancel_futures=True)


def _sample(jobs: int, machines: int, least: int = 1) -> Instance:
    drawn = generate(jobs, machines, tardiness_factor=0.5, due_date_range=0.5, max_weight=5)
    return drawn.replace(processing_times=drawn.processing_times + (least - 1))


def _solve_each(instances: list[Instance], shops: Sequence[str] = USUAL_SHOPS) -> None:
    for instance, shop in product(instances, shops):
        for objective, algorithm in product(OBJECTIVES, SOLVERS):
            _try(instance, objective, algorithm, shop)
        with suppress(InputError):  # the instance does not allow this shop
            _branch(instance, shop)
            _scan(instance, shop)


def _run_papers() -> None:
    for objective, algorithm in product(OBJECTIVES, PAPERS):
        _try(_sample(20, 5), objective, algorithm, "permutation")
    for algorithm, least, shop in product(("cwa", "spbo"), (1, 10**4), USUAL_SHOPS):
        _try(_sample(20, 5, least), "makespan", algorithm, shop)
    # dsoma's local search is compiled for each count of machines, and for short and long schedules.
    for machines, least, shop in product(TAILLARD_MACHINES, (1, 10**4), ("permutation", "blocking")):
        _try(_sample(12, machines, least), "makespan", "dsoma", shop)


def _embed() -> None:
    """In the permutation shop. Each other shop takes a second or two when it is first met."""
    instance = _sample(12, 5)
    order, times, due = np.arange(12), instance.processing_times[None], instance.due_dates
    stacks = Instances(times, due), Instances(times.astype(np.float32), due)
    for objective in ("makespan", "weighted-tardiness"):
        for subject in (instance, Scenarios.sample(instance, 0.1, 2), *stacks):
            evaluate = Evaluator(subject, objective, backend="cpu")
            for given in (order, order.astype(np.int32)) * (1 + FIRST_CALLS) if subject is instance else (order[None],):
                evaluate(given, partial=True), evaluate.insertions(given[..., 1:], 0), evaluate.timetables(given)
            evaluate(order[None], partial=True), evaluate.insertions(order[None, 1:], 0)
            evaluate.advance(evaluate.start(1), 0)
            neh(subject, objective, backend="cpu")


def _branch(instance: Instance, shop: str) -> None:
    """A brief run of `exact` does not get as far as its tree."""
    if exact.fits(problem := Problem.of(instance, "makespan", shop)):
        constructions_of(backends.create("cpu", problem.rounded)).tree().explore([Branch.root()], 0, 1)


def _scan(instance: Instance, shop: str) -> None:
    """What evaluators and users' drivers call. The large batch brings a second thread in."""
    orders = np.tile(np.arange(instance.n_jobs, dtype=np.int32), (32, 1))
    for objective in ("makespan", "flow-time"):
        backend = backends.create("cpu", Problem.of(instance, objective, shop), threads=2)
        backend.scores(np.resize(orders, (1 + SHARED_CELLS // instance.processing_times.size, instance.n_jobs)))
        backend.halt[0] = 1  # the kernels are compiled, and return at once
        for rows in (orders, orders[:1]):
            backend.best_moves(INSERTION, rows, 0, 1)
        backend.descend(INSERTION, orders[:1])


def _try(instance: Instance, objective: Objective, algorithm: str, shop: str) -> None:
    with suppress(InputError):  # the algorithm does not take this problem, or the instance does not allow it
        limits: dict[str, Any] = {"iterations": 1, "time_limit": SECONDS, "threads": 1}
        solve(instance, objective, algorithm, shop=shop, backend="cpu", params=EVERY_STEP.get(algorithm), **limits)
