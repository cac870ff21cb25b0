"""Calls on one order of one instance. Their scratch is their own, so that any thread may call at any time."""

from typing import Any

import numpy as np

from gpuflow.backends.cpu.stack.running import offer_places, score_of
from gpuflow.backends.cpu.stack.scalars import Scalars
from gpuflow.backends.protocol.progress import OneOrder
from gpuflow.model.arrays import Array
from gpuflow.model.problem import Problem
from gpuflow.runtime.stopwatch import stopwatch
from gpuflow.simd.bundle import Bundle
from gpuflow.simd.jit import kernel, native_address, routine, specialised
from gpuflow.simd.vectors import count_bits
from gpuflow.simd.views import release, rows_at, view_of, zeros_on_heap, zeros_on_stack

WORD_BITS = 64
MOST_ON_STACK = 1 << 14  # times
ORDER_TYPES = (np.dtype(np.int32), np.dtype(np.int64))


@routine
def _are_different_jobs(shop: Scalars, order: Array, other: int) -> bool:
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
def score_order(shop: Scalars, order: Array, partial: bool, scores_address: int) -> Any:
    """The first column's score, or `worst` for a bad order. If there is an address, all columns' go there."""
    if not ((partial or len(order) == shop.jobs) and _are_different_jobs(shop, order, shop.jobs)):
        return shop.worst
    size = shop.memory_size
    front = zeros_on_stack(size, shop.times) if size <= MOST_ON_STACK else zeros_on_heap(size, shop.times)
    totals = zeros_on_stack(shop.form.columns + 1, shop.costs)
    shop.run(shop, front, totals, order)
    for column in range(shop.form.columns if scores_address else 0):
        rows_at(scores_address, 0, totals)[0, column] = score_of(shop, front, totals, column)
    score = score_of(shop, front, totals, 0)
    if size > MOST_ON_STACK:
        release(front)
    return score


@kernel
def score_places(shop: Scalars, order: Array, job: int, offers: Array) -> bool:
    """Tells whether the order and the job are sound."""
    if not (0 <= job < shop.jobs and _are_different_jobs(shop, order, job)):
        return False
    fronts = zeros_on_stack((len(order) + 2 if shop.has_tails else 2) * shop.memory_size, shop.times)
    totals = zeros_on_stack(2 * (shop.form.columns + 1), shop.costs)
    offer_places(shop, fronts, totals, order, len(order), job, view_of(offers))
    return True


def _any_order(dtype: np.dtype) -> Array:
    """An example for which the kernel that is compiled takes any strides."""
    return np.zeros(4, dtype)[::2]


class CpuOneOrder(OneOrder):
    def __init__(self, problem: Problem, shop: Scalars, as_list: bool, keeping: Any) -> None:
        """`keeping` owns the machine code of the job cost."""
        self._problem = problem
        self._shop = shop
        self._kept = keeping
        self._as_list = as_list
        self._dtype = problem.dtype
        self._number = problem.dtype.type
        self._columns = problem.n_columns
        self._jobs = problem.n_jobs
        self._worst = problem.worst
        self._divisors = None if problem.scores_are_values else problem.divisors
        is_small = max(problem.shop.times.size, shop.memory_size) <= MOST_ON_STACK
        self._takes_places = problem.goes_job_by_job and not problem.job_cost and is_small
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
        return compiled_score(score_order, self._shop, self._problem, self._as_list, keeping=self._kept)


def compiled_score(score: Any, shop: Bundle, problem: Problem, as_list: bool, keeping: Any) -> Any:
    """Of a kernel like `score_order`."""
    with stopwatch.running():
        from gpuflow.backends.cpu.stack.compiled import CompiledScore

    entries = [native_address(score, shop, _any_order(dtype), False, 0) for dtype in ORDER_TYPES]
    divisors = None if problem.scores_are_values else problem.divisors
    return CompiledScore(shop, entries, problem.dtype, problem.n_columns if as_list else None, divisors, keeping)
