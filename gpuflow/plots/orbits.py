"""The numbers that chaotic maps give."""

from collections.abc import Mapping
from typing import Any

from gpuflow.model.arrays import Array


def draw_orbits(orbits: Mapping[str, Array], figure: Any) -> None:
    """A row for each map: its orbit, and a histogram of that."""
    figure.set_size_inches(10, 0.6 + 1.25 * len(orbits))
    rows = figure.subplots(len(orbits), 2, squeeze=False, sharex="col", sharey=True, width_ratios=[7, 1])
    for (steps, spread), (name, orbit) in zip(rows, orbits.items()):
        steps.plot(range(1, len(orbit) + 1), orbit, linewidth=0.5, marker=".", markersize=2)
        steps.set(ylabel=name, xlim=(0, len(orbit)), yticks=[0, 0.5, 1])
        spread.hist(orbit, bins=20, range=(0, 1), orientation="horizontal")
    rows[-1, 0].set_xlabel("step")
    rows[-1, 1].set_xlabel("count")
