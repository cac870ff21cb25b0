"""Every combination of a rule and features, against a simulation of events.

NumPy makes every call in every one. The CPU backend must compile for each, so beyond batches it gets only a few.
"""

import itertools
import re
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gpuflow as gf
from gpuflow.backends.cpu.scoring import LARGE_BATCH
from gpuflow.model import kinds
from gpuflow.model.objectives import OBJECTIVES
from gpuflow.model.shops import ShopTimes
from tests.support import oracle, plant_oracle, plants, samples, stacks

EVERY = list(OBJECTIVES)
SUM = {"makespan": 1, "weighted-tardiness": 2}
TIES = {"top": 6, "release": True}  # short times make many ties, and some are 0
# Each rule with all that it takes.
FULLEST = ["+".join([rule, *features]) for rule, features in plants.TAKES.items()]
each_kind = pytest.mark.parametrize("name", plants.KINDS)
each_fullest = pytest.mark.parametrize("name", FULLEST)


def test_the_manuals_table_is_the_codes_and_the_tests_own():
    manual = (samples.ROOT / "docs/plants.md").read_text(encoding="utf-8")
    table = re.search(r"^## What combines\n.*?^(\|.*?)\n\n", manual, re.DOTALL | re.MULTILINE)[1]
    headings, _, *rows = ([cell.strip() for cell in line.strip("|").split("|")] for line in table.splitlines())
    assert [heading.lower() for heading in headings[1:]] == list(kinds.FEATURES.values())

    def row_of(rule):
        reasons = [rule.refusals.get(feature) for feature in kinds.FEATURES]
        return [rule.name, *(f"No: {reason}." if reason else "Yes" for reason in reasons)]

    assert [[row[0].lower(), *row[1:]] for row in rows] == list(map(row_of, kinds.RULES.values()))
    for rule, row in zip(plants.TAKES, [*rows, rows[-1]], strict=True):  # skips go as parallel machines do
        for feature, cell in zip(("setups", "lags", "factories"), row[1:]):
            assert (cell == "Yes") == (feature in plants.TAKES[rule])
            instance, shop = plants.sample(f"{rule}+{feature}", 5, 3)
            if cell != "Yes":
                with pytest.raises(gf.InputError, match=re.escape(cell.removeprefix("No: ").removesuffix("."))):
                    gf.Evaluator(instance, shop=shop)


def test_two_rules_are_refused():
    rules = [*plants.SHOPS, "buffers", "parallel", "skips"]
    for first, second in itertools.combinations(rules, 2):
        if second not in plants.SHOPS and first != "parallel":
            instance, shop = plants.sample(f"{first}+{second}", 5, 3)
            with pytest.raises(gf.InputError, match="each has its own rule for when a job moves on"):
                gf.Evaluator(instance, shop=shop)


@each_kind
def test_every_call_for_one_instance(name):
    instance, shop = plants.sample(name, 9, 4, **TIES)
    stacks.check_every_call(instance, EVERY, shop, "numpy")
    instance, shop = plants.sample(name, 6, 3, 1, unit=10)
    stacks.check_every_call(instance, "makespan", shop, "numpy", k=2)
    stacks.check_every_call(plants.in_floats(instance), SUM, shop, "numpy", k=2, exact=False)


@each_kind
def test_every_call_for_a_stack_and_for_scenarios(name):
    each, shop = plants.several(name, 2, 6, 3, **TIES)
    stacks.check_every_call(each, ["makespan", "weighted-tardiness"], shop, "numpy", k=2)
    each, shop = plants.several(name, 3, 5, 3, unit=10)
    stacks.check_every_call(each, "makespan", shop, "numpy", shared=True, k=2)


@each_kind
def test_the_cpus_batches(name):
    """There are more orders than a vector has lanes."""
    instance, shop = plants.sample(name, 13, 4, **TIES)
    orders = samples.orders(70, 13)
    evaluate = gf.Evaluator(instance, EVERY, shop, "cpu")
    assert np.array_equal(evaluate(orders), gf.Evaluator(instance, EVERY, shop, "numpy")(orders))
    assert evaluate(orders[-2:]).tolist() == [plants.values(instance, order, EVERY, shop) for order in orders[-2:]]
    orders[33, 2] = orders[33, 3]
    with pytest.raises(gf.InputError, match="row 33 is not a permutation"):
        evaluate(orders)


