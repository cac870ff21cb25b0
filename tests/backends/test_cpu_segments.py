"""Exchanges of segments in the blocking shop."""

import itertools

import numpy as np
import pytest

import gpuflow as gf
from gpuflow import backends
from gpuflow.backends.cpu.chains.chain import BEST, CURRENT
from gpuflow.backends.cpu.chains.segments import anneal_segments
from gpuflow.backends.protocol.chains import Greedy
from gpuflow.model.problem import Problem
from tests.support import oracle, samples


def chain_of(instance, objective="makespan"):
    problem = Problem.of(instance, objective, "blocking")
    chains, start = backends.create("cpu", problem, 1).chains(Greedy(2, True, 1), 1), samples.orders(1, problem.n_jobs)
    reference = backends.create("numpy", problem)
    chains.restart(start[0], reference.scores(start)[0, 0])
    return chains._chains[0], chains._cuts[0], reference


@pytest.mark.parametrize(("jobs", "machines", "top"), [(2, 1, 9), (31, 3, 2), (32, 8, 99), (70, 5, 99), (600, 2, 99)])
def test_a_chain_knows_its_scores_and_gains(jobs, machines, top):
    """At 600 jobs, three makespans pass what a lane holds."""
    chain, cuts, reference = chain_of(samples.instance(jobs, machines, top=top), {"makespan": 3})
    start = chain.scores[BEST]
    for temperature in (30.0, 0.0):
        anneal_segments(chain, cuts, temperature, 3000, 5)
        assert (reference.scores(chain.orders, check=True)[:, 0] == chain.scores).all()
    assert chain.scores[BEST] <= min(chain.scores[CURRENT], start * (0.95 if jobs > 2 else 1))


def test_on_two_machines_the_promise_is_exact_and_no_gain_is_missed():
    """There a front remembers only its last job."""
    instance = samples.instance(36, 2)
    chain, cuts, reference = chain_of(instance)
    anneal_segments(chain, cuts, 0.0, 20_000, 0)
    order = chain.orders[CURRENT].tolist()
    cut_three_times = itertools.combinations(range(37), 3)
    exchanged = np.array([order[:a] + order[b:c] + order[a:b] + order[c:] for a, b, c in cut_three_times], np.int32)
    assert reference.scores(exchanged).min() >= chain.scores[CURRENT] == oracle.value(instance, order, shop="blocking")


def test_auto_gains_by_them_on_few_machines():
    options = {"shop": "blocking", "iterations": 150, "seed": 1, "threads": 2}
    first, second = (gf.solve(instance := gf.generate(80, 4), **options) for _ in "ab")
    assert first.value == second.value < gf.solve(instance, algorithm="ig", **options).value
