"""An objective as the rates and coefficients of `problem.py`, for one instance or for several of one size.

Weights are [instance][job] here. An axis of length 1 stands for what all instances, or all jobs, share.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from gpuflow.model import objectives as terms
from gpuflow.model.arrays import LARGEST, Array
from gpuflow.model.errors import InputError
from gpuflow.model.objectives import N_RATED, N_TERMS, OBJECTIVES, Definition, Sum
from gpuflow.model.ticks import decimal_scale, scaled

_ONE = np.ones((1, 1), np.int64)


class Weights(NamedTuple):
    usual: Array
    of_earliness: Array
    totals: tuple[str, ...] = ()  # the names of a user's shop's, which are terms too


@dataclass(frozen=True, eq=False)
class Rates:
    by_job: Array  # [instance][column][rated term][job]
    coefficients: Array  # [column][term]; a rated term has its largest rate here
    divisors: Array  # [instance][column]

    @classmethod
    def of_columns(cls, columns: list[Array], divisors: list[Any], jobs: int, dtype: Any) -> "Rates":
        """Each column is [term][instance][job], and each divisor a number or [instance]."""
        table = np.array(np.broadcast_arrays(*columns), dtype)
        by_job = np.ascontiguousarray(table[:, :N_RATED].transpose(2, 0, 1, 3).repeat(jobs // table.shape[3], axis=3))
        by_instance = np.array(np.broadcast_arrays(*map(np.atleast_1d, divisors)), np.float64).T
        return cls(by_job, table.max(axis=(2, 3)), np.ascontiguousarray(by_instance))


def rates_of(sums: list[Sum], weights: Weights, jobs: int, scale: int, reach: int | None) -> Rates:
    """In integers if they can be, and else in float64.

    `scale` is the ticks in a unit of time. No job ends further than `reach` ticks from 0 or from its due date; it is
    None if the times are floats.
    """
    names = [name for column in sums for name in column]
    if reach is not None and not any(map(callable, names)):
        if weights.totals or any(OBJECTIVES[str(name)].weighted for name in names):
            whole = _whole(sums, weights, jobs, scale)
        else:
            whole = _whole_without_weights(tuple([tuple(column.items()) for column in sums]), jobs, scale)
        if whole and whole.slope * reach + whole.most_for_tardy_jobs < LARGEST:
            return whole.rates
        if whole and (whole.rates.divisors == 1).all():
            raise InputError("the times are too large: this objective could overflow 64 bits; use a coarser unit")
    columns = [_float_column(column, weights, scale) for column in sums]
    return Rates.of_columns(columns, [1] * len(sums), jobs, np.float64)


class _Whole(NamedTuple):
    rates: Rates
    slope: int  # the most that a score can grow if all jobs move by a tick
    most_for_tardy_jobs: int


@lru_cache(64)
def _whole_without_weights(columns: tuple[Any, ...], jobs: int, scale: int) -> _Whole | None:
    """Programs that make an evaluator for each new instance ask for the same again and again."""
    return _whole([dict(column) for column in columns], Weights(_ONE, _ONE), jobs, scale)


def _whole(sums: list[Sum], weights: Weights, jobs: int, scale: int) -> _Whole | None:
    """None if a weight is no decimal, or decimals leave no room in 64 bits."""
    columns, divisors, slope, tardy = [], [], 0, 0
    for column in sums:
        if (found := _whole_column(column, weights, jobs, scale)) is None:
            return None
        rates, divisor = found
        columns.append(rates)
        divisors.append(divisor)
        of_jobs = int(rates[:N_RATED].sum(axis=(0, 2)).max()) * (jobs // rates.shape[2])
        slope = max(slope, of_jobs + sum(rates[terms.MAKESPAN :, 0, 0].tolist()))
        tardy = max(tardy, int(rates[terms.TARDY, 0, 0]) * jobs)
    if max(np.max(divisor) for divisor in divisors) >= 2**53:
        return None
    dtype = np.int64 if slope + tardy < LARGEST else object
    return _Whole(Rates.of_columns(columns, divisors, jobs, dtype), slope, tardy)


class _Part(NamedTuple):
    """What one named objective adds to one term: weight x shares, over the sum of the shares if it is a mean."""

    term: int
    weight: float
    shares: Array  # [instance][job]
    is_mean: bool


def _parts(column: Sum, weights: Weights) -> Iterator[_Part]:
    for name, weight in column.items():
        if callable(name):
            yield _Part(terms.CUSTOM, weight, _ONE, False)
            continue
        definition = OBJECTIVES.get(name) or Definition(name, (N_TERMS + weights.totals.index(name),))
        for term in definition.terms:
            shares = weights.of_earliness if term == terms.EARLINESS else weights.usual
            if definition.mean and not shares.any(axis=1).all():
                where = f" in instance {shares.any(axis=1).argmin()}" if len(shares) > 1 else ""
                raise InputError(f"{name} divides by the sum of the weights, and they are all 0{where}")
            yield _Part(term, weight, shares if definition.weighted else _ONE, definition.mean)


def _ticks_in_unit(term: int, scale: int) -> int:
    return 1 if term in (terms.TARDY, terms.CUSTOM) else scale


def _no_rates(parts: list[_Part], weights: Weights, dtype: Any) -> Array:
    return np.zeros(
        (N_TERMS + len(weights.totals), *np.broadcast_shapes(*(part.shares.shape for part in parts))), dtype
    )


def _float_column(column: Sum, weights: Weights, scale: int) -> Array:
    """The value of one unit of each term: [term][instance][job]."""
    parts = list(_parts(column, weights))
    rates = _no_rates(parts, weights, np.float64)
    for term, weight, shares, is_mean in parts:
        total = shares.sum(axis=1, keepdims=True) if is_mean else 1
        rates[term] += shares * (weight / total / _ticks_in_unit(term, scale))
    return rates


def _whole_column(column: Sum, weights: Weights, jobs: int, scale: int) -> tuple[Array, Any] | None:
    """The same as whole numbers over their least common divisor.

    A mean with weights that differ by instance has a divisor for each. None if it is part of a sum as well, or if a
    weight is no decimal.
    """
    given, parts, factors = list(_parts(column, weights)), [], []
    by_instance: Any = 1
    for part in given:
        digits = decimal_scale(part.shares)
        if digits is None or decimal_scale(np.array([part.weight])) is None:
            return None
        shares, unit = scaled(part.shares, digits), digits
        if part.is_mean and len(shares) == 1:
            unit = sum(shares[0].tolist())
        elif part.is_mean:
            if len(given) > 1:
                return None
            unit, by_instance = 1, shares.sum(axis=1, dtype=np.float64)
        parts.append(part._replace(shares=shares))
        factors.append(Fraction(str(part.weight)) / (unit * _ticks_in_unit(part.term, scale)))
    divisor = math.lcm(*(factor.denominator for factor in factors))
    largest = sum((int(part.shares.max()) + 1) * factor * divisor for part, factor in zip(parts, factors))
    rates = _no_rates(parts, weights, np.int64 if max(largest * jobs, divisor) < LARGEST else object)
    for part, factor in zip(parts, factors):
        rates[part.term] += part.shares.astype(rates.dtype) * int(factor * divisor)
    common = divisor if divisor == 1 else math.gcd(divisor, int(np.gcd.reduce(rates, axis=None)))
    return rates // common, divisor // common * by_instance
