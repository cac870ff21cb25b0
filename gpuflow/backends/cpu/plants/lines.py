"""Batches in the shops where jobs keep their order along a line: lags, buffers, no idling, or several factories."""

from typing import Any

from gpuflow.backends.cpu.plants.tile import PlantTile, charge_at, common_fields, fetch_times, release_at, set_makespan
from gpuflow.backends.cpu.recurrence import depart
from gpuflow.backends.cpu.tables import ShopTables
from gpuflow.model.problem import Problem
from gpuflow.simd.bundle import Lanes, aligned
from gpuflow.simd.jit import inline, inline_for_each_constant, routine
from gpuflow.simd.transpose import transposed
from gpuflow.simd.vectors import bits, like, maximum, minimum, select
from gpuflow.simd.views import skip


class LineTile(PlantTile):
    memory: Lanes  # what the shop's routine says


def make_tile(problem: Problem, tables: ShopTables, kernel: str) -> LineTile:
    counts, stages = problem.shop.for_plant.counts, problem.n_machines
    run_orders, vectors = {
        "lags": (with_lags, 0),
        "buffers": (with_buffers, _ring_size(counts.max(initial=0)) * (stages + 1)),
        "no_idle": (without_idling, problem.n_jobs),
        "factories": (in_factories, counts.max(initial=0) * stages),
    }[kernel]
    memory = aligned((int(vectors), tables.lanes), tables.times.dtype)
    return LineTile(**common_fields(problem, tables), run_orders=run_orders, memory=memory)


def _ring_size(largest_buffer: Any) -> int:
    return int(largest_buffer) + 2


@inline_for_each_constant
def _run_group_with_lags(tile: LineTile, slots: Any, group: int, count: int, ready: Any) -> Any:
    """The record has `count` fields: for each machine the lag before it, then its time. They stay in registers."""
    tables = tile.tables
    front = skip(tile.fronts.front, group * (tables.group_size // 2))
    fields = transposed(tables.times[group], slots, ready, tables.times_per_word, count, 0, tile.marks)
    for k in range(count // 2):  # an odd field is padding
        front[k] = ready = depart(0, ready + fields[2 * k], front[k], fields[2 * k + 1])
    return ready


@routine
def with_lags(tile: LineTile, length: int) -> None:
    tables, ready = tile.tables, tile.fronts.front[0]
    for position in range(length):
        slots, ready = tile.order_numbers[position], release_at(tile, position)
        for group in range(tables.whole_groups):
            ready = _run_group_with_lags(tile, slots, group, tables.group_size, ready)
        if tables.last_group == tables.medium_group:
            ready = _run_group_with_lags(tile, slots, tables.whole_groups, tables.medium_group, ready)
        elif tables.last_group:
            ready = _run_group_with_lags(tile, slots, tables.whole_groups, tables.short_group, ready)
        charge_at(tile, position, ready)
    set_makespan(tile, ready)


@routine
def with_buffers(tile: LineTile, length: int) -> None:
    """`memory` is a ring of the latest jobs' departures, [job][machine], with a zero after the last machine."""
    times, stages, width, size = tile.fronts.times, tile.stages, tile.stages + 1, 2
    for k in range(stages - 1):
        size = maximum(size, tile.counts[k] + 2)
    ring, end = tile.memory, size * width
    for at in range(end):
        ring[at] = 0
    own, ready = 0, ring[0]
    for position in range(length):
        fetch_times(tile, position)
        previous, own = own, own + width if own + width < end else 0
        ready = release_at(tile, position)
        for k in range(stages - 1):
            ahead = previous - tile.counts[k] * width  # the job that must have left the next machine
            blocked_until = ring[ahead + (end if ahead < 0 else 0) + k + 1]
            ring[own + k] = ready = maximum(depart(0, ready, ring[previous + k], times[k]), blocked_until)
        ring[own + stages - 1] = ready = depart(0, ready, ring[previous + stages - 1], times[stages - 1])
        charge_at(tile, position, ready)
    set_makespan(tile, ready)


@routine
def without_idling(tile: LineTile, length: int) -> None:
    """The front holds by how much each machine ends after the one before, as if those two were alone.

    A job ends as much before the makespan as there is work after it, so `memory` keeps the last machine's times.
    """
    after, times, stages = tile.fronts.front, tile.fronts.times, tile.stages
    for position in range(length):
        fetch_times(tile, position)
        earlier = times[0]
        after[0] = depart(0, release_at(tile, position), after[0], earlier)
        for k in range(1, stages):
            after[k], earlier = maximum(after[k], earlier) - earlier + times[k], times[k]
        tile.memory[position] = earlier
    end = after[0]
    for k in range(1, stages):
        end += after[k]
    set_makespan(tile, end)
    for position in range(length - 1 if tile.tables.has_costs else -1, -1, -1):
        charge_at(tile, position, end)
        end = end - tile.memory[position]


@inline
def _ends_in_two(times: Any, one: Any, other: Any, stages: int, release: Any) -> tuple[Any, Any]:
    """Of a job, after each of two fronts. Their steps overlap."""
    first = second = release
    for k in range(stages):
        first, second = depart(0, first, one[k], times[k]), depart(0, second, other[k], times[k])
    return first, second


@routine
def in_factories(tile: LineTile, length: int) -> None:
    """`memory` holds the fronts, [factory][machine]."""
    fronts, times, stages, count = tile.memory, tile.fronts.times, tile.stages, tile.counts[0]
    for at in range(count * stages):
        fronts[at] = 0
    makespan = zero = fronts[0]
    for position in range(length):
        fetch_times(tile, position)
        release, soonest, chosen = release_at(tile, position), zero, zero
        in_reach = minimum(count, position + 1)  # the others are empty, and lose any tie
        for factory in range(0, in_reach, 2):
            other = minimum(factory + 1, count - 1)
            first, second = _ends_in_two(
                times, skip(fronts, factory * stages), skip(fronts, other * stages), stages, release
            )
            soonest = soonest if factory else first
            chosen, soonest = select(first < soonest, like(factory, zero), chosen), minimum(soonest, first)
            chosen, soonest = select(second < soonest, like(other, zero), chosen), minimum(soonest, second)
        for factory in range(in_reach):
            front, ready, is_chosen = skip(fronts, factory * stages), release, chosen == factory
            for k in range(stages if bits(is_chosen) else 0):
                ready = depart(0, ready, front[k], times[k])
                front[k] = select(is_chosen, ready, front[k])
        charge_at(tile, position, soonest)
        makespan = maximum(makespan, soonest)
    set_makespan(tile, makespan)
