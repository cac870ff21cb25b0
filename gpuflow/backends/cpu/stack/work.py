"""What can be done with a filled tile: the operations of `StackBackend`. `given` and `found` are [field][lane]."""

from typing import Any

from gpuflow.backends.cpu.stack.running import NO_SLOT, RATES, offer_places, reset, run_job, run_jobs, score_of
from gpuflow.backends.cpu.stack.tile import Tile, put, take
from gpuflow.model.objectives import N_RATED
from gpuflow.simd.jit import inline, routine
from gpuflow.simd.vectors import like, minimum, select


@routine
def scores(tile: Tile, order: Any, length: int, given: Any, found: Any, first: int, used: int) -> None:
    reset(tile, tile.fronts, tile.totals)
    run_jobs(tile, tile.fronts, tile.totals, NO_SLOT, order, 0, length)
    for column in range(tile.columns):
        put(tile, found[column], first, used, score_of(tile, tile.fronts, tile.totals, column))


@routine
def insertions(tile: Tile, order: Any, length: int, given: Any, found: Any, first: int, used: int) -> None:
    offer_places(tile, tile.fronts, tile.totals, order, length - 1, order[length - 1], tile.offers)
    for column in range(tile.columns):
        for place in range(length):
            put(tile, found[column * length + place], first, used, tile.offers[place * tile.columns + column])


@routine
def advance(tile: Tile, order: Any, length: int, given: Any, found: Any, first: int, used: int) -> None:
    """The fields are those of `ProgressLayout`."""
    front, totals, machines, columns = tile.fronts, tile.totals, tile.machines, tile.columns
    for k in range(machines):
        front[k] = take(tile, given[k], first, used)
    for column in range(columns + 1):
        totals[column] = take(tile, given[machines + column], first, used)
    run_job(tile, front, totals, order[length - 2] if length > 1 else NO_SLOT, order[length - 1])
    for k in range(machines):
        put(tile, found[k], first, used, front[k])
    for column in range(columns + 1):
        put(tile, found[machines + column], first, used, totals[column])
    for column in range(columns):
        put(tile, found[machines + columns + 1 + column], first, used, score_of(tile, front, totals, column))


@inline
def _exchange(table: Any, fields: int, mask: Any, one: int, other: int) -> None:
    for field in range(fields):
        ones, others = table[one, field], table[other, field]
        table[one, field], table[other, field] = select(mask, others, ones), select(mask, ones, others)


@routine
def construct(tile: Tile, order: Any, length: int, given: Any, found: Any, first: int, used: int) -> None:
    """NEH. Each lane's jobs move among its slots, so that all lanes go on running the slots in turn."""
    for last in range(1, length):
        offer_places(tile, tile.fronts, tile.totals, order, last, last, tile.offers)
        least, best = tile.offers[0], like(0, tile.starts[0])
        for place in range(1, last + 1):
            best = select(tile.offers[place] < least, like(place, best), best)
            least = minimum(least, tile.offers[place])
        for place in range(last):  # the last slot hands each job on to the next place
            moves = best <= place
            _exchange(tile.times, tile.machines + tile.has_release, moves, place, last)
            _exchange(tile.names, 1, moves, place, last)
            _exchange(tile.costs, RATES + N_RATED if tile.has_costs else 0, moves, place, last)
    for position in range(length):
        put(tile, found[position], first, used, tile.names[position, 0])
