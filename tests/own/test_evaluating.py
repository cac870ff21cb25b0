"""Every operation of the evaluator in a user's shop, on each backend, against the tests' own runner."""

import numba
import numpy as np
import pytest

import gpuflow as gf
from bench import own_shops as benchmark
from bench.nvrtc import ARCHITECTURES, compile_variant
from gpuflow.backends.cuda.own.rendering import rendered
from gpuflow.model.problem import Problem
from tests.support import own_shops, samples
from tests.support.own_shops import GEARED, WARM_UP

JOBS, MACHINES = 7, 3
SHOPS = {"warm_up": (WARM_UP, ["makespan", "tardiness", "idle"]), "geared": (GEARED, ["flow-time", "fuel"])}


@pytest.fixture(params=["numpy", "cpu", "cuda"])
def backend(request, emulate):
    if request.param == "cuda":
        emulate()
    return request.param


class Case:
    def __init__(self, name, factories):
        self.shop, self.objectives = SHOPS[name]
        self.instance = samples.instance(JOBS, MACHINES, release=name == "geared").replace(factories=factories)

    def levels(self, *batch):
        random = np.random.default_rng(1)
        return {name: random.integers(0, 3, (*batch, JOBS, MACHINES)) for name in self.shop.choices}

    def values(self, order, instance=None, **levels):
        return own_shops.values(self.shop, instance or self.instance, order, self.objectives, **levels)


@pytest.fixture(params=[("warm_up", 1), ("warm_up", 3), ("geared", 1)], ids=str)
def case(request):
    return Case(*request.param)


def of_row(levels, row):
    return {name: each[row] for name, each in levels.items()}


def test_whole_and_partial_orders_insertions_and_steps(case, backend):
    evaluate = gf.Evaluator(case.instance, case.objectives, case.shop, backend)
    orders = samples.orders(70, JOBS)
    levels = case.levels(70)
    expected = [case.values(order, **of_row(levels, row)) for row, order in enumerate(orders)]
    assert evaluate(orders, **levels).tolist() == expected
    shared = of_row(levels, 0)
    assert evaluate(orders[:, :4], partial=True, **shared).tolist() == [case.values(o[:4], **shared) for o in orders]
    places = evaluate.insertions(orders[:, :3], orders[:, 3], **levels)
    for row, order in enumerate(orders):
        inserted = [np.insert(order[:3], place, order[3]) for place in range(4)]
        assert places[row].tolist() == [case.values(each, **of_row(levels, row)) for each in inserted]
    state = evaluate.start(70)
    for jobs in orders.T:
        state = evaluate.advance(state, jobs, **of_row(levels, (np.arange(70), jobs)))
    assert state.values.tolist() == expected


def test_stacks_and_scenarios(case, backend):
    instances = [
        case.instance.replace(processing_times=samples.instance(JOBS, MACHINES, s).processing_times) for s in range(3)
    ]
    tables = {name: getattr(case.instance, name) for name in ("due_dates", "release_dates", "factories")}
    times = np.array([each.processing_times for each in instances])
    orders = samples.orders(3, JOBS)
    found = gf.Evaluator(gf.Instances(times, **tables), case.objectives, case.shop, backend)(orders)
    assert found.tolist() == [case.values(order, each) for order, each in zip(orders, instances)]
    found = gf.Evaluator(gf.Scenarios(times, **tables, risk=None), case.objectives, case.shop, backend)(orders)
    assert found.tolist() == [[case.values(order, each) for each in instances] for order in orders]


def test_plans_and_moves(case):
    order = samples.orders(1, JOBS)[0]
    levels = case.levels()
    plan = gf.schedule(case.instance, order, case.shop, **levels)
    expected = own_shops.run(case.shop, case.instance, order, **levels)
    assert plan.start.tolist() == [expected.start[job] for job in range(JOBS)]
    assert plan.departure.tolist() == [expected.front[job] for job in range(JOBS)]
    assert plan.factory.tolist() == [expected.factory[job] for job in range(JOBS)]
    assert plan.totals == {name: expected.values[name] for name in case.shop.totals}
    evaluate = gf.Evaluator(case.instance, case.objectives[-1], case.shop)
    assert (evaluate.timetables(order, **levels).start == plan.start).all()
    moved = [np.insert(order[1:], place, order[0]) for place in range(JOBS)]
    assert evaluate.best_moves(order, **levels).values[0] == min(case.values(each, **levels)[-1] for each in moved)


def test_a_sum_a_job_cost_numba_and_pymoo():
    from gpuflow.pymoo import FlowShopProblem

    case = Case("warm_up", 1)
    orders = samples.orders(5, JOBS)
    expected = np.array([case.values(order) for order in orders])
    in_sum = gf.Evaluator(case.instance, {"makespan": 1, "idle": 0.1}, WARM_UP)
    np.testing.assert_allclose(in_sum(orders), expected @ [1, 0, 0.1], rtol=1e-14)
    assert numba.njit(lambda score, order: score(order))(in_sum.compiled, orders[0]) == in_sum(orders[0])
    with_cost = gf.Evaluator(case.instance, lambda end, due, _: max(0, end - due), WARM_UP)
    assert (with_cost(orders) == expected[:, 1]).all()
    assert (FlowShopProblem(case.instance, case.objectives, WARM_UP).evaluate(orders) == expected).all()


def test_blocking_as_a_step_is_the_built_in_shop_on_two_threads():
    instance = gf.load("ta051")
    orders = samples.orders(5000, 50)
    shop = gf.Shop(benchmark.blocking)
    assert (
        gf.Evaluator(instance, shop=shop, threads=2)(orders) == gf.Evaluator(instance, shop="blocking")(orders)
    ).all()
    own, built_in = (gf.schedule(instance, orders[0], each) for each in (shop, "blocking"))
    assert all((getattr(own, name) == getattr(built_in, name)).all() for name in ("start", "completion", "departure"))


@pytest.mark.parametrize("title", benchmark.EXAMPLES)
def test_an_example_in_cuda_under_both_sanitizers_and_for_each_architecture(emulate, title):
    shop, objectives, *_ = benchmark.EXAMPLES[title]
    instance = gf.load("ta001")
    orders = samples.orders(70, 20)
    levels = {name: np.random.default_rng(0).integers(0, 3, (70, 20, 5)) for name in shop.choices}
    expected = [
        own_shops.values(shop, instance, each, objectives, **of_row(levels, at)) for at, each in enumerate(orders)
    ]
    for sanitizer in ("address", "thread"):
        gpu = emulate(sanitizer)
        np.testing.assert_allclose(gf.Evaluator(instance, objectives, shop, "cuda")(orders, **levels), expected, 1e-12)
        assert gpu.launches[-1].name == "own_shop"
    _, variant = rendered(Problem.of(instance, objectives, shop).program)
    assert not any(compile_variant(variant, architecture).local for architecture in ARCHITECTURES)


def test_orders_on_the_card_give_values_there(emulate):
    cupy = emulate().module
    case = Case("warm_up", 1)
    orders = samples.orders(5, JOBS)
    evaluate = gf.Evaluator(case.instance, case.objectives, WARM_UP)
    assert evaluate(cupy.asarray(orders)).get().tolist() == [case.values(order) for order in orders]
    on_card = evaluate.insertions(cupy.asarray(orders[:, :3]), cupy.asarray(orders[:, 3]))
    assert (on_card.get() == evaluate.insertions(orders[:, :3], orders[:, 3])).all()
