"""Tests of whether the algorithms differ, on each run's deviation from its instance's reference."""

import math
import warnings
from itertools import combinations
from typing import NamedTuple

import numpy as np

from gpuflow.experiments.designs import anova, design_tables, ends_of, studentized_range, tukey_intervals
from gpuflow.experiments.outcomes import Outcomes
from gpuflow.experiments.tables import Table
from gpuflow.model.arrays import Array
from gpuflow.plots.comparison import Interval

ENOUGH_INSTANCES = 10  # from here on, an instance's mean is one observation
MOST_FOR_ALL_PAIRS = 8  # algorithms; more are each set against the first


class MeanTest(NamedTuple):
    """A two-sided t-test of a mean against 0, with its 95 % confidence interval."""

    mean: float
    low: float
    high: float
    t: float
    p: float


class Sample(NamedTuple):
    """The deviations of what every algorithm has finished."""

    labels: list[str]
    cube: Array  # [label][instance][seed]

    @property
    def is_by_instance(self) -> bool:
        return self.cube.shape[1] >= ENOUGH_INSTANCES

    @property
    def blocks(self) -> Array:
        """[label][observation], paired across the labels."""
        return self.cube.mean(axis=2) if self.is_by_instance else self.cube.reshape(len(self.labels), -1)

    @property
    def text(self) -> str:
        return f"{self.blocks.shape[1]} {'instance means' if self.is_by_instance else 'pairs of instance and seed'}"

    def ranks(self) -> dict[str, float]:
        """Each label's mean rank, the best first."""
        from scipy import stats

        ranks = stats.rankdata(self.blocks.round(12), axis=0).mean(axis=1)
        return {self.labels[at]: float(ranks[at]) for at in np.argsort(ranks, kind="stable")}

    def means(self) -> dict[str, Interval]:
        """The best first."""
        error = anova(self.blocks, ["algorithm", "block"], [(0,), (1,)])[-1]
        return dict(sorted(zip(self.labels, tukey_intervals(self.blocks, error)), key=lambda pair: pair[1].mean))


def sample_of(outcomes: Outcomes) -> Sample | None:
    """None if there is nothing to test."""
    labels = outcomes.labels
    cube = _balanced(outcomes, labels, "deviation")
    return Sample(labels, cube) if len(labels) > 1 and cube[0].size > 1 else None


def significance_tables(outcomes: Outcomes, sample: Sample) -> list[Table]:
    labels = sample.labels
    pairs = _pairs(outcomes, labels)
    deviations = f"deviations from {outcomes.reference_text}"
    with warnings.catch_warnings(action="ignore"):  # SciPy warns of ties and small samples; the notes give the size
        tables = [_paired(labels, pairs, sample.blocks, f"{sample.text}, as {deviations}")] if pairs else []
        if outcomes.description.get("compare"):
            seconds = _balanced(outcomes, labels, "seconds")
            seconds = seconds.mean(axis=2, keepdims=True) if sample.is_by_instance else seconds
            tables.append(_times(labels, pairs, seconds, sample.text))
        means = [{"algorithm": label, "mean": own.mean} | ends_of(own) for label, own in sample.means().items()]
        note = f"Of {deviations}, in %, on {sample.text}. Two differ by Tukey's test if their intervals do not meet."
        return [*tables, Table.of("means", "Means", note, means), _ranks(sample), *design_tables(outcomes, sample.cube)]


def critical_difference(algorithms: int, observations: int) -> float:
    """Of two mean ranks, by Nemenyi's test at 5 %."""
    return studentized_range(algorithms, math.inf) * math.sqrt(algorithms * (algorithms + 1) / (12 * observations))


def mean_test(differences: Array) -> MeanTest:
    from scipy import stats

    mean = float(differences.mean())
    if not np.ptp(differences):
        return MeanTest(mean, mean, mean, np.nan, float(mean == 0))
    test = stats.ttest_1samp(differences, 0)
    low, high = test.confidence_interval(0.95)
    return MeanTest(mean, float(low), float(high), float(test.statistic), float(test.pvalue))


def holm(p_values: Array) -> Array:
    """Holm's (1979) step-down correction."""
    rising = np.argsort(p_values)
    adjusted = np.empty(len(p_values))
    adjusted[rising] = np.maximum.accumulate(p_values[rising] * np.arange(len(p_values), 0, -1)).clip(max=1)
    return adjusted


