"""Instances of one size, a shop and an objective, reduced to the numbers that kernels need, as a `Problem` is.

Each array's first axis runs over the instances, or has length 1 if they share it. One instance is a stack too.

A batch for a stack is rows of jobs. A *lane* is one row in one instance. In scenarios every row is run in every
instance, and lanes go [row][instance]. Otherwise each instance has as many rows of its own, and each row is a lane.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gpuflow.model import objectives as terms
from gpuflow.model.arrays import Array
from gpuflow.model.errors import one_of
from gpuflow.model.instance import Instance
from gpuflow.model.instances import SameSize, Scenarios, padded
from gpuflow.model.objectives import JobCost, Objective
from gpuflow.model.problem import Problem
from gpuflow.model.rates import Rates, Weights, rates_of
from gpuflow.model.shops import SHOPS, Shop, ShopKind, taken_by
from gpuflow.model.ticks import scaled, time_scale, with_grace
from gpuflow.runtime.lazy import cached_property

ROUNDED_BITS = 29


@dataclass(eq=False)
class Stack:
    source: Instance | SameSize
    kind: ShopKind
    times: Array  # [instance][job][machine], with `SPARE_BYTES` after them. Whole ones may be narrow.
    due: Array | None  # [instance][job], if the objective needs them
    release: Array | None  # [instance][job]
    setups: Array | None  # [instance][machine][previous job][job]
    weights: Array | None  # [instance][job], for a job cost
    rates: Rates
    scale: int
    horizon: float  # no time in any schedule is later
    dtype: np.dtype  # of scores: int64, float32 or float64
    job_cost: JobCost | None = None
    problem: Problem | None = None  # if it is made from one

    @classmethod
    def of(cls, source: SameSize, objective: Objective, shop: str) -> "Stack":
        sums, extras, times, longest = terms.as_sums(objective), source._extras, source._times, source._longest
        job_cost, is_dated = terms.job_cost_of(sums), terms.needs_due_dates(sums, "due_dates" in extras)
        kind = SHOPS[one_of("shop", shop, SHOPS)]
        release, setups = taken_by(kind, extras.get("release_dates"), extras.get("setup_times"))
        due, (_, jobs, machines) = extras["due_dates"] if is_dated else None, times.shape

        given = [array for array in (times, due, release, setups) if array is not None]
        scale = None if times.dtype == np.float32 else time_scale(*given)
        if scale is not None and (scale > 1 or times.dtype.kind == "f"):  # they are decimals, or whole floats
            in_ticks = scaled(times if times.dtype.kind == "f" else times.astype(np.int64), scale)
            times, longest = padded(in_ticks, np.int64), in_ticks.max().item()
            due, release, setups = (None if each is None else scaled(each, scale) for each in (due, release, setups))
        elif scale is None and due is not None and times.dtype != np.float32 and not job_cost:
            due = with_grace(due)

        horizon = (jobs + machines - 1 if kind.has_tails else jobs * machines) * longest  # as `Shop.horizon` explains
        horizon += jobs * _largest(setups) + _largest(release)
        reach = None if scale is None else max(1, int(horizon + _largest(due)))
        usual = extras["weights"] if "weights" in extras else np.ones((1, jobs), np.int64)
        rates = rates_of(sums, Weights(usual, extras.get("earliness_weights", usual)), jobs, scale or 1, reach)
        dtype = times.dtype if times.dtype == np.float32 and not job_cost else rates.coefficients.dtype
        weights = usual if job_cost else None
        return cls(source, kind, times, due, release, setups, weights, rates, scale or 1, horizon, dtype, job_cost)

    @classmethod
    def of_one(cls, problem: Problem) -> "Stack":
        shop = problem.shop
        release, setups = (None if array is None else array[None] for array in (shop.release, shop.setups))
        return cls(
            problem.instance, shop.kind, padded(shop.times[None], problem.dtype), shop.due[None], release, setups,
            problem.weights[None], Rates(problem.rates[None], problem.coefficients, problem.divisors[None]),
            shop.scale, shop.horizon, problem.dtype, problem.job_cost, problem,
        )  # fmt: skip

    def __post_init__(self) -> None:
        self.count, self.n_jobs, self.n_machines = self.times.shape
        self.n_columns = len(self.rates.coefficients)
        self.shares_rows = isinstance(self.source, Scenarios)
        self.has_costs = self.rates.used_terms != {terms.MAKESPAN}
        is_makespan = self.n_columns == 1 and not self.has_costs
        # Unlike a `Problem`, it takes tails in floats too, though they round otherwise than a schedule does.
        self.has_tails = is_makespan and self.kind.has_tails and self.release is None and self.setups is None

    def lanes_of(self, rows: int) -> int:
        return rows * self.count if self.shares_rows else rows

    def axes_of(self, lanes: int) -> tuple[int, int]:
        """So many lanes as [instance][row], or in scenarios as [row][instance]."""
        return (lanes // self.count, self.count) if self.shares_rows else (self.count, lanes // self.count)

    def locate(self, lanes: Array, rows: int) -> tuple[Array, Array]:
        """The row and the instance of these lanes, in a batch of so many rows."""
        return np.divmod(lanes, self.count) if self.shares_rows else (lanes, lanes // (rows // self.count))

    def by_instance(self, array: Array) -> Array:
        return np.broadcast_to(array, (self.count, *array.shape[1:]))

    @cached_property
    def side_by_side(self) -> Problem:
        """For the reference: one problem with the jobs of all instances. Job j of instance i is i x jobs + j there."""
        if self.problem:
            return self.problem

        def joined(array: Array) -> Array:
            return self.by_instance(array).reshape(self.count * self.n_jobs, *array.shape[2:]).astype(self.dtype)

        due = np.zeros(self.count * self.n_jobs, self.dtype) if self.due is None else joined(self.due)
        release = None if self.release is None else joined(self.release)
        setups: Any = None if self.setups is None else _SetupsSideBySide(self.setups.astype(self.dtype))
        shop = Shop(self.kind, joined(self.times), due, release, setups, self.scale)
        rates = np.moveaxis(joined(np.moveaxis(self.rates.for_each_job(self.n_jobs), 3, 1)), 0, 2)
        first = self.source[0]  # type: ignore[index]
        weights = due if self.weights is None else joined(self.weights)
        coefficients = self.rates.coefficients.astype(self.dtype)
        return Problem(first, shop, rates, coefficients, self.rates.divisors[0], weights, self.job_cost)

    def rounded(self) -> "Stack":
        """For a makespan in floats, the nearest in whole ticks. Rounding errors then break no ties between places.

        Each instance has its own tick, a power of two, so that whole numbers stay as they are.
        """
        if self.dtype.kind == "i" or not self.has_tails:
            return self
        bounds = self.times.max(axis=(1, 2)).astype(np.float64) * (self.n_jobs + self.n_machines)
        ticks = np.ldexp(1.0, np.frexp(bounds)[1] - ROUNDED_BITS)
        times = padded(np.rint(self.times / ticks[:, None, None]), np.int32)
        rates, horizon = Rates.of_makespan(), 2 ** (ROUNDED_BITS + 1)
        return replace(self, times=times, due=None, rates=rates, scale=1, horizon=horizon, dtype=np.dtype(np.int64))


def _largest(array: Array | None) -> float:
    """In size."""
    return 0 if array is None else np.abs(array).max().item()


class _SetupsSideBySide:
    """What a recurrence asks of setups, without the pairs of jobs from different instances."""

    def __init__(self, setups: Array) -> None:
        self._setups = setups

    def __len__(self) -> int:
        return self._setups.shape[1]

    def __getitem__(self, index: tuple[int, Any, Any]) -> Any:
        (machine, previous, job), (count, _, jobs, _) = index, self._setups.shape
        return self._setups[job // jobs % count, machine, previous % jobs, job % jobs]

    def copy(self) -> "_SetupsSideBySide":
        return self
