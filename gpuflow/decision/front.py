"""A Pareto front, and its hypervolume."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gpuflow.model.arrays import Array, numbers
from gpuflow.model.errors import InputError


@dataclass(frozen=True, eq=False)
class Front:
    """Orders of which none is beaten in every objective, one for each point, sorted by their values.

    Attributes:
        orders: [point][position].
        values: [point][objective].
        objectives: Their names.
        choices: In your own shop, the levels of each choice by its name: [point][job][machine].
    """

    orders: Array
    values: Array
    objectives: tuple[str, ...]
    choices: dict[str, Array] = field(default_factory=dict, repr=False)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"choices": {}} | state)

    def __len__(self) -> int:
        return len(self.orders)

    def hypervolume(self, reference: ArrayLike | None = None) -> float:
        """The volume that the front dominates.

        Args:
            reference: By default a tenth of each range beyond this front's worst values. Fronts compare only under one
                reference.
        """
        return hypervolume(self.values, reference_point(self.values) if reference is None else reference)


def reference_point(values: Array) -> Array:
    """The worst value of each objective, plus a tenth of its range (or 1 if it has none)."""
    spread = np.ptp(values, axis=0)
    return values.max(axis=0) + np.where(spread > 0, spread / 10, 1)


def hypervolume(values: ArrayLike, reference: ArrayLike) -> float:
    """The volume that the points dominate below `reference`, all objectives minimised. Computed by moocore.

    Args:
        values: [point][objective].
        reference: A value for each objective.

    >>> hypervolume([[1, 3], [2, 1]], [4, 4])
    7.0
    """
    import moocore

    points = numbers(values, "values", ("row", "column"), signed=True)
    corner = numbers(reference, "reference values", ("column",), signed=True)
    if len(corner) != points.shape[1]:
        raise InputError(f"the reference point has {len(corner)} values for {points.shape[1]} objectives")
    return float(moocore.hypervolume(points.astype(np.float64), ref=corner.astype(np.float64)))
