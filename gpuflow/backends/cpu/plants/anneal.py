"""Annealing of the factories' own sequences, for any objective in any plant or user's shop.

An iteration takes one factory or two, draws a move for each lane, and has a tile run what each lane makes of them.
A shop without factories, such as one with parallel machines, has one sequence: the order.

The objective may have any scale: the temperature follows the search, so that a given share of the worse trials pass.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from gpuflow.backends.cpu.plants import moves
from gpuflow.backends.cpu.plants import search as searches
from gpuflow.backends.cpu.plants.moves import Mover, copy_lane, length_of, write_out
from gpuflow.backends.cpu.plants.search import BEST, CHOICES, CURRENT, EXPONENTIALS, FLOOR, ORDER, OWN_SHARE
from gpuflow.backends.cpu.searcher import copy_order, draw
from gpuflow.backends.cpu.tile import Tile
from gpuflow.model.arrays import Array
from gpuflow.model.lines import GREATEST, PARTS, SUM, OneLine
from gpuflow.model.problem import Problem
from gpuflow.simd.bundle import Constant, Floats, Ints, Lanes, aligned
from gpuflow.simd.jit import inline, kernel, routine
from gpuflow.simd.transpose import RECORD_BYTES
from gpuflow.simd.vectors import bits, count_bits, lane, least, like, lowest_bit, maximum, minimum, select
from gpuflow.simd.views import is_set, load, skip

OF_JOBS, OF_OTHERS = range(2)  # the kinds of change, each with its own temperature
STEP_OF_HEAT = 0.002  # by which an iteration changes it, as a share, once it has settled
# The shares of the worse trials that pass at a tau of 1. Most moves change a sum a little, and a makespan much.
PASSING_FOR_SUMS, PASSING_FOR_GREATEST = 0.07, 0.007
PASSING_WITH_SOONEST = 0.11  # for sums, where a small move may send many jobs to other machines
# Of the iterations: those within a factory; of the others, those with one trade; and of the rest, the uneven ones.
WITHIN_SHARE, ONE_TRADE_SHARE, SURPLUS_SHARE = 0.3, 0.15, 0.35
BATCH_SHARE = 0.3  # with families, those that move whole batches
MOST_SURPLUS = 3  # jobs
ROUNDING = 1e-12  # of a score
SLOWNESS_OF_SOONEST = 16  # of that tile


class Annealer(Mover):
    vary: Callable[[Any, int], bool]  # (search, factory): may make changes of another kind in place of moves
    score_lanes: Callable[[Any, int], bool]  # (search, length): the tile's slots into `scores`. False ends the call.
    settle: Callable[[Any, int], None]  # (search, the lane that was taken or -1): after such changes
    tile: Any  # with `lanes`, `slots` and `slot_numbers`
    slot_bytes: Constant  # a job's slot is its number times this
    jobs: int
    machines: int
    job_cells: int  # the work of a tile for a job, roughly
    factories: int
    columns: int
    own_share: float
    weights: Floats  # [part][column]
    parts: Floats  # [factory][part]
    scores: Lanes  # [column]
    trials: Lanes  # [side][part]
    spare: Ints  # [place]
    heats: Floats  # [kind]: the temperatures
    looks: Ints  # [kind]: the iterations that they have seen


def passing_share(problem: Problem) -> Callable[[float], float]:
    """For a tau."""
    for_sums = PASSING_WITH_SOONEST if problem.shop.kind.picks_soonest else PASSING_FOR_SUMS
    share = PASSING_FOR_GREATEST if problem.used_terms <= set(GREATEST) else for_sums
    return lambda tau: min(0.5, share * tau**2)


def common_fields(problem: Problem, line: OneLine, tile: Any, halt: Array, more_entries: int = 0) -> dict[str, Any]:
    factories = 1 if line.problem is problem else problem.shop.factories
    return {
        **searches.common_fields(problem, halt, rows_of_choices=int(factories > 1), more_entries=more_entries),
        **moves.fields(problem, tile.lanes, factories),
        "tile": tile,
        "jobs": problem.n_jobs,
        "machines": problem.n_machines,
        "job_cells": 32 * problem.n_machines * (SLOWNESS_OF_SOONEST if problem.shop.kind.picks_soonest else 1),
        "factories": factories,
        "columns": line.weights.shape[1],
        "own_share": 0.0 if line.weights[SUM].any() else OWN_SHARE,
        "weights": line.weights.astype(np.float64, order="C"),
        "parts": np.zeros((factories, PARTS)),
        "scores": aligned((line.weights.shape[1], tile.lanes), np.float64),
        "trials": aligned((2, PARTS, tile.lanes), np.float64),
        "spare": np.zeros(problem.n_jobs, np.int32),
        "heats": np.zeros(2),
        "looks": np.zeros(2, np.int64),
    }


def make_search(problem: Problem, line: OneLine, tile: Tile, halt: Array) -> Annealer:
    own: dict[str, Any] = {"vary": vary, "score_lanes": score_lanes, "settle": settle, "slot_bytes": RECORD_BYTES}
    return Annealer(**common_fields(problem, line, tile, halt), **own)


@inline
def vary(search: Annealer, factory: int) -> bool:
    """A plant has only its sequences to change."""
    return False


@inline
def settle(search: Annealer, chosen: int) -> None:
    pass


@inline
def score_lanes(search: Annealer, length: int) -> bool:
    search.tile.run(search.tile, length)
    for column in range(search.columns):
        search.scores[column] = search.tile.scores[column]
    return True


@routine
def _run_side(search: Annealer, side: int, length: int) -> bool:
    tile = search.tile
    write_out(search, side, length, tile.slots, tile.slot_numbers[0], search.slot_bytes)
    search.steps += (length + 4) * search.job_cells
    is_done = search.score_lanes(search, length)
    for part in range(PARTS):
        total = like(0, search.scores[0])
        for column in range(search.columns):
            total = total + search.scores[column] * search.weights[part, column]
        search.trials[side, part] = total
    return is_done


@inline
def _greatest(search: Annealer, part: int, one: int, other: int) -> float:
    """In the factories other than these."""
    greatest = 0.0
    for factory in range(search.factories):
        if factory != one and factory != other:
            greatest = maximum(greatest, search.parts[factory, part])
    return greatest


@inline
def _strain(search: Annealer, one: Any, other: Any, rest: float, floor: float) -> Any:
    own = maximum(one, floor) + maximum(other, floor)
    return maximum(maximum(one, other), rest) + own * search.own_share


@inline
def _rises(search: Annealer, one: int, other: int) -> Any:
    """By how much each lane is worse. If only one factory changes, it is given twice."""
    trials = search.trials
    second = 0 if one == other else 1
    rises = trials[0, SUM] - search.parts[one, SUM]
    if second:
        rises = rises + (trials[1, SUM] - search.parts[other, SUM])
    for part in range(SUM + 1, PARTS if search.factories > 1 else 0):
        rest = _greatest(search, part, one, other)
        own = search.parts[one, part]
        others = search.parts[other, part] * second
        floor = FLOOR * maximum(maximum(own, others), rest)
        after = _strain(search, trials[0, part], trials[1, part] * second, rest, floor)
        rises = rises + (after - _strain(search, own, others, rest, floor))
    return rises


@inline
def _choose(search: Annealer, rises: Any, kind: int, share: float) -> int:
    """The lane that passes by the most, or -1. The temperature moves toward that at which this share would pass."""
    heat = search.heats[kind]
    is_worse = rises > ROUNDING * abs(search.best_score)
    worse = count_bits(bits(is_worse))
    if share == 0:
        heat = 0.0
    elif heat == 0 and worse:
        heat = least(select(is_worse, rises, math.inf)) * share
    excess = rises - load(search.exponentials, draw(search, EXPONENTIALS), rises) * heat
    passed = count_bits(bits(is_worse & (excess <= 0)))
    if share > 0 and worse:
        search.looks[kind] += 1
        step = maximum(STEP_OF_HEAT, 2 / (search.looks[kind] + 20))
        search.heats[kind] = heat * maximum(0.5, 1 + step * (worse - passed / share) / search.lanes_in_use)
    lowest = least(excess)
    return lowest_bit(bits(excess == lowest)) if lowest <= 0 else -1


@routine
def _take_best_lane(search: Annealer) -> None:
    """Of the first side, for all lanes."""
    trials = search.trials[0]
    totals = trials[SUM] + trials[SUM + 1] + trials[SUM + 2]
    best = lowest_bit(bits(totals == least(totals)))
    for part in range(PARTS):
        trials[part] = lane(trials[part], best)
    for piece in range(moves.PIECES):
        for field in range(2):
            search.pieces[0, piece, field] = search.piece_numbers[0, piece, field, best]


@routine
def _make_move(search: Annealer, one: int, other: int, surplus: int, chosen: int) -> None:
    """The sequences between the two shift."""
    starts = search.starts
    order = search.plans[CURRENT, ORDER]
    first = minimum(one, other)
    last = maximum(one, other)
    place = starts[first]
    for factory in range(first, last + 1):
        length = length_of(search, factory)
        if not first < factory < last:
            side = int(factory != one)
            length += surplus if side else -surplus
            copy_lane(search, side, chosen, length, skip(search.spare, place))
            for part in range(PARTS):
                search.parts[factory, part] = lane(search.trials[side, part], chosen)
        else:
            copy_order(skip(order, starts[factory]), skip(search.spare, place), length)
        starts[factory] = place
        place += length
    copy_order(skip(search.spare, starts[first]), skip(order, starts[first]), place - starts[first])


@routine
def _note_factories(search: Annealer) -> None:
    plan = search.plans[CURRENT]
    for factory in range(search.factories if search.factories > 1 else 0):
        for place in range(search.starts[factory], search.starts[factory + 1]):
            plan[CHOICES, plan[ORDER, place]] = factory


@routine
def _keep_if_best(search: Annealer) -> None:
    score = _greatest(search, SUM + 1, -1, -1) + _greatest(search, SUM + 2, -1, -1)
    for factory in range(search.factories):
        score += search.parts[factory, SUM]
    if score < search.best_score:
        search.best_score = score
        _note_factories(search)
        copy_order(search.plans[CURRENT, ORDER], search.plans[BEST, ORDER], search.plan_size)


@routine
def _lay_out(search: Annealer) -> bool:
    """With several factories, the plan's order must have them one after another."""
    plan = search.plans[CURRENT]
    for factory in range(search.factories + 1):
        search.starts[factory] = 0
    for job in range(search.jobs):
        search.starts[1 + (plan[CHOICES, job] if search.factories > 1 else 0)] += 1
    for factory in range(search.factories):
        search.starts[factory + 1] += search.starts[factory]
    for factory in range(search.factories):
        moves.leave(search, factory)
        if not _run_side(search, 0, length_of(search, factory)):
            return False
        for part in range(PARTS):
            search.parts[factory, part] = lane(search.trials[0, part], 0)
    search.is_laid_out = 1
    _keep_if_best(search)
    return True


