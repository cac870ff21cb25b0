"""Tests of whether the algorithms differ, on each run's deviation from its instance's reference."""

import warnings
from collections import defaultdict
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from gpuflow.experiments.outcomes import Outcomes
from gpuflow.experiments.tables import Table
from gpuflow.model.arrays import Array

ENOUGH_INSTANCES = 10  # from here on, an instance's mean is one observation
MOST_FOR_ALL_PAIRS = 8  # algorithms; more are each set against the first


class MeanTest(NamedTuple):
    """A two-sided t-test of a mean against 0, with its 95 % confidence interval."""

    mean: float
    low: float
    high: float
    t: float
    p: float


def significance_tables(outcomes: Outcomes) -> list[Table]:
    labels = outcomes.labels
    cube = _balanced(outcomes, labels, "deviation")
    if len(labels) < 2 or cube[0].size < 2:
        return []
    by_instance, pairs = cube.shape[1] >= ENOUGH_INSTANCES, _pairs(outcomes, labels)
    blocks = cube.mean(axis=2) if by_instance else cube.reshape(len(labels), -1)
    sample = f"{blocks.shape[1]} instance means" if by_instance else f"{blocks.shape[1]} pairs of instance and seed"
    with warnings.catch_warnings(action="ignore"):  # SciPy warns of ties and small samples; the notes give the size
        tables = [_paired(labels, pairs, blocks, sample)] if pairs else []
        if outcomes.description.get("compare"):
            seconds = _balanced(outcomes, labels, "seconds")
            tables.append(
                _times(labels, pairs, seconds.mean(axis=2, keepdims=True) if by_instance else seconds, sample)
            )
        tables += [_ranks(labels, blocks, sample), _variance(outcomes, labels, cube)]
    return [table for table in tables if table.rows]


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


def two_way_anova(cube: Array, first: str, second: str) -> list[dict[str, Any]]:
    """For a balanced design: levels of the first factor x levels of the second x replicates.

    Sums of squares come from the means, since a regression's design matrix would not fit a large campaign.
    """
    from scipy import stats

    a, b, replicates = cube.shape
    cells = cube.mean(axis=2) - cube.mean()
    rows, columns = cells.mean(axis=1, keepdims=True), cells.mean(axis=0, keepdims=True)
    sources = [
        (first, b * replicates * (rows**2).sum(), a - 1),
        (second, a * replicates * (columns**2).sum(), b - 1),
        (f"{first} x {second}", replicates * ((cells - rows - columns) ** 2).sum(), (a - 1) * (b - 1)),
        ("within", ((cube - cube.mean(axis=2, keepdims=True)) ** 2).sum(), a * b * (replicates - 1)),
    ]
    sources = [source for source in sources if source[2]]  # without replicates, the interaction is the error
    _, error, error_freedom = sources[-1]
    table = []
    for at, (name, squares, freedom) in enumerate(sources):
        ratio = float(squares / freedom / (error / error_freedom)) if error > 1e-20 and at < len(sources) - 1 else None
        p = None if ratio is None else float(stats.f.sf(ratio, freedom, error_freedom))
        table.append({"source": name, "SS": float(squares), "df": freedom, "F": ratio, "p": p})
    return table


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


def _ranks(labels: list[str], blocks: Array, sample: str) -> Table:
    from scipy import stats

    ranks, note = stats.rankdata(blocks.round(12), axis=0).mean(axis=1), f"Rank 1 is the best, on {sample}."
    if len(labels) > 2 and np.ptp(blocks, axis=0).any():
        test = stats.friedmanchisquare(*blocks.round(12))
        note += f" Friedman's chi-square is {test.statistic:.2f}, with p = {test.pvalue:.3g}."
    records = [{"algorithm": labels[at], "mean rank": float(ranks[at])} for at in np.argsort(ranks, kind="stable")]
    return Table.of("friedman", "Friedman ranks", note, records)


def _variance(outcomes: Outcomes, labels: list[str], cube: Array) -> Table:
    """Algorithm by instance, and each grid of two parameters by those two."""
    records = [{"of": "all"} | row for row in two_way_anova(cube, "algorithm", "instance")]
    grids: dict[str, list[int]] = defaultdict(list)
    for at, label in enumerate(labels):
        if len(outcomes.factors[label]) == 3:  # the variant's own label, and two factors
            grids[outcomes.factors[label][""]].append(at)
    for name, members in grids.items():
        points = [list(outcomes.factors[labels[at]].items())[1:] for at in members]
        (first, _), (second, _) = points[0]
        a, b = (len({str(point[axis]) for point in points}) for axis in (0, 1))
        if a * b == len(members) and min(a, b) > 1:
            runs = cube[
                [members[at] for at in sorted(range(a * b), key=lambda at: [str(level) for level in points[at]])]
            ]
            runs = runs - runs.mean(axis=(0, 2), keepdims=True)
            records += [{"of": name} | row for row in two_way_anova(runs.reshape(a, b, -1), first, second)]
    return Table.of("anova", "Two-way ANOVA", "For a grid, each instance's mean is taken off first.", records)
