"""Checking and scoring orders that are on the device. See kernels/evaluate.cu and evaluate_warps.cu."""

from typing import Any

import numpy as np

from gpuflow.backends.cuda.card import SHARED_BYTES, WARP
from gpuflow.backends.cuda.launcher import Launcher
from gpuflow.backends.cuda.variants import C_TYPES, Layout, Variant, checker
from gpuflow.model.orders import InvalidRow

WARPS_PER_MULTIPROCESSOR = 32  # up to this many orders to each, a warp per order; beyond, a thread per order
BLOCK = 128  # of `evaluate`
TILE_BYTES = 4 * BLOCK * 9  # at most
CHECKED_JOBS = 1023  # up to this, `evaluate` checks the orders as it goes
_READ_AS_THEY_ARE = (np.dtype(np.int32), np.dtype(np.int64), np.dtype(np.float64))


def type_to_check(orders: Any) -> np.dtype:
    """A type that the kernels read, and that turns no wrong entry into a job number."""
    return orders.dtype if orders.dtype in _READ_AS_THEY_ARE else np.dtype(np.float64)


def threads_variant(layout: Layout, given: np.dtype, check: bool) -> tuple[Variant, int]:
    """`evaluate`, and its dynamic shared memory."""
    jobs = layout.problem.n_jobs
    seen_bytes = 4 * BLOCK * (jobs // 32 + 1) if check else 0
    staged = TILE_BYTES + layout.rows.nbytes + seen_bytes <= SHARED_BYTES
    job = "unsigned short" if jobs < 2**16 else "int"
    switches = {"STAGED": int(staged), "CHECKED": int(check), "GIVEN": C_TYPES[given.name], "JOB": job}
    return layout.variant("evaluate", BLOCK, **switches), staged * layout.rows.nbytes + seen_bytes


def scores_of(launcher: Launcher, rows: Any, check: bool = False, by_warps: bool | None = None) -> Any:
    """With `check`, the first row that is no permutation raises `InvalidRow`. Without, the rows are int32."""
    problem, (count, length) = launcher.problem, rows.shape
    if by_warps is None:
        by_warps = count <= WARPS_PER_MULTIPROCESSOR * launcher.card.multiprocessors
    by_warps = by_warps and not problem.shop.kind.no_wait
    if check and (by_warps or length > CHECKED_JOBS):
        rows, check = checked(launcher, rows), False
    scores = launcher.cupy.empty((count, problem.n_columns), problem.dtype)
    if by_warps:
        variant = launcher.layout.variant("evaluate_warps", 64)
        launcher.launch(variant, -(-count * WARP // variant.block), rows, length, count, scores)
        return scores
    variant, shared = threads_variant(launcher.layout, rows.dtype, check)
    blocks = min(-(-count // BLOCK), 16 * launcher.card.multiprocessors)
    invalid = _none_invalid(launcher, count) if check else launcher.cupy.empty(1, np.int32)
    launcher.launch(variant, blocks, rows, length, count, scores, invalid, shared=shared)
    if check:
        _raise_if_lowered(invalid, count)
    return scores


def checked(launcher: Launcher, given: Any) -> Any:
    """The rows as int32. The first that is no permutation raises `InvalidRow`."""
    count, jobs = given.shape
    rows = given if given.dtype == np.int32 else launcher.cupy.empty(given.shape, np.int32)
    invalid, blocks = _none_invalid(launcher, count), min(count, 32 * launcher.card.multiprocessors)
    sizes = np.int32(jobs), np.int32(count)
    launcher.gpu.launch(checker(given.dtype), blocks, given, *sizes, rows, invalid, shared=4 * -(-jobs // 32))
    _raise_if_lowered(invalid, count)
    return rows


def start_times(launcher: Launcher, rows: Any) -> Any:
    """See kernels/start_times.cu."""
    problem, variant = launcher.problem, launcher.layout.variant("start_times", 64)
    starts = launcher.cupy.empty((len(rows), *problem.shop.times.shape), problem.dtype)
    launcher.launch(variant, -(-len(rows) // variant.block), rows, np.int64(len(rows)), starts)
    return starts


def _none_invalid(launcher: Launcher, count: int) -> Any:
    return launcher.cupy.asarray(np.array([count], np.int32))


def _raise_if_lowered(invalid: Any, count: int) -> None:
    if (row := int(invalid.get()[0])) < count:
        raise InvalidRow(row)
