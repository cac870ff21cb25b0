"""A tile: a vector of orders of one instance, which a thread runs at once. One lane owns one order.

A tile first *reads* some positions of its orders. It then *fetches* the numbers of the jobs at each, as `tables.py` has
them, and the definition runs on those.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from gpuflow.backends.cpu.form import compiled_definition
from gpuflow.backends.cpu.tables import ShopTables
from gpuflow.model.definition.state import Data, State, front_size, memory_size
from gpuflow.model.problem import Problem
from gpuflow.simd.bundle import Bundle, Constant, Fixable, Fixed, Ints, Lanes, Switch, aligned
from gpuflow.simd.computed import computed
from gpuflow.simd.jit import inline, inline_for_each_constant, routine, unrolled
from gpuflow.simd.transpose import RECORD_BYTES, transposed
from gpuflow.simd.vectors import like, maximum, minimum, part_of, select
from gpuflow.simd.views import in_rows, load, local, skip, store

FETCHED = 0  # the index of the latest jobs in the data, unless the tile fetches ahead
LOCAL_ENTRIES = 96  # of each kind, that the compiler may keep in registers if the form is fixed


class Tile(Bundle):
    read: Callable[[Any, int, int], Any]  # (fetched, first, count): gets ready to fetch those positions
    fetch: Callable[[Any, Any, int], int]  # (fetched, what `read` gave, position among those): gives the job's index
    time_of: Callable[[Any, tuple[int, int]], Any]  # (fetched, (job, field)): the times by machine, and then the lags
    run: Callable[[Any, int], None]  # (tile, length): from the start, into `scores`
    lanes: Constant
    held: int  # positions that are read at a time
    has_local_data: Switch
    has_local_state: Switch
    fetches_ahead: Switch = 0  # whether `read` fills `words` for all its positions
    tables: ShopTables
    front_size: Fixable
    memory_size: int
    memory: Lanes  # this and the next two are the definition's `State`
    totals: Lanes
    max_tardiness: Lanes
    words: Lanes  # this and the next two are the memory of `Fetched`
    setups: Lanes
    key: Lanes
    pairs: Ints  # [lane]: the slots of those setups
    slots: Lanes  # [position]
    slot_numbers: Ints  # [position][lane]: the same memory
    scores: Lanes  # [column]


class Fetched(NamedTuple):
    """Of the latest jobs."""

    tile: Any
    words: Any
    setups: Any  # their words
    key: Any  # [1]: whatever else the tile finds their times by


def common_fields(problem: Problem, tables: ShopTables, lanes: int, positions: int, ahead: int = 1) -> dict[str, Any]:
    """For a tile that holds the slots of so many positions, and the words of so many `ahead`."""
    time = tables.times.dtype
    form = problem.form
    size = memory_size(form, problem.n_jobs * form.looks_back)
    fetched = tables.words + tables.whole_record
    words, setups = aligned((2, (ahead - 1) * tables.words + fetched, lanes), time)
    is_fixed = isinstance(tables.words, Fixed)
    has_local_state = is_fixed and front_size(form) <= LOCAL_ENTRIES
    slots = aligned((positions, lanes), np.uint32)
    return {
        "read": read_slots,
        "fetch": fetch_slots,
        "time_of": time_in_record,
        "held": problem.n_jobs,
        "run": run_lines,
        "lanes": lanes,
        "has_local_data": is_fixed and fetched <= LOCAL_ENTRIES,
        "has_local_state": has_local_state,
        "tables": tables,
        "front_size": Fixed(front_size(form)) if is_fixed else front_size(form),
        "memory_size": size,
        "memory": aligned((size, lanes), time),
        "totals": aligned((form.columns, lanes), np.int32 if time == np.uint16 else problem.dtype),
        "max_tardiness": aligned((1, lanes), time),
        "words": words,
        "setups": setups,
        "key": slots,
        "pairs": aligned((lanes,), np.uint32),
        "slots": slots,
        "slot_numbers": slots,
        "scores": aligned((form.columns, lanes), problem.dtype),
    }


@inline_for_each_constant
def _fetch_group(
    tile: Tile, table: Any, slots: Any, seen: Any, group: int, count: int, words: Any, wanted: int
) -> None:
    first = group * tile.tables.whole_record
    found = transposed(table[group], slots, words[0], count, seen)
    for at in range(count):
        if first + at < wanted or not tile.has_local_data:  # the others are then not even transposed
            words[first + at] = found[at]


@inline
def _fetch_records(tile: Tile, table: Any, slots: Any, seen: Any, words: Any, count: int) -> None:
    """So many words of each lane's job. `seen` is as for `transposed`."""
    tables = tile.tables
    whole_groups = (count + tables.whole_record - tables.most_of_record - 1) // tables.whole_record
    for group in range(whole_groups):
        _fetch_group(tile, table, slots, seen, group, tables.whole_record, words, count)
    left_over = count - whole_groups * tables.whole_record
    if left_over > tables.half_record:
        _fetch_group(tile, table, slots, seen, whole_groups, tables.most_of_record, words, count)
    elif left_over > 0:
        _fetch_group(tile, table, slots, seen, whole_groups, tables.half_record, words, count)


