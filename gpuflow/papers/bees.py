"""The bee colonies of Panda et al. (2020): DABC (section 4) and MOABC (section 5). They take one objective too."""

from dataclasses import dataclass
from typing import NamedTuple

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
LARGE = 10  # jobs, as in the paper's large instance
MOST_TRIALS = 100


@dataclass(frozen=True)
class Colony(StreamParameters):
    population: int = whole(10, "food sources; half as many onlookers visit them", 2)


@dataclass(frozen=True)
class DiscreteColony(Colony):
    case: str = numeral("I", "inserts and swaps, those and rebuilding, or rebuilding alone", tuple(CASES))
    destruction: int | None = whole(None, "jobs removed in rebuilding; by default 2 below 10 jobs, else 4", 1)
    scouts: int | None = whole(None, "worst sources replaced in each cycle; by default 2 below 10 jobs, else 4", 0)
    trials: int | None = whole(None, "of a local search; by default jobs x jobs, up to 100", 1)

    def check_fit(self, problem: Problem) -> None:
        super().check_fit(problem)
        check_insertions(problem, self.population * (REBUILD in CASES[self.case]))


@dataclass(frozen=True)
class ParetoColony(Colony):
    limit: int = whole(20, "failed trials after which a source is abandoned", 1)
    swaps: int = whole(2, "the most swaps that make a neighbour", 1, 100)


class Sources(NamedTuple):
    """Food sources: orders, with a column of scores for each objective."""

    orders: Array
    scores: Array

    def at(self, rows: Array | slice) -> "Sources":
        return Sources(self.orders[rows], self.scores[rows])

    def joined(self, others: "Sources") -> "Sources":
        return Sources(np.vstack([self.orders, others.orders]), np.vstack([self.scores, others.scores]))

    def replaced(self, where: Array, others: "Sources") -> "Sources":
        return Sources(*(np.where(where[:, None], new, old) for new, old in zip(others, self)))

    def keep_better(self, others: "Sources") -> "Sources":
        """The greedy selection: a source gives way only to one that dominates it."""
        return self.replaced(dominates(others.scores, self.scores), others)


def tasted(orders: Array) -> Search[Sources]:
    return Sources(orders, (yield Evaluate(orders)).reshape(len(orders), -1))


def standings(scores: Array) -> Array:
    """Each row's best rank in any objective, so that sorting takes equally many leaders from each."""
    ranks = scores.argsort(axis=0, kind="stable").argsort(axis=0, kind="stable")
    return ranks.min(axis=1) + ranks.mean(axis=1) / len(scores)


def roulette(fitness: Array, count: int, stream: RandomStream) -> Array:
    """Equation 5: indices drawn in proportion to their fitness."""
    wheel = fitness.cumsum()
    return np.searchsorted(wheel[:-1], stream.random(count) * wheel[-1], side="right")


def onlookers_choice(scores: Array, count: int, stream: RandomStream) -> Array:
    return roulette(1 / (1 + standings(scores)), count, stream)


def proportionate_best(sources: Sources, count: int) -> Sources:
    """Figure 2: equally many of the best in each objective, the best first. Repeated orders come last."""
    firsts = {order.tobytes(): row for row, order in reversed(list(enumerate(sources.orders)))}
    repeated = ~np.isin(np.arange(len(sources.orders)), list(firsts.values()))
    return sources.at(np.lexsort((standings(sources.scores), repeated))[:count])


def rebuild(orders: Array, size: int, stream: RandomStream) -> Search[Array]:
    """Figure 6: remove `size` jobs, and put each back where an objective drawn for that bee is least."""
    (bees, jobs), rows = orders.shape, np.arange(len(orders))
    positions = stream.permutations(bees, jobs)
    removed, partial = (orders[rows[:, None], part] for part in (positions[:, :size], np.sort(positions[:, size:])))
    guide = stream.random(bees)
    for at in range(size):
        trials = insertions(partial, removed[:, at : at + 1].copy())
        scores = (yield Evaluate(trials.reshape(-1, trials.shape[2]))).reshape(*trials.shape[:2], -1)
        guiding_scores = scores[rows, :, (guide * scores.shape[2]).astype(int)]
        partial = trials[rows, guiding_scores.argmin(axis=1)]
    return partial


