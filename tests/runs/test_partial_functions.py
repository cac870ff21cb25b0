"""A user's function gets partial orders only if it says that it takes them, and no value is of a padded order."""

import pickle
from dataclasses import dataclass
from functools import partial

import numpy as np
import pytest

import gpuflow as gf
from tests.support import plants, samples

TA001 = gf.load("ta001")


def makespan(orders, times=TA001.processing_times):
    fronts = np.zeros((times.shape[1] + 1, len(orders)))
    for jobs in orders.T:
        for machine in range(times.shape[1]):
            fronts[machine + 1] = np.maximum(fronts[machine], fronts[machine + 1]) + times[jobs, machine]
    return fronts[-1]


@gf.takes_partial_orders
def declared(orders, factor=1):
    assert orders.dtype == np.int64
    values = factor * makespan(orders)
    orders[:] = 0  # it has its own copy
    return values


@dataclass
class Model:
    @gf.takes_partial_orders
    def __call__(self, orders):
        return makespan(orders)

    @gf.takes_partial_orders
    def method(self, orders):
        return makespan(orders)

    def undeclared(self, orders):
        return makespan(orders)


def answer_to(request, objective):
    answers = []

    def driver(run):
        answers.append((yield request))

    gf.solve(TA001, objective, driver)
    return answers[0]


@pytest.mark.parametrize(
    "function",
    [
        declared,
        pickle.loads(pickle.dumps(declared)),
        partial(declared, factor=1),
        Model(),
        Model().method,
        gf.takes_partial_orders(Model().undeclared),
        gf.takes_partial_orders(partial(gf.Evaluator(TA001, backend="numpy"), partial=True)),
        {declared: 0.5, "makespan": 0.5},
    ],
)
def test_a_declared_function_gives_true_values_and_the_true_neh(function):
    assert answer_to(gf.Evaluate([4, 0, 7], partial=True), function) == 466
    result = gf.solve(TA001, function, "neh")
    assert result.value == 1286  # the makespan of NEH that is published for ta001
    assert gf.neh(TA001, function).tolist() == result.order.tolist() == gf.neh(TA001, backend="numpy").tolist()


@pytest.mark.parametrize("ask", [gf.Descend([4, 0, 7, 9], partial=True), gf.InsertRest([4, 0, 7, 9], 1, partial=True)])
def test_searches_on_partial_orders_go_as_with_the_built_in_objective(ask):
    order, value = answer_to(ask, declared)
    expected_order, expected_value = answer_to(ask, "makespan")
    assert (order.tolist(), value) == (expected_order.tolist(), expected_value)


@pytest.mark.parametrize("objective", [makespan, {declared: 1, makespan: 1, "flow-time": 1}])
@pytest.mark.parametrize(
    "use",
    [
        lambda objective: gf.neh(TA001, objective),
        lambda objective: gf.neh(gf.Scenarios.sample(TA001, 0.1, 2), objective),
        lambda objective: gf.solve(TA001, objective, "neh"),
        lambda objective: gf.replicate(TA001, objective, "neh", seeds=2),
        partial(answer_to, gf.Evaluate([4, 0, 7], partial=True)),
        partial(answer_to, gf.Descend([4, 0, 7], partial=True)),
        partial(answer_to, gf.InsertRest([4, 0, 7], 1, partial=True)),
    ],
)
def test_what_rests_on_partial_orders_is_refused_for_other_functions(use, objective):
    with pytest.raises(gf.InputError, match="the objective makespan takes only whole ones.*takes_partial_orders"):
        use(objective)


def test_declaring_leaves_the_function_as_it_is_and_whole_orders_need_none():
    gf.takes_partial_orders(makespan)
    with pytest.raises(gf.InputError, match="takes only whole ones"):
        gf.neh(TA001, makespan)
    assert answer_to(gf.Evaluate(range(20), partial=True), makespan) == 1448
    order, value = answer_to(gf.InsertRest(range(20), 16), makespan)
    assert value == makespan(order[None])[0]


@pytest.mark.parametrize("name", ["ig", "cwa", "dsoma"])
def test_in_a_sum_each_function_gets_the_orders_that_it_takes(name):
    lengths = {"any": set(), "whole": set()}

    def noting(kind, orders):
        lengths[kind].add(orders.shape[1])
        return abs(np.diff(orders)).sum(axis=1)

    objective = {gf.takes_partial_orders(partial(noting, "any")): 1, partial(noting, "whole"): 1}
    result = gf.solve(samples.instance(9, 2), objective, name, iterations=1, seed=1, backend="numpy")
    assert result.value == 2 * abs(np.diff(result.order)).sum() and lengths["whole"] == {9} < lengths["any"]


@pytest.mark.parametrize("name", ["factories", "parallel"])
def test_a_plan_to_start_from_does_not_lend_its_makespan_to_the_function(name):
    instance, _ = plants.sample(name, 12, 3)
    start = gf.schedule(instance, range(12))
    options = {"initial": start, "iterations": 1, "seed": 1, "backend": "numpy"}
    result = gf.solve(instance, lambda orders: 10**6 + orders[:, 0], "tlbo", **options)
    assert result.value == 10**6 + result.order[0]
    assert np.array_equal(result.schedule.start, gf.schedule(instance, result.order).start)
