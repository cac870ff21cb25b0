"""The search over the factories' own sequences: it knows its scores, and reaches the best of all plans."""

import itertools

import numpy as np
import pytest

import gpuflow as gf
from gpuflow import backends
from gpuflow.model.problem import Problem
from tests.support import oracle, own_shops, plant_oracle, plants, samples

MIXED = {"makespan": 3, "max-tardiness": 2, "weighted-flow-time": 1, "tardy-jobs": 9}


def best_of_all_plans(instance, objective, shop):
    """With two factories."""
    values = []
    for order in itertools.permutations(range(instance.n_jobs)):
        for cut in range(instance.n_jobs // 2 + 1):
            found = plant_oracle.in_factories(instance, [order[:cut], order[cut:]], shop)
            ends = {job: own[-1].departure for job, own in found.items()}
            values += oracle.values_of_ends(instance, ends, [objective])
    return min(values)


@pytest.mark.parametrize(
    ("name", "objective"),
    [
        ("permutation+factories", "earliness-tardiness"),
        ("permutation+factories", MIXED),
        ("no-idle+factories", "flow-time"),
        ("blocking+setups+factories+first", "makespan"),
    ],
)
def test_it_reaches_the_best_plan(name, objective):
    for seed in (0, 3):
        instance, shop = plants.sample(name, 5, 3, seed, release=True)
        result = gf.solve(instance, objective, shop=shop, iterations=50, seed=1, threads=1)
        plant_oracle.check_feasible(result.schedule)
        assert result.value == best_of_all_plans(instance, objective, shop)


@pytest.mark.parametrize(
    ("name", "objective", "jobs"),
    [
        ("permutation+factories", MIXED, 41),
        ("permutation+factories", MIXED, 4),
        ("blocking+setups+factories+families", "tardiness", 41),
        ("blocking+setups+factories+first", "makespan", 71),
        ("permutation+setups+lags+factories", "makespan", 71),
        ("parallel+setups+lags+families+first+speeds", "makespan", 23),
        ("skips+setups+first+need", "makespan", 23),
    ],
)
def test_chains_know_their_own_scores(name, objective, jobs):
    instance, shop = plants.sample(name, jobs, 3, 2, release=True)
    problem = Problem.of(instance, objective, shop)
    backend = backends.create("cpu", problem, threads=2)
    reference = backends.create("numpy", problem)
    start = samples.orders(1, jobs)
    chains = backend.annealers(1)
    chains.restart(start[0], first := backend.scores(start)[0, 0])
    assert chains.best()[1] == pytest.approx(first, rel=1e-12)
    for _ in range(12):
        chains.advance(0.7, 1, np.random.default_rng(1))
        chains.regroup()
        (order,), (score,) = chains.best()
        assert sorted(order) == list(range(jobs))
        assert reference.scores_with(order, chains.choices())[0] == pytest.approx(score, rel=1e-12)
    assert score < first or jobs == 4


def test_a_users_shop_gets_its_factories_and_levels_searched():
    instance = samples.instance(12, 3).replace(factories=3)
    objective = {"makespan": 6, "flow-time": 1, "fuel": 2}
    result = gf.solve(instance, objective, shop=own_shops.GEARED, iterations=100, seed=1, threads=1)
    plan = result.schedule
    lines = [plan.order[plan.factory[plan.order] == factory] for factory in range(3)]
    one_line = instance.replace(factories=1)
    values = np.array([own_shops.values(plan.shop, one_line, line, objective, **result.choices) for line in lines])
    assert result.value == 6 * values[:, 0].max() + values[:, 1].sum() + 2 * values[:, 2].sum()
    assert plan.makespan == values[:, 0].max() and plan.totals["fuel"] == values[:, 2].sum()
    assert result.value < gf.Evaluator(instance, objective, own_shops.GEARED)(result.order, **result.choices)


def test_a_front_and_scenarios_keep_to_orders():
    instance, _ = plants.sample("permutation+factories", 12, 3)
    scenarios = gf.Scenarios.sample(instance, 0.1, 3, seed=1)
    result = gf.solve(scenarios, "flow-time", iterations=20, seed=1)
    assert result.value == pytest.approx(gf.Evaluator(scenarios, "flow-time")(result.order))


def test_a_no_wait_tour_with_first_setups_and_families_is_optimal():
    instance, shop = plants.sample("no-wait+setups+families+first", 8, 3)
    best = gf.Evaluator(instance, shop=shop)(list(itertools.permutations(range(8)))).min()
    assert gf.solve(instance, algorithm="ig", shop=shop, iterations=10, seed=1).value == best
