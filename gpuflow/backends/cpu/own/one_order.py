"""`Evaluator.compiled` for a user's own shop. The first lane runs the one order, with each choice at level 0."""

from collections.abc import Callable
from typing import Any

from gpuflow.backends.cpu.own.tile import OwnTile
from gpuflow.backends.cpu.stack.one_order import compiled_score
from gpuflow.backends.protocol.progress import OneOrder
from gpuflow.model.arrays import Array
from gpuflow.model.problem import Problem
from gpuflow.simd.jit import kernel
from gpuflow.simd.native import call_at
from gpuflow.simd.views import address_of, release, rows_at, skip, zeros_on_heap


@kernel
def score_order(tile: OwnTile, order: Array, partial: bool, scores_address: int) -> Any:
    """As for the other shops. It only reads the tile, so that any thread may call at any time."""
    slots = zeros_on_heap(tile.jobs * (tile.lanes + 1), tile.instances)
    seen = skip(slots, tile.jobs * tile.lanes)
    memory = zeros_on_heap((tile.fields + tile.columns) * tile.lanes, tile.memory)
    is_sound = len(order) == tile.jobs or (partial and len(order) < tile.jobs)
    for at in range(len(order)):
        job = order[at]
        is_sound = is_sound and 0 <= job < tile.jobs and seen[job] == 0
        if is_sound:
            seen[job] = 1
            slots[at * tile.lanes] = job
    if is_sound:
        shared = address_of(tile.instances), address_of(tile.levels)
        arguments = address_of(slots), len(order), 0, shared[0], shared[1], tile.tables, address_of(memory), 0
        is_sound = call_at(tile.code, arguments) & 1 == 0
    scores = skip(memory, tile.fields * tile.lanes)
    score = scores[0] if is_sound else tile.worst
    for column in range(tile.columns if scores_address and is_sound else 0):
        rows_at(scores_address, 0, memory)[0, column] = scores[column * tile.lanes]
    release(slots)
    release(memory)
    return score


class OwnOneOrder(OneOrder):
    """From Python, the general way serves as well."""

    def __init__(self, problem: Problem, make_tile: Callable[[], OwnTile], as_list: bool) -> None:
        self._problem = problem
        self._make_tile = make_tile
        self._as_list = as_list

    def value(self, order: Array, partial: bool) -> None:
        return None

    def insertions(self, order: Array, job: Any) -> None:
        return None

    def compiled(self) -> Any:
        return compiled_score(score_order, self._make_tile(), self._problem, self._as_list, keeping=self._problem)
