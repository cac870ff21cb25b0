"""A walk: one order that a thread changes move by move, with the means to score its neighbours.

Two modules supply those means, as routines in the bundle. `tails` serves makespan, and `tile_moves` the rest.

    walk.scan(walk, kind, first, last, bound)   the best move of each source in [first, last), into
                                                `targets` and `offers`; offers above `bound` may be `worst`
    walk.place(walk)                            the same for inserting the job just past the end
"""

from typing import Any

import numpy as np

from gpuflow.backends.base import DESCENT_BLOCK
from gpuflow.backends.cpu.bundle import Bundle, aligned
from gpuflow.backends.cpu.vectors import maximum, minimum
from gpuflow.backends.cpu.views import claim, is_set, skip, view_of
from gpuflow.backends.jit import inline, kernel, routine
from gpuflow.model.arrays import Array
from gpuflow.model.orders import EXCHANGE, INSERTION

MARGIN = 32  # entries on both sides of `order` that a vector load may reach


def make_walk(tables: Bundle, **means: Any) -> Bundle:
    order = aligned((tables.jobs + 2 * MARGIN,), np.int32)
    return Bundle(
        tables=tables,
        order=order[MARGIN:],
        length=0,
        score=tables.coefficients.dtype.type(0).item(),
        fresh=np.zeros(2, np.int64),  # leading and trailing jobs that are unchanged since they were last used
        targets=aligned((tables.jobs + MARGIN,), np.int32),
        offers=aligned((tables.jobs + MARGIN,), tables.coefficients.dtype),
        # While exploring, ties fall at random and a scan does not offer to stay put.
        exploring=0,
        random=1,
        evaluations=0,
        steps=0,  # vector steps over all machines: the measure of work
        **means,
    )


@inline
def draw(state: Bundle, count: int) -> int:
    """A random number below `count`, from the top bits of Knuth's 64-bit congruential generator."""
    state.random = state.random * 6364136223846793005 + 1442695040888963407
    return (((state.random >> 33) & 0x7FFFFFFF) * count) >> 31


@inline
def _changed(walk: Bundle, first: int, last: int) -> None:
    walk.fresh[0] = minimum(walk.fresh[0], first)
    walk.fresh[1] = minimum(walk.fresh[1], walk.length - last)


@routine
def copy_order(source: Any, target: Any, length: int) -> None:
    for position in range(length):
        target[position] = source[position]


@routine
def start(walk: Bundle, order: Any, length: int) -> None:
    """Go to `order`, keeping what is known of the ends that it shares with the present one."""
    first, last = 0, length
    if length == walk.length:
        while first < last and walk.order[first] == order[first]:
            first += 1
        while first < last and walk.order[last - 1] == order[last - 1]:
            last -= 1
    walk.length = length
    _changed(walk, first, last)
    copy_order(skip(order, first), skip(walk.order, first), last - first)


@routine
def move(walk: Bundle, kind: int, source: int, target: int) -> None:
    order = walk.order
    first, last = minimum(source, target), maximum(source, target)
    _changed(walk, first, last + 1)
    if kind == INSERTION:
        job, step = order[source], 1 if source < target else -1
        for position in range(source, target, step):
            order[position] = order[position + step]
        order[target] = job
        return
    while first < last:
        order[first], order[last] = order[last], order[first]
        first, last = first + 1, first if kind == EXCHANGE else last - 1


@routine
def take_out(walk: Bundle, position: int) -> None:
    """Leave the job at `position` just past the end of the order."""
    kept = minimum(walk.fresh[1], walk.length - 1 - position)
    move(walk, INSERTION, position, walk.length - 1)
    walk.length -= 1
    walk.fresh[1] = kept


@routine
def put_back(walk: Bundle) -> None:
    """Insert the job just past the end of the order at its best position."""
    walk.place(walk)
    target = walk.targets[0]
    kept = minimum(walk.fresh[1], walk.length - target)
    walk.length += 1
    move(walk, INSERTION, walk.length - 1, target)
    walk.fresh[1] = kept
    walk.score = walk.offers[0]


@routine
def _best_moves(walk: Bundle, kind: int, first: int, last: int, targets: Any, offers: Any) -> None:
    walk.scan(walk, kind, first, last, walk.tables.worst)
    for source in range(last - first):
        targets[source], offers[source] = walk.targets[source], walk.offers[source]


@routine
def _descend(walk: Bundle, kind: int) -> None:
    first = failures = 0
    while failures * DESCENT_BLOCK < walk.length and not is_set(walk.tables.halt):
        last = minimum(first + DESCENT_BLOCK, walk.length)
        walk.scan(walk, kind, first, last, walk.score)
        best = 0
        for source in range(1, last - first):
            if walk.offers[source] < walk.offers[best]:
                best = source
        failures += 1
        if walk.offers[best] < walk.score:
            move(walk, kind, first + best, walk.targets[best])
            walk.score, failures = walk.offers[best], 0
        first = last % walk.length


BEST_MOVES, DESCEND, INSERT_REST = range(3)


@kernel
def serve(
    walk: Bundle,
    task: int,
    kind: int,
    first: int,
    last: int,
    orders: Array,
    jobs: Array,
    scores: Array,
    looked: Array,
    queue: Array,
) -> None:
    """One of the protocol's operations for each row that it takes from the shared `queue`.

    They share a kernel, and so one compilation.

    `jobs` and `scores` receive the targets and offers of BEST_MOVES, else the new orders and their scores.
    """
    length = orders.shape[1]
    while not is_set(walk.tables.halt):
        row = claim(view_of(queue), 1)
        if row >= len(orders):
            return
        walk.evaluations = 0
        start(walk, view_of(orders)[row], length)
        if task == BEST_MOVES:
            _best_moves(walk, kind, first, last, view_of(jobs)[row], view_of(scores)[row])
            continue
        if task == DESCEND:
            walk.score = view_of(scores)[row, 0]
            _descend(walk, kind)
        else:
            walk.length, walk.fresh[0], walk.fresh[1] = first, 0, 0
            while walk.length < length and not is_set(walk.tables.halt):
                put_back(walk)
        copy_order(walk.order, view_of(jobs)[row], length)
        view_of(scores)[row, 0] = walk.score if walk.length == length else walk.tables.worst
        view_of(looked)[row] = walk.evaluations
