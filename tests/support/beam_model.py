"""Beam search written out from the formulas of `Ranking`, a node at a time, with no regard for speed."""

import numpy as np

from gpuflow.model.objectives import FLOW


class ShopTimes:
    def __init__(self, problem, mirrored):
        times = problem.shop.times[:, ::-1] if mirrored else problem.shop.times
        self.times, self.blocking, self.rates = (times, times[:, ::-1]), problem.shop.kind.blocking, problem.rates

    def run(self, side, jobs):
        """The front, the work done, and the weighted flow time."""
        front, cost = [0] * (self.times[0].shape[1] + 1), 0
        for job in jobs:
            ready = front[0]
            for k, time in enumerate(self.times[side][job]):
                front[k] = ready = max(ready + time, front[k + 1]) if self.blocking else max(ready, front[k]) + time
            cost += self.rates[0, FLOW, job] * ready
        return np.array(front[:-1]), self.times[side][list(jobs)].sum(axis=0), cost

    def bounds(self, node):
        """By machine."""
        (head, done, _), (tail, done_at_end, _) = self.run(0, node[0]), self.run(1, node[1])
        return head + self.times[0].sum(axis=0) - done + (tail - done_at_end)[::-1]

    def idle_share(self, node, least_front):
        ends = [self.run(side, node[side]) for side in (0, 1)]
        return sum(((front - work) / np.maximum(front, least_front)).sum() for front, work, _ in ends)


def between_powers(function, x):
    powers = 2.0 ** np.arange(-60, 60)
    return np.interp(x, powers, function(powers))


def children(shop, node, side):
    jobs = sorted(set(range(len(shop.times[0]))) - {*node[0], *node[1]})
    return [(node[0], (*node[1], job)) if side else ((*node[0], job), node[1]) for job in jobs]


def survivors(shop, node, side, upper):
    """Each with its slacks."""
    return [(slacks, child) for child in children(shop, node, side) if (slacks := upper - shop.bounds(child)).min() > 0]


def side_to_branch(shop, node, upper):
    least_slacks = [[slacks.min() for slacks, _ in survivors(shop, node, side, upper)] for side in (0, 1)]
    return min((0, 1), key=lambda side: (len(least_slacks[side]), sum(least_slacks[side])))


def ranked_both_ways(shop, node, side, upper, weights, ranking):
    for slacks, child in survivors(shop, node, side, upper):
        pressure = between_powers(np.log2, between_powers(np.reciprocal, slacks + ranking.cushion).sum())
        prices = ranking.price_weight * weights.prices[[*child[0], *child[1]]].sum()
        yield pressure + ranking.idle_weight * shop.idle_share(child, ranking.cushion) - prices, child


def ranked_forward(shop, node, weights, ranking):
    for child in children(shop, node, 0):
        front, work, cost = shop.run(0, child[0])
        inherited = ranking.front_weight * weights.shares @ (front - ranking.work_share * work)
        inherited += ranking.tilt * np.linspace(-0.5, 0.5, len(front)) @ front
        yield ranking.cost_weight * cost - weights.prices[list(child[0])].sum() + inherited, child


def search(problem, mirrored, upper, weights, plans):
    """The values of the last nodes, whether no child was dropped, and the count of nodes expanded."""
    shop, has_flow = ShopTimes(problem, mirrored), problem.rates.any()
    level, exhaustive, nodes = [((), ())], True, 0
    for depth, (ranking, width) in enumerate(plans):
        nodes += len(level)
        if has_flow or shop.blocking:
            ranked = [each for node in level for each in ranked_forward(shop, node, weights, ranking)]
        else:
            side = depth if depth < 2 or not level else side_to_branch(shop, level[0], upper)
            ranked = [each for node in level for each in ranked_both_ways(shop, node, side, upper, weights, ranking)]
        exhaustive &= len(ranked) <= width
        level = [child for _, child in sorted(ranked, key=lambda each: each[0])[:width]]
    orders = [[*start, *end[::-1]] for start, end in level]
    values = [shop.run(0, order)[2] if has_flow else shop.run(0, order)[0][-1] for order in orders]
    return sorted(values), exhaustive, nodes
