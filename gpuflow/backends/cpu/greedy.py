"""Iterated greedy on a walk: the inner loop of one chain."""

import numpy as np

from gpuflow.backends.chains import Greedy
from gpuflow.backends.cpu.bundle import Bundle
from gpuflow.backends.cpu.vectors import maximum, minimum
from gpuflow.backends.cpu.views import is_set, view_of
from gpuflow.backends.cpu.walk import copy_order, draw, move, put_back, start, take_out
from gpuflow.backends.jit import kernel, routine
from gpuflow.model.arrays import Array
import os, json

def make_chain(walk: Bundle, greedy: Greedy, seed: int) -> Bundle:
    X=json.loads(os.environ.get("X","{}"))
    walk.exploring, walk.random = 1, seed
    walk.reach = X.get("reach", walk.reach)
    return Bundle(
        walk=walk,
        removals=greedy.removals,
        partial_search=int(greedy.partial_search),
        patience=X.get("patience",1), sideways=X.get("sideways",1), window=X.get("window",0), mode=X.get("mode",0), kinds=X.get("kinds",walk.kinds),
        current=np.zeros(walk.tables.jobs, np.int32),
        best=np.zeros(walk.tables.jobs, np.int32),
        scores=np.zeros(2, walk.offers.dtype),  # of the current and the best order
    )


@routine
def _search(chain: Bundle, low: int, high: int) -> None:
    """Make the best move of one block of sources after another, sideways too, until a round gains nothing."""
    walk = chain.walk
    high = minimum(high, walk.length)
    span = high - low
    blocks = -(-span // walk.block)
    block, failures = draw(walk, blocks), 0
    while failures < blocks * chain.patience and not is_set(walk.tables.halt):
        block = (block + 1) % blocks
        last = minimum(low + (block + 1) * walk.block, high)
        first = maximum(last - walk.block, low)
        failures += 1
        for kind in range(chain.kinds):
            walk.scan(walk, kind, first, last, walk.score)
            best, ties = 0, 1
            for source in range(1, last - first):
                if walk.offers[source] <= walk.offers[best]:
                    ties = ties + 1 if walk.offers[source] == walk.offers[best] else 1
                    best = source if draw(walk, ties) == 0 else best
            if walk.offers[best] < walk.score or (chain.sideways and walk.offers[best] == walk.score):
                failures = 0 if walk.offers[best] < walk.score else failures
                move(walk, kind, first + best, walk.targets[best])
                walk.score = walk.offers[best]


@kernel
def iterate(chain: Bundle, allowances: Array) -> None:
    walk, jobs = chain.walk, chain.walk.tables.jobs
    for iteration in range(len(allowances)):
        start(walk, chain.current, jobs)
        low, high = 0, jobs
        if chain.window:
            centre = draw(walk, jobs + chain.window // 2) - chain.window // 4
            low = maximum(0, minimum(centre - chain.window // 2, jobs - chain.window))
            high = minimum(jobs, low + chain.window)
        at = low + draw(walk, high - low - chain.removals + 1)
        mode = chain.mode if chain.mode < 3 else draw(walk, 2)
        if mode == 2:
            for removed in range(chain.removals):
                move(walk, 0, low + draw(walk, high - low), low + draw(walk, high - low))
            take_out(walk, at)
        else:
          for removed in range(chain.removals):
            take_out(walk, at if mode else low + draw(walk, high - low - removed))
        if chain.partial_search:
            walk.score = walk.tables.worst
            _search(chain, low, high)
        while walk.length < jobs:
            put_back(walk)
        if is_set(walk.tables.halt):
            return
        _search(chain, low, high)
        if walk.score - chain.scores[0] <= view_of(allowances)[iteration]:
            copy_order(walk.order, chain.current, jobs)
            chain.scores[0] = walk.score
        if walk.score < chain.scores[1]:
            copy_order(walk.order, chain.best, jobs)
            chain.scores[1] = walk.score