# The kind, the objective, the options of its instances, and whose data the lanes have.
ON_THE_CPU = [
    ("buffers+setups+lags+factories", SUM, TIES, "one"),
    ("blocking+setups+factories", "makespan", {"top": 10**6}, "stack"),
    ("no-wait+setups+factories", "flow-time", {"unit": 10, "release": True}, "scenarios"),
    ("permutation+setups+lags+factories", SUM, {"top": 10**12}, "stack"),
    ("no-idle+factories", SUM, TIES, "scenarios"),
    ("no-idle+factories", "makespan", None, "one"),
    ("buffers+setups+lags", "makespan", None, "scenarios"),
    ("skips+lags", SUM, TIES, "stack"),
    ("parallel+lags", "makespan", None, "one"),
]


@pytest.mark.parametrize(
    ("name", "objective", "options", "axis"), ON_THE_CPU, ids=[f"{c[0]}, {c[3]}" for c in ON_THE_CPU]
)
def test_every_call_on_the_cpu(name, objective, options, axis):
    """Without options, the times are floats."""
    each, shop = plants.several(name, 3, 8, 4, **options or {})
    each = each if options else list(map(plants.in_floats, each))
    subject = each[0] if axis == "one" else each
    stacks.check_every_call(subject, objective, shop, "cpu", shared=axis == "scenarios", k=2, exact=bool(options))


@pytest.mark.parametrize("name", ["buffers+setups+lags+factories", "no-idle+factories", "skips+lags"])
def test_compiled_scores_whole_and_partial_orders(name):
    instance, shop = plants.sample(name, 8, 4, **TIES)
    score = gf.Evaluator(instance, SUM, shop).compiled
    for length, order in zip((8, 3, 8, 1), samples.orders(4, 8)):
        assert score(order[:length], length < 8) == plants.value(instance, order[:length], SUM, shop)


def test_the_kernel_that_a_large_batch_gets():
    instance, shop = plants.sample("buffers+setups+lags+factories", 7, 3, **TIES)
    orders = samples.orders(LARGE_BATCH + 1, 7)
    assert np.array_equal(*(gf.Evaluator(instance, SUM, shop, backend)(orders) for backend in ("cpu", "numpy")))


@pytest.mark.parametrize("backend", ["numpy", "cpu"])
def test_float32_scenarios_keep_the_plant_and_their_type(backend):
    instance, shop = plants.sample("buffers+setups+lags+factories", 7, 3, release=True)
    scenarios = gf.Scenarios.sample(instance, 0.2, 5, seed=1, risk=None)
    order = samples.orders(1, 7)[0]
    found = gf.Evaluator(scenarios, SUM, shop, backend)(order)
    assert found.dtype == np.float32
    expected = [plants.value(instance.replace(processing_times=own), order, SUM) for own in scenarios.processing_times]
    np.testing.assert_allclose(found, expected, rtol=1e-5)


@each_kind
def test_a_schedule_keeps_the_rules_and_has_the_simulations_machines(name):
    for seed, unit in enumerate((1, 10)):
        instance, shop = plants.sample(name, 9, 3, seed, unit=unit, **TIES)
        order = samples.orders(1, 9, seed)[0]
        plan = gf.schedule(instance, order, shop)
        plant_oracle.check_feasible(plan)
        for job, operations in plant_oracle.operations(instance, order, shop).items():
            found = zip(plan.start[job], plan.departure[job], plan.machine[job], itertools.repeat(plan.factory[job]))
            assert list(found) == [tuple(map(float, operation)) for operation in operations]
    plant_oracle.check_feasible(gf.schedule(plants.in_floats(instance), order, shop))


