"""The two particle swarms of Amallynda (2019): HDPSO on transpositions, and MPSO on keys."""

from dataclasses import dataclass

import numpy as np

from gpuflow.model.arrays import Array
from gpuflow.papers.transpositions import FIRSTS, ROOM_ROWS, SECONDS, move, subtract
from gpuflow.runs.cohort import Cohort
from gpuflow.runs.keys import encode, within
from gpuflow.runs.operators import copy_row, keep_better, leaders_of, warm_started
from gpuflow.runs.parameters import StreamParameters, choice, real, whole
from gpuflow.runs.requests import Search
from gpuflow.simd.steps import across, each_member

FAR = 1e100  # equation 13 has no bounds; these only keep a swarm that diverges finite


@dataclass(frozen=True)
class Swarm(StreamParameters):
    population: int = whole(100, "particles", 2)
    c1: float = real(1.0, "the pull of a particle's own best", 0, 10)
    c2: float = real(1.0, "the pull of the swarm's best", 0, 10)
    inertia_max: float = real(0.9, "theta at the start", 0, 1)
    inertia_min: float = real(0.4, "theta at the end", 0, 1)

    def inertia(self, fraction: float) -> float:
        """Equation 14."""
        return self.inertia_max - (self.inertia_max - self.inertia_min) * fraction


@dataclass(frozen=True)
class KeySwarm(Swarm):
    sort: str = choice("ascending", "whether jobs run by rising or falling key", ("ascending", "descending"))


@dataclass
class Particles:
    positions: Array  # [run][particle][job]
    velocities: Array  # likewise. In HDPSO, the previous positions.
    own_bests: Array  # likewise
    best_scores: Array  # [run][particle]

    @classmethod
    def at(cls, runs: Cohort, positions: Array, velocities: Array, scores: Array) -> "Particles":
        place = runs.workspace.place
        return cls(place(positions), place(velocities), place(positions.copy()), scores)


@each_member
def fly_on_orders(
    run: int, at: int, positions: Array, previous: Array, own_bests: Array, leaders: Array,
    inertia: float, c1: float, c2: float, r: Array, rooms: Array,
) -> None:  # fmt: skip
    """Equations 12 and 13. A velocity is kept as the step from the previous position, its shortest equivalent list."""
    position, before, room = positions[run, at], previous[run, at], rooms[run, at]
    count = subtract(position, before, room)
    copy_row(position, before)
    move(position, inertia, room[FIRSTS], room[SECONDS, :count])
    count = subtract(own_bests[run, at], before, room)
    move(position, r[run, at, 0] * c1, room[FIRSTS], room[SECONDS, :count])
    count = subtract(own_bests[run, leaders[run]], before, room)
    move(position, r[run, at, 1] * c2, room[FIRSTS], room[SECONDS, :count])


def hdpso(runs: Cohort, params: Swarm) -> Search[None]:
    streams, size = runs.map_streams(), params.population
    orders = warm_started(streams.permutations(size, runs.n_jobs), runs.initial)
    swarm = Particles.at(runs, orders, orders.copy(), (yield runs.evaluate(runs.workspace.place(orders))))
    rooms = runs.workspace.empty((len(orders), size, ROOM_ROWS, runs.n_jobs), np.uint32)
    for fraction in runs.iterations(swarm):
        positions, previous, own_bests, best_scores = vars(swarm).values()
        weights = params.inertia(fraction), params.c1, params.c2
        leaders = leaders_of(runs.workspace, best_scores)
        runs.apply(fly_on_orders, positions, previous, own_bests, leaders, *weights, streams.random(size, 2), rooms)
        runs.apply(keep_better, own_bests, best_scores, positions, (yield runs.evaluate(positions)))


@each_member
def fly_on_keys(
    run: int, at: int, positions: Array, velocities: Array, own_bests: Array, leaders: Array,
    inertia: float, c1: float, c2: float, r: Array, keys: Array,
) -> None:  # fmt: skip
    """Equations 12 and 13. By section 2.3.2, what is decoded is a copy of the positions, cut to [0, 1]."""
    best = own_bests[run, leaders[run]]
    for job in across(len(best)):
        x, v = positions[run, at, job], velocities[run, at, job] * inertia
        v += c1 * r[run, 0, at, job] * (own_bests[run, at, job] - x)
        v += c2 * r[run, 1, at, job] * (best[job] - x)
        positions[run, at, job], velocities[run, at, job] = within(x + v, -FAR, FAR), v
        keys[run, at, job] = within(x + v, 0.0, 1.0)


def mpso(runs: Cohort, params: KeySwarm) -> Search[None]:
    streams, size, falling = runs.map_streams(), params.population, params.sort == "descending"
    keys = streams.random(size, runs.n_jobs)
    if runs.initial is not None:
        warm_started(keys, 1 - encode(runs.initial) if falling else encode(runs.initial))
    scores = yield runs.evaluate(runs.decode(runs.workspace.place(keys), falling))
    swarm = Particles.at(runs, keys, np.zeros_like(keys), scores)
    for fraction in runs.iterations(swarm):
        positions, velocities, own_bests, best_scores = vars(swarm).values()
        weights, keys = (params.inertia(fraction), params.c1, params.c2), runs.empty_like(positions)
        leaders = leaders_of(runs.workspace, best_scores)
        r = streams.random(2, size, runs.n_jobs)
        runs.apply(fly_on_keys, positions, velocities, own_bests, leaders, *weights, r, keys)
        scores = yield runs.evaluate(runs.decode(keys, falling))
        runs.apply(keep_better, own_bests, best_scores, positions, scores)
