"""The bee colonies of Panda et al. (2020): DABC (section 4) and MOABC (section 5). They take one objective too."""

from dataclasses import dataclass

import numpy as np

from gpuflow.chaos.stream import RandomStream
from gpuflow.decision.archive import Archive, dominates
from gpuflow.model.arrays import Array
from gpuflow.model.orders import EXCHANGE, INSERTION
from gpuflow.model.problem import Problem
from gpuflow.runs.operators import check_insertions, insertions, perturb, random_orders
from gpuflow.runs.parameters import StreamParameters, numeral, whole
from gpuflow.runs.requests import Evaluate, Search
from gpuflow.runs.state import RunState

PERTURBATIONS = ((INSERTION, 2), (INSERTION, 3), (EXCHANGE, 2), (EXCHANGE, 3))
REBUILD = len(PERTURBATIONS)  # the fifth strategy: destruct and construct
CASES = {"I": (0, 1, 2, 3), "II": (0, 1, 2, 3, REBUILD), "III": (REBUILD,)}


@dataclass(frozen=True)
class Colony(StreamParameters):
    population: int = whole(10, "food sources; half as many onlookers visit them", 2)


@dataclass(frozen=True)
class DiscreteColony(Colony):
    case: str = numeral("I", "inserts and swaps, those and rebuilding, or rebuilding alone", tuple(CASES))
    destruction: int | None = whole(None, "jobs removed in rebuilding; by default 2 below 10 jobs, else 4", 1)
    scouts: int = whole(2, "worst sources replaced in each cycle", 0)

    def check_fit(self, problem: Problem) -> None:
        super().check_fit(problem)
        check_insertions(problem, self.population * (REBUILD in CASES[self.case]))


@dataclass(frozen=True)
class ParetoColony(Colony):
    limit: int = whole(20, "failed trials after which a source is abandoned", 1)
    swaps: int = whole(2, "the most swaps that make a neighbour", 1, 100)


def _scored(orders: Array) -> Search[Array]:
    return (yield Evaluate(orders)).reshape(len(orders), -1)


def standings(scores: Array) -> Array:
    """Each row's best rank in any objective, so that sorting takes equally many leaders from each."""
    ranks = scores.argsort(axis=0, kind="stable").argsort(axis=0, kind="stable")
    return ranks.min(axis=1) + ranks.mean(axis=1) / len(scores)


def roulette(fitness: Array, count: int, stream: RandomStream) -> Array:
    """Equation 5: indices drawn in proportion to their fitness."""
    wheel = fitness.cumsum()
    return np.searchsorted(wheel[:-1], stream.random(count) * wheel[-1], side="right")


def rebuild(orders: Array, size: int, stream: RandomStream) -> Search[Array]:
    """Figure 6: remove `size` jobs, and put each back where an objective drawn for that bee is least."""
    bees, jobs = orders.shape
    rows, positions = np.arange(bees)[:, None], stream.permutations(bees, jobs)
    removed, partial = orders[rows, positions[:, :size]], orders[rows, np.sort(positions[:, size:])]
    guide = stream.random(bees)
    for at in range(size):
        trials = insertions(partial, removed[:, at : at + 1].copy())
        scores = (yield from _scored(trials.reshape(-1, trials.shape[2]))).reshape(*trials.shape[:2], -1)
        best = scores[rows[:, 0], :, (guide * scores.shape[2]).astype(int)].argmin(axis=1)
        partial = trials[rows[:, 0], best]
    return partial


def _neighbours(sources: Array, params: DiscreteColony, stream: RandomStream) -> Search[Array]:
    """Each bee draws a strategy. In case I it applies it twice, for two neighbours."""
    jobs, strategies = sources.shape[1], np.array(CASES[params.case])
    drawn = strategies[stream.integers(len(strategies), len(sources))]
    if params.case == "I":
        sources, drawn = np.tile(sources, (2, 1)), np.tile(drawn, 2)
    found = sources.copy()
    for strategy in np.unique(drawn):
        bees = drawn == strategy
        if strategy == REBUILD:
            size = min(params.destruction or (2 if jobs < 10 else 4), jobs - 1)
            found[bees] = yield from rebuild(sources[bees], size, stream)
        else:
            found[bees] = perturb(sources[bees], *PERTURBATIONS[strategy], stream)
    return found


def select(orders: Array, scores: Array, count: int) -> tuple[Array, Array]:
    """The best `count` by standing, the best first. Repeated orders come last."""
    firsts = {order.tobytes(): row for row, order in reversed(list(enumerate(orders)))}
    repeated = ~np.isin(np.arange(len(orders)), list(firsts.values()))
    kept = np.lexsort((standings(scores), repeated))[:count]
    return orders[kept], scores[kept]


def dabc(run: RunState, params: DiscreteColony) -> Search[None]:
    stream, size = run.stream_of(params), params.population
    orders = random_orders(run, stream, size)
    scores = yield from _scored(orders)
    scouts = min(params.scouts, size - 1)
    for _ in run.iterations():
        for onlookers in (False, True):
            visited = roulette(1 / (1 + standings(scores)), size // 2, stream) if onlookers else np.arange(size)
            found = yield from _neighbours(orders[visited], params, stream)
            found_scores = yield from _scored(found)
            orders, scores = select(np.vstack([orders, found]), np.vstack([scores, found_scores]), size)
        if scouts:  # the sources are sorted, so the lower index wins a tournament
            winners = stream.integers(size, (2, scouts)).min(axis=0)
            orders[-scouts:] = perturb(orders[winners], INSERTION, 3, stream)
            scores[-scouts:] = yield from _scored(orders[-scouts:])


def moabc(run: RunState, params: ParetoColony) -> Search[None]:
    stream, size = run.stream_of(params), params.population
    orders = random_orders(run, stream, size)
    scores = yield from _scored(orders)
    trials = np.zeros(size, np.int64)
    archive = Archive.empty(run.n_jobs, scores.shape[1], scores.dtype).merged(orders, scores)

    def swapped(sources: Array) -> Array:
        return perturb(sources, EXCHANGE, 1 + int(stream.integers(params.swaps)), stream)

    for _ in run.iterations():
        # Employed bees. A scout's random order takes the place of an abandoned source.
        found, abandoned = swapped(orders), trials > params.limit
        found[abandoned] = stream.permutations(int(abandoned.sum()), run.n_jobs)
        found_scores = yield from _scored(found)
        trials = np.where(dominates(found_scores, scores) | abandoned, 0, trials + 1)
        taken = ~dominates(scores, found_scores) | abandoned
        orders[taken], scores[taken] = found[taken], found_scores[taken]
        archive = archive.merged(found, found_scores)
        # Onlookers visit the archive, and shun the members that have passed the limit.
        fitness = np.where(archive.trials > params.limit, 1e-9, 1) / (1 + standings(archive.scores))
        visited = roulette(fitness, size // 2, stream)
        np.add.at(archive.trials, visited, 1)
        found = swapped(archive.orders[visited])
        archive = archive.merged(found, (yield from _scored(found)))
