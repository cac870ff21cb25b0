"""How DSOMA builds its trials: equations 8 to 13 of Davendra et al. (2013)."""

import numpy as np

from gpuflow.model.arrays import Array
from gpuflow.simd.jit import compiled
from gpuflow.simd.vectors import lowest_bit

EMPTY = -1  # the paper counts jobs from 1, and writes 0
WORD = 32  # bits


@compiled
def step_size(order: Array, leader: Array, jumps: int) -> int:
    """Equations 8 and 9."""
    counts = np.zeros(len(order), np.int64)
    for at in range(len(order)):
        counts[abs(order[at] - leader[at])] += 1
    return max(1, int(counts.argmax()) // jumps)


@compiled
def jump_sequences(order: Array, leader: Array, jumps: int, stops: bool) -> Array:
    """Equation 10: G, the job numbers on the way from each entry of `order` to the leader's."""
    step, table = step_size(order, leader, jumps), np.empty((jumps, len(order)), np.int32)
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
def construct_by_bits(order: Array, leader: Array, stops: bool, trials: Array) -> None:
    """The same as the last two, and several times faster, for a step of 1 and fewer jumps than a word has bits.

    A column of G is then a bit for each distance from its job. The jobs that a trial has are bits too: once rising and
    once falling, so that a column of either direction lines up with them.
    """
    jumps, jobs = trials.shape
    columns, starts, arrivals = np.empty(jobs, np.int64), np.empty(jobs, np.int64), np.empty(jobs, np.int64)
    for at in range(jobs):
        gap = abs(leader[at] - order[at])
        on_the_way = min(max(gap - 1, 0), jumps)
        arrivals[at] = jumps - on_the_way if stops else 0
        columns[at] = (1 << on_the_way + 1) - 2 | (1 << gap if arrivals[at] else 0)
        starts[at] = order[at] if leader[at] > order[at] else 2 * jobs - 1 - order[at]
    for trial in trials:
        has = np.zeros(2 * jobs // WORD + 2, np.int64)
        for at in range(jobs):
            word, bit = divmod(starts[at], WORD)
            lacking = columns[at] & ~((has[word] | has[word + 1] << WORD) >> bit)
            if not lacking:
                trial[at] = EMPTY
                continue
            distance = lowest_bit(lacking)
            rising, falling = starts[at] + distance, 2 * jobs - 1 - starts[at] - distance
            trial[at] = min(rising, falling)
            has[rising // WORD] |= 1 << rising % WORD
            has[falling // WORD] |= 1 << falling % WORD
            has_arrived = trial[at] == leader[at]
            arrivals[at] -= has_arrived
            columns[at] ^= (1 - (has_arrived & (arrivals[at] > 0))) << distance


@compiled
def trials_toward(leader: Array, orders: Array, jumps: int, stops: bool) -> Array:
    """Each individual's trials, one after another, not yet repaired."""
    trials = np.empty((len(orders) * jumps, len(leader)), np.int32)
    for individual, order in enumerate(orders):
        own = trials[individual * jumps : (individual + 1) * jumps]
        if jumps < WORD and step_size(order, leader, jumps) == 1:
            construct_by_bits(order, leader, stops, own)
        else:
            construct_trials(jump_sequences(order, leader, jumps, stops), own)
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
