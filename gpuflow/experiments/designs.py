"""Analysis of variance: of the algorithms over the instances, and of each parameter grid by its factors."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from gpuflow.experiments.outcomes import Outcomes
from gpuflow.experiments.tables import Table
from gpuflow.model.arrays import Array
from gpuflow.plots.comparison import Interval

Axes = tuple[int, ...]
AS_GOOD_AS_INFINITE = 10_000  # degrees of freedom. SciPy is far quicker with infinitely many.


class Grid(NamedTuple):
    name: str
    levels: dict[str, list[str]]  # by factor
    runs: Array  # deviations: an axis for each factor, then [instance][seed]

    def anova(self) -> list[dict[str, Any]]:
        """Each factor, each pair of them, and the instances as blocks."""
        factors = range(len(self.levels))
        terms = [*combinations(factors, 1), *combinations(factors, 2), (len(factors),)]
        return anova(self.runs, [*self.levels, "instance"], terms)

    def main_effects(self) -> dict[str, dict[str, Interval]]:
        residual = self.anova()[-1]
        effects = {}
        for axis, (factor, levels) in enumerate(self.levels.items()):
            samples = np.moveaxis(self.runs, axis, 0).reshape(len(levels), -1)
            effects[factor] = dict(zip(levels, tukey_intervals(samples, residual)))
        return effects


def anova(runs: Array, names: Sequence[str], terms: Sequence[Axes]) -> list[dict[str, Any]]:
    """For a balanced design with an axis for each name, and perhaps one for replicates. The last row is the error.

    A term is an axis or a pair of them. Sums of squares come from the means, since a regression's design matrix would
    not fit a large campaign.
    """
    from scipy import stats

    rest = runs - runs.mean()
    sources = []
    for term in terms:
        effect = rest.mean(axis=tuple(axis for axis in range(runs.ndim) if axis not in term), keepdims=True)
        rest = rest - effect
        if freedom := math.prod(runs.shape[axis] - 1 for axis in term):
            squares = float((effect**2).sum()) * runs.size / effect.size
            sources.append((" x ".join(names[axis] for axis in term), squares, freedom))
    if left := runs.size - 1 - sum(freedom for *_, freedom in sources):  # if not, the last interaction is the error
        sources.append(("within", float((rest**2).sum()), left))
    _, error, error_freedom = sources[-1]
    table = []
    for at, (name, squares, freedom) in enumerate(sources):
        ratio = squares / freedom / (error / error_freedom) if error > 1e-20 and at < len(sources) - 1 else None
        p = None if ratio is None else float(stats.f.sf(ratio, freedom, error_freedom))
        table.append({"source": name, "SS": squares, "df": freedom, "F": ratio, "p": p})
    return table


def tukey_intervals(samples: Array, error: dict[str, Any]) -> list[Interval]:
    """For each row's mean, given an ANOVA's last row. Two means differ at 5 % just if their intervals do not meet."""
    count, size = samples.shape
    half_width = studentized_range(count, error["df"]) * math.sqrt(error["SS"] / error["df"] / size) / 2
    return [Interval(mean, half_width) for mean in samples.mean(axis=1).tolist()]


@cache
def studentized_range(count: int, freedom: float) -> float:
    """Its 95 % quantile."""
    from scipy import stats

    return float(stats.studentized_range.ppf(0.95, count, freedom if freedom < AS_GOOD_AS_INFINITE else math.inf))


def grids_of(outcomes: Outcomes, cube: Array) -> Iterator[Grid]:
    """Those that have runs at all their points, and two factors or more. `cube` is [label][instance][seed]."""
    points: dict[Any, dict[tuple[str, ...], int]] = defaultdict(dict)
    for at, label in enumerate(outcomes.labels):
        if place := outcomes.factors[label]:
            factors = tuple(key for key in place if key)
            points[place[""], factors][tuple(str(place[key]) for key in factors)] = at
    for (name, factors), rows in points.items():
        levels = [list(dict.fromkeys(column)) for column in zip(*rows)]
        varied = {factor: own for factor, own in zip(factors, levels) if len(own) > 1}
        if len(varied) > 1 and math.prod(map(len, levels)) == len(rows):
            in_turn = sorted(rows, key=lambda point: [own.index(level) for own, level in zip(levels, point)])
            runs = cube[[rows[point] for point in in_turn]]
            yield Grid(name, varied, runs.reshape(*map(len, varied.values()), *cube.shape[1:]))


def design_tables(outcomes: Outcomes, cube: Array) -> list[Table]:
    records = [{"of": "all"} | row for row in anova(cube, ["algorithm", "instance"], [(0,), (1,), (0, 1)])]
    effects = []
    for grid in grids_of(outcomes, cube):
        records += [{"of": grid.name} | row for row in grid.anova()]
        overall = float(grid.runs.mean())
        for factor, levels in grid.main_effects().items():
            for level, interval in levels.items():
                named = {"of": grid.name, "factor": factor, "level": level, "mean": interval.mean}
                effects.append(named | {"effect": interval.mean - overall} | ends_of(interval))
    deviations = f"Deviations are in % from {outcomes.reference_text}."
    note = (
        "Of all algorithms by instance; and of each grid by its factors and their pairs, with instances as blocks. "
        + deviations
    )
    of_effects = (
        f"Each level's mean, and by how much that exceeds the grid's. {deviations} "
        "Two levels differ by Tukey's test if their intervals do not meet."
    )
    return [Table.of("anova", "ANOVA", note, records), Table.of("main_effects", "Main effects", of_effects, effects)]


def ends_of(interval: Interval) -> dict[str, float]:
    return {"95 % from": interval.mean - interval.half_width, "95 % to": interval.mean + interval.half_width}
