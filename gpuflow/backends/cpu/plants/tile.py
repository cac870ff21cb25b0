"""The tile for a plant's shop. It holds its lanes' whole orders, since a job's times may depend on any other's."""

from collections.abc import Callable
from typing import Any

import numpy as np

from gpuflow.backends.cpu.batch import tile_by_records
from gpuflow.backends.cpu.batch.tile import prefetch_next_tile
from gpuflow.backends.cpu.batch.tile_by_records import STRETCH, WORDS, RecordTile, lanes_missing_a_job, read_orders
from gpuflow.backends.cpu.fronts import charge_records
from gpuflow.backends.cpu.tables import ShopTables
from gpuflow.model.problem import Problem
from gpuflow.simd.bundle import Ints, Lanes, aligned
from gpuflow.simd.jit import inline, inline_for_each_constant, routine
from gpuflow.simd.transpose import transposed
from gpuflow.simd.vectors import counting, like, minimum
from gpuflow.simd.views import store


class PlantTile(RecordTile):
    # (tile, length): runs the orders. It charges their costs to `fronts`, and leaves the makespan as its last time.
    run_orders: Callable[[Any, int], None]
    stages: int  # without padding
    counts: Ints  # as in `PlantTimes`
    orders: Lanes  # [position]: slots
    order_numbers: Ints  # [position][lane]: the same memory


def common_fields(problem: Problem, tables: ShopTables) -> dict[str, Any]:
    orders = aligned((problem.n_jobs, tables.lanes), np.uint32)
    own = {
        "stages": problem.n_machines,
        "counts": problem.shop.for_plant.counts,
        "orders": orders,
        "order_numbers": orders,
    }
    return tile_by_records.fields_for(tables) | own | {"run": run}


@routine
def run(tile: PlantTile, rows: Any, used: int, words: int, length: int, wide: int) -> int:
    store(tile.starts, 0, minimum(counting(tile.slots[0]), used - 1) * (4 * words))
    for first in range(0, length, STRETCH):
        read_orders(tile, rows, words, wide, first)
        for at in range(minimum(STRETCH, length - first)):
            prefetch_next_tile(tile, rows, wide, first + at)
            tile.orders[first + at] = tile.slots[WORDS + at]
    tile.run_orders(tile, length)
    return lanes_missing_a_job(tile)


@inline_for_each_constant
def _fetch_group(tile: PlantTile, position: int, group: int, count: int) -> None:
    tables, slots, found = tile.tables, tile.order_numbers[position], tile.fronts.times
    times = transposed(tables.times[group], slots, found[0], tables.times_per_word, count, 0, tile.marks)
    for k in range(count):
        found[group * tables.group_size + k] = times[k]


@inline
def fetch_times(tile: PlantTile, position: int) -> None:
    """Of the jobs at this position, into `fronts.times`. Marks those jobs as seen."""
    tables = tile.tables
    for group in range(tables.whole_groups):
        _fetch_group(tile, position, group, tables.group_size)
    if tables.last_group == tables.medium_group:
        _fetch_group(tile, position, tables.whole_groups, tables.medium_group)
    elif tables.last_group:
        _fetch_group(tile, position, tables.whole_groups, tables.short_group)


@inline
def release_at(tile: PlantTile, position: int) -> Any:
    pattern = tile.fronts.front[0]
    if tile.tables.has_release:
        return transposed(tile.tables.release, tile.order_numbers[position], pattern, 1, 1, 0, None)[0]
    return like(0, pattern)


@inline
def charge_at(tile: PlantTile, position: int, completion: Any) -> None:
    if tile.tables.has_costs:
        charge_records(tile.tables, tile.fronts, tile.order_numbers[position], completion)


@inline
def set_makespan(tile: PlantTile, makespan: Any) -> None:
    tile.fronts.front[tile.tables.machines - 1] = makespan
