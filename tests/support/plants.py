"""Sample instances of each shop and combination, and their values by the simulation."""

from itertools import combinations

import numpy as np

from tests.support import oracle, plant_oracle, samples

NAMES = ("parallel", "skips", "factories", "buffers", "lags", "no-idle")
SHOPS = ("blocking", "no-wait", "no-idle")
TAKES = {
    "permutation": ("setups", "lags", "factories"),
    "blocking": ("setups", "factories"),
    "no-wait": ("setups", "factories"),
    "no-idle": ("factories",),
    "buffers": ("setups", "lags", "factories"),
    "parallel": ("lags",),
    "skips": ("lags",),
}
# Each rule with each set of the features that it takes, such as "blocking+setups+factories".
KINDS = tuple(
    "+".join([rule, *chosen])
    for rule, features in TAKES.items()
    for count in range(len(features) + 1)
    for chosen in combinations(features, count)
)


def sample(name, jobs, machines, seed=0, **options):
    """An instance, and the shop to give with it. The name is one of `NAMES` or `KINDS`."""
    parts = name.split("+")
    instance = samples.instance(jobs, machines, seed, **{"setups": "setups" in parts} | options)
    random = np.random.default_rng([seed, jobs])
    lags = samples.instance(jobs, machines, seed + 1, **options).processing_times[:, 1:]
    comes = random.random((jobs, machines)) > 0.3
    keywords = {
        "parallel": {"parallel_machines": [2, *random.integers(1, 9, machines - 1)]},
        "skips": {"parallel_machines": 2, "skip_zeros": True, "processing_times": instance.processing_times * comes},
        "factories": {"factories": 2 + seed % 3},
        "buffers": {"buffers": random.integers(0, 3, machines - 1)},
        "lags": {"lags": lags},
    }
    for part in parts:
        instance = instance.replace(**keywords.get(part, {}))
    return instance, parts[0] if parts[0] in SHOPS else "permutation"


def several(name, count, jobs, machines, **options):
    """Instances that can be stacked, since they have one plant; and their shop."""
    first, shop = sample(name, jobs, machines, **options)
    plant = {key: getattr(first, key) for key in ("parallel_machines", "factories", "buffers")}
    return [sample(name, jobs, machines, seed, **options)[0].replace(**plant) for seed in range(count)], shop


def in_floats(instance):
    """With times that are no decimals, and so uneven that rounding has no tie to break."""
    random = np.random.default_rng(int(instance.processing_times.sum()))
    names = ("processing_times", "due_dates", "release_dates", "setup_times", "lags")
    tables = {name: table for name in names if (table := getattr(instance, name)) is not None}
    return instance.replace(**{name: table * random.uniform(0.5, 1, table.shape) for name, table in tables.items()})


def values(instance, order, objectives, shop="permutation"):
    """The oracle's objectives, on the simulation's completions."""
    return oracle.values_of_ends(instance, plant_oracle.ends(instance, order, shop), objectives)


def value(instance, order, objective="makespan", shop="permutation"):
    return values(instance, order, [objective], shop)[0]
