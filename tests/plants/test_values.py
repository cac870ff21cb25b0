"""The plants' kernels at their edges, and what an instance or a stack may say of its plant."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gpuflow as gf
from gpuflow import backends
from gpuflow.model.objectives import OBJECTIVES
from gpuflow.model.problem import Problem
from tests.support import plants, samples

EVERY = list(OBJECTIVES)
LI = gf.load("li4x3")
each_shop = pytest.mark.parametrize("name", plants.NAMES)


@each_shop
def test_cuda_values_are_the_simulations(name, emulate):
    """Short times make many ties, and some are 0."""
    emulate("address")
    instance, shop = plants.sample(name, 13, 4, top=6, release=True)
    orders = samples.orders(35, 13)
    evaluate = gf.Evaluator(instance, EVERY, shop, "cuda")
    assert evaluate(orders).tolist() == [plants.values(instance, order, EVERY, shop) for order in orders]
    orders[33, 2] = orders[33, 3]
    with pytest.raises(gf.InputError, match="row 33 is not a permutation"):
        evaluate(orders)


@pytest.mark.parametrize("name", [*plants.NAMES, "buffers+setups+lags+factories", "no-idle+factories", "skips+lags"])
@settings(max_examples=15)
@given(jobs=st.integers(1, 140), machines=st.integers(1, 36), seed=st.integers(0, 9), least=st.integers(0, 1))
def test_the_kernel_equals_the_reference_at_any_size(name, jobs, machines, seed, least):
    instance, shop = plants.sample(name, jobs, machines, seed, top=7)
    instance = instance if "skips" in name else instance.replace(processing_times=instance.processing_times + least)
    evaluate, orders = gf.Evaluator(instance, "tardiness", shop, "cpu"), samples.orders(3, jobs, seed)
    ends = gf.Evaluator(instance, shop=shop, backend="numpy").timetables(orders).completion[..., -1]
    assert np.array_equal(evaluate(orders), np.maximum(ends - instance.due_dates, 0).sum(axis=1))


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
        ({"parallel_machines": 2}, {"algorithm": "exact"}, "exact takes"),
        ({}, {"shop": "no-idle", "algorithm": "beam"}, "beam takes"),
        ({"buffers": 1, "factories": 2}, {"algorithm": "exact"}, "exact takes"),
        ({"setup_times": np.ones((3, 4, 4))}, {"shop": "blocking", "algorithm": "beam"}, "beam takes"),
    ],
)
def test_what_is_not_built_is_refused(keywords, options, cause):
    with pytest.raises(gf.InputError, match=cause):
        gf.solve(LI.replace(**keywords), **options)


@pytest.mark.parametrize("name", ["buffers+setups+lags+factories", "skips+lags"])
def test_stacks_and_scenarios_drop_no_plant(name):
    each, _ = plants.several(name, 3, 5, 3)
    for stack in (gf.Instances(each), gf.Scenarios(each)):
        assert list(stack) == each
        assert list(stack[1:]) == each[1:]
        assert list(pickle.loads(pickle.dumps(stack[[2]]))) == each[2:]
        assert stack.factories == each[0].factories
        assert np.array_equal(stack.lags[1], each[1].lags)
    assert np.allclose(gf.Scenarios(each).mean.lags, np.mean([instance.lags for instance in each], axis=0))
    sampled = gf.Scenarios.sample(each[0], 0.1, 4)
    for own in (sampled[3], sampled.mean):
        assert np.array_equal(own.processing_times == 0, each[0].processing_times == 0)
        assert own.replace(processing_times=each[0].processing_times) == each[0]


def test_a_stack_that_was_pickled_before_it_could_have_a_plant_has_none():
    stack = gf.Instances.__new__(gf.Instances)
    stack.__setstate__({"processing_times": LI.processing_times[None], "due_dates": np.arange(4)})
    assert list(stack) == [gf.Instance(LI.processing_times, np.arange(4))]


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: gf.Instances([LI, LI.replace(factories=2)]), "share their factories, and entry 1 differs"),
        (lambda: gf.Scenarios([LI.replace(lags=1), LI]), "the lags of entry 1 are none"),
        (lambda: gf.Instances([LI, LI], lags=np.ones((3, 4, 2))), r"\(2, 4, 2\), or \(4, 2\) if shared"),
        (lambda: gf.Instances([LI, LI], lags=-np.ones((2, 4, 2))), "instance 0, job 0, gap 0 is negative"),
        (lambda: gf.Instances([LI, LI], buffers=[1, 1, 1]), "one for each of the 2 gaps"),
        (lambda: gf.Instances([[[1, 1]], [[1, 0]]], lags=1, skip_zeros=True), "in instance 1, .* not in instance 0"),
        (lambda: gf.Evaluator(gf.Instances([LI], lags=1), shop="blocking"), "lags are not supported"),
    ],
)
def test_a_stacks_bad_plant_is_refused(make, cause):
    with pytest.raises(gf.InputError, match=cause):
        make()
