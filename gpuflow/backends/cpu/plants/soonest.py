"""A tile for parallel machines where a job takes the one on which it ends soonest, or where times are floats.

It runs a stage at a time, as `model/definition/stages.py` does. Each lane looks up its own job's numbers.
"""

from typing import Any

import numpy as np

from gpuflow.backends.cpu import tile as tiles
from gpuflow.backends.cpu.tables import ShopTables
from gpuflow.backends.cpu.tile import FETCHED, Tile, data_of, fetch_jobs, fetched_of, in_tile, reset, score, state_of
from gpuflow.model.definition.state import LATEST_END
from gpuflow.model.problem import Problem
from gpuflow.simd.bundle import Ints, Lanes, Numbers, Switch, aligned
from gpuflow.simd.jit import inline, routine
from gpuflow.simd.transpose import RECORD_BYTES
from gpuflow.simd.vectors import bits, like, maximum, select
from gpuflow.simd.views import gathered

SLOT_BITS = RECORD_BYTES.bit_length() - 1
_charge = in_tile.charge
_has_costs = in_tile.has_costs


class SoonestTile(Tile):
    """A job's *tag* is its position in the order and then its number, so that tags break ties."""

    picks_soonest: Switch
    job_bits: int
    stage_times: Numbers  # [stage][job]
    stage_lags: Numbers  # likewise
    stage_setups: Numbers  # [stage][previous number x count of numbers + number - 1]
    columns: Ints  # [job]: its number - 1
    arrivals: Lanes  # [turn]
    tags: Lanes  # [turn]
    free: Lanes  # [machine]
    rows: Lanes  # [machine]: where the setups after its latest job begin


def make_tile(problem: Problem, tables: ShopTables) -> SoonestTile:
    jobs = problem.n_jobs
    time = np.promote_types(tables.times.dtype, np.int32)
    given = problem.tables
    setups = np.zeros((1, 1, 1)) if given.setups is None else given.setups[0].transpose(2, 0, 1)
    machines = problem.shop.counts.max()
    common: dict[str, Any] = tiles.common_fields(problem, tables, tables.lanes, jobs) | {"run": through_stages}
    return SoonestTile(
        **common,
        picks_soonest=problem.shop.kind.picks_soonest,
        job_bits=jobs.bit_length(),
        stage_times=given.times[0].T.astype(time, order="C"),
        stage_lags=(np.zeros((1, 1)) if given.lags is None else given.lags[0].T).astype(time, order="C"),
        stage_setups=setups.reshape(len(setups), -1).astype(time, order="C"),
        columns=(problem.shop.numbers - 1).astype(np.int32),
        arrivals=aligned((jobs, tables.lanes), time),
        tags=aligned((jobs, tables.lanes), np.int32 if jobs < 2**15 else np.int64),
        free=aligned((machines, tables.lanes), time),
        rows=aligned((machines, tables.lanes), np.int32),
    )


@inline
def _jobs_of(tile: SoonestTile, tags: Any) -> Any:
    return like(tags & (1 << tile.job_bits) - 1, tile.rows[0])


@inline
def _end_on(tile: SoonestTile, k: int, machine: int, arrival: Any, time: Any, columns: Any) -> Any:
    form = tile.tables.form
    start = maximum(arrival, tile.free[machine])
    if form.has_setups:
        setup = gathered(tile.stage_setups[k], tile.rows[machine] + columns)
        start = start + setup if form.setups_need_job else maximum(arrival, tile.free[machine] + setup)
    return start + time / form.speeds[k, machine] if form.has_speeds else start + time


@inline
def _take_turn(tile: SoonestTile, k: int, arrival: Any, jobs: Any) -> Any:
    """Gives when the jobs are ready for the next stage."""
    form = tile.tables.form
    time = gathered(tile.stage_times[k], jobs)
    columns = gathered(tile.columns, jobs) if form.families else jobs
    taken = like(0, jobs)
    soonest = _end_on(tile, k, 0, arrival, time, columns) if tile.picks_soonest else tile.free[0]
    for machine in range(1, form.counts[k]):
        end = _end_on(tile, k, machine, arrival, time, columns) if tile.picks_soonest else tile.free[machine]
        taken = select(end < soonest, like(machine, taken), taken)
        soonest = select(end < soonest, end, soonest)
    if not tile.picks_soonest:
        soonest = maximum(arrival, soonest) + time
    if form.skips:
        taken = select(time == 0, like(-1, taken), taken)
        soonest = select(time == 0, arrival, soonest)
    for machine in range(form.counts[k]):
        tile.free[machine] = select(taken == machine, soonest, tile.free[machine])
        if form.has_setups:
            tile.rows[machine] = select(taken == machine, (columns + 1) * tile.tables.numbers, tile.rows[machine])
    return soonest + gathered(tile.stage_lags[k], jobs) if form.has_lags else soonest


@routine
def _run_stage(tile: SoonestTile, k: int, length: int) -> None:
    """It leaves the jobs sorted by their arrivals at the next one, if there is one."""
    arrivals = tile.arrivals
    tags = tile.tags
    for machine in range(tile.tables.form.counts[k]):
        tile.free[machine] = 0
        tile.rows[machine] = 0
    for turn in range(length):
        tag = tags[turn]
        ready = _take_turn(tile, k, arrivals[turn], _jobs_of(tile, tag))
        place = turn
        while place and k + 1 < tile.tables.form.machines:
            rival = arrivals[place - 1]
            rivals_tag = tags[place - 1]
            overtakes = (ready < rival) | ((ready == rival) & (tag < rivals_tag))
            if not bits(overtakes):
                break
            arrivals[place] = select(overtakes, rival, ready)
            tags[place] = select(overtakes, rivals_tag, tag)
            ready = select(overtakes, ready, rival)
            tag = select(overtakes, tag, rivals_tag)
            place -= 1
        arrivals[place] = ready
        tags[place] = tag


@routine
def through_stages(tile: SoonestTile, length: int) -> None:
    data = data_of(fetched_of(tile))
    state = state_of(tile, 0)
    reset(tile, state)
    for at in range(length):
        tile.tags[at] = (at << tile.job_bits) | like(tile.slots[at] >> SLOT_BITS, tile.tags[0])
        tile.arrivals[at] = 0
        if data.form.has_release:
            fetch_jobs(tile, tile.slot_numbers[at], None, tile.words)
            tile.arrivals[at] = data.release[FETCHED]
    for k in range(data.machines):
        _run_stage(tile, k, length)
    latest = data.machines + LATEST_END
    for at in range(length):
        end = like(tile.arrivals[at], state.front[0])
        state.front[latest] = maximum(state.front[latest], end)
        if _has_costs(data.form):
            tile.slots[at] = _jobs_of(tile, tile.tags[at]) << SLOT_BITS
            fetch_jobs(tile, tile.slot_numbers[at], None, tile.words)
            _charge(data, state, FETCHED, end)
    for column in range(data.form.columns):
        tile.scores[column] = score(data, state, column)