@inline
def fetch_jobs(tile: Tile, slots: Any, seen: Any, words: Any) -> None:
    _fetch_records(tile, tile.tables.times, slots, seen, words, tile.tables.words)


@inline
def _time_in(source: Any, field: int) -> Any:
    """A time is taken out of its word only when it is needed."""
    tile, words = source
    packed = tile.tables.times_per_word
    return part_of(words[field >> packed // 2], field & (packed - 1), packed)


@inline
def time_in_record(fetched: Fetched, index: tuple[int, int]) -> Any:
    job, field = index
    return _time_in((fetched.tile, skip(fetched.words, job)), field)


@inline
def _lag_of(fetched: Fetched, index: tuple[int, int]) -> Any:
    job, k = index
    return fetched.tile.time_of(fetched, (job, fetched.tile.tables.form.machines + k))


@inline
def read_slots(fetched: Fetched, first: int, count: int) -> Any:
    """For a tile whose caller writes them."""
    return fetched.tile.slot_numbers


@inline
def fetch_slots(fetched: Fetched, slots: Any, position: int) -> int:
    fetch_jobs(fetched.tile, slots[position], None, fetched.words)
    return FETCHED


@inline
def _job_at(order: Any, position: int) -> int:
    fetched, source = order
    return fetched.tile.fetch(fetched, source, position)


@inline
def fetch_setups(tile: Tile, previous: Any, number: Any, words: Any) -> None:
    """Between the jobs with these numbers."""
    tables = tile.tables
    whole = load(tile.pairs, 0, previous)
    row = select(previous == 0, like(tables.numbers, whole), like(previous, whole) - 1)
    column = maximum(like(number, whole), 1) - 1  # the blank has the number 0
    store(tile.pairs, 0, (row * (tables.numbers + 1) + column) * RECORD_BYTES)
    _fetch_records(tile, tables.setups, tile.pairs, None, words, -(-tables.form.machines // tables.times_per_word))


@inline
def has_setups_ahead(tile: Tile) -> bool:
    """Then they lie in `setups` as the times do in `words`. With factories, the job before is not known ahead."""
    return tile.fetches_ahead == 1 and tile.tables.has_setups == 1 and not tile.tables.form.has_factories


@inline
def _setups_between(data: Data, previous: Any, job: int) -> Any:
    tile, words = data.setups
    if has_setups_ahead(tile):
        return computed(_time_in, (tile, skip(tile.setups, job)))
    fetch_setups(tile, previous, data.numbers[job], words)
    return computed(_time_in, data.setups)


@inline
def _record(order: Any, job: int, k: int, start: Any, departure: Any, machine: Any) -> None:
    """A tile keeps no times."""


in_tile = compiled_definition(unrolled, job_at=_job_at, setups_between=_setups_between, record=_record)
_run_line = in_tile.run_line
score = in_tile.score


@inline
def fetched_of(tile: Tile) -> Fetched:
    return Fetched(tile, tile.words, tile.setups, tile.key)


@inline
def data_of(fetched: Fetched) -> Data:
    tile = fetched.tile
    tables = tile.tables
    words = fetched.words
    return Data(
        tables.form,
        tables.form.machines,
        computed(tile.time_of, fetched),
        computed(_lag_of, fetched),
        skip(words, tables.release_at),
        (tile, fetched.setups),
        skip(words, tables.number_at),
        skip(words, tables.due_at),
        skip(words, tables.weight_at),
        in_rows(skip(words, tables.rates_at), 1),
    )


@inline
def state_of(tile: Tile, position: int) -> State:
    return State(
        tile.memory, skip(tile.memory, tile.front_size), tile.memory, tile.totals, tile.max_tardiness, position
    )


@inline
def reset(tile: Tile, state: State) -> None:
    for entry in range(tile.front_size):
        state.front[entry] = 0
    for entry in range(tile.memory_size - tile.front_size):
        state.rest[entry] = 0
    for column in range(tile.tables.form.columns):
        state.totals[column] = 0
    state.max_tardiness[0] = 0


@routine
def run_lines(tile: Tile, length: int) -> None:
    time = tile.memory[0]
    setups = local(LOCAL_ENTRIES, time) if tile.has_local_data else tile.setups
    words = local(LOCAL_ENTRIES, time) if tile.has_local_data and not tile.fetches_ahead else tile.words
    front = local(LOCAL_ENTRIES, time) if tile.has_local_state else tile.memory
    totals = local(LOCAL_ENTRIES, tile.totals[0]) if tile.has_local_data else tile.totals
    fetched = Fetched(tile, words, setups, local(1, tile.key[0]))
    data = data_of(fetched)
    rest = skip(tile.memory, tile.front_size)
    state = State(front, rest, front, totals, local(1, time), 0)
    reset(tile, state)
    for first in range(0, length, tile.held):
        count = minimum(tile.held, length - first)
        order = fetched, tile.read(fetched, first, count)
        _run_line(data, State(front, rest, front, totals, state.max_tardiness, first), order, count)
    for column in range(data.form.columns):
        tile.scores[column] = score(data, state, column)
