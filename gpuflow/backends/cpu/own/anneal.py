"""The plants' annealing, for a user's own shop. Some iterations change the levels of its choices, and move no job.

A plan's last rows hold the levels, as [choice][job][machine]. Each lane has a copy, which it changes for a trial.
"""

from typing import Any

import numpy as np

from gpuflow.backends.cpu.own.tile import OwnTile, make_tile, run_tile
from gpuflow.backends.cpu.plants.anneal import Annealer, common_fields
from gpuflow.backends.cpu.plants.moves import length_of
from gpuflow.backends.cpu.plants.search import CHOICES, CURRENT, ORDER
from gpuflow.backends.cpu.searcher import draw
from gpuflow.model.arrays import Array
from gpuflow.model.lines import OneLine
from gpuflow.model.own.levels import WHOLE_JOB_SHARE, WHOLE_MACHINE_SHARE
from gpuflow.model.problem import Problem
from gpuflow.simd.bundle import Ints
from gpuflow.simd.jit import inline, routine
from gpuflow.simd.views import load

# Of a lane's change: the jobs from a place on, and the machines from one on, take a level of a choice.
PLACE, JOBS, MACHINE, MACHINES, CHOICE, LEVEL = range(6)
SHARES = 1000  # in which the kinds of change are drawn
WHOLE_JOBS = int(SHARES * WHOLE_JOB_SHARE)
WHOLE_MACHINES = int(SHARES * WHOLE_MACHINE_SHARE)


class OwnAnnealer(Annealer):
    faults: int = 0  # a bit for each lane. With any, the search stands still.
    length: int = 0  # of the latest sequences in the tile
    changes: Ints  # [lane][field]


def make_search(problem: Problem, line: OneLine, lanes: int, halt: Array) -> OwnAnnealer:
    assert line.problem.program is not None
    tile = make_tile(line.problem.program, lanes)
    return OwnAnnealer(
        **common_fields(problem, line, tile, halt, more_entries=tile.choices * tile.operations),
        slot_bytes=1,
        vary=vary,
        score_lanes=score_lanes,
        settle=settle,
        changes=np.zeros((tile.lanes, LEVEL + 1), np.int64),
    )


@inline
def _current(search: OwnAnnealer) -> Any:
    return search.plans[CURRENT, CHOICES + search.rows_of_choices]


@inline
def _apply(search: OwnAnnealer, change: Any, levels: Any, undoes: bool) -> None:
    for place in range(change[PLACE], change[PLACE] + change[JOBS]):
        job = search.plans[CURRENT, ORDER, place]
        first = change[CHOICE] * search.tile.operations + job * search.machines + change[MACHINE]
        for at in range(first, first + change[MACHINES]):
            levels[at] = _current(search)[at] if undoes else change[LEVEL]


@routine
def vary(search: OwnAnnealer, factory: int) -> bool:
    """In half of the iterations."""
    tile: OwnTile = search.tile
    if not (tile.choices and draw(search, 2)):
        return False
    for lane in range(tile.lanes):
        choice = draw(search, tile.choices)
        place = search.starts[factory] + draw(search, length_of(search, factory))
        k = draw(search, search.machines)
        level = _current(search)[choice * tile.operations + search.plans[CURRENT, ORDER, place] * search.machines + k]
        reach = draw(search, SHARES)
        is_whole_machine = reach < WHOLE_MACHINES
        is_whole_job = reach >= SHARES - WHOLE_JOBS
        change = search.changes[lane]
        change[PLACE] = search.starts[factory] if is_whole_machine else place
        change[JOBS] = length_of(search, factory) if is_whole_machine else 1
        change[MACHINE] = 0 if is_whole_job else k
        change[MACHINES] = search.machines if is_whole_job else 1
        change[CHOICE] = choice
        change[LEVEL] = (level + 1 + draw(search, tile.counts[choice] - 1)) % tile.counts[choice]
        _apply(search, change, tile.levels[lane], False)
    return True


@routine
def score_lanes(search: OwnAnnealer, length: int) -> bool:
    tile: OwnTile = search.tile
    for lane in range(0 if search.is_laid_out else tile.lanes):
        for at in range(tile.choices * tile.operations):
            tile.levels[lane, at] = _current(search)[at]
    search.length = length
    search.faults = run_tile(tile, length, 0, 0)
    for column in range(tile.columns):
        search.scores[column] = load(tile.memory[tile.fields + column], 0, search.scores[0])
    return search.faults == 0


@routine
def settle(search: OwnAnnealer, chosen: int) -> None:
    """All lanes get the current levels again, with the chosen lane's change if there is one."""
    tile: OwnTile = search.tile
    if chosen >= 0:
        _apply(search, search.changes[chosen], _current(search), False)
    for lane in range(tile.lanes):
        _apply(search, search.changes[lane], tile.levels[lane], True)
        if chosen >= 0:
            _apply(search, search.changes[chosen], tile.levels[lane], False)
