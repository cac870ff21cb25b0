"""For each of the plants' shops, what no makespan falls below and what no time in a schedule exceeds."""

import numpy as np

from gpuflow.model.arrays import Array
from gpuflow.model.plant_recurrences import PlantTimes


def _heads_and_tails(shop: PlantTimes) -> tuple[Array, Array]:
    """[job][stage]: the least time before and after each operation."""
    passing = shop.times.copy()
    if len(shop.lags):
        passing[:, :-1] += shop.lags
    after = passing.cumsum(axis=1)
    heads = after - passing
    return heads + shop.release[:, None], after[:, -1:] - heads - shop.times


def _least_with_machines(shop: PlantTimes, counts: Array) -> float:
    """The longest job; or a stage's work, shared among its machines, each with a first and a last job of its own.

    Some best schedule uses all of a stage's machines, if it has as many jobs (Santos, Hunsucker and Deal 1995).
    """
    heads, tails = _heads_and_tails(shop)
    least = (heads + shop.times + tails).max().item()
    for k, count in enumerate(counts.tolist()):
        comes = shop.times[:, k] > 0 if shop.skips else slice(None)
        if used := min(count, len(heads[comes])):
            total = sum(np.sort(table[comes, k])[:used].sum().item() for table in (heads, tails))
            total += shop.times[:, k].sum().item()
            least = max(least, -(-total // used) if shop.times.dtype.kind == "i" else total / used)
    return least


def least_in_line(shop: PlantTimes) -> float:
    return _least_with_machines(shop, np.ones(shop.times.shape[1], int))


def least_in_parallel(shop: PlantTimes) -> float:
    return _least_with_machines(shop, shop.counts)


def least_in_factories(shop: PlantTimes) -> float:
    return _least_with_machines(shop, shop.counts.repeat(shop.times.shape[1]))


def least_without_idling(shop: PlantTimes) -> float:
    """Each machine starts after the one before by at least what Johnson's (1954) order for those two needs."""
    least = shop.release.min().item() + shop.times[:, -1].sum().item()
    for earlier, later in zip(shop.times.T, shop.times.T[1:]):
        rises = earlier < later
        order = np.lexsort((np.where(rises, earlier, -later), ~rises))
        least += (earlier[order].cumsum() - later[order].cumsum() + later[order]).max().item()
    return max(least, least_in_line(shop))


def most_in_line(shop: PlantTimes) -> float:
    """A longest path, with every time raised to the largest. A factory or a buffer makes none longer."""
    lags = sum(shop.lags.max(axis=0).tolist()) if len(shop.lags) else 0
    return (sum(shop.times.shape) - 1) * shop.times.max().item() + lags


def most_in_parallel(shop: PlantTimes) -> float:
    """Once all jobs have come to a stage, none of its machines pauses before the last one has begun."""
    work = shop.times.sum(axis=0, dtype=object) // shop.counts + 1
    return sum(work.tolist()) + sum(shop.times.max(axis=0).tolist())


def most_without_idling(shop: PlantTimes) -> float:
    """A machine ends after the one before by at most one time, and all by which its times are the longer."""
    times = shop.times
    rises = np.maximum(times[:, 1:] - times[:, :-1], 0).sum(dtype=object)
    return times[:, 0].sum(dtype=object) + rises + times.max().item() * (times.shape[1] - 1)
