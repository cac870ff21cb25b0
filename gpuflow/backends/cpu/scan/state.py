"""A scan: one order that a thread changes move by move, with the means to score its neighbours.

There are two kinds, with the same members. `with_tails` serves makespan insertions, and `in_full` the rest.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from gpuflow.backends.cpu.searcher import Searcher, copy_order
from gpuflow.backends.cpu.tables import ShopTables
from gpuflow.model.arrays import Array
from gpuflow.model.orders import EXCHANGE, INSERTION
from gpuflow.simd.bundle import Ints, Number, Numbers, aligned
from gpuflow.simd.jit import inline, routine
from gpuflow.simd.vectors import maximum, minimum
from gpuflow.simd.views import claim, is_set, skip, view_of

MARGIN = 32  # entries on both sides of `order` that a vector load may reach


class ScanState(Searcher):
    """What one thread needs to score the moves of one order. Both routines fill `targets` and `offers`."""

    # (scan, kind, first, last, bound): the best move of each source in [first, last). One above `bound` may be `worst`.
    from_sources: Callable[[Any, int, int, int, Any], None]
    of_next_job: Callable[[Any], None]  # (scan): the best insertion of the job just past the end
    block: int  # sources that `from_sources` takes for the price of one
    kinds: int  # of move that a search should try: insertions, or exchanges too
    tables: ShopTables
    order: Ints  # [position]; jobs that were taken out wait past its end
    length: int = 0
    score: Number  # of the order
    unchanged: Ints  # [side]: how many leading, and trailing, jobs are as they were when their fronts were computed
    targets: Ints  # [source - first]
    offers: Numbers  # [source - first]: the score after the move to that target
    exploring: int = 0  # if so, ties fall at random, and staying put is not offered


def common_fields(tables: ShopTables) -> dict[str, Any]:
    """For either kind of scan."""
    return {
        "tables": tables,
        "order": aligned((tables.jobs + 2 * MARGIN,), np.int32)[MARGIN:],
        "score": tables.coefficients.dtype.type(0).item(),
        "unchanged": np.zeros(2, np.int64),
        "targets": aligned((tables.jobs + MARGIN,), np.int32),
        "offers": aligned((tables.jobs + MARGIN,), tables.coefficients.dtype),
    }


@inline
def changed(scan: ScanState, first: int, last: int) -> None:
    scan.unchanged[0] = minimum(scan.unchanged[0], first)
    scan.unchanged[1] = minimum(scan.unchanged[1], scan.length - last)


@routine
def look_at(scan: ScanState, order: Any, length: int) -> None:
    """Go to `order`, keeping what is known of the ends that it shares with the present one."""
    first, last = 0, length
    if length == scan.length:
        while first < last and scan.order[first] == order[first]:
            first += 1
        while first < last and scan.order[last - 1] == order[last - 1]:
            last -= 1
    scan.length = length
    changed(scan, first, last)
    copy_order(skip(order, first), skip(scan.order, first), last - first)


@inline
def look_at_next_row(scan: ScanState, orders: Array, next_row: Array) -> int:
    """Take the first row of a batch that no thread has yet, and give its number; or -1 at the end, or after a halt."""
    row = claim(view_of(next_row), 1)
    if row >= len(orders) or is_set(scan.tables.halt):
        return -1
    look_at(scan, view_of(orders)[row], orders.shape[1])
    return row


@routine
def move(scan: ScanState, kind: int, source: int, target: int) -> None:
    order = scan.order
    first, last = minimum(source, target), maximum(source, target)
    changed(scan, first, last + 1)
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
def take_out(scan: ScanState, position: int) -> None:
    """Leave the job at `position` just past the end of the order."""
    kept = minimum(scan.unchanged[1], scan.length - 1 - position)
    move(scan, INSERTION, position, scan.length - 1)
    scan.length -= 1
    scan.unchanged[1] = kept


@routine
def put_back(scan: ScanState) -> None:
    """Insert the job just past the end of the order at its best position."""
    scan.of_next_job(scan)
    target = scan.targets[0]
    kept = minimum(scan.unchanged[1], scan.length - target)
    scan.length += 1
    move(scan, INSERTION, scan.length - 1, target)
    scan.unchanged[1] = kept
    scan.score = scan.offers[0]
