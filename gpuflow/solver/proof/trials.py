"""Which value each trial of a proof is for.

A trial searches the whole tree for an order below some value. Either it finds the optimum, or no order is that short.
The work grows steeply with the value, so all the lower trials together cost a small part of the last.
"""

import math

from gpuflow.backends.protocol.tree import Trial

FIRST_STEPS = 16  # into which the first trial divides the gap
TELLING_NODES = 10**5
GROWTH = 5  # of the nodes, from one trial to the next,
LAST_GROWTH = 30  # or to the last one, which is for the best makespan itself


def next_value(trials: list[Trial], upper: int, affordable_nodes: float, is_patient: bool = False) -> int:
    """Tiny trials tell nothing of the next. A patient proof takes short steps after those, lest it get stuck in a trial
    that it cannot end, with a lower bound far below what it could have shown."""
    last = trials[-1]
    if len(trials) == 1 or (is_patient and last.nodes < TELLING_NODES):
        return min(upper, last.value + max(1, (upper - last.value) // FIRST_STEPS))
    if expected_nodes(trials, upper) <= min(LAST_GROWTH * last.nodes, affordable_nodes):
        return upper
    longest = 2 * (last.value - trials[-2].value)
    step = math.log(min(GROWTH, max(affordable_nodes / last.nodes, 1))) / _steepness(trials)
    return min(upper, last.value + max(1, int(min(step, longest))))


def expected_nodes(trials: list[Trial], value: int) -> float:
    """Of a trial for this value: a guess from the last two, and mostly a high one."""
    if len(trials) == 1:
        return math.inf
    return trials[-1].nodes * math.exp(min(_steepness(trials) * (value - trials[-1].value), 99))


def _steepness(trials: list[Trial]) -> float:
    """By how much the logarithm of the nodes rose for each tick. It mostly falls from trial to trial."""
    before, last = trials[-2:]
    return math.log(max(last.nodes / before.nodes, 1.5)) / max(1, last.value - before.value)
