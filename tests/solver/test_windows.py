"""Solving a window of an order again, between its fixed ends."""

import itertools

import numpy as np
import pytest

import gpuflow as gf
from gpuflow import backends
from gpuflow.model.problem import Problem
from gpuflow.solver import contest, windows
from gpuflow.solver.guides import SlackAndIdle
from tests.support import oracle, samples


@pytest.mark.parametrize("seed", range(12))
def test_a_wide_pass_gives_the_best_order_with_those_ends_and_proves_nothing(seed):
    random = np.random.default_rng(seed)
    instance = samples.instance(int(random.integers(6, 40)), int(random.integers(1, 20)), seed)
    problem, order = Problem.of(instance, "makespan", "permutation"), random.permutation(instance.n_jobs)
    head, middle, tail = np.split(order, (first := random.integers(instance.n_jobs - 5), first + 6))
    every = np.array([[*head, *inner, *tail] for inner in itertools.permutations(middle)])
    least = gf.Evaluator(instance, backend="numpy")(every).min()
    beam, guide = backends.create("cpu", problem, 1).window_beam(720), SlackAndIdle(problem)

    def search(upper):
        return beam.search_between(head, tail, upper, guide.weights, lambda level: (guide.ranking(level, upper), 720))

    found = search(least + 50)
    assert found.order.tolist() in every.tolist() and oracle.value(instance, found.order) == least
    assert search(least).order is None and not search(least).exhaustive


@pytest.mark.parametrize(("objective", "unit"), [("makespan", 1), ({"makespan": 2.5}, 11)])
def test_auto_improves_a_beams_order_by_windows(monkeypatch, objective, unit):
    """The other searches get next to no time, and the polish none."""
    for name in ("CHAIN_TRIAL", "BEAM_TRIAL", "MAKESPAN_SHARE"):
        monkeypatch.setattr(contest, name, 1e-9)
    monkeypatch.setattr(contest, "_keeps_up", lambda *_: True)
    monkeypatch.setattr(windows, "POLISH_ITERATIONS", 0)
    monkeypatch.setattr(windows, "WIDEST", 100)
    monkeypatch.setattr("gpuflow.solver.auto.WINDOWS_UNTIL", 1)
    instance = samples.instance(45, 18, unit=unit)
    target = 0.98 * gf.Evaluator(instance, objective)(gf.neh(instance))
    result = gf.solve(instance, objective, time_limit=300, target=target, seed=1, threads=2)
    assert (result.stop_reason, result.iterations) == ("target", 0)
    assert result.value == pytest.approx(oracle.value(instance, result.order, objective))


def test_exact_polishes_the_beams_orders(monkeypatch):
    def total():
        instances = (gf.generate(20, 20, seed) for seed in range(1, 9))
        return sum(gf.solve(each, algorithm="exact", iterations=12, seed=1, threads=1).value for each in instances)

    polished = total()
    monkeypatch.setattr("gpuflow.solver.exact.MOST_POLISH", 0)
    assert polished < 0.999 * total()
