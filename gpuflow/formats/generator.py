"""Taillard's (1993) instance generator."""

import hashlib
from typing import Any

import numpy as np

from gpuflow.model.arrays import Array
from gpuflow.model.bounds import makespan_bound
from gpuflow.model.errors import InputError, real_number, whole_number
from gpuflow.model.instance import Instance, check_size
from gpuflow.model.setups import check_count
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
    max_setup: int = 0,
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
        max_setup: If not 0, setups from job to job are uniform from 1 to this. P then has their mean in each time.

    >>> generate(20, 5, seed=873654221).processing_times[0].tolist()
    [54, 79, 16, 66, 58]
    """
    jobs, machines = whole_number("jobs", jobs, 1), whole_number("machines", machines, 1)
    check_size(jobs, machines)
    seed = whole_number("the seed", seed, 1, MODULUS - 1)
    drawn = _uniform(seed, jobs * machines).reshape(machines, jobs)
    instance = Instance(1 + np.floor(drawn.T * 99), name=f"random{jobs}x{machines}_{seed}")
    seed_after = seed * pow(MULTIPLIER, jobs * machines, MODULUS) % MODULUS
    return _completed(instance, seed_after, tardiness_factor, due_date_range, max_weight, max_setup)


def with_drawn(
    instance: Instance,
    seed: int = 1,
    tardiness_factor: float | None = None,
    due_date_range: float | None = None,
    max_weight: int | None = None,
    max_setup: int = 0,
) -> Instance:
    """A benchmark with due dates, weights or setups as `generate` draws them. Other times give other draws."""
    seed = whole_number("the seed", seed, 1, MODULUS - 1)
    digest = hashlib.sha256(f"{seed} ".encode() + instance.processing_times.astype("<f8").tobytes()).digest()
    own_seed = 1 + int.from_bytes(digest) % (MODULUS - 1)
    if tardiness_factor is not None and instance.due_dates is not None:
        raise InputError(f"{instance.name} has due dates of its own; leave out tardiness_factor")
    if max_setup and (instance.setup_times is not None or instance.first_setups is not None):
        raise InputError(f"{instance.name} has setups of its own; leave out max_setup")
    if max_weight is not None and instance.weights is not None and (instance.weights != 1).any():
        raise InputError(f"{instance.name} has weights of its own; leave out max_weight")
    return _completed(instance, own_seed, tardiness_factor, due_date_range, max_weight, max_setup)


def _completed(
    instance: Instance, seed: int, factor: float | None, spread: float | None, max_weight: int | None, max_setup: int
) -> Instance:
    if (factor is None) != (spread is None):
        raise InputError("due dates need both a tardiness factor and a due date range")
    jobs, machines = instance.processing_times.shape
    if whole_number("the longest setup", max_setup, 0, 10**6):
        check_count(machines, jobs)
    drawn = _uniform(seed, jobs * (2 + machines * jobs * bool(max_setup))).reshape(-1, jobs)
    added: dict[str, Array] = {}
    if max_weight is not None:
        added["weights"] = 1 + np.floor(drawn[1] * whole_number("the largest weight", max_weight, 1, 10**6))
    if max_setup:
        added["setup_times"] = (1 + np.floor(drawn[2:] * max_setup)).reshape(machines, jobs, jobs) * (1 - np.eye(jobs))
    if factor is not None:
        middle = 1 - real_number("the tardiness factor", factor, 0, 1)
        shares = middle + (drawn[0] - 0.5) * real_number("the due date range", spread, 0, 2)
        mean_setup = (1 + max_setup) / 2 if max_setup else 0
        added["due_dates"] = np.rint(_length_of(instance, mean_setup) * shares).clip(0)
    return instance.replace(**added)


def _length_of(instance: Instance, mean_setup: float) -> float:
    """The lower bound on the makespan of its machines or factories."""
    plant: dict[str, Any] = {"parallel_machines": instance.parallel_machines, "factories": instance.factories}
    shop = ShopTimes.of(Instance(instance.processing_times + mean_setup, **plant), "permutation")
    return makespan_bound(shop) / shop.scale
