"""The algebra of positions and velocities in Amallynda (2019), section 2.3.1.

A position is an order. A velocity is a list of transpositions: rows of two indices whose entries swap.
"""

import math

import numpy as np

from gpuflow.model.arrays import Array
from gpuflow.simd.jit import compiled


@compiled
def move(position: Array, velocity: Array) -> Array:
    """Position plus velocity."""
    moved = position.copy()
    for step in range(len(velocity)):
        a, b = velocity[step, 0], velocity[step, 1]
        moved[a], moved[b] = moved[b], moved[a]
    return moved


@compiled
def subtract(goal: Array, position: Array) -> Array:
    """Position minus position: the fewest transpositions that lead from `position` to `goal`."""
    current, index_of = position.copy(), np.empty_like(position)
    for at in range(len(position)):
        index_of[position[at]] = at
    velocity, count = np.empty((len(position), 2), np.int32), 0
    for at in range(len(position)):
        if current[at] != goal[at]:
            other = index_of[goal[at]]
            current[other], index_of[current[at]] = current[at], other
            velocity[count, 0], velocity[count, 1] = at, other
            count += 1
    return velocity[:count]


@compiled
def add(first: Array, second: Array) -> Array:
    """Velocity plus velocity: one after the other."""
    return np.concatenate((first, second))


@compiled
def scale(coefficient: float, velocity: Array) -> Array:
    """Coefficient times velocity: repeated and cut to length, rounding up. A negative one reverses it."""
    length = len(velocity)
    scaled = np.empty((math.ceil(abs(coefficient) * length), 2), np.int32)
    for step in range(len(scaled)):
        taken = step % length if coefficient > 0 else length - 1 - step % length
        scaled[step, 0], scaled[step, 1] = velocity[taken, 0], velocity[taken, 1]
    return scaled


@compiled
def accelerate(velocity: Array, position: Array, own_best: Array, best: Array, coefficients: Array) -> Array:
    """Equations 12 and 13, with the coefficients theta, c1 r1 and c2 r2. Gives the next position."""
    pulls = add(scale(coefficients[1], subtract(own_best, position)), scale(coefficients[2], subtract(best, position)))
    return move(position, add(scale(coefficients[0], velocity), pulls))


@compiled
def fly(previous: Array, positions: Array, own_bests: Array, best: Array, coefficients: Array) -> Array:
    """The whole swarm's next positions.

    A velocity is kept as the step from the previous position, which is its shortest equivalent list.
    """
    following = np.empty_like(positions)
    for particle in range(len(positions)):
        velocity = subtract(positions[particle], previous[particle])
        moved = accelerate(velocity, positions[particle], own_bests[particle], best, coefficients[particle])
        for at in range(len(moved)):
            following[particle, at] = moved[at]
    return following
