"""A tile that reads its orders from consecutive rows of a batch, and checks them in the same pass.

There are two kinds, which differ in how a lane gets its job's numbers: `by_records` and `by_lookup`.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from gpuflow.backends.cpu.tile import Tile
from gpuflow.simd.bundle import Fixable, Ints
from gpuflow.simd.jit import inline
from gpuflow.simd.views import prefetch, rows_at, skip

LINE_WORDS = 16  # in a cache line
ENTRY_TYPES: dict[str, Any] = {"words32": np.zeros(1, np.uint32), "words64": np.zeros(1, np.uint64)}


class RowTile(Tile):
    # (tile, length): runs the rows into `scores`. Gives a bit for each lane whose row has a job twice, or anything
    # that is no job. The lanes that are not in use may give anything.
    run_rows: Callable[[Any, int], int]
    rows: int = 0  # the address of the first
    used: int = 0  # how many there are
    length: int = 0  # of each
    wide: Fixable  # whether they are int64, and not int32
    words32: Ints  # only the types of these two are used
    words64: Ints


@inline
def next_tile(tile: RowTile, position: int) -> Any:
    """Its rows follow this tile's. Each position prefetches an equal share of them, and this is where that begins."""
    return skip(rows_at(tile.rows, 0, tile.words32)[0], (tile.length + position) * tile.lanes << tile.wide)


@inline
def prefetch_share(tile: RowTile, ahead: Any, position: int) -> None:
    for word in range(0, tile.lanes << tile.wide, LINE_WORDS):
        prefetch(ahead, (position * tile.lanes << tile.wide) + word)
