"""An instance, a shop and an objective, reduced to the numbers that kernels need.

Kernels compute *scores*. With C, T and E a job's completion, tardiness and earliness in ticks, a column's is

    sum over jobs of (flow rate C + tardiness rate T + earliness rate E + tardy [T > 0] + custom cost)
    + makespan max C + max_tardiness max T

and its value is the score over the column's divisor. For whole and decimal input every rate and coefficient
is an integer, so scores are exact and the same on every backend.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from gpuflow.model import objectives as terms
from gpuflow.model.arrays import LARGEST, Array, decimal_scale, scaled
from gpuflow.model.errors import InputError
from gpuflow.model.instance import Instance
from gpuflow.model.objectives import N_RATED, N_TERMS, OBJECTIVES, JobCost, Objective, Sum
from gpuflow.model.shops import Shop
from gpuflow.runtime.lazy import cached_property


@dataclass(frozen=True, eq=False)
class Problem:
    instance: Instance
    shop: Shop
    rates: Array  # columns x N_RATED x jobs
    coefficients: Array  # columns x N_TERMS; a rated term has its largest rate here
    divisors: Array  # columns
    job_cost: JobCost | None = None

    @classmethod
    def of(cls, instance: Instance, objective: Objective, shop: str) -> "Problem":
        sums = terms.as_sums(objective)
        names = [name for column in sums for name in column]
        functions = {name for name in names if callable(name)}
        if len(functions) > 1:
            raise InputError("an objective can hold only one job cost function")
        dated = [name for name in names if _needs_due_dates(name)]
        ticks = Shop.of(instance, shop, due=bool(dated))
        if dated and instance.due_dates is None:
            raise InputError(f"the objective {terms.describe(dated[0])} needs due dates, and this instance has none")
        if ticks.exact and not functions and (exact := _exact(instance, ticks, sums)):
            return exact
        columns = np.array([_float_column(instance, ticks.scale, column) for column in sums])
        job_cost = functions.pop() if functions else None
        return _assemble(instance, ticks.in_floats(), columns, [1] * len(sums), job_cost)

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
        return _score_bound(self.shop, self.rates.astype(np.float64), self.coefficients.astype(np.float64))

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
        return Problem(self.instance, shop, rates, weights[None] @ self.coefficients, np.ones(1), self.job_cost)

    @property
    def rounding_tick(self) -> float:
        """The tick of `rounded`, in this problem's."""
        return (self.shop.horizon or 1) / 2**29

    @cached_property
    def rounded(self) -> "Problem":
        """For a makespan in floats, the nearest problem in 30-bit ticks. It guides a search, no more."""
        if self.shop.exact or not self.is_only(terms.MAKESPAN):
            return self
        shop = self.shop.converted(lambda array: np.rint(array / self.rounding_tick).astype(np.int64), 1)
        coefficients = (self.coefficients > 0).astype(np.int64)
        return replace(self, shop=shop, rates=self.rates.astype(np.int64), coefficients=coefficients)


def _needs_due_dates(name: str | JobCost) -> bool:
    return terms.reads_due_date(name) if callable(name) else OBJECTIVES[name].needs_due_dates


def _exact(instance: Instance, shop: Shop, sums: list[Sum]) -> Problem | None:
    """The problem in integers. None if a weight is no decimal, or decimals leave no room in 64 bits."""
    columns, divisors = [], []
    for column in sums:
        if (found := _whole_column(instance, shop.scale, column)) is None:
            return None
        columns.append(found[0])
        divisors.append(found[1])
    whole = np.array(columns)
    totals = whole[:, :N_RATED].sum(axis=2, keepdims=True).astype(object)  # Python's integers cannot overflow
    if _score_bound(shop, totals, whole.max(axis=2).astype(object)) < LARGEST and max(divisors) < 2**53:
        return _assemble(instance, shop, whole.astype(np.int64), divisors)
    if max(divisors) == 1:
        raise InputError("the times are too large: this objective could overflow 64 bits; use a coarser unit")
    return None


def _score_bound(shop: Shop, rates: Array, coefficients: Array) -> float:
    reach = max(1, shop.horizon + np.abs(shop.due).max().item())
    rated = rates.sum(axis=(1, 2)) + coefficients[:, terms.MAKESPAN] + coefficients[:, terms.MAX_TARDINESS]
    return (rated * reach + coefficients[:, terms.TARDY] * len(shop.due)).max()


class _Part(NamedTuple):
    """What one named objective adds to one term: weight x shares, over the sum of the shares if it is a mean."""

    term: int
    weight: float
    shares: Array  # for each job, or one for all
    is_mean: bool


def _parts(instance: Instance, column: Sum) -> Iterator[_Part]:
    for name, weight in column.items():
        if callable(name):
            yield _Part(terms.CUSTOM, weight, np.ones(1, np.int64), False)
            continue
        definition = OBJECTIVES[name]
        for term in definition.terms:
            shares = instance.earliness_weights if term == terms.EARLINESS else instance.weights
            if definition.mean and not shares.any():
                raise InputError(f"{name} divides by the sum of the weights, and they are all 0")
            yield _Part(term, weight, shares if definition.weighted else np.ones(1, np.int64), definition.mean)


def _ticks_in_unit(term: int, scale: int) -> int:
    return 1 if term in (terms.TARDY, terms.CUSTOM) else scale


def _float_column(instance: Instance, scale: int, column: Sum) -> Array:
    """The value of one unit of each term for each job: terms x jobs."""
    rates = np.zeros((N_TERMS, instance.n_jobs))
    for term, weight, shares, is_mean in _parts(instance, column):
        rates[term] += shares * (weight / (shares.sum() if is_mean else 1) / _ticks_in_unit(term, scale))
    return rates


def _whole_column(instance: Instance, scale: int, column: Sum) -> tuple[Array, int] | None:
    """The same as whole numbers over their least common divisor. None if a weight is no decimal."""
    parts = []
    for term, weight, shares, is_mean in _parts(instance, column):
        digits = decimal_scale(shares)
        if digits is None or decimal_scale(np.array([weight])) is None:
            return None
        shares = scaled(shares, digits)
        unit = (sum(shares.tolist()) if is_mean else digits) * _ticks_in_unit(term, scale)
        parts.append((term, shares, Fraction(str(weight)) / unit))
    divisor = math.lcm(*(factor.denominator for *_, factor in parts))
    largest = sum((int(shares.max()) + 1) * factor * divisor for _, shares, factor in parts)
    dtype = np.dtype(np.int64 if max(largest * instance.n_jobs, divisor) < LARGEST else object)
    rates = np.zeros((N_TERMS, instance.n_jobs), dtype)
    for term, shares, factor in parts:
        rates[term] += shares.astype(dtype) * int(factor * divisor)
    common = math.gcd(divisor, int(np.gcd.reduce(rates, axis=None)))
    return rates // common, divisor // common


def _assemble(
    instance: Instance, shop: Shop, columns: Array, divisors: list[int], job_cost: JobCost | None = None
) -> Problem:
    rates = np.ascontiguousarray(columns[:, :N_RATED])
    return Problem(instance, shop, rates, columns.max(axis=2), np.array(divisors, np.float64), job_cost)
