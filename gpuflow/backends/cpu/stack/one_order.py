"""One order of one instance, in scalars. Its scratch is on the stack, so that any thread may call at any time."""

import math
from typing import Any

import numpy as np

from gpuflow.backends.cpu.stack.running import NO_SLOT, Slots, costs_of, offer_places, run_jobs, score_of
from gpuflow.backends.stacks import OneOrder
from gpuflow.model.arrays import LARGEST, Array
from gpuflow.model.stack import Stack
from gpuflow.runtime.stopwatch import stopwatch
from gpuflow.simd.bundle import Ints, Number, Numbers
from gpuflow.simd.jit import kernel, native_address, routine, specialised
from gpuflow.simd.vectors import count_bits
from gpuflow.simd.views import rows_at, view_of, zeros_on_stack

WORD_BITS = 64
MOST_TAILS = 1 << 14  # times that an insertion may keep on the stack
ORDER_TYPES = (np.dtype(np.int32), np.dtype(np.int64))


class OneInstance(Slots):
    """Its slots are its jobs."""

    worst: Number  # which no order scores
    setups: Numbers  # [1 + previous job][job][machine]
    marks: Ints  # only its type is used


@routine
def setups_between(shop: OneInstance, previous: int, job: int) -> Any:
    return shop.setups[1 + previous, job]


@routine
def _are_different_jobs(shop: OneInstance, order: Array, other: int) -> bool:
    """And none of them is the `other` job, which may be the count of jobs for none."""
    jobs = np.uint64(shop.jobs)
    if jobs < WORD_BITS:  # which needs no memory
        met = 1 << other
        for job in order:
            if np.uint64(job) >= jobs:
                return False
            met |= 1 << job
        return count_bits(met) == len(order) + 1
    seen = zeros_on_stack(shop.jobs + 1, shop.marks)
    seen[other] = 1
    for job in order:
        if np.uint64(job) >= jobs or seen[job]:
            return False
        seen[job] = 1
    return True


@kernel
def score_order(shop: OneInstance, order: Array, partial: bool, scores_address: int) -> Any:
    """The first column's score, or `worst` for a bad order. If there is an address, all columns' go there."""
    front, totals = zeros_on_stack(shop.machines + 1, shop.times), zeros_on_stack(shop.columns + 1, shop.costs)
    if not ((partial or len(order) == shop.jobs) and _are_different_jobs(shop, order, shop.jobs)):
        return shop.worst
    run_jobs(shop, front, totals, NO_SLOT, order, 0, len(order))
    for column in range(shop.columns if scores_address else 0):
        rows_at(scores_address, 0, totals)[0, column] = score_of(shop, front, totals, column)
    return score_of(shop, front, totals, 0)


@kernel
def score_places(shop: OneInstance, order: Array, job: int, offers: Array) -> bool:
    """Tells whether the order and the job are sound."""
    if not (0 <= job < shop.jobs and _are_different_jobs(shop, order, job)):
        return False
    fronts = zeros_on_stack((len(order) + 2 if shop.has_tails else 2) * (shop.machines + 1), shop.times)
    totals = zeros_on_stack(2 * (shop.columns + 1), shop.costs)
    offer_places(shop, fronts, totals, order, len(order), job, view_of(offers))
    return True


def _any_order(dtype: np.dtype) -> Array:
    """An example for which the kernel that is compiled takes any strides."""
    return np.zeros(4, dtype)[::2]


class CpuOneOrder(OneOrder):
    def __init__(self, stack: Stack, fields: dict[str, Any], as_list: bool, keeping: Any) -> None:
        """`keeping` owns the machine code of the job cost."""
        self._kept, self._dtype, self._columns, self._jobs = keeping, stack.dtype, stack.n_columns, stack.n_jobs
        self._as_list, self._number = as_list, stack.dtype.type
        self._worst = LARGEST if stack.dtype.kind == "i" else math.inf
        self._divisors = None if stack.rates.scores_are_values else stack.rates.divisors[0]
        self._takes_places = not stack.job_cost and stack.times.size <= MOST_TAILS
        # Floats hold whole times exactly, and have a maximum in one instruction.
        time = np.float64 if stack.horizon < 2**53 else stack.dtype
        times = np.zeros((stack.n_jobs, stack.n_machines + 1, 1), time)
        times[:, :-1, 0], times[:, -1, 0] = stack.times[0], 0 if stack.release is None else stack.release[0]
        setups = np.zeros((0, 0, 0)) if stack.setups is None else stack.setups[0].transpose(1, 2, 0)
        self._shop = OneInstance(
            **fields,
            setups_between=setups_between,
            worst=self._worst,
            coefficients=np.ascontiguousarray(stack.rates.coefficients),
            times=times,
            costs=costs_of(stack)[0, :, :, None].copy(),
            setups=np.concatenate([np.zeros_like(setups[:1]), setups]).astype(time, order="C"),
            marks=np.zeros(1, np.uint8),
        )
        self._score_order: dict[np.dtype, Any] = {}  # by the type of the order
        self._score_places: dict[np.dtype, Any] = {}

    def value(self, order: Array, partial: bool) -> Any:
        entry = self._score_order.get(order.dtype)
        if entry is None:
            if order.dtype not in ORDER_TYPES:
                return None
            entry = specialised(score_order, self._shop, _any_order(order.dtype), False, 0)
            self._score_order[order.dtype] = entry
        if self._as_list:
            scores = np.full(self._columns, self._worst)
            entry(self._shop, order, partial, scores.ctypes.data)
            if not (abs(scores) < self._worst).all():
                return None
            return scores if self._divisors is None else scores / self._divisors
        score = entry(self._shop, order, partial, 0)
        if not abs(score) < self._worst:
            return None
        return self._number(score) if self._divisors is None else score / self._divisors[0]

    def insertions(self, order: Array, job: int) -> Array | None:
        entry = self._score_places.get(order.dtype)
        if entry is None:
            if order.dtype not in ORDER_TYPES or not self._takes_places:
                return None
            entry = specialised(score_places, self._shop, _any_order(order.dtype), 0, np.zeros(0, self._dtype))
            self._score_places[order.dtype] = entry
        offers = np.empty((len(order) + 1) * self._columns, self._dtype)
        if not (0 <= job < self._jobs and entry(self._shop, order, job, offers)):
            return None
        offers = offers.reshape(-1, self._columns) if self._as_list else offers
        return offers if self._divisors is None else offers / self._divisors

    def compiled(self) -> Any:
        with stopwatch.running():
            from gpuflow.backends.cpu.stack.compiled import CompiledScore

        entries = [native_address(score_order, self._shop, _any_order(dtype), False, 0) for dtype in ORDER_TYPES]
        columns = self._columns if self._as_list else None
        return CompiledScore(self._shop, entries, self._dtype, columns, self._divisors, keeping=self._kept)