@pytest.mark.parametrize(
    ("name", "changes", "shop", "fault"),
    [
        ("permutation", {}, "blocking", "waits between machines"),
        ("blocking", {}, "no-wait", "holds a machine"),
        ("permutation+factories", {}, "no-idle", "pauses"),
        ("blocking+factories", {"setup_times": np.ones((4, 12, 12))}, "blocking", "before its setup"),
        ("parallel", {"lags": 1}, "permutation", "before it has arrived"),
        ("permutation+setups+factories", {"buffers": 0}, "permutation", "overflows"),
        ("permutation+lags", {"buffers": 1}, "permutation", "overflows"),
    ],
)
def test_the_checker_rejects_the_plan_of_a_looser_shop(name, changes, shop, fault):
    instance, looser = plants.sample(name, 12, 4)
    plan = gf.schedule(instance, range(12), looser)
    with pytest.raises(AssertionError, match=fault):
        plant_oracle.check_feasible(replace(plan, instance=instance.replace(**changes), shop=shop))


@pytest.mark.parametrize("shop", ["permutation", "blocking", "no-wait"])
def test_the_simulation_agrees_with_the_formulas_of_one_line(shop):
    instance = samples.instance(9, 4, setups=True, **TIES)
    for order in samples.orders(5, 9):
        assert plants.values(instance, order, EVERY, shop) == oracle.values(instance, order, EVERY, shop)


@each_kind
def test_neh_is_the_textbooks(name):
    each, shop = plants.several(name, 2, 5, 3, **TIES)
    by_date = [np.argsort(instance.due_dates, kind="stable").tolist() for instance in each]
    expected = [stacks.neh(instance, "tardiness", shop, priority) for instance, priority in zip(each, by_date)]
    assert gf.neh(each[0], "tardiness", shop, "numpy").tolist() == expected[0]
    assert gf.neh(gf.Instances(each), "tardiness", shop, "numpy").tolist() == expected
    if name == "blocking+setups+factories":
        assert gf.neh(gf.Instances(each), "tardiness", shop, "cpu").tolist() == expected


def uneven(instance, random):
    """Each table is all long, long at random, or long as on a chessboard or in one row or column; and else short."""

    def drawn(table):
        *_, rows, columns = np.indices((1, *table.shape))
        patterns = [True, random.random(table.shape) < random.random(), (rows + columns) % 2 == random.integers(2)]
        patterns += [axis == random.integers(axis.max(initial=0) + 1) for axis in (rows, columns)]
        is_long = np.broadcast_to(patterns[random.integers(len(patterns))], (1, *table.shape))[0]
        return np.where(is_long, random.choice([1, 10, 1000]), random.integers(2))

    names = ("processing_times", "release_dates", "setup_times", "lags")
    return instance.replace(**{name: drawn(table) for name in names if (table := getattr(instance, name)) is not None})


@each_kind
@settings(max_examples=25)
@given(jobs=st.integers(1, 9), machines=st.integers(1, 5), seed=st.integers(0, 10**6))
def test_no_time_is_past_the_horizon(name, jobs, machines, seed):
    """Lanes are as narrow as the horizon allows. It must hold for partial orders too, which may take longer."""
    random = np.random.default_rng(seed)
    instance, shop = plants.sample(name, jobs, machines, seed, release=seed % 3 == 0)
    instance = uneven(instance, random)
    horizon = min(ShopTimes.of(subject, shop).horizon for subject in (instance, gf.Instances([instance])))
    evaluate = gf.Evaluator(instance, shop=shop, backend="numpy")
    orders = samples.orders(40, jobs, seed)
    assert evaluate(orders).max() <= horizon
    assert evaluate(orders[:, : random.integers(jobs) + 1], partial=True).max() <= horizon


@each_fullest
@pytest.mark.parametrize("limit", [2**15, 2**16, 2**31, 2**32])
def test_schedules_at_the_edge_of_a_lanes_range(name, limit):
    """With all times equal, schedules come closest to the horizon. It is just under the limit, or they are over."""
    instance, shop = plants.sample(name, 7, 3)
    names = [name for name in ("processing_times", "setup_times", "lags") if getattr(instance, name) is not None]

    def all_of(time):
        return instance.replace(**{name: (getattr(instance, name) > 0) * time for name in names})

    orders = samples.orders(5, 7)
    in_units = gf.Evaluator(all_of(1), shop=shop, backend="numpy")(orders)
    for time in ((limit - 1) // ShopTimes.of(all_of(1), shop).horizon, limit // in_units.max() + 1):
        assert np.array_equal(gf.Evaluator(all_of(time), shop=shop, backend="cpu")(orders), in_units * time)
