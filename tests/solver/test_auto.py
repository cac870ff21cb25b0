"""The default solver and its parts: their proofs, against trying every order."""

import itertools
import time
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gpuflow as gf
from bench.tardiness import apparent_tardiness_cost
from gpuflow.backends.choosing import paces
from gpuflow.backends.cpu.backend import CpuBackend
from gpuflow.model.objectives import OBJECTIVES
from gpuflow.model.problem import Problem
from gpuflow.runs.clocks import Clock
from gpuflow.solver import exhaustive, fallback, pareto
from gpuflow.solver.beam import BeamSearch, _Pace
from gpuflow.solver.chain_search import ChainSearch
from tests.support import oracle, samples

PANDA = ["makespan", "mean-weighted-tardiness", "mean-weighted-earliness"]


def least(instance, objective="makespan", shop="permutation"):
    every = np.array(list(itertools.permutations(range(instance.n_jobs))))
    return gf.Evaluator(instance, objective, shop, "numpy")(every).min()


@pytest.mark.parametrize(
    ("objective", "shop"),
    [("makespan", "permutation"), ("makespan", "blocking"), ("weighted-flow-time", "permutation")],
)
@settings(max_examples=30)
@given(jobs=st.integers(2, 7), machines=st.integers(1, 6), seed=st.integers(0, 999), top=st.sampled_from([3, 99]))
def test_a_beam_that_claims_a_proof_has_the_optimum(objective, shop, jobs, machines, seed, top):
    instance = samples.instance(jobs, machines, seed, top=top)
    optimum = least(instance, objective, shop)
    for passes in (2, 6, 60):
        result = gf.solve(instance, objective, "beam", shop=shop, iterations=passes)
        assert result.lower_bound <= optimum <= result.value and (result.value == optimum or not result.optimal)
    assert result.optimal and result.stop_reason == "optimal"


@pytest.mark.parametrize(
    "objective", [*OBJECTIVES, lambda completion, due, weight: (completion - due) ** 2], ids=[*OBJECTIVES, "function"]
)
def test_tiny_instances_are_solved_exactly(objective):
    instance = samples.instance(5, 3, release=True)
    result = gf.solve(instance, objective, shop="blocking")
    assert result.optimal and result.value == oracle.optimum(instance, objective, "blocking") == result.lower_bound


@pytest.mark.parametrize(
    ("instance", "objective", "shop"),
    [
        (samples.instance(8, 5), "makespan", "permutation"),
        (samples.instance(8, 5), "makespan", "blocking"),
        (samples.instance(8, 5), "makespan", "no-wait"),
        (samples.instance(8, 5, setups=True), "makespan", "permutation"),
        (samples.instance(8, 5, unit=11), "makespan", "permutation"),
        (samples.instance(8, 5, release=True), "earliness-tardiness", "permutation"),
        (samples.instance(8, 5), lambda completion, due, weight: weight * (due - completion), "permutation"),
    ],
    ids=["permutation", "blocking", "no-wait", "setups", "elevenths", "release", "a cost that falls"],
)
def test_iterated_greedy_finds_the_optimum(instance, objective, shop):
    result = gf.solve(instance, objective, "ig", shop=shop, iterations=400, seed=1, threads=2)
    assert result.value == pytest.approx(least(instance, objective, shop), rel=1e-12)


@pytest.mark.parametrize(
    ("instance", "objective", "shop"),
    [
        (samples.instance(8, 5), "weighted-tardiness", "permutation"),
        (samples.instance(8, 5, release=True), "earliness-tardiness", "blocking"),
        (samples.instance(8, 5), {"makespan": 0.5, "tardy-jobs": 20}, "no-wait"),
        (samples.instance(8, 5, setups=True), "max-tardiness", "permutation"),
        (samples.instance(8, 5), lambda completion, due, weight: weight * (due - completion), "permutation"),
    ],
    ids=["permutation", "blocking", "no-wait", "setups", "a cost that falls"],
)
def test_annealing_finds_the_optimum_and_repeats(instance, objective, shop):
    first, second = (gf.solve(instance, objective, "anneal", shop=shop, iterations=60, seed=1, threads=2) for _ in "ab")
    assert first.value == pytest.approx(least(instance, objective, shop), rel=1e-12)
    assert (first.evaluations, first.iterations) == (second.evaluations, 60)


def test_the_start_for_a_large_instance_beats_the_textbook_rule():
    instance = gf.generate(400, 5, tardiness_factor=0.4, due_date_range=0.6, max_weight=9)
    start = gf.solve(instance, "weighted-tardiness", iterations=0)
    assert start.value < min(apparent_tardiness_cost(instance, k) for k in (1, 3, 10, 30, 100))
    assert start.value == oracle.value(instance, start.order, "weighted-tardiness")


@pytest.mark.parametrize("algorithm", ["auto", "ig"])
@pytest.mark.parametrize(("shop", "least_gain"), [("permutation", 0.03), ("blocking", 0.08), ("no-wait", 0.3)])
def test_with_no_time_for_neh_the_start_is_still_good(monkeypatch, algorithm, shop, least_gain):
    monkeypatch.setattr(paces, "SWEEP", 1)
    instance = gf.generate(400, 20)
    target = (1 - least_gain) * gf.Evaluator(instance, shop=shop)(range(400))
    monkeypatch.setattr(ChainSearch, "improve", lambda *_, **__: iter(()))
    monkeypatch.setattr(BeamSearch, "widen", lambda *_, **__: pytest.fail("there is no time for a beam"))
    assert gf.solve(instance, algorithm=algorithm, shop=shop, time_limit=60).value < target


