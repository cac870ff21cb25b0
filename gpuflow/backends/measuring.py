"""Timing the backends on the user's own machine, to set beside the estimates in `break_even`."""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from gpuflow import backends
from gpuflow.backends.agreement import sample_orders
from gpuflow.backends.base import Backend
from gpuflow.backends.break_even import Work
from gpuflow.backends.chains import Greedy
from gpuflow.model.arrays import Array
from gpuflow.model.instance import Instance
from gpuflow.model.orders import INSERTION
from gpuflow.model.problem import Problem

COUNTS = [1 << power for power in range(18)]  # the batch sizes that are tried
LONGEST_CALL = 0.25  # seconds; no larger batch is tried after this
CHAIN_SECONDS = 0.5
CHAIN_SIZES = [(100, 20), (500, 20)]


@dataclass(frozen=True)
class Operation:
    name: str
    sizes: list[tuple[int, int]]  # jobs and machines
    work: Callable[[Problem, int], Work]  # for a count of orders
    call: Callable[[Backend, Array], object]


OPERATIONS = [
    Operation(
        "scores",
        [(100, 5), (100, 20), (100, 60)],
        lambda problem, count: Work.of_scores(problem, count, problem.n_jobs),
        lambda backend, orders: backend.scores(orders, check=True),
    ),
    Operation(
        "best moves",
        [(100, 20), (500, 20)],
        lambda problem, count: Work.of_moves(problem, count, problem.n_jobs, INSERTION, problem.n_jobs),
        lambda backend, orders: backend.best_moves(INSERTION, orders, 0, orders.shape[1]),
    ),
    Operation(
        "descents",
        [(100, 20)],
        lambda problem, count: Work.of_descent(problem, count, problem.n_jobs, INSERTION),
        lambda backend, orders: backend.descend(INSERTION, orders),
    ),
]


@dataclass(frozen=True)
class BreakEven:
    """The fewest orders from the host for which a GPU beats the cores, or None if it never did."""

    title: str
    measured: int | None
    built_in: int | None
    most_tried: int


@dataclass(frozen=True)
class ChainSpeed:
    title: str
    chains: int  # on the GPU
    on_gpu: float  # iterations a second of its slowest chain
    on_core: float


def throughput(name: str, device: int | None = None) -> float:
    """Orders of 100 x 20 a second, from host memory and back, with their check."""
    backend, count = backends.create(name, _makespan(100, 20), backends.usable_cores(), device), 16
    while (seconds := _timed(partial(backend.scores, _orders(count, 100), check=True))) <= 0.05 and count <= 200_000:
        count *= 4
    return count / seconds


def break_evens(device: int | None, threads: int) -> Iterator[BreakEven]:
    for operation in OPERATIONS:
        for jobs, machines in operation.sizes:
            problem = _makespan(jobs, machines)
            gpu, cpu = backends.create("cuda", problem, 1, device), backends.create("cpu", problem, threads)
            gpu_wins = {}
            for count in COUNTS:
                orders = _orders(count, jobs)
                on_gpu, on_cpu = (_timed(partial(operation.call, backend, orders)) for backend in (gpu, cpu))
                gpu_wins[count] = on_gpu < on_cpu
                if max(on_gpu, on_cpu) > LONGEST_CALL:
                    break
            expected = {count: operation.work(problem, count).seconds_saved(threads) > 0 for count in COUNTS}
            title = f"{operation.name}, {jobs}x{machines}"
            yield BreakEven(title, _wins_from(gpu_wins), _wins_from(expected), max(gpu_wins))


def chain_speeds(device: int | None) -> Iterator[ChainSpeed]:
    for jobs, machines in CHAIN_SIZES:
        problem = _makespan(jobs, machines)
        cpu = backends.create("cpu", problem)
        start, score = cpu.insert_rest(sample_orders(1, jobs), 1)
        count, on_gpu = _chain_speed(backends.create("cuda", problem, 1, device), start[0], score[0])
        yield ChainSpeed(f"{jobs}x{machines}", count, on_gpu, _chain_speed(cpu, start[0], score[0])[1])


def _chain_speed(backend: Backend, start: Array, score: float) -> tuple[int, float]:
    chains, random, iterations = backend.chains(Greedy(2, partial_search=True), seed=1), np.random.default_rng(0), 1
    chains.restart(start, score)
    while (seconds := _timed(partial(chains.advance, 2.0, iterations, random))) < CHAIN_SECONDS / 4:
        iterations *= 4
    return chains.count, iterations / seconds


def _wins_from(wins: dict[int, bool]) -> int | None:
    """The least count from which every one is a win."""
    last_loss = max((count for count, won in wins.items() if not won), default=0)
    return min((count for count in wins if count > last_loss), default=None)


def _makespan(jobs: int, machines: int) -> Problem:
    return Problem.of(Instance(np.random.default_rng(0).integers(1, 100, (jobs, machines))), "makespan", "permutation")


def _orders(count: int, jobs: int) -> Array:
    return np.tile(sample_orders(min(count, 64), jobs), (max(1, count // 64), 1))


def _timed(call: Callable[[], Any]) -> float:
    """The quicker of two calls, since the first may compile."""
    moments = [time.perf_counter()]
    for _ in range(2):
        call()
        moments.append(time.perf_counter())
    return float(np.diff(moments).min())
