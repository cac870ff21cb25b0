"""Families, first setups, setups that need their job, and speeds: their values, their checks and their searches."""

import itertools
import pickle

import numpy as np
import pytest

import gpuflow as gf
from gpuflow.model.shops import ShopTimes
from tests.plants.test_combinations import EVERY, SUM, TIES
from tests.plants.test_solving import check
from tests.support import plant_oracle, plants, samples, stacks

each_detailed = pytest.mark.parametrize("name", plants.DETAILED)
TIMES = [[4, 2], [3, 6], [6, 3]]


def test_a_plan_by_hand():
    """The second job waits for the quick machine, and its changeover, rather than take the slow one."""
    instance = gf.Instance(
        [[4], [8], [2]],
        families=[0, 1, 1],
        setup_times=[[[0, 1], [5, 0]]],
        first_setups=[[1, 2]],
        speeds=[[1, 2]],
        release_dates=[0, 4, 0],
    )
    plan = gf.schedule(instance, [0, 1, 2])
    assert plan.machine.ravel().tolist() == [1, 1, 0]
    assert plan.start.ravel().tolist() == [1, 4, 2] and plan.completion.ravel().tolist() == [3, 8, 4]
    assert [each.ravel().tolist() for each in plan.setups] == [[0, 3, 0], [1, 4, 2]]
    with_job = gf.schedule(instance.replace(setups_need_job=True), [0, 1, 2])
    assert with_job.start.ravel().tolist() == [1, 5, 2] and with_job.setups[0].ravel().tolist() == [0, 4, 0]


@each_detailed
def test_every_call_is_the_simulations(name):
    each, shop = plants.several(name, 2, 7, 3, **TIES)
    stacks.check_every_call(each[0], EVERY, shop, "numpy", k=2, exact="speeds" not in name)
    stacks.check_every_call(each, SUM, shop, "numpy", k=2, exact="speeds" not in name)
    stacks.check_every_call(each, "makespan", shop, "numpy", shared=True, k=2, exact="speeds" not in name)
    plan = gf.schedule(each[1], range(7), shop)
    plant_oracle.check_feasible(plan)
    assert plan.makespan <= ShopTimes.of(each[1], shop).horizon
    assert pickle.loads(pickle.dumps(each[1])) == each[1] == gf.Instances(each)[1]


@each_detailed
def test_the_cpus_batches(name):
    instance, shop = plants.sample(name, 13, 4, **TIES)
    orders = samples.orders(70, 13)
    assert np.array_equal(*(gf.Evaluator(instance, EVERY, shop, each)(orders) for each in ("cpu", "numpy")))


@pytest.mark.parametrize(
    ("name", "backend", "shared"),
    [(plants.DETAILED[1], "cpu", False), (plants.DETAILED[1], "cuda", True), (plants.DETAILED[-2], "cuda", False)],
)
def test_every_call_for_several_instances_in_kernels(emulate, name, backend, shared):
    if backend == "cuda":
        emulate("address")
    each, shop = plants.several(name, 3, 6, 3, **TIES)
    stacks.check_every_call(each, SUM, shop, backend, shared=shared, k=2, exact="speeds" not in name)


def test_families_are_setups_by_job_in_less_memory():
    random = np.random.default_rng(0)
    families = random.integers(0, 30, 5000)
    table = random.integers(0, 99, (3, 30, 30))
    instance = gf.generate(5000, 3).replace(families=families, setup_times=table)
    order = samples.orders(1, 5000)[0, :200]
    by_job = gf.Instance(instance.processing_times[order], setup_times=table[:, families[order]][:, :, families[order]])
    assert gf.Evaluator(instance)(order, partial=True) == gf.Evaluator(by_job)(range(200))
    assert len(pickle.dumps(instance)) < 300_000


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"families": [0, 1, 2], "setup_times": np.ones((2, 2, 2))}, "job 3 is of family 2, which has no changeovers"),
        ({"families": [0, 1, 1]}, "has no changeovers"),
        ({"families": [0, 1], "setup_times": np.ones((2, 2, 2))}, "for each of the 3 jobs"),
        ({"families": [0, 0.5, 1], "setup_times": np.ones((2, 2, 2))}, "whole number"),
        ({"families": [0, 1, 1], "setup_times": np.ones((1, 2, 2))}, "machines x families x families"),
        ({"families": [0, 1, 1], "setup_times": np.ones((2, 2, 2)), "first_setups": np.ones((2, 3))}, "first setups"),
        ({"first_setups": [1, 2, 3]}, "first setups"),
        ({"speeds": [[1, 0], [1]]}, "stage 1 has the speed 0"),
        ({"speeds": [[1, -1], [1]]}, "speeds at stage 1"),
        ({"speeds": [[1, 2]]}, "each of the 2 stages, not 1"),
        ({"speeds": [1, 2]}, "a list for each stage"),
        ({"speeds": [[1, 2], []]}, "stage"),
        ({"speeds": [[1, 2], [1]], "parallel_machines": [3, 1]}, "3 parallel machines, but a list of 2 speeds"),
    ],
)
def test_bad_input_is_named(keywords, cause):
    with pytest.raises(gf.InputError, match=cause):
        gf.Instance(TIMES, **keywords)


def test_more_machines_than_jobs_keep_the_quickest():
    assert gf.solve(gf.Instance([[12], [6]], speeds=[[1, 1, 1, 3, 2]]), iterations=5).value == 4


@pytest.mark.parametrize("name", [plants.DETAILED[at] for at in (0, 2, 4, -2, -1)])
@pytest.mark.parametrize("objective", ["makespan", "tardiness"])
def test_a_search_gives_a_feasible_plan_that_a_later_one_starts_from(name, objective, tmp_path):
    instance, shop = plants.sample(name, 20, 3, release=objective == "tardiness")
    instance = instance.replace(due_dates=instance.due_dates // 3)
    options = {"shop": shop, "seed": 1, "threads": 1}
    result = gf.solve(instance, objective, iterations=100, checkpoint=tmp_path / "run", **options)
    check(result, instance, objective)
    assert result.value < gf.solve(instance, objective, "neh", **options).value
    assert gf.solve(instance, objective, iterations=0, initial=result.schedule, **options).value <= result.value
    assert gf.solve(instance, objective, iterations=100, checkpoint=tmp_path / "run", **options).value == result.value


def test_with_setups_the_solver_picks_machines_that_no_order_gives():
    instance, _ = plants.sample("parallel+setups+first+need", 6, 3)
    instance = instance.replace(parallel_machines=2)
    by_orders = gf.Evaluator(instance)(list(itertools.permutations(range(6)))).min()
    result = gf.solve(instance, iterations=400, seed=1, threads=1)
    check(result, instance)
    assert result.value < by_orders


def test_many_jobs_start_in_batches():
    changeovers = 200 * (1 - np.eye(10, dtype=int))
    instance = gf.generate(1000, 3).replace(families=np.arange(1000) % 10, setup_times=[changeovers] * 3)
    assert gf.solve(instance, iterations=0).value < 1.1 * instance.processing_times.sum(axis=0).max()
