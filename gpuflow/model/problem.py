"""An instance, a shop and an objective, reduced to the numbers that kernels need.

Kernels compute *scores*. With C, T and E a job's completion, tardiness and earliness in ticks, a column's is

    sum over jobs of (flow rate C + tardiness rate T + earliness rate E + tardy [T > 0] + custom cost)
    + makespan max C + max_tardiness max T

and its value is the score over the column's divisor. For whole and decimal input every rate and coefficient
is an integer, so scores are exact and the same on every backend.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gpuflow.model import objectives as terms
from gpuflow.model.arrays import LARGEST, Array
from gpuflow.model.errors import InputError
from gpuflow.model.instance import MAX_OPERATIONS, Instance, not_an_instance
from gpuflow.model.objectives import JobCost, Objective
from gpuflow.model.rates import Weights, rates_of
from gpuflow.model.shops import PLANTS, SHOPS, Shop
from gpuflow.model.ticks import with_grace
from gpuflow.model.whole_orders import OrderFunction
from gpuflow.runtime.lazy import cached_property

MOST_PLACES = 6  # for each machine, with itself, up to which buffers are searched as a blocking shop


@dataclass(frozen=True, eq=False)
class Problem:
    instance: Instance
    shop: Shop
    rates: Array  # columns x N_RATED x jobs
    coefficients: Array  # columns x N_TERMS; a rated term has its largest rate here
    divisors: Array  # columns
    weights: Array  # jobs; for the job cost
    job_cost: JobCost | None = None
    function: OrderFunction | None = None  # if there is one, the scores are its values,
    mixture: Array | None = None  # or this weighted sum of them
    shop_name: str = ""  # as the caller gave it

    @classmethod
    def of(cls, instance: Instance, objective: Objective, shop: str) -> "Problem":
        if not isinstance(instance, Instance):
            raise not_an_instance(instance)
        sums, jobs = terms.as_sums(objective), instance.n_jobs
        job_cost = terms.job_cost_of(sums)
        ticks = Shop.of(instance, shop, due=terms.needs_due_dates(sums, instance.due_dates is not None))
        if not ticks.exact and not job_cost:  # a user's cost gets the dates as they were given
            ticks = replace(ticks, due=with_grace(ticks.due))
        weights = Weights(instance.weights[None], instance.earliness_weights[None])
        rates = rates_of(sums, weights, jobs, ticks.scale, int(_reach(ticks)) if ticks.exact else None)
        ticks = ticks if rates.coefficients.dtype.kind == "i" else ticks.in_floats()
        by_job = rates.for_each_job(jobs)[0]
        numbers = by_job, rates.coefficients.copy(), rates.divisors[0], instance.weights
        return cls(instance, ticks, *numbers, job_cost, shop_name=shop)

    def scored_by(self, function: OrderFunction) -> "Problem":
        """The problem of the function, which this one's times and rates guide."""
        shop = replace(self.shop.in_floats(), kind=self.shop.kind.without_shortcuts())
        rates, coefficients = self.rates / self.divisors[:, None, None], self.coefficients / self.divisors[:, None]
        numbers = rates, coefficients, np.ones(self.n_columns), self.weights
        return Problem(self.instance, shop, *numbers, None, function, shop_name=self.shop_name)

    def with_objective(self, objective: Objective) -> "Problem":
        if self.function:
            return self.function.problem_for(objective)
        return Problem.of(self.instance, objective, self.shop_name).for_search()

    def for_search(self) -> "Problem":
        """One with the same scores that has more shortcuts, if there is one.

        A place in a buffer acts as a blocking machine with no work. Many places would cost more than they gain.
        """
        shop = self.shop
        if shop.kind is not PLANTS["buffers"] or shop.counts is None or self.function:
            return self
        columns = np.cumsum([0, *(shop.counts + 1)])
        if columns[-1] >= MOST_PLACES * self.n_machines or columns[-1] * self.n_jobs > MAX_OPERATIONS:
            return self
        times = np.zeros((self.n_jobs, columns[-1] + 1), shop.times.dtype)
        times[:, columns] = shop.times
        blocking = replace(shop, kind=SHOPS["blocking"], times=times, counts=None)
        return self if self.score_bound * MOST_PLACES >= LARGEST else replace(self, shop=blocking)

    @cached_property
    def guide(self) -> "Problem | None":
        """For a plant's shop, a plain line that is like it and far cheaper to search: its stages have the same pace."""
        if not self.shop.kind.plant or self.job_cost:
            return None
        shop = self.shop.in_floats()
        at_once = shop.counts if self.shop.kind.plant.has_choices else 1
        line = Shop(SHOPS["permutation"], shop.times / at_once, shop.due, shop.release, None, shop.scale)
        rates, coefficients = self.rates.astype(np.float64), self.coefficients.astype(np.float64)
        return replace(self, shop=line, rates=rates, coefficients=coefficients)

    @cached_property
    def n_jobs(self) -> int:
        return self.shop.times.shape[0]

    @cached_property
    def n_machines(self) -> int:
        return self.shop.times.shape[1]

    @cached_property
    def n_columns(self) -> int:
        return len(self.divisors)

    @cached_property
    def dtype(self) -> np.dtype:
        """The type of scores."""
        return self.coefficients.dtype

    @cached_property
    def worst(self) -> Any:
        """A score that no order has."""
        return LARGEST if self.shop.exact else math.inf

    @cached_property
    def score_bound(self) -> float:
        coefficients = self.coefficients.astype(np.float64)
        slopes = self.rates.sum(axis=(1, 2), dtype=np.float64)
        slopes += coefficients[:, terms.MAKESPAN] + coefficients[:, terms.MAX_TARDINESS]
        return (slopes * _reach(self.shop) + coefficients[:, terms.TARDY] * self.n_jobs).max()

    @cached_property
    def used_terms(self) -> frozenset[int]:
        return frozenset(np.flatnonzero(self.coefficients.any(axis=0)).tolist())

    def is_only(self, term: int) -> bool:
        return self.n_columns == 1 and self.used_terms == {term}

    @cached_property
    def has_tails(self) -> bool:
        """Whether Taillard's acceleration scores insertions exactly, from heads and tails."""
        shop = self.shop
        plain = shop.kind.has_tails and shop.release is None
        return plain and shop.exact and self.is_only(terms.MAKESPAN)

    @cached_property
    def has_plain_tails(self) -> bool:
        """Tails with no setups, which is all that some of the kernels take."""
        return self.has_tails and self.shop.is_plain

    @cached_property
    def scores_are_values(self) -> bool:
        return bool((self.divisors == 1).all())

    def values(self, scores: Any, *, in_place: bool = False) -> Any:
        """The values of scores whose last axis runs over the columns, if there are several."""
        if self.scores_are_values:
            return scores
        divisors = self.divisors if self.n_columns > 1 else self.divisors[0]
        if not in_place:
            return scores / divisors
        values = scores.view(np.float64)
        for first in range(0, len(scores), 1 << 16):
            values[first : first + (1 << 16)] = scores[first : first + (1 << 16)] / divisors
        return values

    def check_finite(self, scores: Array) -> None:
        if self.job_cost and not np.isfinite(scores).all():
            raise InputError(f"the job cost {terms.describe(self.job_cost)} gave a value that is not a finite number")

    def blend(self, weights: Array) -> "Problem":
        """One column that is close to a multiple of this weighted sum of the columns' scores."""
        if self.shop.exact:
            whole = np.rint(weights / weights[weights > 0].min() * 16)
            if whole.sum() * self.score_bound < LARGEST:
                weights = whole.astype(np.int64) // math.gcd(*whole.astype(np.int64))
        shop = self.shop if weights.dtype.kind == "i" else self.shop.in_floats()
        rates = np.tensordot(weights, self.rates, 1)[None]
        coefficients, mixture = weights[None] @ self.coefficients, weights if self.function else None
        return replace(self, shop=shop, rates=rates, coefficients=coefficients, divisors=np.ones(1), mixture=mixture)

    @property
    def rounding_tick(self) -> float:
        """The tick of `rounded`, in this problem's."""
        return (self.shop.horizon or 1) / 2**29

    @cached_property
    def rounded(self) -> "Problem":
        """For a makespan in floats, the nearest problem in 30-bit ticks. It guides a search, no more."""
        if self.shop.exact or self.function or not self.is_only(terms.MAKESPAN):
            return self
        shop = self.shop.converted(lambda array: np.rint(array / self.rounding_tick).astype(np.int64), 1)
        coefficients = (self.coefficients > 0).astype(np.int64)
        return replace(self, shop=shop, rates=self.rates.astype(np.int64), coefficients=coefficients)


def _reach(shop: Shop) -> float:
    """No job ends further than this from 0, or from its due date."""
    return max(1, shop.horizon + np.abs(shop.due).max().item())
