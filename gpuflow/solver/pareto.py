"""The search for a Pareto front. Two methods take turns, each feeding the archive that the other starts from.

Iterated greedy or annealing on a random weighted sum pushes the front forward at one point. Pareto local search then
scores whole neighbourhoods of the least visited members in large batches, which fills in the front around it.
"""

from functools import partial
from typing import Any

import numpy as np

from gpuflow.backends.protocol.base import Backend
from gpuflow.backends.protocol.chains import Chains, Greedy
from gpuflow.chaos.stream import RandomStream
from gpuflow.model.arrays import Array
from gpuflow.model.orders import EXCHANGE, INSERTION, moved
from gpuflow.model.own.levels import varied
from gpuflow.model.priority import priority_order
from gpuflow.runs.operators import perturb
from gpuflow.runs.requests import Compute, Evaluate, Search
from gpuflow.runs.state import RunState
from gpuflow.solver.dispatch import first_rule
from gpuflow.solver.greedy_settings import temperature_unit
from gpuflow.solver.starts import try_uniform_levels

BATCH_ENTRIES = 1 << 17
BATCHES = 6  # of local search, in an iteration
MOST_CHANGES = 4  # of levels in one trial, at a member's later visits,
MOVED_SHARE = 0.4  # and the chance that each further one comes with a move
PUSH_CELLS = 2 * 10**8  # on a weighted sum, in an iteration; less with under 33 jobs
PUSH_SHARE = 0.05  # of a limit of evaluations, at most
FULL_PUSH_OPERATIONS = 1000  # a user's shop anneals at any size, and with fewer gets a shorter push
ANNEALING_JOBS = 100  # from here on, annealing pushes further than iterated greedy
TAUS = (0.7, 0.35, 0.17, 0.04)  # of its stages
FULLY_HOT_JOBS = 200  # a push is too short to cool a longer order, so that is heated less


def search_front(run: RunState, until: float) -> Search[None]:
    random, columns = np.random.default_rng(run.new_seed()), run.problem.n_columns
    stream, corners = run.stream(), np.eye(columns)
    yield Evaluate(np.array([priority_order(run.problem.blend(corner)) for corner in corners]))
    yield from try_uniform_levels(run)
    for fraction in run.iterations():
        if fraction >= until:
            return
        shares = corners[run.iteration] if run.iteration < columns else random.dirichlet(np.full(columns, 0.5))
        scores = run.archive.scores
        spread = np.maximum(np.ptp(scores, axis=0), 0.02 * np.abs(scores).max(axis=0))
        weights = np.maximum(shares, 0.005) / np.where(spread > 0, spread, 1)
        yield Compute(partial(_push, run, weights, random))
        for _ in range(BATCHES):
            yield from _neighbours(run, stream, random)


def _push(run: RunState, weights: Array, random: np.random.Generator) -> None:
    backend = run.backend_for(run.problem.blend(weights))
    anneals = run.n_jobs >= ANNEALING_JOBS or run.problem.program
    if anneals and run.iteration < run.problem.n_columns and backend.constructions:
        run.offer(backend.constructions.dispatch(priority_order(backend.problem), first_rule(run)))
    member = (run.archive.scores @ weights).argmin()
    start = run.archive.orders[member]
    backend = backend.with_levels(run.archive.levels[[member]])
    most = PUSH_SHARE * (run.limits.evaluations or np.inf)
    chains = (_anneal if anneals else _iterate)(backend, start, backend.scores(start[None])[0, 0], most, random)
    run.evaluations += chains.evaluations
    for order in np.unique(chains.best()[0], axis=0):
        run.offer(order, levels=chains.levels())


def _iterate(
    backend: Backend, start: Array, score: float, most_evaluations: float, random: np.random.Generator
) -> Chains:
    jobs, count = len(start), 1
    chains = backend.chains(Greedy(min(4, jobs - 1), partial_search=False), int(random.integers(1 << 62)))
    chains.restart(start, score)
    while chains.cells < min(PUSH_CELLS, 5 * jobs**5) and count < 1000 and not backend.halt[0]:
        if chains.evaluations >= most_evaluations:
            break
        chains.advance(0.3 * temperature_unit(backend.problem, score), count, random)
        count *= 2
    return chains


def _anneal(
    backend: Backend, start: Array, score: float, most_evaluations: float, random: np.random.Generator
) -> Chains:
    chains = backend.annealers(int(random.integers(1 << 62)))
    chains.restart(start, score)
    share = min(1.0, backend.problem.shop.times.size / FULL_PUSH_OPERATIONS) if backend.problem.program else 1.0
    cells = PUSH_CELLS * share**1.5
    for stage, tau in enumerate(TAUS, 1):
        while chains.cells < cells * stage / len(TAUS) and not backend.halt[0]:
            if chains.evaluations >= most_evaluations * stage / len(TAUS):
                break
            chains.advance(tau * min(1.0, FULLY_HOT_JOBS / len(start)), 1, random)
    return chains


def _neighbours(run: RunState, stream: RandomStream, random: np.random.Generator) -> Search[None]:
    """Of the least visited member: other orders, and other levels if the shop has choices. Later, both at once."""
    archive = run.archive
    member = (archive.trials + stream.random(len(archive.trials))).argmin()
    archive.trials[member] += 1
    order = archive.orders[[member]]
    moves = _moves_of(archive, member, stream) if run.n_jobs > 1 else order
    levels = archive.levels[[member]] if run.problem.has_levels else None
    yield Evaluate(moves).with_levels(levels)
    if run.problem.own and levels is not None:
        count = max(1, min(BATCH_ENTRIES // levels.size, 8 * levels.size))
        orders = order.repeat(count, axis=0)
        trials = varied(run.problem.own, levels, count, random)
        for _ in range(archive.trials[member] % MOST_CHANGES if archive.trials[member] > 1 else 0):
            orders = np.where(random.random((count, 1)) < MOVED_SHARE, random.choice(moves, count), orders)
            trials = varied(run.problem.own, trials, count, random)
        yield Evaluate(orders).with_levels(trials)


def _moves_of(archive: Any, member: int, stream: RandomStream) -> Array:
    """Insertions and exchanges, over short distances more often than long ones."""
    jobs = archive.orders.shape[1]
    count = max(1, min(BATCH_ENTRIES // jobs // 2, 4 * jobs * jobs))
    batches = []
    for kind in (INSERTION, EXCHANGE):
        sources, distances = stream.integers(jobs, count), (jobs ** stream.random(count)).astype(int)
        targets = (sources + (2 * stream.integers(2, count) - 1) * distances) % jobs
        batch = moved(archive.orders[member], kind, sources, targets)
        spent = archive.trials[member] * count > 4 * jobs * jobs  # single moves are used up: try two or three
        batches.append(perturb(batch, kind, 1 + archive.trials[member] % 2, stream) if spent else batch)
    return np.concatenate(batches)
