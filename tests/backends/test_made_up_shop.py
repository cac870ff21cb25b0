"""A shop that is nothing but its recurrence is scored, searched and drawn rightly, and claims no proof.

In the pile shop, jobs pile up before the last machine. It waits for them all, and then takes them from the top. So the
first job ends last, a later job moves an earlier one, and no shortcut of the permutation shop holds.
"""

import json
from dataclasses import replace

import pytest

import gpuflow as gf
from gpuflow.model.errors import GpuWarning
from gpuflow.model.shops import SHOPS, ShopKind
from gpuflow.runs.catalogue import ALGORITHMS
from tests.backends import test_conformance as conformance
from tests.backends.test_conformance import (  # noqa: F401  (they run here too, with this file's fixtures)
    MIXED,
    test_annealers_improve_and_report_true_scores,
    test_chains_improve_and_report_true_scores,
    test_insertion_and_descent_match_trying_every_move,
)
from tests.support import oracle, samples, stacks


def pile(shop, order, position, start, front):
    last, job = len(front) - 1, order[position]
    if position == 0:  # look ahead to when the pile is complete, and then worked off
        work = front[last]
        for other in order:
            ready = shop.release[other]
            for k in range(last):
                front[k] = ready = max(ready, front[k]) + shop.times[k, other]
            start[last], work = max(start[last], ready), work + shop.times[last, other]
        start[last] += work
        for k in range(last):
            front[k] = 0
    ready = shop.release[job]
    for k in range(last):
        start[k] = max(ready, front[k])
        front[k] = ready = start[k] + shop.times[k, job]
    front[last] = start[last]  # it ends as the job before it starts
    start[last] = front[last] - shop.times[last, job]


PILE = ShopKind("pile", "the last machine takes the jobs from the top of a pile", pile, takes_release_dates=True)


@pytest.fixture(autouse=True)
def shop(monkeypatch):
    in_other_shops = oracle.start_times

    def start_times(instance, order, shop):
        starts, times = in_other_shops(instance, order, "permutation"), oracle.exact(instance.processing_times)
        clock = max(starts[job][-2] + times[job][-2] for job in order)
        for job in reversed(order):
            starts[job][-1], clock = clock, clock + times[job][-1]
        return starts

    monkeypatch.setitem(SHOPS, "pile", PILE)
    monkeypatch.setattr(oracle, "start_times", start_times)
    return "pile"


@pytest.fixture(params=["numpy", "cpu", pytest.param("numba-cuda", marks=pytest.mark.gpu)])
def backend(request):
    return request.param


@pytest.mark.parametrize(
    "instance",
    [samples.instance(9, 4), samples.instance(7, 2, top=999, unit=100, release=True), samples.instance(1, 3)],
    ids=["whole", "decimals", "one job"],
)
def test_values_and_times_match_the_oracle(backend, instance):
    conformance.checked_plans(backend, instance, "pile")


@pytest.mark.parametrize("objective", ["makespan", MIXED], ids=["makespan", "mixed"])
def test_best_moves_match_trying_every_move(backend, objective):
    instance, kinds = samples.instance(6, 3, top=9), ["insertion", "exchange", "reversal"]
    conformance.test_best_moves_match_trying_every_move(backend, instance, objective, "pile", kinds)


def test_the_cuda_backend_says_that_the_cpu_serves_it():
    with pytest.warns(GpuWarning, match="the pile shop has no CUDA kernel"):
        conformance.checked_plans("cuda", samples.instance(5, 3), "pile")


@pytest.mark.parametrize("objective", ["makespan", "weighted-tardiness"])
def test_auto_finds_the_best_order_and_claims_no_proof(objective):
    instance = samples.instance(6, 3)
    result = gf.solve(instance, objective, shop="pile")
    assert result.value == oracle.optimum(instance, objective, "pile")
    assert (result.optimal, result.lower_bound) == (False, None)


@pytest.mark.parametrize("limit", [{"iterations": 2}, {"time_limit": 0.2}], ids=["iterations", "time"])
@pytest.mark.parametrize("objective", ["makespan", "tardiness"])
def test_auto_beats_random_orders(objective, limit):
    instance = samples.instance(20, 5)
    result = gf.solve(instance, objective, shop="pile", seed=1, threads=2, **limit)
    assert result.value == oracle.value(instance, result.order, objective, "pile") and not result.optimal
    assert result.value < gf.Evaluator(instance, objective, "pile")(samples.orders(20, 20)).min()


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_an_algorithm_gives_true_values_or_is_refused(algorithm):
    instance = samples.instance(12, 3)
    if algorithm in ("beam", "exact"):
        with pytest.raises(gf.InputError, match="permutation or blocking shop"):
            gf.solve(instance, algorithm=algorithm, shop="pile")
        return
    result = gf.solve(instance, algorithm=algorithm, shop="pile", iterations=1, seed=1)
    assert result.value == oracle.value(instance, result.order, "makespan", "pile") and not result.optimal


def test_what_it_has_not_opted_in_to_is_refused(monkeypatch):
    monkeypatch.setitem(SHOPS, "pile", replace(PILE, takes_release_dates=False))
    for extra, cause in (("release", "release dates"), ("setups", "setup times")):
        with pytest.raises(gf.InputError, match=f"{cause} are not supported in the pile shop"):
            gf.Evaluator(samples.instance(4, 3, **{extra: True}), shop="pile")


def test_the_command_solves_and_draws_it(cli, tmp_path):
    chart, instance = tmp_path / "plan.svg", gf.load("li4x3")
    code, output, _ = cli("solve", "li4x3", "--shop", "pile", "--json", "--gantt", chart)
    assert code == 0 and json.loads(output)["value"] == oracle.optimum(instance, "makespan", "pile")
    assert "<svg" in chart.read_text()


@pytest.mark.parametrize("shared", [False, True])
def test_stacks_scenarios_and_partial_orders_need_only_the_recurrence(shared):
    stacks.check_every_call(
        stacks.instances(2, 5, 3, release=True), "weighted-tardiness", "pile", "auto", shared=shared
    )
