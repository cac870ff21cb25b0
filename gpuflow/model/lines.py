"""A problem with several factories, as one line that runs each factory's jobs.

A score is made of *parts*: the sum of the jobs' costs, the makespan's and the greatest tardiness's. Over the factories,
the first is added up, and the others are the greatest.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gpuflow.model.arrays import Array
from gpuflow.model.objectives import MAKESPAN, MAX_TARDINESS, N_RATED
from gpuflow.model.problem import Problem

SUM = 0  # the first part
GREATEST = (MAKESPAN, MAX_TARDINESS)  # the terms of the others
PARTS = 3


class OneLine(NamedTuple):
    problem: Problem
    weights: Array  # [part][its column]

    @classmethod
    def of(cls, whole: Problem) -> "OneLine":
        """The whole has one column. If it keeps to orders, it is its own line, and all its score is the first part."""
        mixture = np.ones(1, whole.dtype) if whole.mixture is None else whole.mixture
        if whole.shop.factories == 1 or whole.keeps_to_orders:
            return cls(whole, np.outer(np.arange(PARTS) == SUM, mixture))
        sums = whole.coefficients.copy()
        sums[:, GREATEST] = 0
        terms = np.eye(sums.shape[1], dtype=sums.dtype)[list(GREATEST)] * whole.coefficients
        by_part = np.concatenate([sums, terms])
        used = np.flatnonzero(by_part.any(axis=1)) if by_part.any() else [SUM]
        rates = np.concatenate([whole.rates, np.zeros((len(GREATEST), N_RATED, whole.n_jobs), whole.rates.dtype)])
        kind = replace(whole.shop.kind, features=whole.shop.kind.features - {"factories"})
        shop = replace(whole.shop, kind=kind, factories=1)
        line = replace(whole, shop=shop, rates=rates[used], coefficients=by_part[used], divisors=np.ones(len(used)))
        return cls(line.with_own_program(), np.eye(PARTS, dtype=whole.dtype)[:, used])

    def score_of(self, by_line: Array) -> Array:
        """Of the whole, given this problem's scores as [factory][column]."""
        parts = by_line @ self.weights.T
        return parts[:, SUM].sum(keepdims=True) + parts[:, SUM + 1 :].max(axis=0).sum()
