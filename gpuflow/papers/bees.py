"""The bee colonies of Panda et al. (2020): DABC (section 4) and MOABC (section 5). They take one objective too."""

from dataclasses import dataclass

import numpy as np

from gpuflow.chaos.stream import RandomStream
from gpuflow.chaos.streams import Streams
from gpuflow.decision.archive import Archive, dominates
from gpuflow.model.arrays import Array
from gpuflow.model.errors import InputError
from gpuflow.model.orders import EXCHANGE, INSERTION
from gpuflow.model.problem import Problem
from gpuflow.runs import operators
from gpuflow.runs.cohort import Cohort
from gpuflow.runs.operators import any_best, copy_row, insert_at, perturb, perturbed, warm_started
from gpuflow.runs.parameters import StreamParameters, numeral, whole
from gpuflow.runs.requests import Evaluate, Search
from gpuflow.runs.state import RunState
from gpuflow.simd.jit import compiled, helper

PERTURBATIONS = ((INSERTION, 2), (INSERTION, 3), (EXCHANGE, 2), (EXCHANGE, 3))
REBUILD = len(PERTURBATIONS)  # the fifth strategy: destruct and construct
CASES = {"I": (0, 1, 2, 3), "II": (0, 1, 2, 3, REBUILD), "III": (REBUILD,)}
LARGE = 10  # jobs, as in the paper's large instance
MOST_TRIALS = 100
MAX_TRIAL_ENTRIES = 3 * 10**8


@dataclass(frozen=True)
class Colony(StreamParameters):
    population: int = whole(10, "food sources; half as many onlookers visit them", 2)


@dataclass(frozen=True)
class DiscreteColony(Colony):
    case: str = numeral("I", "inserts and swaps, those and rebuilding, or rebuilding alone", tuple(CASES))
    destruction: int | None = whole(None, "jobs removed in rebuilding; by default 2 below 10 jobs, else 4", 1)
    scouts: int | None = whole(None, "worst sources replaced in each cycle; by default 2 below 10 jobs, else 4", 0)
    trials: int | None = whole(None, "of a local search; by default jobs x jobs, up to 100", 1)

    def entries(self, problem: Problem) -> int:
        return super().entries(problem) * (problem.n_jobs if REBUILD in CASES[self.case] else 1)

    def check_fit(self, problem: Problem) -> None:
        super().check_fit(problem)
        if self.entries(problem) > MAX_TRIAL_ENTRIES:
            most = int((MAX_TRIAL_ENTRIES / self.population) ** 0.5)
            raise InputError(f"with these parameters the algorithm takes at most {most:,} jobs; use auto or ig")


@dataclass(frozen=True)
class ParetoColony(Colony):
    limit: int = whole(20, "failed trials after which a source is abandoned", 1)
    swaps: int = whole(2, "the most swaps that make a neighbour", 1, 100)


@dataclass
class Sources:
    """Food sources, with a column of scores for each objective."""

    orders: Array  # [run][source][position]
    scores: Array  # [run][source][column]

    def at(self, sources: Array) -> "Sources":
        """For each run, its sources at these indices."""
        runs = np.arange(len(sources))[:, None]
        return Sources(self.orders[runs, sources], self.scores[runs, sources])

    def part(self, start: int, stop: int) -> "Sources":
        return Sources(self.orders[:, start:stop], self.scores[:, start:stop])

    def joined(self, others: "Sources") -> "Sources":
        return Sources(np.hstack([self.orders, others.orders]), np.hstack([self.scores, others.scores]))

    def keep_better(self, others: "Sources") -> "Sources":
        """The greedy selection: a source gives way only to one that dominates it."""
        return Sources(*_better_of(self.orders, self.scores, others.orders, others.scores))


@compiled
def _better_of(orders: Array, scores: Array, other_orders: Array, other_scores: Array) -> tuple[Array, Array]:
    orders, scores = orders.copy(), scores.copy()
    _take_better(orders, scores, other_orders, other_scores)
    return orders, scores


@helper
def _take_better(orders: Array, scores: Array, other_orders: Array, other_scores: Array) -> None:
    for run in range(len(orders)):
        for source in range(orders.shape[1]):
            if operators.dominates(other_scores[run, source], scores[run, source]):
                copy_row(other_orders[run, source], orders[run, source])
                copy_row(other_scores[run, source], scores[run, source])


