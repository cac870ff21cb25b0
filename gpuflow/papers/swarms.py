"""The two particle swarms of Amallynda (2019): HDPSO on transpositions, and MPSO on keys."""

from dataclasses import dataclass

import numpy as np

from gpuflow.model.arrays import Array
from gpuflow.papers.transpositions import fly
from gpuflow.runs.keys import decode, encode
from gpuflow.runs.operators import random_orders
from gpuflow.runs.parameters import StreamParameters, choice, real, whole
from gpuflow.runs.requests import Evaluate, Search
from gpuflow.runs.state import RunState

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


def sequences(positions: Array, sort: str) -> Array:
    """Section 2.3.2: the jobs by their keys, once a copy of those is cut to [0, 1]."""
    keys = positions.clip(0, 1)
    return decode(keys if sort == "ascending" else -keys)


def hdpso(run: RunState, params: Swarm) -> Search[None]:
    stream = run.stream_of(params)
    previous = positions = random_orders(run, stream, params.population)
    own_bests, best_scores = positions.copy(), (yield Evaluate(positions))
    for fraction in run.iterations():
        pulls = stream.random((len(positions), 2)) * (params.c1, params.c2)
        coefficients = np.insert(pulls, 0, params.inertia(fraction), axis=1)
        best = own_bests[best_scores.argmin()]
        previous, positions = positions, fly(previous, positions, own_bests, best, coefficients)
        scores = yield Evaluate(positions)
        better = scores < best_scores
        own_bests[better], best_scores[better] = positions[better], scores[better]


def mpso(run: RunState, params: KeySwarm) -> Search[None]:
    stream = run.stream_of(params)
    positions = stream.random((params.population, run.n_jobs)).copy()
    if run.initial is not None:
        rising = encode(run.initial)
        positions[0] = rising if params.sort == "ascending" else 1 - rising
    velocities = np.zeros_like(positions)
    own_bests, best_scores = positions.copy(), (yield Evaluate(sequences(positions, params.sort)))
    for fraction in run.iterations():
        r1, r2 = stream.random((2, *positions.shape))
        velocities *= params.inertia(fraction)
        velocities += params.c1 * r1 * (own_bests - positions)
        velocities += params.c2 * r2 * (own_bests[best_scores.argmin()] - positions)
        positions = (positions + velocities).clip(-FAR, FAR)
        scores = yield Evaluate(sequences(positions, params.sort))
        better = scores < best_scores
        own_bests[better], best_scores[better] = positions[better], scores[better]