@inline
def _chance(search: Annealer, share: float) -> bool:
    return draw(search, 1024) < 1024 * share


@routine
def _take_one(search: Annealer, one: int, other: int, surplus: int, kind: int, share: float) -> None:
    """Of the lanes that have been run, if any passes."""
    search.evaluations += search.lanes_in_use
    chosen = _choose(search, _rises(search, one, other), kind, share)
    if kind == OF_OTHERS:
        search.settle(search, chosen)
    if chosen >= 0:
        _make_move(search, one, other, surplus, chosen)
        _keep_if_best(search)


@inline
def _try_within(search: Annealer, factory: int, by_batches: bool, share: float) -> bool:
    """This and the next tell whether the search can go on."""
    length = length_of(search, factory)
    is_varied = search.vary(search, factory)
    if is_varied:
        moves.leave(search, factory)
    elif length > 1:
        moves.draw_within(search, factory, by_batches)
    else:
        return True
    if not _run_side(search, 0, length):
        return False
    _take_one(search, factory, factory, 0, OF_OTHERS * is_varied, share)
    return True


@inline
def _try_between(search: Annealer, one: int, by_batches: bool, share: float) -> bool:
    length = length_of(search, one)
    other = (one + 1 + draw(search, search.factories - 1)) % search.factories
    is_one_trade = by_batches or _chance(search, ONE_TRADE_SHARE)
    if is_one_trade:
        surplus = moves.draw_one_trade(search, one, other, by_batches)
    else:
        most = minimum(length, MOST_SURPLUS if _chance(search, 0.25) else 1)
        surplus = (1 + draw(search, most)) * _chance(search, SURPLUS_SHARE)
        moves.draw_between(search, one, other, surplus)
    if not _run_side(search, 0, length - surplus):
        return False
    if is_one_trade:
        _take_best_lane(search)
    if not _run_side(search, 1, length_of(search, other) + surplus):
        return False
    _take_one(search, one, other, surplus, OF_JOBS, share)
    return True


@kernel
def anneal(search: Annealer, share: float, iterations: int) -> None:
    """`share` is that of the worse trials which should pass."""
    goes_on = search.is_laid_out == 1 or _lay_out(search)
    for _ in range(iterations):
        if not goes_on or is_set(search.halt):
            break
        factory = draw(search, search.factories)
        if not length_of(search, factory):
            continue
        by_batches = search.has_families == 1 and _chance(search, BATCH_SHARE)
        if search.factories == 1 or _chance(search, WITHIN_SHARE):
            goes_on = _try_within(search, factory, by_batches, share)
        else:
            goes_on = _try_between(search, factory, by_batches, share)
    _note_factories(search)
