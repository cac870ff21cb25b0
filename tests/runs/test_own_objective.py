"""A user's function of a batch of orders as the objective, and several orders to start from."""

import threading
import time
from dataclasses import dataclass

import numpy as np
import pytest

import gpuflow as gf
from gpuflow.runs.catalogue import ALGORITHMS
from tests.support import samples

INSTANCE, WANTED = samples.instance(12, 3), samples.orders(1, 12)[0]
SEARCHES = [name for name in ALGORITHMS if name not in ("beam", "exact", "neh")]


def displacement(orders):
    """0 for one order alone."""
    assert orders.dtype == np.int64 and (np.sort(orders) == np.arange(12)).all()
    assert threading.current_thread() is threading.main_thread()
    values = abs(orders.argsort() - WANTED.argsort()).sum(axis=1)
    orders[:] = 0  # it has its own copy
    return values


def value_of(order):
    return displacement(np.array([order], np.int64))[0]


@pytest.mark.parametrize("offset", [0, -1e6])
def test_the_solver_finds_the_optimum_whatever_the_scale(offset):
    result = gf.solve(INSTANCE, lambda orders: displacement(orders) / 1000 + offset, iterations=20, seed=1)
    assert (result.order.tolist(), result.value) == (WANTED.tolist(), offset)
    assert result.lower_bound is None and not result.optimal


@pytest.mark.parametrize("name", SEARCHES)
def test_every_algorithm_minimises_it(name):
    result = gf.solve(INSTANCE, displacement, name, iterations=2, seed=1)
    assert result.value == value_of(result.order) < value_of(range(12))


def test_an_object_that_can_be_called_serves():
    @dataclass
    class Model:
        def __call__(self, orders):
            return displacement(orders)

    assert gf.solve(INSTANCE, [Model(), "makespan"], iterations=1).front.objectives == ("Model", "makespan")


def test_it_joins_sums_and_lists():
    makespan = gf.Evaluator(INSTANCE)
    result = gf.solve(INSTANCE, {displacement: 2, "makespan": 0.5}, iterations=2, seed=1)
    assert result.value == 2 * value_of(result.order) + makespan(result.order) / 2
    front = gf.solve(INSTANCE, [displacement, makespan], iterations=3, seed=1).front
    assert len(front) > 1 and front.objectives == ("displacement", "Evaluator")
    assert front.values.tolist() == [[value_of(order), makespan(order)] for order in front.orders]


@pytest.mark.parametrize("name", ["auto", "ig", "cwa"])
def test_limits_are_seen_between_its_calls(name):
    calls = []

    def slow(orders):
        time.sleep(0.001 * len(orders))
        calls.append(len(orders))
        return displacement(orders)

    result = gf.solve(INSTANCE, slow, name, time_limit=0.2)
    assert result.stop_reason == "time_limit" and sum(calls) <= 200 + 2 * 32 and result.value == value_of(result.order)


def test_ctrl_c_inside_it_keeps_the_best_order():
    calls = []

    def interrupted(orders):
        calls.append(len(orders))
        if len(calls) == 20:
            raise KeyboardInterrupt
        return displacement(orders)

    result = gf.solve(INSTANCE, interrupted, time_limit=60)
    assert result.stop_reason == "interrupted" and result.value == value_of(result.order)


@pytest.mark.parametrize(
    ("function", "error", "cause"),
    [
        (lambda orders: 1.0, gf.InputError, "one number for each of the 1 orders"),
        (lambda orders: None, gf.InputError, "not NoneType"),
        (lambda orders: np.full(len(orders), np.nan), gf.InputError, r"gave nan for the order \[0, 1, 2"),
        (lambda orders: 1 / (len(orders) == 1) * orders[:, 0], ZeroDivisionError, "division"),
        (lambda one, other: 0, gf.InputError, "three numbers.*batch of orders takes one"),
    ],
)
def test_its_faults_reach_the_caller(function, error, cause):
    with pytest.raises(error, match=cause):
        gf.solve(INSTANCE, function, iterations=2)


def test_random_keys_take_it():
    keys, objective = (
        np.random.default_rng(0).random((5, 12)),
        gf.RandomKeyObjective(lambda o: displacement(o.astype(int))),
    )
    assert (
        objective(keys).tolist() == [value_of(row.argsort()) for row in keys]
        and objective(keys[2]) == objective(keys)[2]
    )
    assert len(gf.RandomKeyObjective(displacement, n_jobs=12).bounds) == 12
    with pytest.raises(gf.InputError, match="n_jobs"):
        objective.bounds  # noqa: B018
    with pytest.raises(gf.InputError, match="expected an Evaluator or a function"):
        gf.RandomKeyObjective(INSTANCE)


@pytest.mark.parametrize("name", [name for name in ALGORITHMS if ALGORITHMS[name].works_in_batches])
def test_a_first_population_holds_the_initial_orders(name):
    initial, batches = samples.orders(3, 12, seed=5), []

    def noting(orders):
        batches.append({*map(tuple, orders.tolist())})
        return displacement(orders)

    params = {"neh_share": 0} if name in ("cwa", "woa") else {}
    gf.solve(INSTANCE, noting, name, initial=initial, iterations=0, params=params)
    assert batches[0] == {*map(tuple, initial.tolist())} <= set().union(*batches[1:])


def test_a_search_starts_from_the_best_of_more_orders_than_it_has_room_for():
    initial, seen = samples.orders(40, 12), []
    values = gf.Evaluator(INSTANCE)(initial)

    def driver(run):
        seen.extend([run.initial, run.initial_orders])
        yield gf.Evaluate(run.initial)

    assert gf.solve(INSTANCE, algorithm=driver, initial=initial.tolist()).value == values.min()
    assert np.array_equal(seen[1], initial[values.argsort(kind="stable")]) and np.array_equal(seen[0], seen[1][0])
    for name in ("cwa", "hdpso", "dsoma"):
        assert (
            gf.solve(INSTANCE, algorithm=name, initial=initial, iterations=1, params={"population": 5}).value
            <= values.min()
        )
    with pytest.raises(gf.InputError, match="initial order 1 is not a permutation"):
        gf.solve(INSTANCE, initial=[range(12), [0] * 12])
