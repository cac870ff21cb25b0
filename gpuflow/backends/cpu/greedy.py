"""Iterated greedy on a walk: the inner loop of one chain."""

from gpuflow.backends.cpu.bundle import Bundle
from gpuflow.backends.cpu.vectors import maximum, minimum
from gpuflow.backends.cpu.views import is_set, view_of
from gpuflow.backends.cpu.walk import copy_order, draw, move, put_back, start, take_out
from gpuflow.backends.jit import kernel, routine
from gpuflow.model.arrays import Array

CURRENT, BEST = range(2)


@routine
def _search(walk: Bundle) -> None:
    """Make the best move of one block of sources after another, sideways too, until a round gains nothing."""
    blocks = -(-walk.length // walk.block)
    block, failures = draw(walk, blocks), 0
    while failures < blocks and not is_set(walk.tables.halt):
        block = (block + 1) % blocks
        last = minimum((block + 1) * walk.block, walk.length)
        first = maximum(last - walk.block, 0)
        failures += 1
        for kind in range(walk.kinds):
            walk.scan(walk, kind, first, last, walk.score)
            best, ties = 0, 1
            for source in range(1, last - first):
                if walk.offers[source] <= walk.offers[best]:
                    ties = ties + 1 if walk.offers[source] == walk.offers[best] else 1
                    best = source if draw(walk, ties) == 0 else best
            if walk.offers[best] <= walk.score:
                failures = 0 if walk.offers[best] < walk.score else failures
                move(walk, kind, first + best, walk.targets[best])
                walk.score = walk.offers[best]


@kernel
def iterate(chain: Bundle, allowances: Array) -> None:
    walk, jobs = chain.walk, chain.walk.tables.jobs
    for iteration in range(len(allowances)):
        if is_set(walk.tables.halt):
            return
        start(walk, chain.orders[CURRENT], jobs)
        for _ in range(chain.removals):
            take_out(walk, draw(walk, walk.length))
        if chain.partial_search:
            walk.score = walk.tables.worst
            _search(walk)
        while walk.length < jobs:
            put_back(walk)
        _search(walk)  # after a halt the order is still whole, and has its true score or the worst
        if walk.score - chain.scores[CURRENT] <= view_of(allowances)[iteration]:
            copy_order(walk.order, chain.orders[CURRENT], jobs)
            chain.scores[CURRENT] = walk.score
        if walk.score < chain.scores[BEST]:
            copy_order(walk.order, chain.orders[BEST], jobs)
            chain.scores[BEST] = walk.score
