"""No-wait makespan as an asymmetric travelling salesman problem, searched by exchanging adjacent segments.

Without waiting, the delay between two consecutive jobs depends on those two alone. An extra city, the last,
stands for the empty shop, and a tour's length is the makespan.
"""

from collections.abc import Iterator
from itertools import takewhile

import numpy as np

from gpuflow.backends.cpu.chains.chain import BEST, CURRENT, Chain, ThreadChains
from gpuflow.backends.cpu.searcher import Searcher, copy_order, draw
from gpuflow.backends.protocol.base import Backend
from gpuflow.backends.protocol.chains import Chains, Greedy
from gpuflow.model.arrays import Array
from gpuflow.model.objectives import MAKESPAN
from gpuflow.model.problem import Problem
from gpuflow.simd.bundle import Ints
from gpuflow.simd.jit import inline, kernel, routine
from gpuflow.simd.vectors import minimum
from gpuflow.simd.views import is_set, view_of

CANDIDATES = 10  # successors worth trying for each city
KICKS = 20  # to an iteration
KICK_SPAN = 30


class TourState(Searcher):
    """What one thread needs to search tours. Threads share the first two arrays."""

    distances: Ints  # [city][next city]
    nearest: Ints  # [city][candidate]: its best successors
    cities: int
    candidates: int
    halt: Ints  # [1]
    tour: Ints  # [position]: its city
    place: Ints  # [city]: its position
    score: int = 0  # of `tour`
    kept: Ints  # [position]: the tour last accepted
    spare: Ints  # [position]
    stack: Ints  # [depth]: cities whose successor may be worth changing
    stacked: Ints  # [city]: whether it is on the stack
    depth: int = 0


def make_distances(problem: Problem, halt: Array) -> tuple[Array, Array]:
    """Distances less a potential for leaving and one for entering each city, and the nearest successors.

    At 2000 jobs this takes a second or more, so a halt cuts each step short. The tables are then valid, but poor.
    """
    shop = problem.shop
    ends = np.pad(shop.times, ((0, 1), (1, 0))).cumsum(axis=1)
    cities, candidates = len(ends), min(CANDIDATES, problem.n_jobs)
    distances = np.zeros((cities, cities), np.int64)
    setups = problem.tables.setups
    for machine in _until(halt, range(problem.n_machines)):
        delays = ends[:, machine + 1, None] - ends[:, machine]
        if setups is not None:
            delays[:, :-1] += setups[0, :, :, machine][np.ix_(np.append(shop.numbers, 0), shop.numbers - 1)]
        np.maximum(distances, delays, out=distances)
    distances *= problem.coefficients[0, MAKESPAN]
    if not halt[0]:
        _subtract_potentials(distances, halt)
    np.fill_diagonal(distances, distances.max() + 1)
    nearest = (np.arange(cities)[:, None] + np.arange(1, candidates + 1)) % cities
    for city in _until(halt, range(cities)):
        nearest[city] = np.argsort(distances[city], kind="stable")[:candidates]
    return distances, nearest.astype(np.int32)


def _subtract_potentials(distances: Array, halt: Array) -> None:
    """Potentials change every tour by the same amount. Sinkhorn's scaling brings them close to the duals of the
    assignment problem, so that "near" means cheap compared with the alternatives.
    """
    np.fill_diagonal(distances, distances.max())
    distances -= distances.min(axis=1, keepdims=True)
    distances -= distances.min(axis=0)
    softness = max(1.0, float(np.median(distances)) / 30)
    if halt[0]:
        return
    affinity = np.exp(np.maximum(-distances / softness, -300))
    leaving = entering = np.ones(len(distances))
    for _ in _until(halt, range(100)):
        entering = 1 / np.einsum("i,ij->j", leaving, affinity)
        leaving = 1 / np.einsum("ij,j->i", affinity, entering)
    leave, enter = (np.rint(softness * np.log(scales)).astype(np.int64) for scales in (leaving, entering))
    distances -= leave[:, None] + enter


def _until(halt: Array, steps: range) -> Iterator[int]:
    return takewhile(lambda _: not halt[0], steps)


def make_tour(distances: Array, nearest: Array, halt: Array) -> TourState:
    cities, candidates = nearest.shape
    tour, place, kept, spare, stack, stacked = np.zeros((6, cities), np.int32)
    return TourState(
        distances=distances, nearest=nearest, cities=cities, candidates=candidates, halt=halt,
        tour=tour, place=place, kept=kept, spare=spare, stack=stack, stacked=stacked,
    )  # fmt: skip


