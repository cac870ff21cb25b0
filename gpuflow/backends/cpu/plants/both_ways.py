"""The makespan with parallel machines, in three parts of a search, which its meetings mark.

The shop's rule reaches other schedules in the mirrored shop, which runs from the last stage to the first. So orders are
annealed both ways at first. Then the way that has done better goes on. At last `turns.py` goes beyond the rule.
With setups or speeds there is no mirror, and `queues.py` does that.
"""

import math
from dataclasses import replace

import numpy as np

from gpuflow.backends.cpu.plants.search import PlanChains
from gpuflow.backends.protocol.base import Backend
from gpuflow.backends.protocol.chains import Chains
from gpuflow.model.arrays import Array
from gpuflow.model.objectives import MAKESPAN

FORWARD, MIRROR, BEYOND = range(3)
# Of a search's 20 meetings: when the ways' trial ends, and when the search goes beyond the rule, by the most jobs.
TRIAL_ENDS, BEYOND_FROM = 5, {30: 12, 100: 17, math.inf: math.inf}
WITH_QUEUES_FROM = {300: 9, math.inf: 3}


class BothWays(Chains):
    def __init__(self, backend: Backend, parts: dict[int, PlanChains]) -> None:
        """The mirror may be missing."""
        problem = backend.problem
        shop = problem.shop
        lags = None if shop.lags is None else shop.lags[:, ::-1]
        mirror = replace(shop, times=shop.times[:, ::-1], lags=lags, counts=shop.counts[::-1].copy())
        self._backends = backend, backend.for_problem(replace(problem, shop=mirror)) if MIRROR in parts else backend
        self._parts, self._rate, self.count = parts, problem.coefficients[0, MAKESPAN], parts[FORWARD].count
        self._choices: Array | None = None
        beyond_from = WITH_QUEUES_FROM if shop.kind.picks_soonest else BEYOND_FROM
        self._beyond_from = next(meeting for most, meeting in beyond_from.items() if problem.n_jobs <= most)

    def restart(self, order: Array, score: float) -> None:
        self._going = [way for way in (FORWARD, MIRROR) if way in self._parts]
        self._meetings, self._seen, self._score = 0, dict.fromkeys(self._parts, math.inf), math.inf
        self._take_order(FORWARD, order)
        for way in self._going:
            self._parts[way].restart(order[::-1] if way == MIRROR else order, score)

    def advance(self, temperature: float, iterations: int, random: np.random.Generator) -> None:
        for part in self._going:
            chains = self._parts[part]
            chains.advance(temperature, iterations, random)
            (order,), (score,) = chains.best()
            if part == BEYOND and score < self._score:
                self._order, self._choices, self._score = order, chains.choices(), score
            elif part != BEYOND and score < self._seen[part]:
                self._take_order(part, order)
            self._seen[part] = score
        self.evaluations = sum(chains.evaluations for chains in self._parts.values())
        self.cells = sum(chains.cells for chains in self._parts.values())

    def regroup(self, order: Array | None = None, score: float = math.inf) -> None:
        self._meetings += 1
        if self._meetings == TRIAL_ENDS:
            self._going = [min(self._going, key=self._seen.__getitem__)]
        if self._meetings == self._beyond_from and BEYOND in self._parts:
            self._going = [BEYOND]
            self._parts[BEYOND].restart_with(self._order, self._score, self._choices)
        for part in self._going:
            self._parts[part].regroup()

    def best(self) -> tuple[Array, Array]:
        return self._order[None], np.array([self._score])

    def choices(self) -> Array | None:
        return self._choices

    def _take_order(self, way: int, order: Array) -> None:
        """If it is the best. Its turns at each stage go by the starts of its schedule, seen forward."""
        (starts,), (ends,), (machines,) = self._backends[way].timetables(order[None])
        if way == MIRROR:
            starts, ends = ends.max() - ends[:, ::-1], ends.max() - starts[:, ::-1]
        if (score := ends.max() * self._rate) < self._score:
            turns = np.lexsort((ends.T, starts.T)).astype(np.int32)
            self._order, self._score = turns[0] if way == MIRROR else order.copy(), score
            self._choices = turns.argsort().astype(np.int32)
            if self._backends[way].problem.shop.kind.picks_soonest:
                self._choices = np.concatenate([self._choices, machines.T.clip(0)])
