"""Where a job's new key puts it in each member's order. See `Backend.move_finder`. Lanes are members.

Keys are compared by their *levels* of 16 bits, of which a vector and a cache hold four times as many. A member in which
two levels are equal is done again from its keys.
"""

from typing import Any

import numpy as np

from gpuflow.model.arrays import Array
from gpuflow.simd.bundle import Bundle, Constant, Ints, Lanes, aligned
from gpuflow.simd.jit import inline, kernel, routine, specialised
from gpuflow.simd.vectors import VECTOR_BYTES, bits, like, lowest_bit, minimum, select
from gpuflow.simd.views import load, load_first, store, view_of

LANES = VECTOR_BYTES // 2
LEAST, LEVELS = -(1 << 15), 1 << 16
MOST_JOBS = 1 << 13


class KeyLevels(Bundle):
    lanes: Constant
    jobs: int
    members: int
    levels: Ints  # [run][job][member, up to whole vectors]
    vector: Lanes  # [1]: only its type is used
    unsigned: Lanes  # [1]: likewise
    whole: Lanes  # [1]: likewise, with 32 bits


@inline
def _levels_of(state: KeyLevels, keys: Any, first: int, job: int) -> Any:
    """Many keys are cut to 0 or to 1, so those get a level for each job, in the sequence in which they tie."""
    own = load_first(keys, first, state.vector[0], state.members - first)
    between = like(own * (LEVELS - 2.0 * state.jobs), state.whole[0]) + state.jobs
    return like(select(own <= 0, job, select(own < 1, between, LEVELS - state.jobs + job)) + LEAST, state.vector[0])


@routine
def _renew(state: KeyLevels, keys: Any, run: int, job: int) -> None:
    for first in range(0, state.members, state.lanes):
        store(state.levels[run, job], first, _levels_of(state, keys[run, job], first, job))


@kernel
def _begin(state: KeyLevels, keys: Array) -> None:
    for run in range(len(keys)):
        for job in range(state.jobs):
            _renew(state, view_of(keys), run, job)


@inline
def _position_with(state: KeyLevels, keys: Any, member: int, job: int, key: float) -> int:
    position = 0
    for other in range(job):
        position += keys[other, member] <= key
    for other in range(job + 1, state.jobs):
        position += keys[other, member] < key
    return position


@inline
def _counted(levels: Any, first: int, begin: int, end: int, own: Any, mark: Any, counts: tuple[Any, ...]) -> Any:
    sources, targets, ties = counts
    for other in range(begin, end):
        level = load(levels[other], first, own)
        sources = sources - select(level < own, like(-1, own), 0)
        targets = targets - select(level < mark, like(-1, own), 0)
        ties = minimum(ties, minimum(like(level ^ own, ties), like(level ^ mark, ties)))
    return sources, targets, ties


@kernel
def _find_moves(
    state: KeyLevels, given: Array, changed: int, job: int, marks: Array, sources: Array, targets: Array
) -> None:
    keys = view_of(given)
    none = like(0, state.vector[0])
    for run in range(len(given)):
        _renew(state, keys, run, changed)
        levels = state.levels[run]
        for first in range(0, state.members, state.lanes):
            used = minimum(state.members - first, state.lanes)
            own = load(levels[job], first, none)
            mark = _levels_of(state, view_of(marks)[run], first, job)
            counts = _counted(levels, first, 0, job, own, mark, (none, none, like(1, state.unsigned[0])))
            before, after, ties = _counted(levels, first, job + 1, state.jobs, own, mark, counts)
            store(view_of(sources)[run], first, before)  # a last vector runs on into the next row, which comes later
            store(view_of(targets)[run], first, after)
            tied = bits(ties == 0) & (1 << used) - 1
            while tied:
                member = first + lowest_bit(tied)
                tied &= tied - 1
                view_of(sources)[run, member] = _position_with(state, keys[run], member, job, keys[run, job, member])
                view_of(targets)[run, member] = _position_with(
                    state, keys[run], member, job, view_of(marks)[run, member]
                )


class MoveFinder:
    def __init__(self, keys: Array) -> None:
        runs, jobs, members = keys.shape
        self._keys = keys
        self._latest = 0  # the job whose keys may have changed
        self._state = KeyLevels(
            lanes=LANES,
            jobs=jobs,
            members=members,
            levels=aligned((runs, jobs, -(-members // LANES) * LANES), np.int16),
            vector=np.zeros((1, LANES), np.int16),
            unsigned=np.zeros((1, LANES), np.uint16),
            whole=np.zeros((1, LANES), np.int32),
        )
        _begin(self._state, keys)
        table = np.empty((0, 0), np.int32)
        self._kernel = specialised(_find_moves, self._state, keys, 0, 0, np.empty((0, 0)), table, table)

    def __call__(self, job: int, marks: Array) -> tuple[Array, Array]:
        runs, members = marks.shape
        room = np.empty((2, runs + LANES, members), np.int32)
        sources = room[0, :runs]
        targets = room[1, :runs]
        self._kernel(self._state, self._keys, self._latest, job, marks, sources, targets)
        self._latest = job
        return sources, targets
