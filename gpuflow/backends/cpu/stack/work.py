"""What can be done with a filled tile: the operations of `Scoring`. `given` and `found` are [field][lane]."""

from typing import Any

from gpuflow.backends.cpu.stack.running import RATES, offer_places, reset, run_jobs, score_of
from gpuflow.backends.cpu.stack.tile import Tile, put, take
from gpuflow.model.objectives import N_RATED
from gpuflow.simd.jit import inline, routine
from gpuflow.simd.vectors import like, minimum, select
from gpuflow.simd.views import in_rows, skip


@routine
def scores(tile: Tile, order: Any, length: int, given: Any, found: Any, first: int, used: int) -> None:
    reset(tile, tile.fronts, tile.totals)
    run_jobs(tile, tile.fronts, tile.totals, 0, order, 0, length)
    for column in range(tile.form.columns):
        put(tile, found[column], first, used, score_of(tile, tile.fronts, tile.totals, column))


@routine
def insertions(tile: Tile, order: Any, length: int, given: Any, found: Any, first: int, used: int) -> None:
    offer_places(tile, tile.fronts, tile.totals, order, length - 1, order[length - 1], tile.offers)
    for column in range(tile.form.columns):
        for place in range(length):
            put(tile, found[column * length + place], first, used, tile.offers[place * tile.form.columns + column])


@routine
def advance(tile: Tile, order: Any, length: int, given: Any, found: Any, first: int, used: int) -> None:
    """The fields are those of `ProgressLayout`."""
    size = tile.memory_size
    columns = tile.form.columns
    for entry in range(size):
        tile.fronts[entry] = take(tile, given[entry], first, used)
    for column in range(columns + 1):
        tile.totals[column] = take(tile, given[size + column], first, used)
    run_jobs(tile, tile.fronts, tile.totals, tile.position, order, 0, length)
    for entry in range(size):
        put(tile, found[entry], first, used, tile.fronts[entry])
    for column in range(columns + 1):
        put(tile, found[size + column], first, used, tile.totals[column])
    for column in range(columns):
        put(tile, found[size + columns + 1 + column], first, used, score_of(tile, tile.fronts, tile.totals, column))


@inline
def _move_last(table: Any, slots_apart: int, fields: int, fields_apart: int, last: int, places: Any) -> None:
    """Move each lane's entries from the last slot to its place. Those from there on move up by one."""
    for field in range(fields):
        by_slot = in_rows(skip(table, field * fields_apart), slots_apart)
        carried = by_slot[last, 0]
        for place in range(last):
            held = by_slot[place, 0]
            by_slot[place, 0] = select(places <= place, carried, held)
            carried = select(places <= place, held, carried)
        by_slot[last, 0] = carried


@routine
def construct(tile: Tile, order: Any, length: int, given: Any, found: Any, first: int, used: int) -> None:
    """NEH. Each lane's jobs move among its slots, so that all lanes go on running the slots in turn."""
    form = tile.form
    times = form.machines << form.has_lags
    has_numbers = form.has_release or form.has_setups
    for last in range(1, length):
        offer_places(tile, tile.fronts, tile.totals, order, last, last, tile.offers)
        least = tile.offers[0]
        best = like(0, tile.starts[0])
        for place in range(1, last + 1):
            best = select(tile.offers[place] < least, like(place, best), best)
            least = minimum(least, tile.offers[place])
        _move_last(tile.times[0, 0], tile.row_size, times, 1, last, best)
        _move_last(tile.names[0], 1, 1, 1, last, best)
        if has_numbers:
            _move_last(tile.by_job[0, 0], 1, 2, tile.jobs, last, best)
        if tile.has_costs:
            _move_last(tile.costs[0, 0], 1, RATES + N_RATED, tile.jobs, last, best)
    for position in range(length):
        put(tile, found[position], first, used, tile.names[position, 0])
