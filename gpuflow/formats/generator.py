"""Taillard's (1993) instance generator."""

import numpy as np

from gpuflow.model.arrays import Array
from gpuflow.model.bounds import makespan_bound
from gpuflow.model.errors import InputError, real_number, whole_number
from gpuflow.model.instance import Instance, check_size
from gpuflow.model.shops import ShopTimes

MULTIPLIER, MODULUS = 16807, 2**31 - 1


def _uniform(seed: int, count: int) -> Array:
    """The first numbers of the congruential generator. Each round jumps ahead to double what is known."""
    states = np.array([seed * MULTIPLIER % MODULUS])
    while len(states) < count:
        states = np.concatenate([states, states * pow(MULTIPLIER, len(states), MODULUS) % MODULUS])
    return states[:count] / MODULUS


def generate(
    jobs: int,
    machines: int,
    seed: int = 1,
    *,
    tardiness_factor: float | None = None,
    due_date_range: float | None = None,
    max_weight: int = 1,
) -> Instance:
    """An instance with times from 1 to 99, drawn as Taillard drew his.

    Due dates are uniform between P (1 - T - R/2) and P (1 - T + R/2), and not below 0, where P is the lower bound on
    the makespan.

    Args:
        jobs: How many.
        machines: How many.
        seed: Of Taillard's generator, from 1 on.
        tardiness_factor: T; without it there are no due dates.
        due_date_range: R.
        max_weight: Weights are uniform from 1 to this.

    >>> generate(20, 5, seed=873654221).processing_times[0].tolist()
    [54, 79, 16, 66, 58]
    """
    jobs, machines = whole_number("jobs", jobs, 1), whole_number("machines", machines, 1)
    check_size(jobs, machines)
    if (tardiness_factor is None) != (due_date_range is None):
        raise InputError("due dates need both a tardiness factor and a due date range")
    drawn = _uniform(whole_number("the seed", seed, 1, MODULUS - 1), jobs * (machines + 2)).reshape(-1, jobs)
    weights = 1 + np.floor(drawn[-1] * whole_number("the largest weight", max_weight, 1, 10**6))
    instance = Instance(1 + np.floor(drawn[:-2].T * 99), weights=weights, name=f"random{jobs}x{machines}_{seed}")
    if tardiness_factor is None:
        return instance
    middle = 1 - real_number("the tardiness factor", tardiness_factor, 0, 1)
    shares = middle + (drawn[-2] - 0.5) * real_number("the due date range", due_date_range, 0, 2)
    return instance.replace(due_dates=np.rint(makespan_bound(ShopTimes.of(instance, "permutation")) * shares).clip(0))
