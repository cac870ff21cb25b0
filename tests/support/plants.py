"""Sample instances of each plant's shop, and their values by the simulation."""

from unittest import mock

import numpy as np

from tests.support import oracle, plant_oracle, samples

NAMES = ("parallel", "skips", "factories", "buffers", "lags", "no-idle")


def sample(name, jobs, machines, seed=0, **options):
    """An instance, and the shop to give with it."""
    instance, random = samples.instance(jobs, machines, seed, **options), np.random.default_rng([seed, jobs])
    lags = samples.instance(jobs, machines, seed + 1, **options).processing_times[:, 1:]
    comes = random.random((jobs, machines)) > 0.3
    keywords = {
        "parallel": {"parallel_machines": [2, *random.integers(1, 9, machines - 1)]},
        "skips": {"parallel_machines": 2, "skip_zeros": True, "processing_times": instance.processing_times * comes},
        "factories": {"factories": 2 + seed % 3},
        "buffers": {"buffers": random.integers(0, 3, machines - 1)},
        "lags": {"lags": lags},
        "no-idle": {},
    }
    return instance.replace(**keywords[name]), "no-idle" if name == "no-idle" else "permutation"


def values(instance, order, objectives, shop="permutation"):
    """The oracle's objectives, on the simulation's completions."""
    ends = plant_oracle.ends(instance, order, shop)
    last_starts = {job: [end - oracle.exact(instance.processing_times[job, -1])] for job, end in ends.items()}
    with mock.patch.object(oracle, "start_times", lambda *_: last_starts):
        return oracle.values(instance, order, objectives)


def value(instance, order, objective="makespan", shop="permutation"):
    return values(instance, order, [objective], shop)[0]