def tasted(runs: Cohort, orders: Array) -> Search[Sources]:
    return Sources(orders, (yield runs.evaluate(orders)).reshape(*orders.shape[:2], -1))


def standings(scores: Array) -> Array:
    """Each source's best rank in any objective, so that sorting takes equally many leaders from each."""
    ranks = scores.argsort(axis=-2, kind="stable").argsort(axis=-2, kind="stable")
    return ranks.min(axis=-1) + ranks.mean(axis=-1) / scores.shape[-2]


def roulette(fitness: Array, randoms: Array) -> Array:
    """Equation 5: for each random number, an index drawn in proportion to its fitness."""
    wheel = fitness.cumsum()
    return np.searchsorted(wheel[:-1], randoms * wheel[-1], side="right")


def onlookers_choice(scores: Array, randoms: Array) -> Array:
    return np.array([roulette(*own) for own in zip(1 / (1 + standings(scores)), randoms)])


def proportionate_best(sources: Sources, count: int) -> Sources:
    """Figure 2: equally many of the best in each objective, the best first. Repeated orders come last."""
    repeated = np.ones(sources.orders.shape[:2], bool)
    for run, orders in enumerate(sources.orders):
        firsts = {order.tobytes(): row for row, order in reversed(list(enumerate(orders)))}
        repeated[run, list(firsts.values())] = False
    return sources.at(np.lexsort((standings(sources.scores), repeated))[:, :count])


@helper
def destruct(orders: Array, randoms: Array, size: int, removed: Array) -> None:
    """The jobs at the positions with the least numbers go to the end, the least first. It spoils the numbers."""
    for bee in range(len(orders)):
        order, numbers, kept = orders[bee], randoms[bee], 0
        for at in range(size):
            position = any_best(numbers, 0.0)
            removed[at], numbers[position] = order[position], np.inf
        for position in range(len(order)):
            order[kept] = order[position]
            kept += numbers[position] < np.inf
        copy_row(removed, order[kept:])


@helper
def try_places(orders: Array, trials: Array) -> None:
    """The first job of each order that is not yet placed, at every place: [bee][place][position]."""
    placed = trials.shape[1] - 1
    for bee in range(len(orders)):
        for place in range(placed + 1):
            for at in range(placed):
                trials[bee, place, at + (at >= place)] = orders[bee, at]
            trials[bee, place, place] = orders[bee, placed]


@helper
def take_best_place(orders: Array, scores: Array, guides: Array) -> None:
    for bee in range(len(orders)):
        insert_at(orders[bee], scores.shape[1] - 1, any_best(scores[bee, :, int(guides[bee] * scores.shape[2])], 0.0))


def rebuild(runs: Cohort, orders: Array, owners: Array, size: int, streams: Streams) -> Search[Array]:
    """Figure 6: remove `size` jobs, and put each back where an objective drawn for that bee is least."""
    bees, jobs = orders.shape
    destruct(orders, streams.random(jobs, owners=owners), size, np.empty(size, np.int32))
    guides = streams.random(owners=owners)
    for places in range(jobs - size + 1, jobs + 1):
        trials = np.empty((bees, places, places), np.int32)
        try_places(orders, trials)
        take_best_place(orders, (yield runs.evaluate(trials, owners)).reshape(bees, places, -1), guides)
    return orders


def _two_or_four(jobs: int) -> int:
    return 2 if jobs < LARGE else 4


def neighbours(runs: Cohort, sources: Sources, params: DiscreteColony, streams: Streams) -> Search[Sources]:
    """Each bee draws one of its case's strategies. In case I it applies that twice, and takes the better."""
    (_, bees, jobs), strategies = sources.orders.shape, CASES[params.case]
    tries = 2 if params.case == "I" else 1
    drawn = np.concatenate([streams.integers(len(strategies), bees)] * tries, axis=1)
    orders = np.concatenate([sources.orders] * tries, axis=1)
    for index in sorted(set(drawn.ravel().tolist())):
        chosen = (drawn == index).nonzero()
        owners = chosen[0].copy()
        if strategies[index] == REBUILD:
            size = min(params.destruction or _two_or_four(jobs), jobs - 1)
            orders[chosen] = yield from rebuild(runs, orders[chosen], owners, size, streams)
        else:
            kind, moves = PERTURBATIONS[strategies[index]]
            orders[chosen] = perturbed(orders[chosen], kind == INSERTION, streams.random(moves, 2, owners=owners))
    found = yield from tasted(runs, orders)
    return found.part(0, bees).keep_better(found.part(bees, 2 * bees)) if tries == 2 else found