def _two_or_four(jobs: int) -> int:
    return 2 if jobs < LARGE else 4


def neighbours(sources: Sources, params: DiscreteColony, stream: RandomStream) -> Search[Sources]:
    """Each bee draws one of its case's strategies. In case I it applies that twice, and takes the better."""
    (bees, jobs), strategies = sources.orders.shape, np.array(CASES[params.case])
    tries = 2 if params.case == "I" else 1
    drawn = np.tile(strategies[stream.integers(len(strategies), bees)], tries)
    orders = np.tile(sources.orders, (tries, 1))
    for strategy in sorted(set(drawn.tolist())):
        chosen = drawn == strategy
        if strategy == REBUILD:
            size = min(params.destruction or _two_or_four(jobs), jobs - 1)
            orders[chosen] = yield from rebuild(orders[chosen], size, stream)
        else:
            orders[chosen] = perturb(orders[chosen], *PERTURBATIONS[strategy], stream)
    found = yield from tasted(orders)
    return found.at(slice(bees)).keep_better(found.at(slice(-bees, None)))


def local_search(sources: Sources, params: DiscreteColony, stream: RandomStream) -> Search[Sources]:
    """Figure 3: N x N times, try a neighbour, and go on from it if it is better."""
    for _ in range(params.trials or min(sources.orders.shape[1] ** 2, MOST_TRIALS)):
        sources = sources.keep_better((yield from neighbours(sources, params, stream)))
    return sources


def scout_phase(colony: Sources, scouts: int, stream: RandomStream) -> Search[Sources]:
    """The worst give way to tournament winners, after three insertions. The colony is sorted, the best first."""
    size = len(colony.orders)
    winners = stream.integers(size, (2, scouts)).min(axis=0)
    found = yield from tasted(perturb(colony.orders[winners], INSERTION, 3, stream))
    return colony.at(slice(size - scouts)).joined(found)


def dabc(run: RunState, params: DiscreteColony) -> Search[None]:
    """Figure 2."""
    stream, size = run.stream_of(params), params.population
    scouts = min(_two_or_four(run.n_jobs) if params.scouts is None else params.scouts, size - 1)
    colony = yield from tasted(random_orders(run, stream, size))
    for _ in run.iterations():
        employed = yield from local_search(colony, params, stream)
        colony = proportionate_best(colony.joined(employed), size)

        visited = colony.at(onlookers_choice(colony.scores, size // 2, stream))
        onlookers = yield from local_search((yield from neighbours(visited, params, stream)), params, stream)
        colony = proportionate_best(colony.joined(onlookers), size)

        if scouts:
            colony = yield from scout_phase(colony, scouts, stream)


def swapped(orders: Array, params: ParetoColony, stream: RandomStream) -> Search[Sources]:
    """Figure 4, once or twice."""
    return tasted(perturb(orders, EXCHANGE, 1 + int(stream.integers(params.swaps)), stream))


def without_abandoned(archive: Archive, limit: int) -> Archive:
    """Its least tried member stays in any case."""
    kept = archive.trials <= max(limit, archive.trials.min())
    return Archive(*(column[kept] for column in archive))


def moabc(run: RunState, params: ParetoColony) -> Search[None]:
    """Figure 9."""
    stream, size = run.stream_of(params), params.population
    colony = yield from tasted(random_orders(run, stream, size))
    archive = Archive.empty(run.n_jobs, colony.scores.shape[1], colony.scores.dtype).merged(*colony)
    trials = np.zeros(size, np.int64)
    for _ in run.iterations():
        employed = yield from swapped(colony.orders, params, stream)
        trials = np.where(dominates(employed.scores, colony.scores), 0, trials + 1)
        colony, archive = colony.keep_better(employed), archive.merged(*employed)

        visited = onlookers_choice(archive.scores, size // 2, stream)
        np.add.at(archive.trials, visited, 1)
        onlookers = yield from swapped(archive.orders[visited], params, stream)
        archive = without_abandoned(archive.merged(*onlookers), params.limit)

        if (abandoned := trials > params.limit).any():
            scouts = yield from tasted(stream.permutations(int(abandoned.sum()), run.n_jobs))
            colony.orders[abandoned], colony.scores[abandoned], trials[abandoned] = *scouts, 0
            archive = archive.merged(*scouts)
