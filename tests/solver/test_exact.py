"""Branch and bound: no false proof, and no lower bound above the optimum."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gpuflow as gf
from gpuflow import backends
from gpuflow.backends.cpu.tree import branch_and_bound as cpu_tree
from gpuflow.backends.protocol.tree import Branch
from gpuflow.model.problem import Problem
from gpuflow.solver import exact
from gpuflow.solver.proof import cores
from tests.support import oracle, samples
from tests.support.trees import search_whole


def least(instance, objective="makespan", shop="permutation"):
    every = np.array(list(itertools.permutations(range(instance.n_jobs))))
    return gf.Evaluator(instance, objective, shop, "numpy")(every).min()


def search(problem, upper, threads=1, nodes=3, repeatable=True):
    return search_whole(backends.create("cpu", problem, threads).tree(), upper, nodes, repeatable)


@pytest.mark.parametrize(
    ("shop", "top"), [("permutation", 2), ("permutation", 99), ("blocking", 9), ("blocking", 10**15)]
)
@settings(max_examples=60)
@given(jobs=st.integers(2, 7), machines=st.integers(1, 6), seed=st.integers(0, 999), threads=st.integers(1, 3))
def test_the_tree_alone_equals_brute_force(shop, top, jobs, machines, seed, threads):
    """Short times make zeros and ties."""
    instance = samples.instance(jobs, machines, seed, top=top)
    problem, optimum = Problem.of(instance, "makespan", shop), least(instance, shop=shop)
    found = search(problem, problem.shop.horizon + 1, threads, repeatable=seed % 2)
    assert found.upper == optimum == oracle.value(instance, found.order, shop=shop)
    assert sorted(found.order) == list(range(jobs))
    assert found.bounds == sorted(found.bounds) and found.bounds[-1] <= optimum
    assert search(problem, optimum, threads).order is None and search(problem, optimum + 1, threads).upper == optimum


@pytest.mark.parametrize("horizon", [2**16 - 2, 2**16 - 1, 2**16, 2**31 - 2, 2**31 - 1])
def test_times_at_the_edge_of_a_lane(horizon):
    times = np.array([[0, 0], [9, 0], [0, 5], [6, 0]])
    times[0] = horizon - times.sum() - 1, 1
    problem = Problem.of(instance := gf.Instance(times), "makespan", "permutation")
    assert problem.shop.horizon == horizon and search(problem, horizon + 1).upper == least(instance)


def test_threads_that_take_each_others_work_lose_no_node_and_repeat_none(monkeypatch):
    monkeypatch.setattr(cpu_tree, "FIRST_ROUND", 2)
    problem = Problem.of(gf.load("ta014"), "makespan", "permutation")
    counts = {search(problem, 1377, threads, 200, threads < 5).nodes for threads in (1, 2, 3, 7)}
    assert len(counts) == 1 and counts.pop() > 10_000


@pytest.mark.parametrize(
    ("objective", "unit"), [("makespan", 1), ({"makespan": 2.5}, 100), ("makespan", 3), ("makespan", 11)]
)
@settings(max_examples=25)
@given(jobs=st.integers(2, 8), machines=st.integers(1, 5), seed=st.integers(0, 999))
def test_a_run_brackets_the_optimum_whenever_it_stops(objective, unit, jobs, machines, seed):
    """The beam is left out, so that the trials must find the optimum themselves. Elevenths allow no proof."""
    instance = samples.instance(jobs, machines, seed, unit=unit)
    optimum, seen = least(instance, objective), []
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(exact.beam.BeamSearch, "make_pass", lambda *_: False)
        patch.setattr(cores, "ROUND_CELLS", 2000)
        for iterations in (1, 3, 9, 10**5):
            result = gf.solve(instance, objective, "exact", iterations=iterations, threads=2)
            seen.append(result.lower_bound)
            assert result.value == optimum or not result.optimal
    assert seen == sorted(seen) and seen[-1] <= optimum <= result.value == pytest.approx(optimum, rel=1e-7)
    assert result.lower_bound == pytest.approx(optimum, rel=1e-6) and (result.optimal or unit == 11)


def known_optima():
    taillard = {row["name"]: row for row in samples.data_rows("best_known/taillard_makespan.csv")}
    yield from ((gf.load(name), int(row["upper_bound"])) for name, row in taillard.items() if name <= "ta090")
    for row in samples.data_rows("best_known/vrf_small_makespan.csv"):
        for path in (samples.DATA / "vrf").glob(f"{row['name']}_Gap.txt"):
            yield gf.load(path), int(row["upper_bound"])


@samples.needs_data
def test_no_bound_passes_a_published_makespan(monkeypatch):
    monkeypatch.setattr(cores, "ROUND_CELLS", 10**6)
    monkeypatch.setattr(exact, "START_WIDTH", 2)
    results = [(gf.solve(each, algorithm="exact", iterations=25, threads=1), best) for each, best in known_optima()]
    assert all(result.lower_bound <= best <= result.value for result, best in results)
    assert len(results) > 92 and sum(result.optimal for result, _ in results) > 20


def test_published_optima_are_proved_and_a_run_repeats():
    for name, optimum in (("ta005", 1235), ("ta020", 1591), ("ta043", 2839)):
        first, second = (gf.solve(gf.load(name), algorithm="exact", iterations=5000, threads=2) for _ in "ab")
        assert (first.value, first.lower_bound, first.stop_reason) == (optimum, optimum, "optimal")
        assert (first.order == second.order).all() and first.evaluations == second.evaluations


def test_the_bound_closes_in_front_of_the_user(cli):
    bounds = []
    result = gf.solve(
        gf.load("ta023"),
        algorithm="exact",
        time_limit=600,
        callback=lambda now: bounds.append(now.lower_bound) or now.lower_bound > 2100,
    )
    assert bounds == sorted(bounds) and bounds[0] < 2000 and 2100 < result.lower_bound <= 2326 and not result.optimal
    assert "% below)" in cli("solve", "ta023", "--algorithm", "exact", "--iterations", 30)[1]


def test_a_long_run_raises_its_bound_where_the_first_trials_are_tiny():
    """Those of ta087 have a few nodes each up to 6082, and one for the best makespan would never end."""
    result = gf.solve(
        gf.load("ta087"), algorithm="exact", time_limit=120, threads=1, callback=lambda now: now.lower_bound > 6120
    )
    assert result.stop_reason == "callback"


@pytest.mark.parametrize("begun", [0, 3000])
def test_the_size_of_a_tree_is_estimated_well(begun):
    tree, branches = (
        backends.create("cpu", Problem.of(gf.load("ta014"), "makespan", "permutation"), 1).tree(),
        [Branch.root()],
    )
    branches = tree.explore(branches, 1377, begun).branches
    true, random = tree.explore_for(branches, 1377, 600).nodes, np.random.default_rng(1)
    assert true > 5000 and tree.nodes_below(branches, 1377, 10**5, random) == true  # the sample is then all of it
    assert np.mean([tree.nodes_below(branches, 1377, 100, random) for _ in range(20)]) == pytest.approx(true, rel=0.2)


def test_progress_tells_how_much_of_a_proof_is_done(cli, monkeypatch):
    monkeypatch.setattr("gpuflow.solver.proof.forecast.FIRST_AFTER", 0.1)
    seen = []
    gf.solve(
        gf.load("ta023"),
        "makespan",
        "exact",
        time_limit=600,
        callback=lambda now: seen.append(now) or now.proof_share is not None,
    )
    assert 0 < seen[-1].proof_share < 0.5 and seen[-1].proof_seconds > seen[-1].seconds
    assert "% done, about" in cli("solve", "ta023", "--algorithm", "exact", "--iterations", 150)[1]


def test_auto_turns_to_a_proof_that_is_within_reach(monkeypatch):
    monkeypatch.setattr("gpuflow.solver.contest.CHAIN_TRIAL", 0.0005)
    monkeypatch.setattr("gpuflow.solver.contest.BEAM_TRIAL", 0.001)
    monkeypatch.setattr("gpuflow.solver.contest._keeps_up", lambda *_: False)
    result = gf.solve(gf.load("ta020"), time_limit=200, seed=1)
    assert (result.value, result.stop_reason) == (1591, "optimal")


@pytest.mark.parametrize(
    ("instance", "options"),
    [
        (samples.instance(9, 3), {"objective": "flow-time"}),
        (samples.instance(9, 3), {"shop": "no-wait"}),
        (samples.instance(9, 3, release=True), {}),
        (samples.instance(2001, 1), {}),
    ],
)
def test_what_it_cannot_take_is_refused(instance, options):
    with pytest.raises(gf.InputError, match="exact takes the makespan"):
        gf.solve(instance, algorithm="exact", **options)


@pytest.mark.parametrize("threads", [1, 3])
def test_a_proof_that_is_resumed_a_few_iterations_at_a_time_ends(tmp_path, threads):
    instance = gf.load("ta011")
    options = {"algorithm": "exact", "threads": threads, "checkpoint": tmp_path / "run.ckpt"}
    results = [gf.solve(instance, iterations=5, **options)]
    while not results[-1].optimal and len(results) < 60:
        results.append(gf.solve(instance, iterations=5 * len(results) + 5, **options))
    assert results[2].lower_bound > results[0].lower_bound
    assert (results[-1].value, results[-1].optimal) == (1582, True)
