"""Simulated annealing as every backend does it: its moves, and how hot each position is.

A move takes three adjacent segments, of `left`, `middle` and `right` jobs, and exchanges the outer two. With no
middle it is an insertion, and with one job on each side an exchange.

Delay early in an order costs more than delay late in it, so one temperature would freeze the start while the end
still boils. A position's temperature is tau x the mean processing time x its *heat*, r^(1/4) (r + S / 10)^(3/4).
S is how fast the score grows if all jobs from there on are delayed, and r is the mean size of the slopes of those
jobs whose cost has one. A job's slope is taken over SLOPE_SPAN mean times on each side of its completion.
"""

import numpy as np

from gpuflow.model.arrays import Array
from gpuflow.model.definition.state import PERMUTATION
from gpuflow.model.kinds import ShopKind
from gpuflow.model.problem import Problem

MOVES_PER_TURN = 1024  # of one thread, in each of the iterations that `Chains.advance` counts
SHAPES = 4096  # in a table of moves
SLOPE_SPAN = 2
SLOPE_DIVISOR = 10
WHOLE_ORDER_JOBS = 30  # r is at least the rate of makespan and greatest tardiness, as if shared by so many jobs

EXCHANGE_SHARE = 0.2
BLOCK_SHARE = 0.3  # of insertions, those that move two or three jobs together
FLAT_DISTANCE = 4  # distances below this are about equally likely; above, they are even on a log scale
# The longest distance is REACH + jobs^2 / WHOLE_REACH_JOBS. A long order has no time to sort itself by short steps.
REACH, WHOLE_REACH_JOBS = 150, 1500


def slope_span(problem: Problem) -> float:
    """In ticks, and above 0."""
    span = SLOPE_SPAN * float(problem.shop.times.mean())
    return max(1, int(span)) if problem.shop.exact else span or 1.0


def suits_crossing(problem: Problem) -> bool:
    """Whether a head of one good order and the rest of another make a good start. They do not where a job must fit its
    neighbours closely, as with blocking or setups."""
    return problem.shop.kind == ShopKind(PERMUTATION)


def draw_shapes(jobs: int, random: np.random.Generator) -> Array:
    """SHAPES x (left, middle, right). Each fits an order of at least two jobs."""
    reach = min(jobs - 1, REACH + jobs**2 // WHOLE_REACH_JOBS)
    shortest, longest = 1 + FLAT_DISTANCE, reach + 1 + FLAT_DISTANCE
    distance = (shortest * (longest / shortest) ** random.random(SHAPES) - FLAT_DISTANCE).astype(int).clip(1, reach)
    block = np.where(random.random(SHAPES) < BLOCK_SHARE, random.integers(2, 4, SHAPES), 1)
    block, one, none = np.minimum(block, jobs - distance), np.ones(SHAPES, int), np.zeros(SHAPES, int)
    insertions = np.where(random.random(SHAPES) < 0.5, [block, none, distance], [distance, none, block])
    shapes = np.where(random.random(SHAPES) < EXCHANGE_SHARE, [one, distance - 1, one], insertions)
    return shapes.T.astype(np.int32, order="C")