def _balanced(outcomes: Outcomes, labels: list[str], measure: str) -> Array:
    """Labels x instances x seeds, of the instances that all labels ran and the seeds that all those runs have."""
    usable = [
        [{run.seed: getattr(run, measure) for run in each.by_label[label]} for label in labels]
        for each in outcomes.instances
        if len(each.by_label) == len(labels) and each.reference
    ]
    seeds = sorted(set.intersection(*(set(runs) for each in usable for runs in each))) if usable else []
    cube = [[[each[at][seed] for seed in seeds] for each in usable] for at in range(len(labels))]
    return np.array(cube).reshape(len(labels), len(usable), len(seeds))


def _pairs(outcomes: Outcomes, labels: list[str]) -> list[tuple[int, int]]:
    if asked := outcomes.description.get("compare"):
        return [(labels.index(one), labels.index(other)) for one, other in asked if one in labels and other in labels]
    indices = range(len(labels))
    return list(combinations(indices, 2)) if len(labels) <= MOST_FOR_ALL_PAIRS else [(0, at) for at in indices[1:]]


def _paired(labels: list[str], pairs: list[tuple[int, int]], blocks: Array, sample: str) -> Table:
    from scipy import stats

    differences = [(blocks[one] - blocks[other]).round(12) for one, other in pairs]
    tests = [mean_test(difference) for difference in differences]
    by_rank = np.array([stats.wilcoxon(difference).pvalue if difference.any() else 1.0 for difference in differences])
    records = [
        {
            "algorithm": labels[one],
            "against": labels[other],
            "difference": test.mean,
            "t-test p": test.p,
            "Holm t-test p": float(holm_t),
            "Wilcoxon p": float(rank),
            "Holm Wilcoxon p": float(holm_rank),
            "better": "neither" if max(holm_t, holm_rank) >= 0.05 else labels[one if test.mean < 0 else other],
            "95 % from": test.low,
            "95 % to": test.high,
        }
        for (one, other), test, holm_t, rank, holm_rank in zip(
            pairs, tests, holm(np.array([test.p for test in tests])), by_rank, holm(by_rank)
        )
    ]
    note = (
        f"Two-sided, on {sample}. The difference is in percentage points; a negative one favours the first column. "
        "An algorithm is called better if both tests give p < 0.05 after Holm's correction. The last two columns are "
        "the difference's confidence interval, without that correction."
    )
    return Table.of("paired_tests", "Paired tests", note, records)


def _times(labels: list[str], pairs: list[tuple[int, int]], seconds: Array, sample: str) -> Table:
    """Runs that shared their batches have equal times, which are no sample."""
    is_own = [all(len(set(runs)) == len(runs) for runs in by_instance) for by_instance in seconds]
    logs, records = np.log(np.maximum(seconds, 1e-9)).reshape(len(labels), -1), []
    for one, other in pairs:
        test = mean_test(logs[one] - logs[other])
        low, high, p = (np.exp(test.low), np.exp(test.high), test.p) if is_own[one] and is_own[other] else [np.nan] * 3
        named = {"algorithm": labels[one], "against": labels[other], "times as long": float(np.exp(test.mean))}
        records.append(named | {"95 % from": float(low), "95 % to": float(high), "t-test p": p})
    note = (
        f"Geometric means, with two-sided t-tests of the logarithms, on {sample}. Runs that shared their batches have "
        "no times of their own, and are not tested; `batching: false` in the config gives each its own."
    )
    return Table.of("time_tests", "Paired tests of time", note, records)


def _ranks(sample: Sample) -> Table:
    from scipy import stats

    blocks = sample.blocks
    note = f"Rank 1 is the best, on {sample.text}."
    if len(blocks) > 2 and np.ptp(blocks, axis=0).any():
        test = stats.friedmanchisquare(*blocks.round(12))
        note += f" Friedman's chi-square is {test.statistic:.2f}, with p = {test.pvalue:.3g}."
    note += f" Nemenyi's critical difference at 5 % is {critical_difference(*blocks.shape):.2f}."
    records = [{"algorithm": label, "mean rank": rank} for label, rank in sample.ranks().items()]
    return Table.of("friedman", "Friedman ranks", note, records)
