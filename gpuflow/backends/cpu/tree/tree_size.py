"""How many nodes a search will take, by stochastic enumeration (Rubinstein 2013).

It follows a random sample of the nodes from depth to depth. Each has a weight: the count of nodes that it stands for.
The sum of the weights is right on average, but more often low than high.
"""

import numpy as np

from gpuflow.backends.cpu.tree.branch_kernels import Explorer, list_children
from gpuflow.backends.protocol.tree import BOUND, DEPTH, JOB, N_FIELDS, ROOT_DEPTH, SIDE, Branch
from gpuflow.model.arrays import Array

MOST_CHILDREN = 1 << 21  # of one depth's sample, for the memory that they take


def estimate(
    explorer: Explorer, branches: list[Branch], upper: int, samples: int, random: np.random.Generator
) -> float:
    jobs, explorer.upper, total = explorer.tables.jobs, upper, 0.0
    given = np.concatenate([branch.waiting for branch in branches])
    owners = np.repeat(np.arange(len(branches)), [len(branch.waiting) for branch in branches])
    # The branches' paths, and after them those of the latest sample.
    samples = min(samples, MOST_CHILDREN // jobs)
    paths = np.zeros((len(branches) + 2 * samples, jobs, 2), np.int32)
    for path, branch in zip(paths, branches):
        path[: len(branch.path)] = branch.path
    children, parents, weights = given[:0], owners[:0], np.zeros(0)
    for depth in range(ROOT_DEPTH, jobs - 1):  # a whole order is no node
        joining = (given[:, DEPTH] == depth) & (given[:, BOUND] < upper)
        children, parents = np.concatenate([children, given[joining]]), np.concatenate([parents, owners[joining]])
        weights = np.concatenate([weights, np.ones(joining.sum())])
        if not len(children) or explorer.tables.halt[0]:
            continue
        total += weights.sum()
        chances = _chances(weights * (upper - children[:, BOUND]), samples)
        kept = np.flatnonzero(random.random(len(chances)) < chances)[: 2 * samples]
        sample = paths[parents[kept]]
        sample[:, depth] = children[kept][:, [SIDE, JOB]]
        paths[len(branches) :][: len(kept)] = sample
        listed = np.full((len(kept), jobs - depth - 1, N_FIELDS), upper, np.int64)
        list_children(explorer, sample, depth + 1, listed)
        rows, places = (listed[:, :, BOUND] < upper).nonzero()
        children, parents, weights = listed[rows, places], len(branches) + rows, (weights[kept] / chances[kept])[rows]
    return total


def _chances(importance: Array, samples: int) -> Array:
    """Of being kept: in proportion to importance but at most 1, and so that about so many are."""
    if len(importance) <= samples:
        return np.ones(len(importance))
    chances = importance / importance.sum()
    for _ in range(4):
        chances = np.minimum(1, chances * samples / chances.sum())
    return chances
