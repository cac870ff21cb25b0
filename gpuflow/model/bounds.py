"""Lower bounds on the score of every order."""

import numpy as np

from gpuflow.model.arrays import Array
from gpuflow.model.definition.state import NO_IDLE, PARALLEL
from gpuflow.model.objectives import FLOW, MAKESPAN, MAX_TARDINESS, TARDINESS, TARDY
from gpuflow.model.problem import Problem
from gpuflow.model.shops import ShopTimes


def lower_bound(problem: Problem) -> float:
    """Each job ends no sooner than it would alone, and the last no sooner than `makespan_bound`."""
    if problem.job_cost or problem.n_columns > 1 or not problem.shop.kind.has_lower_bound:
        return -np.inf
    shop, rates, coefficients = problem.shop, problem.rates[0], problem.coefficients[0]
    alone = shop.times.sum(axis=1) + (0 if shop.release is None else shop.release)
    alone = alone if shop.lags is None else alone + shop.lags.sum(axis=1)
    late = np.maximum(alone - shop.due, 0)
    bound = rates[FLOW] @ alone + rates[TARDINESS] @ late + coefficients[MAX_TARDINESS] * late.max()
    if coefficients[MAKESPAN]:
        bound += coefficients[MAKESPAN] * makespan_bound(shop)
    if not shop.exact:  # these sums round differently from a schedule's
        return float(bound) * (1 - 1e-12)
    return int(bound + coefficients[TARDY] * np.count_nonzero(late))


def makespan_bound(shop: ShopTimes) -> float:
    """Taillard's (1993) bound: the longest job, or a machine's work between the shortest head
    and the shortest tail, which here must be of different jobs. A plant's shop has its own."""
    if shop.kind.is_plant:
        counts = shop.counts if shop.kind.rule == PARALLEL else np.full(shop.times.shape[1], shop.factories)
        return max(_least_with_machines(shop, counts), _least_without_idling(shop) if shop.kind.rule == NO_IDLE else 0)
    times = shop.times
    ends = times.cumsum(axis=1)
    tails = ends[:, -1:] - ends
    if shop.release is not None:
        ends = ends + shop.release[:, None]
    if len(times) == 1:
        return ends.max().item()
    heads, work = ends - times, times.sum(axis=0)
    if shop.setups is not None:  # every job but the first follows some other job
        others = np.where(np.eye(len(times), dtype=bool), shop.setups.max(), shop.setups)
        work = work + np.sort(others.min(axis=1), axis=1)[:, :-1].sum(axis=1)
    head, tail = (np.partition(table, 1, axis=0) for table in (heads, tails))
    same_job = heads.argmin(axis=0) == tails.argmin(axis=0)
    outside = np.where(same_job, np.minimum(head[0] + tail[1], head[1] + tail[0]), head[0] + tail[0])
    return max(ends.max().item(), (work + outside).max().item())


def _least_with_machines(shop: ShopTimes, counts: Array) -> float:
    """The longest job; or a stage's work, shared among its machines, each with a first and a last job of its own.

    Some best schedule uses all of a stage's machines, if it has as many jobs (Santos, Hunsucker and Deal 1995).
    """
    passing = shop.times if shop.lags is None else shop.times + np.pad(shop.lags, ((0, 0), (0, 1)))
    after = passing.cumsum(axis=1)
    heads = after - passing + shop.release_or_zeros[:, None]
    tails = after[:, -1:] - (after - passing) - shop.times
    least = (heads + shop.times + tails).max().item()
    for k, count in enumerate(counts.tolist()):
        comes = shop.times[:, k] > 0 if shop.skips else slice(None)
        if used := min(count, len(heads[comes])):
            total = sum(np.sort(table[comes, k])[:used].sum().item() for table in (heads, tails))
            total += shop.times[:, k].sum().item()
            least = max(least, -(-total // used) if shop.exact else total / used)
    return least


def _least_without_idling(shop: ShopTimes) -> float:
    """Each machine starts after the one before by at least what Johnson's (1954) order for those two needs."""
    least = shop.release_or_zeros.min().item() + shop.times[:, -1].sum().item()
    for earlier, later in zip(shop.times.T, shop.times.T[1:]):
        rises = earlier < later
        order = np.lexsort((np.where(rises, earlier, -later), ~rises))
        least += (earlier[order].cumsum() - later[order].cumsum() + later[order]).max().item()
    return least
