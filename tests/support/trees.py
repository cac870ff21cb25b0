"""Driving any backend's branch and bound to its end."""

from types import SimpleNamespace

from gpuflow.backends.protocol.tree import Branch, divided


def search_whole(tree, upper, steps, repeatable=True):
    """The last order found, its makespan, the nodes, and each lower bound on the way."""
    branches, order, nodes, bounds = [Branch.root()], None, 0, []
    while branches:
        bounds.append(min(upper, *(branch.bound for branch in branches)))
        branches = divided(branches, tree.capacity)
        found = tree.explore(branches[: tree.capacity], upper, steps, repeatable)
        branches, upper, nodes = found.branches + branches[tree.capacity :], found.upper, nodes + found.nodes
        order = order if found.order is None else found.order
    return SimpleNamespace(order=order, upper=upper, nodes=nodes, bounds=bounds)
