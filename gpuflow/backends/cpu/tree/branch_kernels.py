"""The inner loop of branch and bound (Gmys et al. 2020). Lanes are the children of one node: consecutive jobs.

A node has some jobs fixed at the start of the order, on side 0, and some at the end, on side 1: the mirrored shop, as
in `scan/with_tails.py`. Its bound is the largest, over the machines, of its front + the work left + the opposite front.
A *word* is a bit for each job in one vector of lanes.
"""

from gpuflow.backends.cpu.recurrence import depart
from gpuflow.backends.protocol.tree import BOUND, DEPTH, JOB, N_FIELDS, SIDE
from gpuflow.model.arrays import Array
from gpuflow.simd.bundle import Bundle, Constant, Ints, Lanes, Switch
from gpuflow.simd.jit import inline, kernel
from gpuflow.simd.vectors import bits, like, lowest_bit, maximum
from gpuflow.simd.views import is_set, store, view_of


class TreeTables(Bundle):
    """The problem as the search reads it. Threads share it."""

    lanes: Constant
    blocking: Switch
    jobs: int
    machines: int
    words: int
    times: Lanes  # [side][word][machine]
    job_times: Ints  # [side][job][machine]
    halt: Ints  # [1]
    pause: Ints  # [1]: set when another thread has paused


class Explorer(Bundle):
    """One thread's path from the root, and the children along it that wait. A node's depth is its count of jobs."""

    tables: TreeTables
    upper: int = 0  # the makespan to beat
    nodes: int = 0  # whose children it has bounded
    size: int = 0  # of `waiting`
    waiting: Ints  # [child][field]: a stack, with the shallowest at the bottom
    path: Ints  # [depth][SIDE or JOB]: the child that was taken there
    counts: Ints  # [depth][side]: of the jobs fixed
    fronts: Ints  # [side][count][machine]
    work: Ints  # [depth][machine]: of the open jobs, by side 0's machines
    open: Ints  # [depth][word]
    best: Ints  # [position]: the order that last lowered `upper`
    bounds: Ints  # [lane]: scratch


@inline
def _step_down(explorer: Explorer, depth: int, side: int, job: int) -> None:
    """Make the node at `depth + 1` from its parent."""
    tables, count = explorer.tables, explorer.counts[depth, side]
    old, new = explorer.fronts[side, count], explorer.fronts[side, count + 1]
    times, forward_times = tables.job_times[side, job], tables.job_times[0, job]
    old_work, new_work = explorer.work[depth], explorer.work[depth + 1]
    ready = old[0]
    for k in range(tables.machines):
        ready = depart(tables.blocking, ready, old[k + tables.blocking], times[k])
        new[k] = ready
        new_work[k] = old_work[k] - forward_times[k]
    for word in range(tables.words):
        explorer.open[depth + 1, word] = explorer.open[depth, word]
    explorer.open[depth + 1, job // tables.lanes] &= ~(1 << job % tables.lanes)
    explorer.counts[depth + 1, side] = count + 1
    explorer.counts[depth + 1, 1 - side] = explorer.counts[depth, 1 - side]
    explorer.path[depth, SIDE], explorer.path[depth, JOB] = side, job


@inline
def _bound_children(explorer: Explorer, depth: int, side: int, first: int) -> tuple[int, int]:
    """List the children of one side that may beat `upper`, from `waiting[first]` on.

    Gives their count, and the sum of their bounds' distances from `upper`.
    """
    tables, upper, last = explorer.tables, explorer.upper, explorer.tables.machines - 1
    front = explorer.fronts[side, explorer.counts[depth, side]]
    opposite, work = explorer.fronts[1 - side, explorer.counts[depth, 1 - side]], explorer.work[depth]
    end, room = first, 0
    for word in range(tables.words):
        times = tables.times[side, word]
        bound = like(0, times[0])
        ready = like(front[0], bound)
        for k in range(tables.machines):
            ready = depart(tables.blocking, ready, front[k + tables.blocking], times[k])
            bound = maximum(bound, ready - times[k] + (work[last - k if side else k] + opposite[last - k]))
        alive = explorer.open[depth, word] & bits(bound < upper)
        store(explorer.bounds, 0, bound)
        while alive:
            at, child = lowest_bit(alive), explorer.waiting[end]
            alive &= alive - 1
            child[DEPTH], child[SIDE], child[JOB] = depth, side, word * tables.lanes + at
            child[BOUND] = explorer.bounds[at]
            end, room = end + 1, room + upper - explorer.bounds[at]
    return end - first, room


@inline
def _branch(explorer: Explorer, depth: int, grown: int) -> None:
    """Stack the children of the side that has fewer, with the most promising on top."""
    waiting, first = explorer.waiting, explorer.size
    count, room = _bound_children(explorer, depth, grown, first)
    if count < 2:  # the other side would seldom repay its bounds
        explorer.size += count
        return
    other_count, other_room = _bound_children(explorer, depth, 1 - grown, first + count)
    if other_count < count or (other_count == count and other_room < room):
        for child in range(first, first + other_count):
            for field in range(N_FIELDS):
                waiting[child, field] = waiting[child + count, field]
        count = other_count
    explorer.size = first + count
    top = waiting[maximum(first + count - 1, 0)]
    for child in range(first, first + count - 1):
        if waiting[child, BOUND] < top[BOUND]:
            for field in (JOB, BOUND):
                waiting[child, field], top[field] = top[field], waiting[child, field]


@inline
def _keep_order(explorer: Explorer) -> None:
    first, last = 0, explorer.tables.jobs - 1
    for depth in range(explorer.tables.jobs):
        side = explorer.path[depth, SIDE]
        explorer.best[last if side else first] = explorer.path[depth, JOB]
        first, last = first + 1 - side, last - side


@kernel
def explore(explorer: Explorer, known: int, nodes: int) -> None:
    """Go on depth first from a path of so many steps, until so many nodes are done, none waits, or a flag is set."""
    tables = explorer.tables
    for depth in range(known):
        _step_down(explorer, depth, explorer.path[depth, SIDE], explorer.path[depth, JOB])
    while explorer.size and explorer.nodes < nodes and not (is_set(tables.halt) or is_set(tables.pause)):
        explorer.size -= 1
        child = explorer.waiting[explorer.size]
        if child[BOUND] >= explorer.upper:  # it has fallen since the child was listed
            continue
        depth, side = child[DEPTH] + 1, child[SIDE]
        if depth:  # else it is the root
            _step_down(explorer, depth - 1, side, child[JOB])
        if depth == tables.jobs:  # with no work left, the bound is the makespan
            explorer.upper = child[BOUND]
            _keep_order(explorer)
            continue
        explorer.nodes += 1
        _branch(explorer, depth, side)


@kernel
def list_children(explorer: Explorer, paths: Array, depth: int, children: Array) -> None:
    """Those of the node at this depth of each path, [path][child][field]. The rest of each row stays as it is."""
    for row in range(len(paths)):
        path, side = view_of(paths)[row], 0
        for above in range(depth):
            side = path[above, SIDE]
            _step_down(explorer, above, side, path[above, JOB])
        explorer.size = 0
        _branch(explorer, depth, side)
        for child in range(explorer.size):
            for field in range(N_FIELDS):
                view_of(children)[row, child, field] = explorer.waiting[child, field]