@pytest.mark.parametrize("algorithm", ["auto", "ig", "beam", "exact", "neh"])
@pytest.mark.parametrize("shop", ["permutation", "blocking"])
def test_a_run_whose_first_long_phase_is_cut_short_gives_a_constructed_order(monkeypatch, algorithm, shop):
    """As on a machine too slow for NEH or one pass of the beam to end within the limit."""

    def never_ending(backend):
        monkeypatch.setattr(Clock, "seconds", lambda _: 1.0)
        while not backend.halt[0]:
            time.sleep(0.001)

    def slowed(method):
        return lambda backend, *arguments: never_ending(backend) or method(backend, *arguments)

    monkeypatch.setattr(Clock, "seconds", lambda _: 0.0)
    for name in ("insert_rest", "beam"):
        monkeypatch.setattr(CpuBackend, name, slowed(getattr(CpuBackend, name)))
    instance = gf.generate(1000, 20)
    result = gf.solve(instance, algorithm=algorithm, shop=shop, time_limit=0.25, threads=1)
    given = gf.Evaluator(instance, shop=shop)(np.arange(1000))
    assert result.stop_reason == "time_limit" and result.value < (0.9 if shop == "blocking" else 0.98) * given


def test_the_slope_order_solves_two_machines_whose_jobs_are_equally_long():
    first = np.random.default_rng(0).permutation(7) + 1
    instance = gf.Instance(np.transpose([first, 9 - first]))
    order = fallback.slope_order(Problem.of(instance, "makespan", "permutation"))
    assert oracle.value(instance, order, "makespan") == least(instance)


def test_a_large_front_is_pushed_by_annealing(monkeypatch):
    instance = gf.generate(pareto.ANNEALING_JOBS, 5, tardiness_factor=0.5, due_date_range=0.6, max_weight=9)
    both = ["makespan", "weighted-tardiness"]
    monkeypatch.setattr(pareto, "_iterate", None)
    front = gf.solve(instance, both, iterations=2, seed=1, threads=1).front
    assert front.values[:, 1].min() < gf.solve(instance, both[1], "neh").value
    assert front.values[-1].tolist() == oracle.values(instance, front.orders[-1], both)


def test_published_optima_are_proved_or_reached():
    for name, optimum in (("ta001", 1278), ("ta041", 2991)):
        result = gf.solve(gf.load(name), algorithm="beam", iterations=90, threads=2)
        assert (result.value, result.lower_bound, result.optimal) == (optimum, optimum, True)
    assert gf.solve(gf.load("ta011"), shop="no-wait", iterations=300, seed=1, threads=1).value == 2044
    assert gf.solve(gf.load("ta001"), "flow-time", iterations=2000, seed=1, threads=1).value == 14033
    assert gf.solve(gf.load("ta001"), algorithm="neh").value == 1286


def test_a_run_ends_when_it_meets_the_bound():
    instance = samples.instance(30, 3)
    result = gf.solve(instance.replace(due_dates=instance.due_dates + 1000), "tardiness", time_limit=600)
    assert (result.value, result.stop_reason) == (0, "optimal")


def test_a_beam_keeps_within_its_memory():
    options = {"algorithm": "beam", "params": {"memory": 4}, "objective": "flow-time", "threads": 2}
    gf.solve(gf.load("ta031"), iterations=1, **options)
    tracemalloc.start()
    result = gf.solve(gf.load("ta031"), iterations=1000, **options)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.stop_reason == "finished" and 1 << 20 < peak < 4 << 20


def test_the_true_fronts_of_pandas_instances():
    small = gf.solve(gf.load("panda4x3"), PANDA)
    points = [[19, 10, 75], [19, 12, 59], [19, 20, 56], [20, 10, 61], [21, 16, 36]]
    assert small.optimal and (small.front.values * [1, 11, 11]).round().tolist() == points
    assert (small.order == small.front.orders[gf.topsis(small.front.values).argmax()]).all()
    assert small.choose([0, 0, 1]).value[0] == 21
    large = gf.solve(gf.load("panda10x9"), PANDA, time_limit=20)
    assert large.optimal and len(large.front) == 98
    assert (large.front.values.min(axis=0) * [1, 51, 51]).round().tolist() == [83, 3, 33]


def test_the_pareto_search_finds_that_front_without_trying_everything(monkeypatch):
    monkeypatch.setattr(exhaustive, "is_affordable", lambda run: False)
    result = gf.solve(instance := gf.load("panda10x9"), PANDA, iterations=250, seed=1, threads=1)
    assert len(result.front) == 98 and not result.optimal
    assert result.front.values.tolist() == [oracle.values(instance, order, PANDA) for order in result.front.orders]


def test_no_solver_can_read_best_known_values():
    for folder in ("runs", "solver", "papers", "backends", "model", "chaos", "decision"):
        assert (samples.ROOT / "gpuflow" / folder).is_dir()
        for path in (samples.ROOT / "gpuflow" / folder).rglob("*.py"):
            assert "gpuflow.formats" not in path.read_text(encoding="utf-8"), path


@pytest.mark.parametrize("slowness", [0.5, 1.6])
def test_a_pass_that_falls_behind_narrows_just_enough(slowness):
    costs, now, widths = np.linspace(2, 1, 100) / 150_000, 0.0, []  # a second in all, at a width of 1000
    pace = _Pace(1000, began=0, late=1, expected=costs[:-1].tolist())
    for cost in costs:
        widths.append(pace.width_at(now))
        now += slowness * cost * widths[-1]
    assert min(widths) == 1000 if slowness < 1 else (min(widths[:-2]) > 500 and now == pytest.approx(1, abs=0.02))
