"""A tile: a vector of consecutive orders of a batch, which a thread checks and runs at once. One lane owns one order.

There are two kinds, which differ in how a lane gets its job's times: `tile_by_records` and `tile_by_lookup`.
"""

from collections.abc import Callable
from typing import Any

from gpuflow.backends.cpu.fronts import LaneFronts
from gpuflow.backends.cpu.tables import ShopTables
from gpuflow.simd.bundle import Bundle, Ints
from gpuflow.simd.jit import inline
from gpuflow.simd.views import prefetch

LINE_WORDS = 16  # in a cache line


class Tile(Bundle):
    # (tile, rows, used, words, length, wide): runs the first `used` rows of `length` jobs into `fronts`. A row has so
    # many uint32 `words`, two to a job if `wide`. Gives a bit for each lane whose order is not a whole permutation.
    run: Callable[[Any, Any, int, int, int, int], int]
    tables: ShopTables
    fronts: LaneFronts
    starts: Ints  # [lane]: the byte offset of its row from the first. Spare lanes repeat the last row.


@inline
def prefetch_next_tile(tile: Tile, rows: Any, wide: int, position: int) -> None:
    """One position's share of it. Its rows follow this tile's."""
    lanes = tile.tables.lanes
    ahead, first = rows[lanes], position * lanes << wide
    for line in range(0, lanes, LINE_WORDS):
        prefetch(ahead, first + line)
        prefetch(ahead, first + line + wide * lanes)
