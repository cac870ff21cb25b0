"""The algebra of positions and velocities in Amallynda (2019), section 2.3.1.

A position is an order. A velocity is a list of transpositions: two rows of indices, whose entries swap pair by pair.
"""

import math

import numpy as np

from gpuflow.model.arrays import Array
from gpuflow.simd.jit import helper

FIRSTS, SECONDS, CURRENT, INDEX_OF, ROOM_ROWS = range(5)  # the rows of the room that a subtraction needs


@helper
def move(position: Array, coefficient: float, firsts: Array, seconds: Array) -> None:
    """Position plus coefficient times velocity, in place. Velocity plus velocity is one such move after another.

    The coefficient repeats the list and cuts it to length, rounding up. A negative one reverses it.
    """
    length, at = len(seconds), 0
    for _ in range(math.ceil(abs(coefficient) * length)):
        taken = at if coefficient > 0 else length - 1 - at
        a, b = firsts[taken], seconds[taken]
        position[a], position[b] = position[b], position[a]
        at = at + 1 if at + 1 < length else 0


@helper
def subtract(goal: Array, position: Array, room: Array) -> int:
    """Position minus position: the fewest transpositions that lead from `position` to `goal`.

    They are written to the start of the room's FIRSTS and SECONDS, and their count is given.
    """
    current, index_of, count = room[CURRENT], room[INDEX_OF], 0
    for at in range(len(position)):
        current[at], index_of[np.uint32(position[at])] = position[at], at
    for at in range(len(position)):
        other, job = index_of[np.uint32(goal[at])], current[at]
        current[other], index_of[job] = job, other
        room[FIRSTS, count], room[SECONDS, count] = at, other
        count += other != at
    return count
