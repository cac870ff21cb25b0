"""For a list of objectives: the front of all runs on each instance, and TOPSIS's ranking of its members."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import combinations
from typing import Any

import numpy as np

from gpuflow.decision.topsis import chaotic_weights, check_weights, topsis
from gpuflow.experiments.indicators import MOST_FOR_COVERAGE
from gpuflow.experiments.outcomes import JointFront, Outcomes
from gpuflow.experiments.tables import Table
from gpuflow.model.arrays import Array
from gpuflow.model.objectives import describe

CHAOTIC_MAP, CHAOTIC_SEED = "sine", 1


def objective_names(outcomes: Outcomes) -> list[str]:
    return [describe(column) for column in outcomes.description["objective"]]


def given_weights(outcomes: Outcomes) -> Array:
    return check_weights(outcomes.description.get("weights"), len(objective_names(outcomes)))


def members_table(outcomes: Outcomes) -> Table:
    names, given = objective_names(outcomes), given_weights(outcomes)
    chaotic = chaotic_weights(len(names), CHAOTIC_MAP, CHAOTIC_SEED)
    note = (
        "The points that no run dominates, the best compromise first. TOPSIS minimises every objective; a closeness of "
        f"1 is the ideal. Its given weights are {_listed(given)}, and its chaotic ones {_listed(chaotic)}, from the "
        f"{CHAOTIC_MAP} map. Jobs count from 1."
    )
    columns = [
        "instance",
        "rank",
        "closeness",
        "chaotic rank",
        "chaotic closeness",
        *names,
        "runs that found it",
        "order",
    ]
    rows = [
        [each.instance.name, *row]
        for each in outcomes.instances
        if each.front
        for row in _ranked(each.front, given, chaotic)
    ]
    return Table("front_members", "Members of the fronts", note, columns, rows)


def coverage_table(outcomes: Outcomes) -> Table:
    shares = defaultdict(list)
    for each in outcomes.instances:
        for pair, share in each.coverages.items():
            shares[pair].append(share)
    records = [
        {
            "algorithm": one,
            "against": other,
            "covers": float(np.mean(shares[one, other])),
            "is covered": float(np.mean(shares[other, one])),
        }
        for one, other in combinations(outcomes.labels, 2)
        if (one, other) in shares
    ]
    note = (
        "The share of the other's front that a point of this one's equals or dominates, and the reverse; as means over "
        f"runs with the same instance and seed, for the first {MOST_FOR_COVERAGE} algorithms."
    )
    return Table.of("coverage", "Coverage", note, records)


def _ranked(front: JointFront, given: Array, chaotic: Array) -> Iterator[list[Any]]:
    closeness = [topsis(front.values, weights) for weights in (given, chaotic)]
    ranks = [1 + np.argsort(np.argsort(-each, kind="stable")) for each in closeness]
    for member in np.argsort(ranks[0]):
        standing = [column[member].item() for pair in zip(ranks, closeness) for column in pair]
        order = " ".join(map(str, front.orders[member] + 1))
        yield [*standing, *front.values[member].tolist(), int(front.finds[member]), order]


def _listed(weights: Array) -> str:
    return ", ".join(f"{weight:.3f}" for weight in weights)
