"""Compiling kernels ahead, by brief runs that need them."""

import multiprocessing
import signal
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from contextlib import suppress
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from gpuflow.evaluator import Evaluator
from gpuflow.formats.generator import generate
from gpuflow.model.errors import InputError
from gpuflow.model.instance import Instance
from gpuflow.model.objectives import Objective
from gpuflow.model.orders import NEIGHBOURHOODS
from gpuflow.model.shops import SHOPS
from gpuflow.runs.catalogue import ALGORITHMS
from gpuflow.runs.solve import solve

Rehearsal: TypeAlias = tuple[str, Callable[[], None]]  # what it is for, and a call that can be pickled

OBJECTIVES: tuple[Objective, ...] = ("makespan", "flow-time", "weighted-tardiness", ["makespan", "flow-time"])
PAPERS = [name for name, algorithm in ALGORITHMS.items() if algorithm.works_in_batches]
SOLVERS = [name for name in ALGORITHMS if name not in PAPERS]
MOST_SECONDS = 2  # of a run, beside its compiling
SCANNED_JOBS = 150  # whole neighbourhoods of more jobs take long, and need no other kernels


def usual() -> list[Rehearsal]:
    """Kernels differ by the shop, by how many bits the times and their sums take, and in a few places by size."""
    return [
        ("times up to 255", partial(_solve_each, [_sample(40, 5), _sample(140, 20)])),
        ("the papers' algorithms", partial(_run_papers, [_sample(20, machines) for machines in (5, 10, 20)])),
        ("times up to 255, in long schedules", partial(_solve_each, [_sample(1400, 10)])),
        ("larger times", partial(_solve_each, [_sample(30, 10, unit=5)])),
        ("larger times, in long schedules", partial(_solve_each, [_sample(30, 10, unit=1000)])),
    ]


def of_instance(instance: Instance) -> Rehearsal:
    return instance.name, partial(_solve_each, [instance])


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


def _sample(jobs: int, machines: int, unit: int = 1) -> Instance:
    drawn = generate(jobs, machines, tardiness_factor=0.5, due_date_range=0.5, max_weight=5)
    assert drawn.due_dates is not None
    return drawn.replace(processing_times=drawn.processing_times * unit, due_dates=drawn.due_dates * unit)


def _solve_each(instances: list[Instance]) -> None:
    for instance in instances:
        for shop in SHOPS:
            for objective in OBJECTIVES:
                for algorithm in SOLVERS:
                    _try(instance, objective, algorithm, shop=shop)
            _scan(instance, shop)


def _run_papers(instances: list[Instance]) -> None:
    for instance in instances:
        for algorithm in PAPERS:
            for shop in SHOPS:
                for objective in OBJECTIVES:
                    _try(instance, objective, algorithm, shop=shop)


def _scan(instance: Instance, shop: str) -> None:
    if instance.n_jobs <= SCANNED_JOBS:
        with suppress(InputError):
            evaluate, order = Evaluator(instance, shop=shop, backend="cpu", threads=1), np.arange(instance.n_jobs)
            evaluate.best_moves(np.tile(order, (32, 1)))
            for neighbourhood in NEIGHBOURHOODS:
                evaluate.best_moves(order, neighbourhood)


def _try(*problem: Any, shop: str) -> None:
    with suppress(InputError):  # the algorithm does not take this problem, or the instance does not allow it
        solve(*problem, shop=shop, iterations=1, time_limit=MOST_SECONDS, seed=1, backend="cpu", threads=1)
