"""Searches in the plants' shops: true values, true bounds and true proofs."""

import itertools
import pickle

import numpy as np
import pytest

import gpuflow as gf
from gpuflow import backends
from gpuflow.model.bounds import lower_bound
from gpuflow.model.problem import Problem
from gpuflow.runs.catalogue import ALGORITHMS
from tests.support import oracle, plant_oracle, plants, samples

COMBINED = ("buffers+setups+lags+factories", "no-wait+setups", "no-idle+factories", "skips+lags")
each_shop = pytest.mark.parametrize("name", plants.NAMES)


def check(result, instance, objective="makespan"):
    plan = result.schedule
    plant_oracle.check_feasible(plan)
    late = np.maximum(plan.lateness, 0)
    found = {"makespan": plan.makespan, "tardiness": late.sum(), "flow-time": plan.completion[:, -1].sum()}[objective]
    assert result.value == pytest.approx(found, rel=1e-12)
    assert (result.lower_bound or 0) <= result.value
    assert plan.instance == instance and np.array_equal(plan.order, result.order)


@each_shop
@pytest.mark.parametrize("objective", ["makespan", "tardiness"])
def test_bounds_and_proofs_hold_against_cp_sat(name, objective):
    pytest.importorskip("ortools")
    from tests.support import cp_model

    for seed in range(4):
        instance, shop = plants.sample(name, 5, 3, seed, top=30, release=seed % 2)
        if name != "skips":  # CP-SAT lets an operation without time pass a busy machine
            instance = instance.replace(processing_times=instance.processing_times + 1)
        instance = instance.replace(due_dates=instance.due_dates // 3)
        best, result = (
            cp_model.optimum(instance, objective, shop),
            gf.solve(instance, objective, shop=shop, iterations=200, seed=1),
        )
        check(result, instance, objective)
        assert lower_bound(Problem.of(instance, objective, shop)) <= best <= result.value
        has_choices = name in ("parallel", "skips", "factories")
        assert result.optimal == (not has_choices or result.value == lower_bound(Problem.of(instance, objective, shop)))
        assert result.value == best or (name in ("parallel", "skips") and objective != "makespan")


@pytest.mark.parametrize("name", plants.KINDS)
def test_bounds_and_proofs_hold_against_every_plan(name):
    """With parallel machines, these are only the plans that orders give."""
    instance, shop = plants.sample(name, 4, 3, 3, top=30, release=True)
    instance = instance.replace(due_dates=instance.due_dates // 3)
    objectives = ["makespan", "tardiness"]
    values = []
    for order in itertools.permutations(range(4)):
        values.append(plants.values(instance, order, objectives, shop))
        for cut in range(4) if instance.factories == 2 else ():
            found = plant_oracle.in_factories(instance, [order[:cut], order[cut:]], shop)
            ends = {job: own[-1].departure for job, own in found.items()}
            values.append(oracle.values_of_ends(instance, ends, objectives))
    has_choices = instance.factories > 1 or plant_oracle.lets_jobs_overtake(instance)
    for objective, best in zip(objectives, np.min(values, axis=0)):
        result = gf.solve(instance, objective, shop=shop, iterations=1, seed=1, backend="numpy")
        check(result, instance, objective)
        assert (result.lower_bound or 0) <= best
        assert result.optimal == (not has_choices or result.value == lower_bound(Problem.of(instance, objective, shop)))
        assert result.value == best or not result.optimal


def test_scenarios_of_a_combination_are_solved():
    instance, shop = plants.sample("blocking+setups+factories", 9, 3)
    scenarios = gf.Scenarios.sample(instance, 0.2, 4, seed=1, risk="worst")
    result = gf.solve(scenarios, shop=shop, iterations=2, seed=1, backend="numpy")
    assert result.value == pytest.approx(max(plants.value(own, result.order, shop=shop) for own in scenarios), rel=1e-5)
    assert result.value < gf.Evaluator(scenarios, shop=shop, backend="numpy")(range(9))
    plant_oracle.check_feasible(result.schedule)


def test_the_solver_goes_beyond_every_order_and_claims_no_proof_from_them():
    instance = gf.generate(7, 4, seed=11).replace(parallel_machines=[2, 3, 2, 2])
    by_orders = gf.Evaluator(instance)(list(itertools.permutations(range(7)))).min()
    result = gf.solve(instance, iterations=300, seed=1, threads=1)
    plant_oracle.check_feasible(pickle.loads(pickle.dumps(result)).schedule)
    assert result.schedule.makespan == result.value < by_orders
    assert not gf.solve(instance, "flow-time", iterations=1).optimal


@pytest.mark.parametrize("name, factories, best_known", [("ta012", 6, 730), ("ta022", 5, 1234), ("ta022", 6, 1191)])
def test_factories_with_few_jobs_each_all_stay_in_use(name, factories, best_known):
    """The values are from Naderi et al. (2023). With one factory given up, plans are 4 to 8 % longer."""
    for seed in range(3):
        result = gf.solve(gf.load(name).replace(factories=factories), iterations=200, seed=seed, threads=1)
        assert result.value <= 1.03 * best_known


def test_long_jobs_among_short_ones_gain_by_a_hotter_start(monkeypatch):
    def mean_flow_time():
        runs = (
            gf.solve(mixed, "flow-time", shop="no-idle", iterations=100, seed=seed, threads=1) for seed in range(16)
        )
        return np.mean([result.value for result in runs])

    mixed = gf.Instance(gf.generate(30, 10, seed=4).processing_times * np.resize([1, 1, 2, 5], (30, 1)))
    as_tuned = mean_flow_time()
    monkeypatch.setattr("gpuflow.solver.anneal.OPENING_HEATS", (1.0, 1.0))
    assert as_tuned < mean_flow_time()  # by about 4 %


@pytest.mark.parametrize(
    ("name", "options"),
    [
        *itertools.product(plants.NAMES, [{}, {"release": True, "unit": 10}, {"unit": 3}]),
        *((name, {"release": True}) for name in COMBINED),
    ],
)
def test_chains_know_their_own_scores(name, options):
    instance, shop = plants.sample(name, 37, 5, **options)
    start, problem = samples.orders(1, 37), Problem.of(instance, "makespan", shop).rounded
    backend = backends.create("cpu", problem, threads=2)
    chains, first = backend.annealers(1), backend.scores(start)[0, 0]
    chains.restart(start[0], first)
    for _ in range(20):
        chains.advance(0.5, 1, np.random.default_rng(1))
        chains.regroup()
    (order,), (score,) = chains.best()
    assert sorted(order) == list(range(37))
    reference = backends.create("numpy", problem)
    assert reference.timetables(order[None], chains.choices()).departures.max() == score < first


@pytest.mark.parametrize("name", ["parallel", "buffers", "lags", "no-idle", *COMBINED])
def test_a_seed_repeats_and_the_result_is_the_schedules(name):
    instance, shop = plants.sample(name, 25, 4, release=True)
    for objective in ("makespan", "flow-time"):
        first, again = (gf.solve(instance, objective, shop=shop, iterations=20, seed=1, threads=2) for _ in range(2))
        check(first, instance, objective)
        assert np.array_equal(first.schedule.start, again.schedule.start)
        assert first.value <= gf.solve(instance, objective, "neh", shop=shop).value


@pytest.mark.parametrize("name", ["buffers", *COMBINED])
def test_every_algorithm_a_front_and_a_users_driver_work(name):
    def driver(run):
        assert (run.n_machines, run.shop) == (3, shop)
        yield gf.Descend(run.stream().permutations(2, run.n_jobs))

    instance, shop = plants.sample(name, 12, 3)
    for algorithm in (driver, *(each for each in ALGORITHMS if each not in ("beam", "exact"))):
        result = gf.solve(instance, "tardiness", algorithm, shop=shop, iterations=1, seed=1)
        by_order = plants.value(instance, result.order, "tardiness", shop)
        assert result.value == by_order or (algorithm in ("auto", "anneal") and instance.factories > 1), algorithm
        check(result, instance, "tardiness")
    both = ["makespan", "tardiness"]
    front = gf.solve(instance, both, shop=shop, iterations=1, seed=1).front
    assert front.values.tolist() == [plants.values(instance, order, both, shop) for order in front.orders]


def test_a_run_too_short_to_anneal_starts_from_a_plain_line():
    instance = gf.generate(600, 10).replace(parallel_machines=4)
    result = gf.solve(instance, iterations=0)
    longest_first = np.argsort(-instance.processing_times.sum(axis=1), kind="stable")
    assert result.value < 0.97 * gf.Evaluator(instance)([longest_first, range(600)]).min()


def test_a_cuda_card_serves_a_search_and_device_arrays(emulate):
    gpu, (instance, _) = emulate(), plants.sample("parallel", 12, 3)
    orders = samples.orders(3, 12)
    assert np.array_equal(gf.Evaluator(instance)(gpu.module.asarray(orders)).get(), gf.Evaluator(instance)(orders))
    on_card, on_cpu = (
        gf.solve(instance, algorithm="hdpso", iterations=2, seed=1, backend=each) for each in ("cuda", "cpu")
    )
    assert on_card.value == on_cpu.value and on_card.backend == "cuda"
    check(gf.solve(instance, iterations=2, backend="cuda"), instance)
    starts = gf.Evaluator(instance).timetables(gpu.module.asarray(orders)).start
    assert np.array_equal(starts.get(), gf.Evaluator(instance).timetables(orders).start)
