"""The plants' shops on every backend, against a simulation of events."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gpuflow as gf
from gpuflow import backends
from gpuflow.model.objectives import OBJECTIVES
from gpuflow.model.problem import Problem
from tests.support import plant_oracle, plants, samples

EVERY = list(OBJECTIVES)
LI = gf.load("li4x3")
each_shop = pytest.mark.parametrize("name", plants.NAMES)


@each_shop
@pytest.mark.parametrize("backend", ["numpy", "cpu", "cuda"])
def test_values_are_the_simulations(name, backend, request):
    """Short times make many ties, and some are 0."""
    if backend == "cuda":
        request.getfixturevalue("emulate")("address")
    (instance, shop), orders = plants.sample(name, 13, 4, top=6, release=True), samples.orders(35, 13)
    evaluate = gf.Evaluator(instance, EVERY, shop, backend)
    assert evaluate(orders).tolist() == [plants.values(instance, order, EVERY, shop) for order in orders]
    orders[33, 2] = orders[33, 3]
    with pytest.raises(gf.InputError, match="row 33 is not a permutation"):
        evaluate(orders)


@each_shop
def test_schedules_keep_the_shops_rules(name):
    for unit in (1, 10, 11):
        instance, shop = plants.sample(name, 9, 3, top=20, unit=unit, release=True)
        order = samples.orders(1, 9)[0]
        plan = gf.schedule(instance, order, shop)
        plant_oracle.check_feasible(plan)
        assert np.allclose(gf.Evaluator(instance, shop=shop).timetables(order).departure, plan.departure)
        if unit != 11:  # in floats, rounding may break a tie the other way
            ends = plant_oracle.ends(instance, order, shop)
            assert plan.completion[:, -1].tolist() == [float(ends[job]) for job in range(9)]


@each_shop
@settings(max_examples=25)
@given(jobs=st.integers(1, 140), machines=st.integers(1, 36), seed=st.integers(0, 9), least=st.integers(0, 1))
def test_the_kernel_equals_the_recurrence_at_any_size(name, jobs, machines, seed, least):
    instance, shop = plants.sample(name, jobs, machines, seed, top=7)
    instance = instance if name == "skips" else instance.replace(processing_times=instance.processing_times + least)
    evaluate, orders = gf.Evaluator(instance, "tardiness", shop, "cpu"), samples.orders(3, jobs, seed)
    ends = evaluate.timetables(orders).completion[..., -1]
    assert np.array_equal(evaluate(orders), np.maximum(ends - instance.due_dates, 0).sum(axis=1))
    assert ends.max() <= Problem.of(instance, "makespan", shop).shop.horizon


@pytest.mark.parametrize(
    ("name", "options"),
    [("parallel", {"top": 10**7}), ("parallel", {"top": 10**17}), ("parallel", {"unit": 3}), ("no-idle", {"unit": 3})],
)
def test_wide_numbers_and_floats(name, options):
    (instance, shop), orders = plants.sample(name, 9, 3, **options), samples.orders(5, 9)
    found, expected = (gf.Evaluator(instance, "makespan", shop, backend)(orders) for backend in ("cpu", "numpy"))
    np.testing.assert_allclose(found, expected, rtol=1e-12)


@pytest.mark.parametrize(
    ("top", "longest_lag", "unit"),
    [(9, 9, 1), (9, 300, 1), (10**6, 10**6, 1), (10**12, 10**12, 1), (9, 9, 11)],
    ids=["bytes", "16 bits for the lags alone", "32 bits", "64 bits", "floats"],
)
def test_lags_with_records_of_every_width_and_fill(top, longest_lag, unit):
    orders, objectives = samples.orders(3, 6), ["makespan", "weighted-tardiness"]
    for machines in range(2, 35):
        lags = np.random.default_rng(machines).integers(0, longest_lag, (6, machines - 1))
        lags[0, -1] = longest_lag
        instance = samples.instance(6, machines, top=top, unit=unit, release=True).replace(lags=lags)
        expected = [plants.values(instance, order, objectives) for order in orders]
        found = gf.Evaluator(instance, objectives, backend="cpu")(orders)
        np.testing.assert_allclose(found, expected, rtol=0 if unit == 1 else 1e-12)


def test_a_job_cost_and_partial_orders():
    def cost(completion, due, weight):
        return weight * abs(completion - due)

    (instance, _), order = plants.sample("factories", 7, 3), samples.orders(1, 7)[0]
    evaluate = gf.Evaluator(instance, cost)
    assert evaluate(order) == plants.value(instance, order, cost)
    assert evaluate.insertions(order[1:4], order[0])[0] == plants.value(instance, order[:4], cost)
    assert evaluate.advance(evaluate.start(), order[0]).values == plants.value(instance, order[:1], cost)
    stack = gf.Instances([LI, LI])
    assert gf.Evaluator(stack, shop="no-idle")([[0, 1, 2, 3]] * 2)[1] == plants.value(LI, range(4), shop="no-idle")


def test_the_edges_are_the_shops_of_one_line():
    instance, orders = samples.instance(9, 4), samples.orders(20, 9)
    for keywords, shop in (
        ({"buffers": 0}, "blocking"),
        ({"buffers": 10**9}, "permutation"),
        ({"parallel_machines": 1, "factories": 1, "lags": 0}, "permutation"),
    ):
        assert np.array_equal(
            gf.Evaluator(instance.replace(**keywords))(orders), gf.Evaluator(instance, shop=shop)(orders)
        )
    for keywords in ({"parallel_machines": 10_000}, {"factories": 9}):
        assert (gf.Evaluator(instance.replace(**keywords))(orders) == instance.processing_times.sum(axis=1).max()).all()


def test_buffers_are_searched_as_a_blocking_shop_with_the_same_scores():
    problem = Problem.of(plants.sample("buffers", 12, 5, release=True)[0], ["makespan", "tardiness"], "permutation")
    scores = [backends.create("numpy", each).scores(samples.orders(20, 12)) for each in (problem, problem.for_search())]
    assert problem.for_search().shop.kind.blocking and np.array_equal(*scores)


def test_an_instance_keeps_its_plant():
    hybrid = LI.replace(parallel_machines=[3, 3, 2], skip_zeros=True)
    assert pickle.loads(pickle.dumps(hybrid)) == hybrid != LI.replace(parallel_machines=[3, 3, 2])
    assert len({each.fingerprint() for each in (LI, hybrid, LI.replace(factories=2), LI.replace(buffers=1))}) == 4
    assert LI.replace(lags=[1, 2]).lags.tolist() == [[1, 2]] * 4
    assert gf.best_known(gf.load("ta001").replace(factories=2)) is None


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"parallel_machines": [2, 0, 1]}, "from 1 to 10,000 parallel machines"),
        ({"parallel_machines": [2, 1]}, "one for each of the 3 stages, not 2"),
        ({"parallel_machines": 1.5}, "whole numbers"),
        ({"parallel_machines": "3"}, "not a number"),
        ({"buffers": [1, 1, 1]}, "one for each of the 2 gaps"),
        ({"buffers": -1}, "negative"),
        ({"factories": 0}, "count of factories"),
        ({"lags": [[1, 1]] * 3 + [[1, -2]]}, "lags: job 3, gap 1 is negative"),
        ({"lags": [[1, 1, 1]] * 4}, r"\(4, 2\)"),
        ({"skip_zeros": "yes"}, "true or false"),
    ],
)
def test_a_bad_plant_is_refused(keywords, cause):
    with pytest.raises(gf.InputError, match=cause):
        LI.replace(**keywords)


@pytest.mark.parametrize(
    ("keywords", "options", "cause"),
    [
        ({"factories": 2, "buffers": 1}, {}, "several factories and limited buffers, and no shop combines"),
        ({"parallel_machines": 2}, {"shop": "blocking"}, "parallel machines, which the blocking shop cannot"),
        ({"lags": 1}, {"shop": "no-idle"}, "lags, which the no-idle shop cannot"),
        ({"factories": 2, "setup_times": np.ones((3, 4, 4))}, {}, "setup times are not supported"),
        ({"parallel_machines": 2}, {"algorithm": "exact"}, "exact takes"),
        ({}, {"shop": "no-idle", "algorithm": "beam"}, "beam takes"),
        ({"lags": 1}, {"backend": "numba-cuda"}, "no kernel for the time-lag shop"),
    ],
)
def test_what_is_not_built_is_refused(keywords, options, cause):
    with pytest.raises(gf.InputError, match=cause):
        gf.solve(LI.replace(**keywords), **options)


def test_stacks_and_scenarios_drop_no_plant():
    for make in (lambda each: gf.Instances([each]), lambda each: gf.Scenarios.sample(each, 0.1)):
        with pytest.raises(gf.InputError, match="no parallel machines"):
            make(LI.replace(parallel_machines=2))
