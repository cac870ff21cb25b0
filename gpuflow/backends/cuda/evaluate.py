"""Checking and scoring orders that are on the device. See kernels/evaluate.cu and evaluate_warps.cu."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from gpuflow.backends.cuda.card import SHARED_BYTES, WARP, Card
from gpuflow.backends.cuda.device import Device
from gpuflow.backends.cuda.launcher import Launcher
from gpuflow.backends.cuda.layout import Layout
from gpuflow.backends.cuda.variants import C_TYPES, Variant, checker
from gpuflow.model.definition.state import PARALLEL
from gpuflow.model.kinds import DETAILS
from gpuflow.model.objectives import MAKESPAN
from gpuflow.model.orders import InvalidRow
from gpuflow.model.problem import Problem

WARPS_PER_MULTIPROCESSOR = 32  # up to this many orders to each, a warp per order; beyond, a thread per order
SMALL_TEAM = 8  # lanes to an order, if they are of several instances, which `evaluate` cannot mix
BLOCK, PACKED_BLOCK = 128, 256  # of `evaluate`. A larger block shares its copies of the times among more threads.
PACKED_MACHINES = 32  # at most, since the code for a whole tile must stay in the instruction cache
COPIES_BYTES = 128  # of 16 machines' times of one job
CHECKED_JOBS = 1023  # up to this, `evaluate` checks the orders as it goes
_READ_AS_THEY_ARE = (np.dtype(np.int32), np.dtype(np.int64), np.dtype(np.float64))


def type_to_check(orders: Any) -> np.dtype:
    """A type that the kernels read, and that turns no wrong entry into a job number."""
    return orders.dtype if orders.dtype in _READ_AS_THEY_ARE else np.dtype(np.float64)


def suits(problem: Problem) -> bool:
    """Whether these kernels can score it: all of its state is one front."""
    form = problem.form
    is_one_line = not (problem.is_stack or form.rule == PARALLEL or form.has_factories)
    return is_one_line and not (form.depth or form.has_lags or problem.shop.kind.features & DETAILS)


def _goes_cell_by_cell(problem: Problem) -> bool:
    """Whether `depart` of shop.cuh is its rule, as the wavefront and packed words need."""
    return not (problem.shop.kind.is_plant or problem.shop.kind.no_wait)


class ByThreads(NamedTuple):
    """A launch of `evaluate`."""

    variant: Variant
    shared: int  # dynamic bytes
    orders: int  # of a block


@lru_cache(4)
def by_threads(layout: Layout, card: Card, given: np.dtype, check: bool) -> ByThreads:
    """With two orders to a thread if the times allow it, and all that it needs fits in shared memory."""
    problem, shop = layout.problem, layout.problem.shop
    job = np.min_scalar_type(problem.n_jobs) if problem.n_jobs < 2**16 else np.dtype(np.int32)
    is_plain = layout.time == np.int32 and shop.is_plain and _goes_cell_by_cell(problem)
    is_small = shop.times.max() < 128 and shop.horizon < card.packed_limit and problem.n_machines <= PACKED_MACHINES
    for packed in (is_plain and is_small, False):
        block, orders = (PACKED_BLOCK, 2 * PACKED_BLOCK) if packed else (BLOCK, BLOCK)
        tile_bytes, seen_bytes = orders * (8 * job.itemsize + 4), check * 4 * orders * (problem.n_jobs // 32 + 1)
        row_bytes = layout.rows[0].nbytes + packed * COPIES_BYTES * ((problem.n_machines + 3) // 16)
        times_bytes = (problem.n_jobs + 1) * row_bytes
        if staged := tile_bytes + seen_bytes + times_bytes <= SHARED_BYTES:
            break
    is_light = packed and problem.n_machines <= 20 and problem.used_terms == {MAKESPAN} and given == np.int32
    switches = {"STAGED": int(staged), "CHECKED": int(check), "PACKED": int(packed), "RESIDENT": 3 if is_light else 1}
    types = {"GIVEN": C_TYPES[given.name], "JOB": C_TYPES[job.name]}
    variant = layout.variant("evaluate", block, BLOCK=block, **switches, **types)
    return ByThreads(variant, int(seen_bytes + staged * times_bytes), orders)


def scores_of(launcher: Launcher, rows: Any, check: bool = False, by_warps: bool | None = None) -> Any:
    """With `check`, the first row that is not valid raises `InvalidRow`. Without, the rows are int32."""
    problem, (count, length) = launcher.problem, rows.shape
    is_joined = len(launcher.instances) > 1
    if by_warps is None:
        by_warps = is_joined or count <= WARPS_PER_MULTIPROCESSOR * launcher.card.multiprocessors
    by_warps = by_warps and _goes_cell_by_cell(problem)
    if check and (by_warps or length > CHECKED_JOBS or length < problem.n_jobs):
        rows = checked(launcher.gpu, rows, problem.n_jobs)
        check = False
    scores = launcher.cupy.empty((count, problem.n_columns), problem.dtype)
    if by_warps:
        team = SMALL_TEAM if is_joined else WARP
        variant = launcher.layout.variant("evaluate_warps", 64, TEAM=team)
        launcher.launch(
            variant, -(-count * team // variant.block), *launcher.instances_of(count), rows, length, count, scores
        )
        return scores
    variant, shared, per_block = by_threads(launcher.layout, launcher.card, rows.dtype, check)
    blocks = min(-(-count // per_block), 16 * launcher.card.multiprocessors)
    invalid = _none_invalid(launcher.gpu, count) if check else launcher.cupy.empty(1, np.int32)
    launcher.launch(variant, blocks, rows, length, count, scores, invalid, shared=shared)
    if check:
        _raise_if_lowered(invalid, count)
    return scores


def checked(gpu: Device, given: Any, jobs: int) -> Any:
    """The rows as int32. The first that has a job twice, or anything that is no job, raises `InvalidRow`."""
    count, length = given.shape
    rows = given if given.dtype == np.int32 else gpu.cupy.empty(given.shape, np.int32)
    if count:
        invalid, blocks = _none_invalid(gpu, count), min(count, 32 * gpu.card.multiprocessors)
        sizes = np.int32(jobs), np.int32(length), np.int32(count)
        gpu.launch(checker(given.dtype), blocks, given, *sizes, rows, invalid, shared=4 * -(-jobs // 32))
        _raise_if_lowered(invalid, count)
    return rows


def _none_invalid(gpu: Device, count: int) -> Any:
    return gpu.cupy.asarray(np.array([count], np.int32))


def _raise_if_lowered(invalid: Any, count: int) -> None:
    if (row := int(invalid.get()[0])) < count:
        raise InvalidRow(row)
