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
    "parallel": ("setups", "lags"),
    "skips": ("setups", "lags"),
}
# Each rule with each set of the features that it takes, such as "blocking+setups+factories".
KINDS = tuple(
    "+".join([rule, *chosen])
    for rule, features in TAKES.items()
    for count in range(len(features) + 1)
    for chosen in combinations(features, count)
)
# Those again with more said of their setups or machines, so that each detail meets each rule.
DETAILED = (
    "permutation+setups+first",
    "permutation+setups+lags+factories+families+first+need",
    "blocking+setups+factories+families",
    "blocking+setups+first+need",
    "no-wait+setups+families+first",
    "no-wait+setups+factories+need",
    "buffers+setups+lags+factories+families+first",
    "buffers+setups+lags+need",
    "parallel+speeds",
    "parallel+setups+lags+families+first+speeds",
    "skips+setups+first+need",
)


def sample(name, jobs, machines, seed=0, **options):
    """An instance, and the shop to give with it. The name is one of `NAMES`, `KINDS` or `DETAILED`."""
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
    if "first" in parts:
        instance = instance.replace(first_setups=instance.setup_times[:, 0, ::-1])
    if "families" in parts:
        count = min(jobs, 3)
        tables = {"setup_times": instance.setup_times[:, :count, :count], "families": np.arange(jobs) * 2 % count}
        instance = instance.replace(
            **tables, first_setups=instance.first_setups[:, :count] if "first" in parts else None
        )
    if "speeds" in parts:  # which floats divide by exactly, so that ties are the simulation's
        instance = instance.replace(
            speeds=[random.choice([0.5, 1, 2, 4], count) for count in instance.parallel_machines]
        )
    instance = instance.replace(setups_need_job="need" in parts)
    return instance, parts[0] if parts[0] in SHOPS else "permutation"


def several(name, count, jobs, machines, **options):
    """Instances that can be stacked, since they have one plant; and their shop."""
    first, shop = sample(name, jobs, machines, **options)
    plant = {key: getattr(first, key) for key in ("parallel_machines", "factories", "buffers", "speeds")}
    return [sample(name, jobs, machines, seed, **options)[0].replace(**plant) for seed in range(count)], shop


def in_floats(instance):
    """With times that are no decimals, and so uneven that rounding has no tie to break."""
    random = np.random.default_rng(int(instance.processing_times.sum()))
    names = ("processing_times", "due_dates", "release_dates", "setup_times", "first_setups", "lags")
    tables = {name: table for name in names if (table := getattr(instance, name)) is not None}
    return instance.replace(**{name: table * random.uniform(0.5, 1, table.shape) for name, table in tables.items()})


def values(instance, order, objectives, shop="permutation"):
    """The oracle's objectives, on the simulation's completions."""
    return oracle.values_of_ends(instance, plant_oracle.ends(instance, order, shop), objectives)


def value(instance, order, objective="makespan", shop="permutation"):
    return values(instance, order, [objective], shop)[0]
