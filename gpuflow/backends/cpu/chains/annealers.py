"""Annealing chains on the CPU. Each thread runs its share of them in turns."""

import math
from functools import partial

import numpy as np

from gpuflow.backends.cpu.chains.anneal import AnnealState, anneal, make_state
from gpuflow.backends.cpu.chains.chain import cells_of
from gpuflow.backends.cpu.chains.order_layout import JobTables
from gpuflow.backends.protocol.annealing import MOVES_PER_TURN, suits_crossing
from gpuflow.backends.protocol.base import Backend
from gpuflow.backends.protocol.chains import Chains
from gpuflow.model.arrays import Array
from gpuflow.runtime.threads import together

REPLACED_SHARE = 0.25  # of the chains, when they regroup
FEWEST_CROSSED = 4  # chains
MOST_CUTS, CROSSING_CELLS = 32, 10**6  # that are tried in crossing two orders; long orders get fewer


class ThreadAnnealers(Chains):
    """The kernel's own scores may be scaled and rounded, so those given out come from the backend."""

    def __init__(self, backend: Backend, tables: JobTables, seed: int, population: int) -> None:
        self._backend, self._jobs = backend, tables.jobs
        self.count = backend.threads * max(1, round(population / backend.threads))
        self._states = [make_state(tables, np.random.default_rng([seed, chain])) for chain in range(self.count)]
        self._random = np.random.default_rng([seed, self.count])
        self._recent = np.zeros(self.count)  # each chain's scores since they last regrouped, summed
        self._best: tuple[Array, Array] | None = None  # the latest that `best` scored

    def restart(self, order: Array, score: float) -> None:
        for state in self._states:
            state.order[: self._jobs] = state.best[:] = order
            state.is_laid_out, state.best_score = False, math.inf
        self._recent[:], self._best = 0, (order[None].copy(), np.array([score], self._backend.problem.dtype))

    def advance(self, temperature: float, iterations: int, random: np.random.Generator) -> None:
        threads, states = self._backend.threads, self._states
        moves = iterations * MOVES_PER_TURN * threads // self.count
        together([partial(_anneal_each, states[at::threads], float(temperature), moves) for at in range(threads)])
        self._recent += [state.score for state in states]
        self.evaluations = sum(state.evaluations for state in states)
        self.cells = cells_of(sum(state.steps for state in states) // threads, self._backend.problem.n_machines)

    def regroup(self, order: Array | None = None, score: float = math.inf) -> None:
        """The worst chains go to where the best are now, perhaps crossed with another chain.

        They are judged by a mean, since one score is mostly noise.
        """
        ranked = [self._states[at] for at in np.argsort(self._recent, kind="stable")]
        replaced = math.ceil(REPLACED_SHARE * (self.count - 1))
        orders = [state.order[: self._jobs] for state in ranked]
        sources = orders[:replaced]
        if self.count >= FEWEST_CROSSED and suits_crossing(self._backend.problem):
            sources = [self._crossed(own, orders[self._random.integers(1, self.count)]) for own in sources]
        if order is not None and score < self.best()[1][0]:
            sources[:1] = [order]
        for source, state in zip(sources, reversed(ranked)):
            state.order[: self._jobs], state.is_laid_out = source, False
        self._recent[:] = 0

    def _crossed(self, one: Array, other: Array) -> Array:
        """The best order that has the head or the tail of one of them, and its other jobs as the other has them."""
        jobs = self._jobs
        count = min(MOST_CUTS, max(1, CROSSING_CELLS // (4 * self._backend.problem.shop.times.size)))
        cuts, children = self._random.integers(jobs // 8, jobs - jobs // 8, count), []
        for kept, rest in ((one, other), (other, one)):
            places = np.argsort(kept)[rest]
            children += [np.concatenate([kept[:cut], rest[places >= cut]]) for cut in cuts]
            children += [np.concatenate([rest[places < cut], kept[cut:]]) for cut in cuts]
        return children[self._backend.host_scores(np.array(children))[:, 0].argmin()]

    def best(self) -> tuple[Array, Array]:
        orders = min(self._states, key=lambda state: state.best_score).best[None].copy()
        if self._best is None or not np.array_equal(orders, self._best[0]):
            self._best = orders, self._backend.host_scores(orders)[:, 0]
        return self._best


def _anneal_each(states: list[AnnealState], tau: float, moves: int) -> None:
    for state in states:
        anneal(state, tau, moves)
