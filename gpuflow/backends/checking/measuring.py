"""Timing the backends on the user's own machine."""

import time
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from gpuflow.backends import registry
from gpuflow.backends.checking.agreement import sample_orders
from gpuflow.backends.choosing.break_even import Work
from gpuflow.backends.choosing.paces import Pace, Paces
from gpuflow.backends.protocol.base import Backend
from gpuflow.model.arrays import Array
from gpuflow.model.instance import Instance
from gpuflow.model.orders import INSERTION
from gpuflow.model.problem import Problem
from gpuflow.runtime.threads import usable_cores

JOBS, MACHINES = 100, 20
MOST_ORDERS = 1 << 18
GROWTH = 8  # of a batch, until it keeps a processor busy
ENOUGH_SECONDS = 0.05  # of a call


class Operation(NamedTuple):
    call: Callable[[Backend, Array], object]
    work: Callable[[Problem, int, int], Work]  # for a count of orders, and their length


OPERATIONS = {
    "scores": Operation(lambda backend, orders: backend.scores(orders, check=True), Work.of_scores),
    "moves": Operation(
        lambda backend, orders: backend.best_moves(INSERTION, orders, 0, orders.shape[1]),
        lambda problem, count, length: Work.of_moves(problem, count, length, INSERTION, length),
    ),
    "descend": Operation(
        lambda backend, orders: backend.descend(INSERTION, orders), partial(Work.of_descent, kind=INSERTION)
    ),
    "insert": Operation(lambda backend, orders: backend.insert_rest(orders, 1), partial(Work.of_insertion, placed=1)),
    "two_opt": Operation(lambda backend, orders: backend.two_opt(orders), Work.of_two_opt),
}


def throughput(name: str, device: int | None = None) -> float:
    """Orders a second, from host memory and back, with their check."""
    backend = registry.create(name, _problem(), usable_cores(), device)
    work, seconds = _one_and_many(backend, OPERATIONS["scores"])[-1]
    return work.orders / seconds


def measure_paces(device: int | None) -> Paces:
    """Each is in the cells that `Work` counts, so that it makes up for an error in that count."""
    card = registry.create("cuda", _problem(), 1, device)
    cores = registry.create("cpu", card.problem, usable_cores())
    orders = _orders(MOST_ORDERS)
    call_seconds = _timed(partial(card.scores, orders[:1], check=True))
    copy_seconds = _timed(lambda: card.workspace.fetch(card.workspace.place(orders)[:1]))
    paces = Paces(call_seconds, orders.size / copy_seconds, {})

    def on_card(work: Work, seconds: float) -> float:
        """Where the call and its copies take nearly all the time, the rest is mostly noise."""
        return work.cells / max(seconds - work.seconds_around(paces), seconds / 10)

    for name, operation in OPERATIONS.items():
        (one, one_seconds), (many, many_seconds) = _one_and_many(card, operation)
        shared, shared_seconds = _one_and_many(cores, operation)[-1]
        core = shared.cells / shared_seconds / min(cores.threads, shared.orders)
        paces.of[name] = Pace(core, on_card(many, many_seconds), on_card(one, one_seconds) / one.lanes)
    return paces


def fewest_orders(operation: str, paces: Paces) -> int | None:
    """The power of two from which the card should beat the cores, or None if it never does."""
    problem = _problem()
    fewest = None
    for count in (1 << power for power in reversed(range(21))):
        if OPERATIONS[operation].work(problem, count, JOBS).seconds_saved(usable_cores(), paces) <= 0:
            break
        fewest = count
    return fewest


def _one_and_many(backend: Backend, operation: Operation) -> list[tuple[Work, float]]:
    """The work and the seconds for one order, and for so many that the time has grown with them."""
    count = 1
    alone = seconds = _timed(partial(operation.call, backend, _orders(1)))
    while count < MOST_ORDERS and seconds < max(ENOUGH_SECONDS, GROWTH / 2 * alone):
        count = min(GROWTH * count, MOST_ORDERS)
        seconds = _timed(partial(operation.call, backend, _orders(count)))
    return [(operation.work(backend.problem, 1, JOBS), alone), (operation.work(backend.problem, count, JOBS), seconds)]


def _problem() -> Problem:
    return Problem.of(Instance(np.random.default_rng(0).integers(1, 100, (JOBS, MACHINES))), "makespan", "permutation")


def _orders(count: int) -> Array:
    return np.resize(sample_orders(min(count, 64), JOBS), (count, JOBS))


def _timed(call: Callable[[], object]) -> float:
    """The quicker of two calls, since the first may compile."""
    moments = [time.perf_counter()]
    for _ in range(2):
        call()
        moments.append(time.perf_counter())
    return float(np.diff(moments).min())