def local_search(runs: Cohort, sources: Sources, params: DiscreteColony, streams: Streams) -> Search[Sources]:
    """Figure 3: N x N times, try a neighbour, and go on from it if it is better."""
    for _ in range(params.trials or min(runs.n_jobs**2, MOST_TRIALS)):
        sources = sources.keep_better((yield from neighbours(runs, sources, params, streams)))
    return sources


def scout_phase(runs: Cohort, colony: Sources, scouts: int, streams: Streams) -> Search[Sources]:
    """The worst give way to tournament winners, after three insertions. The colony is sorted, the best first."""
    size = colony.orders.shape[1]
    winners = colony.at(streams.integers(size, 2, scouts).min(axis=1)).orders
    moved = perturbed(winners.reshape(-1, runs.n_jobs), True, streams.random(scouts, 3, 2).reshape(-1, 3, 2))
    return colony.part(0, size - scouts).joined((yield from tasted(runs, moved.reshape(winners.shape))))


def dabc(runs: Cohort, params: DiscreteColony) -> Search[None]:
    """Figure 2."""
    streams, size = runs.map_streams(), params.population
    scouts = min(_two_or_four(runs.n_jobs) if params.scouts is None else params.scouts, size - 1)
    colony = yield from tasted(runs, warm_started(streams.permutations(size, runs.n_jobs), runs.initial))
    for _ in runs.iterations(colony):
        employed = yield from local_search(runs, colony, params, streams)
        kept = proportionate_best(colony.joined(employed), size)

        visited = kept.at(onlookers_choice(kept.scores, streams.random(size // 2)))
        onlookers = yield from neighbours(runs, visited, params, streams)
        kept = proportionate_best(kept.joined((yield from local_search(runs, onlookers, params, streams))), size)

        if scouts:
            kept = yield from scout_phase(runs, kept, scouts, streams)
        colony.orders, colony.scores = kept.orders, kept.scores


def scored(orders: Array) -> Search[tuple[Array, Array]]:
    """MOABC's archive has a size of its own in each run, so its driver holds just one."""
    return orders, (yield Evaluate(orders)).reshape(len(orders), -1)


def swapped(orders: Array, params: ParetoColony, stream: RandomStream) -> Search[tuple[Array, Array]]:
    """Figure 4, once or twice."""
    return scored(perturb(orders, EXCHANGE, 1 + int(stream.integers(params.swaps)), stream))


def without_abandoned(archive: Archive, limit: int) -> Archive:
    """Its least tried member stays in any case."""
    kept = archive.trials <= max(limit, archive.trials.min())
    return Archive(*(column[kept] for column in archive))


def moabc(run: RunState, params: ParetoColony) -> Search[None]:
    """Figure 9."""
    stream = run.stream(params.map, params.x0)
    size = params.population
    orders, scores = yield from scored(warm_started(stream.permutations(size, run.n_jobs), run.initial))
    archive = Archive.empty(run.n_jobs, scores.shape[1], scores.dtype).merged(orders, scores)
    trials = np.zeros(size, np.int64)
    for _ in run.iterations():
        employed, employed_scores = yield from swapped(orders, params, stream)
        wins, archive = dominates(employed_scores, scores), archive.merged(employed, employed_scores)
        orders[wins], scores[wins], trials = employed[wins], employed_scores[wins], np.where(wins, 0, trials + 1)

        visited = roulette(1 / (1 + standings(archive.scores)), stream.random(size // 2))
        np.add.at(archive.trials, visited, 1)
        onlookers = yield from swapped(archive.orders[visited], params, stream)
        archive = without_abandoned(archive.merged(*onlookers), params.limit)

        if (abandoned := trials > params.limit).any():
            scouts = yield from scored(stream.permutations(int(abandoned.sum()), run.n_jobs))
            orders[abandoned], scores[abandoned], trials[abandoned] = *scouts, 0
            archive = archive.merged(*scouts)
