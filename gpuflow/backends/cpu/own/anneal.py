"""The plants' annealing of the order, for a user's own shop. Some lanes change the levels of its choices instead.

A plan's rows of choices hold the levels, as [choice][job][machine]. Each lane has a copy, which it changes for a trial.
"""

from abc import abstractmethod
from typing import Any

import numpy as np

from gpuflow.backends.cpu.own.tile import OwnTile, make_tile, run_tile
from gpuflow.backends.cpu.plants import anneal as of_orders
from gpuflow.backends.cpu.plants.anneal import IS_EXCHANGE, MOVED, SOURCE, TARGET, OrderAnnealer, anneal
from gpuflow.backends.cpu.plants.search import CHOICES, CURRENT, ORDER, PlanChains
from gpuflow.backends.cpu.searcher import draw
from gpuflow.backends.protocol.annealing import MOVES_PER_TURN
from gpuflow.model.arrays import Array
from gpuflow.model.own.levels import WHOLE_JOB_SHARE, WHOLE_MACHINE_SHARE
from gpuflow.model.problem import Problem
from gpuflow.simd.bundle import Floats, Ints
from gpuflow.simd.jit import inline, routine

__all__ = ["OwnAnnealer", "OwnChains", "anneal"]

FIRST, COUNT, STRIDE, LEVEL = range(4)  # of a lane's change: so many operations, which lie so far apart, take the level
SHARES = 1000  # in which the kinds of change are drawn
WHOLE_JOBS = int(SHARES * WHOLE_JOB_SHARE)
WHOLE_MACHINES = int(SHARES * WHOLE_MACHINE_SHARE)


class OwnAnnealer(OrderAnnealer):
    faults: int = 0  # a bit for each lane. With any, the search stands still.
    level_heat: float = 1.0  # over that of the orders
    mixture: Floats  # [column]
    changes: Ints  # [lane][field]


def make_search(problem: Problem, lanes: int, halt: Array) -> OwnAnnealer:
    assert problem.program is not None
    tile = make_tile(problem.program, lanes)
    return OwnAnnealer(
        **of_orders.common_fields(problem, tile, halt, rows_of_choices=tile.choices * problem.n_machines),
        slot_bytes=1,
        vary=vary,
        score_lanes=score_lanes,
        settle=settle,
        mixture=np.ones(1) if problem.mixture is None else problem.mixture.astype(np.float64),
        changes=np.zeros((tile.lanes, 4), np.int64),
    )


@inline
def _apply(change: Any, levels: Any) -> None:
    for step in range(change[COUNT]):
        levels[change[FIRST] + step * change[STRIDE]] = change[LEVEL]


@routine
def vary(search: OwnAnnealer) -> None:
    """In half of the iterations, all lanes leave the order as it is, and change levels."""
    tile: OwnTile = search.tile
    machines = search.machines
    current = search.plans[CURRENT, CHOICES]
    changes_levels = tile.choices > 0 and (tile.jobs == 1 or draw(search, 2) == 1)
    search.warmth = search.level_heat if changes_levels else 1.0
    for lane in range(tile.lanes if changes_levels else 0):
        search.move_numbers[SOURCE, lane] = search.move_numbers[TARGET, lane] = 0
        search.move_numbers[IS_EXCHANGE, lane] = 0
        search.move_numbers[MOVED, lane] = search.plans[CURRENT, ORDER, 0]
        choice = draw(search, tile.choices)
        job = draw(search, tile.jobs)
        k = draw(search, machines)
        reach = draw(search, SHARES)
        at = choice * tile.operations + job * machines + k
        change = search.changes[lane]
        change[LEVEL] = (current[at] + 1 + draw(search, tile.counts[choice] - 1)) % tile.counts[choice]
        change[FIRST], change[COUNT], change[STRIDE] = at, 1, 1
        if reach < WHOLE_MACHINES:
            change[FIRST], change[COUNT], change[STRIDE] = at - job * machines, tile.jobs, machines
        elif reach >= SHARES - WHOLE_JOBS:
            change[FIRST], change[COUNT] = at - k, machines
        _apply(change, tile.levels[lane])


@routine
def score_lanes(search: OwnAnnealer) -> bool:
    tile: OwnTile = search.tile
    for lane in range(0 if search.is_laid_out else tile.lanes):
        search.changes[lane, COUNT] = 0
        for at in range(tile.choices * tile.operations):
            tile.levels[lane, at] = search.plans[CURRENT, CHOICES, at]
    search.faults = run_tile(tile, tile.jobs, 0, 0)
    for lane in range(tile.lanes):
        score = 0.0
        for column in range(tile.columns):
            score += search.mixture[column] * tile.memory[tile.fields + column, lane]
        search.scores[lane] = score
    return search.faults == 0


@routine
def settle(search: OwnAnnealer, chosen: int) -> None:
    """All lanes get the current levels again, with the chosen lane's change if there is one."""
    tile: OwnTile = search.tile
    if search.changes[0, COUNT] == 0:
        return
    current = search.plans[CURRENT, CHOICES]
    if chosen >= 0:
        _apply(search.changes[chosen], current)
    for lane in range(tile.lanes):
        change = search.changes[lane]
        for step in range(change[COUNT]):
            at = change[FIRST] + step * change[STRIDE]
            tile.levels[lane, at] = current[at]
        if chosen >= 0:
            _apply(search.changes[chosen], tile.levels[lane])
    search.changes[0, COUNT] = 0


class OwnChains(PlanChains):
    def __init__(self, problem: Problem, levels: Array, lanes: int, threads: int, halt: Array, seed: int) -> None:
        self._own = [make_search(problem, lanes, halt) for _ in range(threads)]
        self._levels = levels
        super().__init__(self._own, self.run_search, seed, 0.0, MOVES_PER_TURN // lanes)

    @abstractmethod
    def heats_at(self, order: Array) -> tuple[float, float]:
        """For moves of jobs, and of levels."""

    @abstractmethod
    def run_search(self, search: OwnAnnealer, temperature: float, iterations: int) -> None: ...

    def restart(self, order: Array, score: float, choices: Array | None = None) -> None:
        of_orders, of_levels = self.heats_at(order)
        self._heat = of_orders or of_levels
        for search in self._own:
            search.level_heat = of_levels / self._heat if self._heat else 1.0
        super().restart(order, score, self._levels.reshape(-1, len(order)) if self._levels.size else None)

    def choices(self) -> None:
        return None

    def levels(self) -> Array | None:
        rows = self.best_rows()
        return None if rows is None else rows.reshape(self._levels.shape).astype(np.uint8)
