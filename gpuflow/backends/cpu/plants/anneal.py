"""Annealing of the order, for any plant and objective. Each lane runs a neighbour of the current order in full."""

from collections.abc import Callable
from typing import Any

import numpy as np

from gpuflow.backends.cpu.plants import search as searches
from gpuflow.backends.cpu.plants.search import BEST, CURRENT, ORDER, PlanSearch, allowance
from gpuflow.backends.cpu.searcher import copy_order, draw
from gpuflow.backends.cpu.tile import Tile
from gpuflow.model.arrays import Array
from gpuflow.model.problem import Problem
from gpuflow.simd.bundle import Constant, Floats, Ints, Lanes, aligned
from gpuflow.simd.jit import inline, kernel, routine
from gpuflow.simd.transpose import RECORD_BYTES
from gpuflow.simd.vectors import like, maximum, minimum, select
from gpuflow.simd.views import is_set, store

SOURCE, TARGET, MOVED, IS_EXCHANGE, DISPLACED = range(5)  # of a lane's move; the two jobs are slots
DISTANCES = 1024
FLAT_DISTANCE = 3  # distances below this are about equally likely; above, they are even on a log scale


class OrderAnnealer(PlanSearch):
    vary: Callable[[Any], None]  # (search): may put other changes in place of the lanes' moves
    score_lanes: Callable[[Any], bool]  # (search): the tile's slots into `scores`. False ends the call.
    settle: Callable[[Any, int], None]  # (search, the lane that was taken or -1): after other changes
    tile: Any  # with `lanes` and `slots`
    slot_bytes: Constant  # a job's slot is its number times this
    jobs: int
    machines: int
    plan_size: int
    score: float = 0.0
    warmth: float = 1.0  # a factor on the temperature, for the lanes' present changes
    distances: Ints  # [DISTANCES]
    moves: Lanes  # [field]
    move_numbers: Ints  # [field][lane]: the same memory
    scores: Floats  # [lane]


def common_fields(problem: Problem, tile: Any, halt: Array, rows_of_choices: int = 0) -> dict[str, Any]:
    moves = aligned((5, tile.lanes), np.int32)
    spread = np.geomspace(1 + FLAT_DISTANCE, problem.n_jobs + FLAT_DISTANCE, DISTANCES, endpoint=False) - FLAT_DISTANCE
    return {
        **searches.common_fields(problem, halt, rows_of_choices),
        "tile": tile,
        "jobs": problem.n_jobs,
        "machines": problem.n_machines,
        "plan_size": (1 + rows_of_choices) * problem.n_jobs,
        "distances": spread.astype(np.int32).clip(1, max(1, problem.n_jobs - 1)),
        "moves": moves,
        "move_numbers": moves,
        "scores": aligned((tile.lanes,), np.float64),
    }


def make_search(problem: Problem, tile: Tile, halt: Array) -> OrderAnnealer:
    own: dict[str, Any] = {"vary": vary, "score_lanes": score_lanes, "settle": settle, "slot_bytes": RECORD_BYTES}
    return OrderAnnealer(**common_fields(problem, tile, halt), **own)


@inline
def vary(search: OrderAnnealer) -> None:
    """A plant has only the order to change."""


@inline
def settle(search: OrderAnnealer, chosen: int) -> None:
    pass


@routine
def score_lanes(search: OrderAnnealer) -> bool:
    search.tile.run(search.tile, search.jobs)
    store(search.scores, 0, search.tile.scores[0])
    return True


@inline
def _draw_moves(search: OrderAnnealer, order: Any, jobs: int) -> None:
    moves = search.move_numbers
    for lane in range(search.tile.lanes):
        distance, kind = search.distances[draw(search, DISTANCES)], draw(search, 4)
        first, goes_back, is_exchange = draw(search, jobs - distance), kind & 1, kind >> 1
        source, target = first + distance * goes_back, first + distance * (1 - goes_back)
        moves[SOURCE, lane], moves[TARGET, lane], moves[IS_EXCHANGE, lane] = source, target, is_exchange
        moves[MOVED, lane], moves[DISPLACED, lane] = (
            order[source] * search.slot_bytes,
            order[target] * search.slot_bytes,
        )


@inline
def _write_out(search: OrderAnnealer, order: Any, jobs: int) -> None:
    """Each lane's order after its move."""
    source, target, moved = search.moves[SOURCE], search.moves[TARGET], search.moves[MOVED]
    inserts, exchanges = search.moves[IS_EXCHANGE] == 0, search.moves[IS_EXCHANGE] == 1
    for at in range(jobs):
        slots = like(order[at] * search.slot_bytes, source)
        slots = select(
            inserts & (source <= at) & (target > at), order[minimum(at + 1, jobs - 1)] * search.slot_bytes, slots
        )
        slots = select(inserts & (target < at) & (at <= source), order[maximum(at - 1, 0)] * search.slot_bytes, slots)
        slots = select(exchanges & (source == at), search.moves[DISPLACED], slots)
        search.tile.slots[at] = select(target == at, moved, slots)


@inline
def _score_lanes(search: OrderAnnealer) -> bool:
    search.evaluations += search.tile.lanes
    search.steps += 32 * search.jobs * search.machines
    return search.score_lanes(search)


@inline
def _make_move(search: OrderAnnealer, order: Any, lane: int) -> None:
    source, target = search.move_numbers[SOURCE, lane], search.move_numbers[TARGET, lane]
    job, step = order[source], 1 if source < target else -1
    if search.move_numbers[IS_EXCHANGE, lane]:
        order[source] = order[target]
    else:
        for at in range(source, target, step):
            order[at] = order[at + step]
    order[target] = job


@kernel
def anneal(search: OrderAnnealer, temperature: float, iterations: int) -> None:
    """An iteration tries a move in each lane. It takes the best if that gains, and else the first that passes."""
    order, jobs, lanes = search.plans[CURRENT, ORDER], search.jobs, search.tile.lanes
    if not search.is_laid_out:
        for at in range(jobs):
            search.tile.slots[at] = order[at] * search.slot_bytes
        if not _score_lanes(search):
            return
        search.score, search.is_laid_out = search.scores[0], 1
    for iteration in range(iterations + 1):
        if search.score < search.best_score:
            search.best_score = search.score
            copy_order(order, search.plans[BEST, ORDER], search.plan_size)
        if iteration == iterations or is_set(search.halt):
            return
        _draw_moves(search, order, jobs)
        search.vary(search)
        _write_out(search, order, jobs)
        if not _score_lanes(search):
            return
        chosen, least = -1, search.score
        for lane in range(lanes):
            if search.scores[lane] < least:
                chosen, least = lane, search.scores[lane]
        for lane in range(lanes if chosen < 0 else 0):
            if search.scores[lane] <= search.score + allowance(search, temperature * search.warmth):
                chosen = lane
                break
        search.settle(search, chosen)
        if chosen >= 0:
            _make_move(search, order, chosen)
            search.score = search.scores[chosen]
