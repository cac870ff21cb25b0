"""The search for a Pareto front. Two methods take turns, each feeding the archive that the other starts from.

Iterated greedy on a random weighted sum pushes the front forward at one point. Pareto local search then scores
whole neighbourhoods of the least visited members in large batches, which fills in the front around it.
"""

from functools import partial

import numpy as np

from gpuflow.algorithms import neh
from gpuflow.algorithms.ig import allowances, temperature_unit
from gpuflow.algorithms.requests import Compute, Evaluate, Search
from gpuflow.algorithms.run import Run
from gpuflow.backends.chains import Greedy
from gpuflow.model.arrays import Array
from gpuflow.model.orders import EXCHANGE, INSERTION, moved

BATCH_ENTRIES = 1 << 17
BATCHES = 6  # of local search, in an iteration
GREEDY_CELLS = 2 * 10**8  # of iterated greedy, in an iteration


def search_front(run: Run) -> Search[None]:
    random, columns = np.random.default_rng(run.new_seed()), run.problem.n_columns
    corners = np.eye(columns)
    yield Evaluate(np.array([neh.priority_order(run.problem.blend(corner)) for corner in corners]))
    for _ in run.iterations():
        shares = corners[run.iteration] if run.iteration < columns else random.dirichlet(np.full(columns, 0.5))
        scores = run.archive.scores
        spread = np.maximum(np.ptp(scores, axis=0), 0.02 * np.abs(scores).max(axis=0))
        weights = np.maximum(shares, 0.005) / np.where(spread > 0, spread, 1)
        yield Compute(partial(_push, run, weights, random))
        for _ in range(BATCHES):
            yield Evaluate(_neighbours(run, random))


def _push(run: Run, weights: Array, random: np.random.Generator) -> None:
    backend = run.backend_for(run.problem.blend(weights))
    start = run.archive.orders[(run.archive.scores @ weights).argmin()]
    score = backend.scores(start[None])[0, 0]
    chains = backend.chains(Greedy(min(4, run.n_jobs - 1), partial_search=False), int(random.integers(1 << 62)))
    chains.restart(np.arange(chains.count), start, score)
    count = 1
    while chains.cells < GREEDY_CELLS and count < 1000 and not backend.halt[0]:
        chains.advance(allowances(0.3 * temperature_unit(backend.problem, score), random, (chains.count, count)))
        count *= 2
    run.evaluations += chains.evaluations
    for order in np.unique(chains.best()[0], axis=0):
        run.offer(order)


def _neighbours(run: Run, random: np.random.Generator) -> Array:
    """Insertions and exchanges of a few jobs of one member, near ones more often than far ones."""
    archive, jobs = run.archive, run.n_jobs
    member = (archive.trials + random.random(len(archive.trials))).argmin()
    archive.trials[member] += 1
    count = max(1, min(BATCH_ENTRIES // jobs, 2 * jobs * jobs) // 2)
    batches = []
    for kind in (INSERTION, EXCHANGE):
        sources, distances = random.integers(jobs, size=count), (jobs ** random.random(count)).astype(int)
        targets = (sources + random.choice([-1, 1], count) * distances) % jobs
        batches.append(moved(archive.orders[member], kind, sources, targets))
    return np.concatenate(batches)
