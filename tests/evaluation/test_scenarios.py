"""Uncertain times: the value in each scenario, the risks, and searches that minimise them."""

import itertools
import pickle
import tracemalloc

import numpy as np
import pytest

import gpuflow as gf
from gpuflow.evaluation import values as evaluation
from gpuflow.runs.catalogue import ALGORITHMS
from tests.evaluation.test_stacks import CASES
from tests.support import samples, stacks

INSTANCE = samples.instance(9, 4)
ROBUST = gf.Scenarios.sample(INSTANCE, 0.5, 37, seed=1, risk="cvar=0.8")
ORDERS = samples.orders(70, 9)


def under(risk, scenarios=ROBUST):
    return gf.Scenarios(scenarios.processing_times, risk, due_dates=INSTANCE.due_dates, weights=INSTANCE.weights)


@pytest.mark.parametrize("backend", ["numpy", "cpu"])
@pytest.mark.parametrize("case", ["makespan", "every objective, no-wait, release dates", "setups in 64 bits"])
def test_every_call_gives_the_oracles_answer_in_each_scenario(case, backend):
    objective, shop, options, exact = CASES[case]
    each = stacks.instances(3, 11, 4, **options)
    stacks.check_every_call(each, objective, shop, backend, shared=True, k=2, exact=exact)


def cvar(values, level):
    """By its definition as a least value (Rockafellar and Uryasev)."""
    return min(at + np.maximum(values - at, 0).mean() / (1 - level) for at in values)


@pytest.mark.parametrize(
    ("risk", "measure"),
    [
        ("mean", np.mean),
        ("worst", np.max),
        ("quantile=0.95", lambda values: np.quantile(values, 0.95)),
        ("quantile=0", np.min),
        ("quantile=1", np.max),
        ("cvar=0.9", lambda values: cvar(values, 0.9)),
        ("cvar=0", np.mean),
        ("cvar=1", np.max),
    ],
)
def test_a_risk_is_taken_of_each_objectives_values(risk, measure, monkeypatch):
    monkeypatch.setattr(evaluation, "CHUNK_SCORES", 1)  # so that these few orders take several chunks
    objectives = ["makespan", {"weighted-tardiness": 1, "flow-time": 0.5}]
    evaluate, each = gf.Evaluator(under(risk), objectives), gf.Evaluator(under(None), objectives)
    assert each(ORDERS).shape == (70, 37, 2) and evaluate(ORDERS).dtype == each(ORDERS).dtype == np.float32
    np.testing.assert_allclose(evaluate(ORDERS), np.apply_along_axis(measure, 1, each(ORDERS).astype(float)), rtol=1e-5)
    places = ORDERS[:9, 1:], ORDERS[:9, 0]
    expected = np.apply_along_axis(measure, 2, each.insertions(*places).astype(float))
    np.testing.assert_allclose(evaluate.insertions(*places), expected, rtol=1e-5)
    state = evaluate.advance(evaluate.start(3), [4, 5, 6]).take([2, 2])
    assert np.array_equal(state.values, evaluate([[6], [6]], partial=True)) and state.fronts.shape == (2, 37, 4)
    with pytest.raises(gf.InputError, match="row 69 is not a permutation"):
        evaluate(np.vstack([ORDERS[:69], np.zeros(9, int)]))


def test_float32_values_are_the_references_to_the_last_bit():
    values = [gf.Evaluator(under(None), "weighted-tardiness", backend=each)(ORDERS) for each in ("cpu", "numpy")]
    assert np.array_equal(*values)
    np.testing.assert_allclose(values[0][:, 5], gf.Evaluator(ROBUST[5], "weighted-tardiness")(ORDERS), rtol=1e-4)


def test_memory_grows_with_neither_jobs_nor_orders():
    evaluate, orders = gf.Evaluator(gf.Scenarios.sample(gf.generate(20, 2), 0.1, 2000)), samples.orders(5000, 20)
    evaluate(orders[:1])
    tracemalloc.start()
    evaluate(orders)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4e6, "a value for each order and scenario would take 40 MB"


def test_samples_have_the_times_as_means_and_repeat():
    times = gf.Scenarios.sample(gf.Instance([[0, 10, 1000]]), 0.3, 100_000, seed=2).processing_times[:, 0]
    np.testing.assert_allclose([times.mean(axis=0), times.std(axis=0)], [[0, 10, 1000], [0, 3, 300]], rtol=0.01)
    again = pickle.loads(pickle.dumps(gf.Scenarios.sample(INSTANCE, 0.5, 37, seed=1, risk="cvar=0.8")))
    assert np.array_equal(gf.Evaluator(again, "tardiness")(ORDERS), gf.Evaluator(ROBUST, "tardiness")(ORDERS))


@pytest.mark.parametrize("risk", ["median", "quantile", "cvar=95", "quantile=nan", "mean=0.5", 0.95])
def test_a_bad_risk_is_refused(risk):
    with pytest.raises(gf.InputError, match="risk"):
        under(risk)


