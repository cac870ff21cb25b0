"""Starts for a shop with families: an order is cut into *waves*, and within each the jobs of a family run together."""

import numpy as np

from gpuflow.model.arrays import Array
from gpuflow.model.shops import ShopTimes

MOST_FIRST_FAMILIES = 30  # from which a round of the families is tried
WAVE_GROWTH = 1.5  # from one count of waves to the next


def batched_orders(shop: ShopTimes, order: Array) -> Array:
    """From one wave to as many as a family has jobs. With several machines or factories, batches also run abreast."""
    assert shop.families is not None and shop.setups is not None
    jobs = len(order)
    turns = _round_of_families(shop.setups.sum(axis=0, dtype=np.float64)).argsort()[shop.families[order]]
    most_waves = jobs / len(np.unique(turns))
    counts = np.unique((WAVE_GROWTH ** np.arange(np.log(most_waves) / np.log(WAVE_GROWTH) + 1)).astype(int))
    abreast = {1, shop.factories, *([shop.counts.min(), shop.counts.max()] if shop.kind.picks_soonest else ())}
    found = []
    for count in counts:
        waves, places = np.divmod(np.arange(jobs) * count, jobs)
        in_batches = order[np.lexsort((turns, waves))]
        found += [in_batches[np.lexsort((places * streams % jobs, waves))] for streams in sorted(abreast)]
    return np.array(found, np.int32)


def _round_of_families(changeovers: Array) -> Array:
    """The shortest of those that always go on to the nearest family."""
    count = len(changeovers)
    rounds = []
    for first in range(min(count, MOST_FIRST_FAMILIES, max(1, 10_000 // count))):
        visited = [first]
        barred = np.zeros(count)
        for _ in range(count - 1):
            barred[visited[-1]] = np.inf
            visited.append(int((changeovers[visited[-1]] + barred).argmin()))
        rounds.append(np.array(visited))
    return min(rounds, key=lambda each: changeovers[each, np.roll(each, -1)].sum())
