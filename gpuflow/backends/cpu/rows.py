"""The one kernel that runs `moves`, `descend` or `insert` for the rows of a batch.

Most of the time to compile any of them goes to the scan, which they thus share.
"""

from gpuflow.backends.cpu.chain import copy_order
from gpuflow.backends.cpu.descend import descend
from gpuflow.backends.cpu.insert import insert_rest
from gpuflow.backends.cpu.moves import best_moves
from gpuflow.backends.cpu.scan import ScanState, look_at
from gpuflow.model.arrays import Array
from gpuflow.simd.jit import kernel
from gpuflow.simd.views import claim, is_set, view_of

MOVES, DESCEND, INSERT = range(3)


@kernel
def work_on_rows(
    scan: ScanState,
    operation: int,
    kind: int,  # of move
    first: int,  # the first source of MOVES, or the first job that INSERT places
    last: int,
    orders: Array,  # [row][position]
    found: Array,  # [row][source]: receives the targets of MOVES. Else [row][position]: the new orders.
    scores: Array,  # [row][source] for MOVES, else [row][1]. DESCEND must be given those of `orders`.
    looked: Array,  # [row]: receives the count of neighbours scored
    next_row: Array,  # [1]: the first that no thread has taken
) -> None:
    length = orders.shape[1]
    while not is_set(scan.tables.halt):
        row = claim(view_of(next_row), 1)
        if row >= len(orders):
            return
        scan.evaluations = 0
        look_at(scan, view_of(orders)[row], length)
        if operation == MOVES:
            best_moves(scan, kind, first, last, view_of(found)[row], view_of(scores)[row])
            continue
        if operation == DESCEND:
            scan.score = view_of(scores)[row, 0]
            descend(scan, kind)
        else:
            insert_rest(scan, first)
        copy_order(scan.order, view_of(found)[row], length)
        view_of(scores)[row, 0] = scan.score if scan.length == length else scan.tables.worst
        view_of(looked)[row] = scan.evaluations