def test_the_best_order_for_the_mean_times_is_not_the_robust_one():
    times = [[[1, 2], [2, 9]], [[1, 2], [2, 9]], [[1, 2], [2, 9]], [[3, 2], [0, 9]]]
    assert gf.solve(gf.Scenarios(times).mean).order.tolist() == [0, 1]
    worst = gf.solve(gf.Scenarios(times, "worst"))
    assert (worst.order.tolist(), worst.value, worst.optimal) == ([1, 0], 13, True)


@pytest.mark.parametrize("objective", ["makespan", "weighted-tardiness"])
def test_the_solver_finds_the_least_risk(objective, monkeypatch):
    seven = gf.Scenarios.sample(samples.instance(7, 4), 0.5, 37, seed=1, risk="quantile=0.9")
    least = gf.Evaluator(seven, objective)(list(itertools.permutations(range(7)))).min()
    assert gf.solve(seven, objective, iterations=1).value == least
    monkeypatch.setattr("gpuflow.solver.exhaustive.is_affordable", lambda _: False)
    result = gf.solve(seven, objective, iterations=30, seed=1)
    assert result.value == least and not result.optimal and result.lower_bound is None


@pytest.mark.parametrize("name", [name for name in ALGORITHMS if name not in ("auto", "beam", "exact")])
def test_every_algorithm_minimises_the_risk(name):
    objective = {"makespan": 1, "tardiness": 1} if name == "pareto-spbo" else "makespan"
    evaluate, result = gf.Evaluator(ROBUST, objective), gf.solve(ROBUST, objective, name, iterations=3, seed=1)
    assert result.value == evaluate(result.order) < np.median(evaluate(ORDERS))


def test_a_front_holds_the_risks_of_its_orders():
    objectives = ["makespan", "tardiness"]
    front = gf.solve(
        gf.Scenarios.sample(samples.instance(14, 3), 0.2, 9, seed=1), objectives, iterations=3, seed=1
    ).front
    evaluate = gf.Evaluator(gf.Scenarios.sample(samples.instance(14, 3), 0.2, 9, seed=1), objectives)
    assert len(front) > 1 and np.array_equal(front.values, evaluate(front.orders))


def test_other_ways_in_take_scenarios():
    evaluate = gf.Evaluator(ROBUST)
    assert evaluate(gf.neh(ROBUST)) < np.median(evaluate(ORDERS))
    assert np.array_equal(gf.RandomKeyObjective(evaluate)(ORDERS.argsort() / 9), evaluate(ORDERS))
    together = gf.replicate(ROBUST, "makespan", "cwa", seeds=2, iterations=2)
    assert together[1].value == gf.solve(ROBUST, "makespan", "cwa", seed=2, iterations=2).value
    for scenarios, algorithm, cause in ((under(None), "auto", "with a risk"), (ROBUST, "exact", "exact takes")):
        with pytest.raises(gf.InputError, match=cause):
            gf.solve(scenarios, algorithm=algorithm)


@pytest.mark.parametrize("backend", ["numpy", "cpu"])
@pytest.mark.parametrize("origin", [10**5, 10**7, 1_800_000_000, 1_800_000_000_000])
def test_samples_give_the_same_values_wherever_the_clock_begins(origin, backend):
    def values(shift):
        dated = samples.instance(9, 4, release=True)
        moved = dated.replace(release_dates=dated.release_dates + shift, due_dates=dated.due_dates + shift)
        scenarios = gf.Scenarios.sample(moved, 0.2, 20, seed=1, risk=None)
        return gf.Evaluator(scenarios, "earliness-tardiness", backend=backend)(ORDERS)

    np.testing.assert_allclose(values(origin), values(0), rtol=1e-3 if origin > 10**10 else 1e-4)


@pytest.mark.parametrize(
    ("instance", "objective", "value"),
    [
        (gf.Instance([[60], [40]], [1_800_000_030, 1_800_000_075], release_dates=[1_800_000_000] * 2), "tardiness", 55),
        (gf.Instance([[2**30 + 1], [40]], [2**30, 2**30]), "tardiness", 42),
        (gf.Instance([[0.1], [0.6]], [0.1, 0.7]), "tardy-jobs", 0),
        (gf.Instance([[0], [0]], [1_800_000_001, 0]), "earliness", 1_800_000_001),
    ],
)
def test_with_no_spread_the_values_are_exact(instance, objective, value):
    assert gf.Evaluator(gf.Scenarios.sample(instance, 0, 3), objective)([0, 1]) == value


@pytest.mark.parametrize(
    "far", [{"due_dates": [1.8e9, 1.8e9]}, {"due_dates": [-1e9, 0]}, {"setup_times": np.full((1, 2, 2), 10**9)}]
)
def test_any_large_number_that_is_not_sampled_widens_the_samples(far):
    near = gf.Instance([[60], [40]])
    narrow, wide = (gf.Scenarios.sample(each, 0.2, seed=1).processing_times for each in (near, near.replace(**far)))
    assert (narrow.dtype, wide.dtype) == (np.float32, np.float64) and np.array_equal(narrow, wide)
