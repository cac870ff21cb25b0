"""The operations on a population that stays on the card. See `Backend`, and the kernels of the same names."""

from typing import Any

import numpy as np

from gpuflow.backends.cuda.card import WARP
from gpuflow.backends.cuda.launcher import Launcher
from gpuflow.backends.cuda.scans import Scan
from gpuflow.backends.cuda.variants import Variant
from gpuflow.model.arrays import Array
from gpuflow.model.orders import INSERTION


def decode_variant(jobs: int) -> Variant:
    return Variant("decode", WARP, (("JOB_BITS", (max(jobs, WARP) - 1).bit_length()),))


def decode(launcher: Launcher, keys: Any, falling: bool) -> Any:
    (count, jobs), orders = keys.shape, launcher.cupy.empty(keys.shape, np.int32)
    arguments = keys, np.int32(jobs), np.int32(falling), orders
    launcher.gpu.launch(decode_variant(jobs), count, *arguments)
    return orders


def moved_scores(launcher: Launcher, orders: Any, sources: Any, targets: Any) -> Any:
    return _moved(launcher, orders, 1, 1, sources, targets).reshape((len(orders), -1))


def insertions(launcher: Launcher, orders: Any, size: int) -> Any:
    """By heads and tails where they hold. Otherwise every order is run in full."""
    layout = launcher.layout
    if layout.has_tails:
        count, length = orders.shape
        places = length - size + 1
        tables = launcher.cupy.empty(count * 2 * layout.problem.n_machines * places, layout.time)
        scores = launcher.cupy.empty((count, places, 1), layout.problem.dtype)
        arguments = *launcher.instances_of(count), orders, length - size, size, tables, scores
        launcher.launch(layout.variant("insertions", WARP), count, *arguments)
        return scores
    at_start = launcher.cupy.zeros(len(orders), np.int32) if size == orders.shape[1] else orders
    return _moved(launcher, orders, size, orders.shape[1] - size + 1, at_start, at_start)


def _moved(launcher: Launcher, orders: Any, size: int, places: int, sources: Any, targets: Any) -> Any:
    problem, (count, length), variant = launcher.problem, orders.shape, launcher.layout.variant("moved", WARP)
    scores = launcher.cupy.empty((count, places, problem.n_columns), problem.dtype)
    arguments = orders, length, count, size, places, sources, targets, scores
    launcher.launch(variant, -(-count * places // WARP), *launcher.instances_of(count), *arguments)
    return scores


def reinsert(launcher: Launcher, orders: Any, scores: Any, jobs: Array) -> tuple[Any, Any]:
    cupy, (count, length), turns = launcher.cupy, orders.shape, jobs.shape[1]
    scan = Scan.of(launcher.layout, launcher.card, INSERTION, may_pack=True).with_threads(length)
    passed = cupy.empty((count, turns, length), np.int32), cupy.empty(jobs.shape, scores.dtype)
    spares = cupy.empty(orders.shape, np.int32)
    arguments = *launcher.instances_of(count), orders, spares, length, scores, cupy.asarray(jobs), turns
    steps = launcher.steps_per_launch(scan, count, length)
    for first in range(0, turns, steps):
        launcher.launch_scan("reinsert", scan, count, *arguments, first, min(first + steps, turns), *passed)
    return passed
