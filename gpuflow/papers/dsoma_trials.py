"""How DSOMA builds its trials: equations 8 to 13 of Davendra et al. (2013)."""

import numpy as np

from gpuflow.model.arrays import Array
from gpuflow.simd.jit import compiled
from gpuflow.simd.vectors import lowest_bit

EMPTY = -1  # the paper counts jobs from 1, and writes 0
WORD = 63  # bits, besides the sign


@compiled
def step_size(order: Array, leader: Array, jumps: int, spans: bool) -> int:
    """Equations 8 and 9. With `spans`, the jumps cover the longest distance, and not the commonest."""
    counts, longest = np.zeros(len(order), np.int64), 1
    for at in range(len(order)):
        distance = abs(order[at] - leader[at])
        counts[distance], longest = counts[distance] + 1, max(longest, distance)
    return -(-longest // jumps) if spans else max(1, int(counts.argmax()) // jumps)


@compiled
def jump_sequences(order: Array, leader: Array, jumps: int, step: int, stops: bool) -> Array:
    """Equation 10: G, the job numbers on the way from each entry of `order` to the leader's."""
    table = np.empty((jumps, len(order)), np.int32)
    for jump in range(jumps):
        for at in range(len(order)):
            distance, gap = step * (jump + 1), leader[at] - order[at]
            on_the_way, arrived = order[at] + (distance if gap > 0 else -distance), leader[at] if stops else EMPTY
            table[jump, at] = on_the_way if distance < abs(gap) else arrived
    return table


@compiled
def construct_trials(table: Array, trials: Array) -> None:
    """Equation 11: each entry of a trial uses up the first jump in its column that the trial lacks."""
    jumps, jobs = table.shape
    last_used_by = np.full(jobs, -1)
    for trial in range(jumps):
        for at in range(jobs):
            trials[trial, at] = EMPTY
            for jump in range(jumps):
                job = table[jump, at]
                if job != EMPTY and last_used_by[job] != trial:
                    trials[trial, at], table[jump, at], last_used_by[job] = job, EMPTY, trial
                    break


@compiled
def construct_by_bits(order: Array, leader: Array, step: int, stops: bool, trials: Array) -> None:
    """The same as the last two, and several times faster, for fewer jumps than a word has bits.

    A column of G is then a bit for each jump that is on the way and unused, and a count of those that have arrived.
    """
    jumps, jobs = trials.shape
    columns, strides, arrivals = np.empty(jobs, np.int64), np.empty(jobs, np.int64), np.empty(jobs, np.int64)
    for at in range(jobs):
        on_the_way = min(max(abs(leader[at] - order[at]) - 1, 0) // step, jumps)
        columns[at], strides[at] = (1 << on_the_way + 1) - 2, step if leader[at] > order[at] else -step
        arrivals[at] = jumps - on_the_way if stops else 0
    last_used_by = np.full(jobs + 1, -1)  # the last entry is for EMPTY
    for trial in range(jumps):
        for at in range(jobs):
            untried = columns[at]
            while untried and last_used_by[order[at] + strides[at] * lowest_bit(untried)] == trial:
                untried &= untried - 1
            if untried:
                job = order[at] + strides[at] * lowest_bit(untried)
                columns[at] ^= untried & -untried
            else:
                has_arrived = (arrivals[at] > 0) & (last_used_by[leader[at]] != trial)
                job, arrivals[at] = leader[at] if has_arrived else EMPTY, arrivals[at] - has_arrived
            trials[trial, at], last_used_by[job] = job, trial


@compiled
def trials_toward(leader: Array, orders: Array, jumps: int, spans: bool, stops: bool) -> Array:
    """Each individual's trials, one after another, not yet repaired."""
    trials = np.empty((len(orders) * jumps, len(leader)), np.int32)
    for individual, order in enumerate(orders):
        own, step = trials[individual * jumps : (individual + 1) * jumps], step_size(order, leader, jumps, spans)
        if jumps < WORD - 1:
            construct_by_bits(order, leader, step, stops, own)
        else:
            construct_trials(jump_sequences(order, leader, jumps, step, stops), own)
    return trials


@compiled
def repair(trials: Array, randoms: Array) -> None:
    """Equations 12 and 13: fill the empty entries with the missing jobs, in random order."""
    jobs, drawn = trials.shape[1], 0
    missing, holes = np.empty(jobs + 1, np.int32), np.empty(jobs + 1, np.int32)
    for trial in trials:
        lacks, count = np.ones(jobs + 1, np.bool_), 0  # the last entry is for EMPTY
        for at in range(jobs):
            lacks[trial[at]], holes[count] = False, at
            count += trial[at] == EMPTY
        count = 0
        for job in range(jobs):
            missing[count] = job
            count += lacks[job]
        for hole in range(count):
            left = count - hole
            pick = int(randoms[drawn + hole] * left)
            trial[holes[hole]], missing[pick] = missing[pick], missing[left - 1]
        drawn += count
