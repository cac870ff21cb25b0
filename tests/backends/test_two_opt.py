"""First-improvement exchanges, against a loop that scores every order in full."""

import numpy as np
import pytest

import gpuflow as gf
from gpuflow import backends
from gpuflow.model.problem import Problem
from tests.support import oracle, samples


def two_opt(name, instance, shop, orders):
    return backends.create(name, Problem.of(instance, "makespan", shop)).two_opt(orders)


@pytest.mark.parametrize("shop", ["permutation", "blocking"])
def test_the_reference_takes_each_exchange_that_is_no_worse(shop):
    instance, starts = samples.instance(7, 3, top=9), samples.orders(4, 7)
    for order, found, score, _ in zip(starts.tolist(), *two_opt("numpy", instance, shop, starts)):
        value, before = oracle.value(instance, order, "makespan", shop), None
        while value != before:
            before = value
            for source, target in zip(*np.triu_indices(7, 1)):
                trial = oracle.neighbour(order, "exchange", source, target)
                if (trial_value := oracle.value(instance, trial, "makespan", shop)) <= value:
                    order, value = list(trial), trial_value
        assert (found.tolist(), score) == (order, value)


@pytest.mark.parametrize(("shop", "top"), [("blocking", 3), ("blocking", 99), ("permutation", 10**6)])
@pytest.mark.parametrize("jobs", [1, 2, 9, 17, 40])
def test_the_cpu_makes_the_very_same_exchanges(shop, top, jobs):
    instance, orders = samples.instance(jobs, 4, top=top), samples.orders(3, jobs)
    for found, expected in zip(*(two_opt(name, instance, shop, orders) for name in ("cpu", "numpy"))):
        assert np.array_equal(found, expected)


@pytest.mark.parametrize(
    ("objective", "shop", "extras"),
    [("makespan", "no-wait", {}), ("makespan", "permutation", {"release": True}), ("tardiness", "blocking", {})],
)
def test_dsoma_serves_problems_that_have_no_fast_scan(objective, shop, extras):
    instance, params = samples.instance(8, 3, **extras), {"population": 3, "neh_seed": False}
    result = gf.solve(instance, objective, "dsoma", shop=shop, iterations=1, seed=1, params=params, backend="numpy")
    moves = gf.Evaluator(instance, objective, shop, backend="numpy").best_moves(result.order, "exchange")
    assert moves.values.min() >= result.value == oracle.value(instance, result.order, objective, shop)


@pytest.mark.parametrize(("jobs", "machines", "least"), [(600, 3, 0), (400, 2, 180)])
def test_narrow_lanes_make_the_exchanges_of_wide_ones_past_their_range(jobs, machines, least):
    """Times that are 1,000 times as long lead to the same orders, and need wide lanes. Makespans pass 2^16."""
    times = np.random.default_rng(jobs).integers(least, 230, (jobs, machines))
    orders = samples.orders(2, jobs)
    narrow, wide = (
        backends.create("cpu", Problem.of(gf.Instance(unit * times), "makespan", "blocking")) for unit in (1, 1000)
    )
    found, scores, _ = narrow.two_opt(orders)
    np.testing.assert_array_equal(found, wide.two_opt(orders)[0])
    np.testing.assert_array_equal(scores, narrow.scores(found)[:, 0])