def tour_chains(backend: Backend, greedy: Greedy, seed: int) -> Chains:
    shared = make_distances(backend.problem, backend.halt)
    tours = [make_tour(*shared, backend.halt) for _ in range(backend.threads)]
    return ThreadChains(backend.problem, tours, iterate, greedy, seed)


@inline
def _at(state: TourState, position: int) -> int:
    """The city at a position below twice the count of cities."""
    return state.tour[position - state.cities if position >= state.cities else position]


@inline
def _ahead(state: TourState, origin: int, city: int) -> int:
    """How far `city` lies after the position `origin`."""
    distance = state.place[city] - origin
    return distance + state.cities if distance < 0 else distance


@routine
def _wake(state: TourState, city: int) -> None:
    if not state.stacked[city]:
        state.stacked[city], state.stack[state.depth] = 1, city
        state.depth += 1


@routine
def _exchange(state: TourState, origin: int, middle: int, end: int) -> None:
    """Counting from the position `origin`, swap the segments [1, middle) and [middle, end)."""
    a, b, c = _at(state, origin), _at(state, origin + middle - 1), _at(state, origin + end - 1)
    after_a, after_b, after_c = _at(state, origin + 1), _at(state, origin + middle), _at(state, origin + end)
    for city, old, new in ((a, after_a, after_b), (b, after_b, after_c), (c, after_c, after_a)):
        state.score += state.distances[city, new] - state.distances[city, old]
        _wake(state, city)
        _wake(state, old)
    for step in range(1, end):
        state.spare[step] = _at(state, origin + (step + middle - 1 if step <= end - middle else step - end + middle))
    for step in range(1, end):
        position = origin + step - (state.cities if origin + step >= state.cities else 0)
        state.tour[position], state.place[state.spare[step]] = state.spare[step], position


@routine
def _improve(state: TourState, a: int) -> None:
    """Make the first exchange that gives `a` a nearer successor and shortens the tour."""
    distances, origin = state.distances, state.place[a]
    after_a = _at(state, origin + 1)
    state.steps += 2
    for first in range(state.candidates):
        after_b = state.nearest[a, first]
        gain = distances[a, after_a] - distances[a, after_b]
        if gain <= 0:
            return
        middle = _ahead(state, origin, after_b)
        b = _at(state, origin + middle - 1)
        gain += distances[b, after_b]
        for second in range(state.candidates):
            after_c = state.nearest[b, second]
            if gain <= distances[b, after_c]:
                break
            end = _ahead(state, origin, after_c) or state.cities
            if end > middle:
                c = _at(state, origin + end - 1)
                state.evaluations += 1
                if gain - distances[b, after_c] + distances[c, after_c] - distances[c, after_a] > 0:
                    _exchange(state, origin, middle, end)
                    return


@routine
def _set_out(state: TourState, tour: Array) -> None:
    for position in range(state.cities):
        state.tour[position], state.place[tour[position]] = tour[position], position


@kernel
def iterate(chain: Chain[TourState], allowances: Array) -> None:
    """Kick, descend, and accept or go back, KICKS times for each allowance."""
    state, jobs = chain.searcher, chain.searcher.cities - 1
    copy_order(chain.orders[CURRENT], state.kept, jobs)
    state.kept[jobs], state.score = jobs, chain.scores[CURRENT]
    _set_out(state, state.kept)
    for city in range(state.cities):
        _wake(state, city)
    span = minimum(KICK_SPAN, jobs // 3)
    for kick in range(len(allowances) * KICKS):
        if is_set(state.halt):
            break
        origin = draw(state, state.cities)
        first, second, third = 1 + draw(state, span), 1 + draw(state, span), 1 + draw(state, span)
        # Two exchanges reverse the sequence of three segments, which no single one undoes.
        _exchange(state, origin, 1 + first, 1 + first + second)
        _exchange(state, origin, 1 + first + second, 1 + first + second + third)
        while state.depth:
            state.depth -= 1
            state.stacked[state.stack[state.depth]] = 0
            _improve(state, state.stack[state.depth])
        if state.score - chain.scores[CURRENT] > view_of(allowances)[kick // KICKS]:
            _set_out(state, state.kept)
            state.score = chain.scores[CURRENT]
            continue
        copy_order(state.tour, state.kept, state.cities)
        for row in range(BEST + 1 if state.score < chain.scores[BEST] else CURRENT + 1):
            chain.scores[row] = state.score
            for position in range(jobs):
                chain.orders[row, position] = _at(state, state.place[jobs] + 1 + position)
