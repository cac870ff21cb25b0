"""How close each run's front comes to the joint front of all runs, and how much of another's it covers."""

from collections.abc import Mapping
from itertools import permutations

import numpy as np

from gpuflow.model.arrays import Array

MOST_FOR_COVERAGE = 12  # algorithms
COMPARISONS_AT_ONCE = 1 << 22


def distances(front: Array, joint: Array) -> tuple[float, float]:
    """IGD+ and the additive epsilon indicator. Each objective is scaled by its range on the joint front."""
    import moocore

    least = joint.min(axis=0)
    ranges = np.ptp(joint, axis=0)
    ranges = np.where(ranges > 0, ranges, np.where(least != 0, np.abs(least), 1))
    scaled, reference = ((points - least) / ranges for points in (front, joint))
    if scaled.shape[1] == 1:  # which moocore does not take
        return float(scaled.min()), float(scaled.min())
    return float(moocore.igd_plus(scaled, reference)), float(moocore.epsilon_additive(scaled, reference))


def coverage(one: Array, other: Array) -> float:
    """Zitzler and Thiele's (1999) C: the share of the other's points that a point of this one equals or dominates."""
    parts = np.array_split(other, 1 + one.size * len(other) // COMPARISONS_AT_ONCE)
    return sum(int((one[:, None] <= part).all(axis=2).any(axis=0).sum()) for part in parts) / len(other)


def mean_coverages(fronts: Mapping[str, Mapping[int, Array]]) -> dict[tuple[str, str], float]:
    """For each pair of labels, over the seeds that both have. The fronts go by label and seed."""
    found = {}
    for one, other in permutations(list(fronts)[:MOST_FOR_COVERAGE], 2):
        if seeds := fronts[one].keys() & fronts[other].keys():
            found[one, other] = float(np.mean([coverage(fronts[one][seed], fronts[other][seed]) for seed in seeds]))
    return found
