"""The CPU's annealing and dispatching, against scoring every trial in full."""

from functools import reduce

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gpuflow as gf
from gpuflow import backends
from gpuflow.backends.cpu.chains.anneal import ROUNDING, anneal, make_state
from gpuflow.backends.cpu.chains.order_layout import LANES
from gpuflow.backends.plain.anneal import exchanged, heat_of
from gpuflow.backends.protocol import annealing
from gpuflow.backends.protocol.constructions import Rule
from gpuflow.model.problem import Problem
from tests.support import oracle, samples

TERMS = ["makespan", "weighted-flow-time", "weighted-tardiness", "weighted-earliness", "max-tardiness", "tardy-jobs"]
SUMS = st.dictionaries(st.sampled_from(TERMS), st.sampled_from([1, 3, 20]), min_size=1, max_size=3)


def squared(completion, due, weight):
    return weight * (completion - due) ** 2


def laid_out(problem, order, seed=0):
    state = make_state(backends.create("cpu", problem)._job_tables, np.random.default_rng(seed))
    state.order[: len(order)] = order
    anneal(state, 0.0, 0)
    return state


def check_one_tile(state, problem, random):
    """With an allowance just enough for the best lane a move is made, and with one just too small none is."""
    jobs, reference = problem.n_jobs, backends.create("numpy", problem)
    order, shape = state.order[:jobs].copy(), random.choice(annealing.draw_shapes(jobs, random))
    places = jobs + 1 - shape.sum()
    first = int(random.integers(max(1, places - LANES + 1)))
    firsts = np.arange(first, min(first + LANES, places))
    trials = exchanged(order, firsts, np.tile(shape, (len(firsts), 1)))
    *scores, own = reference.scores(np.vstack([trials, order]))[:, 0]
    anneal(state, 0.0, 0)
    offset = own - state.score  # a date beyond the horizon counts as if at it
    heat, doubt = state.heat[firsts].astype(float), 3 * ROUNDING * max(own, *scores) + 0.01
    if not heat.all():
        return
    state.shapes[:], state.exponentials[:] = shape, 1
    for slack, is_made in ((-doubt, False), (0.001, True)):
        state.cursor = min(first + LANES - 2, jobs - 1)
        tau = ((np.array(scores) - own + slack) / heat).min()
        anneal(state, tau + 1e-6 * abs(tau) * is_made, 1)
        made = (state.order[:jobs] == trials).all(axis=1)
        assert made.any() == is_made
    assert scores[made.argmax()] - own <= tau * heat[made.argmax()] + doubt
    assert state.score + offset == pytest.approx(scores[made.argmax()], abs=doubt)


@pytest.mark.parametrize("shop", ["permutation", "blocking", "no-wait", "setups"])
@settings(max_examples=40)
@given(
    jobs=st.sampled_from([2, 5, 17, 40]),
    machines=st.integers(1, 5),
    top=st.sampled_from([2, 99, 10**5]),
    objective=SUMS,
    release=st.booleans(),
    seed=st.integers(0, 999),
)
def test_the_bound_never_rejects_a_move_that_passes(shop, jobs, machines, top, objective, release, seed):
    instance = samples.instance(jobs, machines, seed, top=top, release=release, setups=shop == "setups")
    problem = Problem.of(instance, objective, shop.replace("setups", "permutation"))
    state, random = laid_out(problem, samples.orders(1, jobs, seed)[0], seed), np.random.default_rng(seed)
    anneal(state, 0.5, 500 * (seed % 2))  # near an optimum many paths tie
    for _ in range(6):
        check_one_tile(state, problem, random)


def test_a_users_cost_is_run_to_the_end_or_until_the_fronts_rejoin():
    problem = Problem.of(samples.instance(24, 3, top=9), {squared: 1, "makespan": 5}, "permutation")
    state, random = laid_out(problem, samples.orders(1, 24)[0]), np.random.default_rng(0)
    for _ in range(40):
        check_one_tile(state, problem, random)


@pytest.mark.parametrize("objective", ["weighted-tardiness", "makespan", {"earliness-tardiness": 1, "tardy-jobs": 50}])
def test_heat_is_as_in_the_reference(objective):
    problem, order = Problem.of(samples.instance(30, 4), objective, "permutation"), samples.orders(1, 30)[0]
    assert laid_out(problem, order).heat[:30] == pytest.approx(
        heat_of(backends.create("numpy", problem), order), rel=1e-4
    )


@pytest.mark.parametrize("jobs", [2, 3, 40, 3000])
def test_every_move_fits_and_changes_the_order(jobs):
    shapes = annealing.draw_shapes(jobs, np.random.default_rng(0))[:200]
    trials = exchanged(np.arange(jobs), jobs - shapes.sum(axis=1), shapes)
    assert (np.sort(trials) == np.arange(jobs)).all() and (trials != np.arange(jobs)).any(axis=1).all()


@pytest.mark.parametrize("shop", ["permutation", "blocking", "no-wait", "setups"])
def test_dispatching_follows_its_formula(shop):
    instance = samples.instance(21, 3, release=True, setups=shop == "setups")
    shop, rule = shop.replace("setups", "permutation"), Rule(k=3.0, work_share=0.25, breadth=21)
    found = backends.create("cpu", Problem.of(instance, "weighted-tardiness", shop)).dispatch(np.arange(21), rule)
    times, reference = instance.processing_times, gf.Evaluator(instance, shop=shop, backend="numpy")

    def front(order):
        return reduce(reference.advance, order, reference.start()).fronts

    def priority(placed, job):
        after = front([*placed, job])
        slack = max(0, instance.due_dates[job] - after[-1]) / (rule.k * times.mean())
        taken = (after - front(placed)).sum() - 0.75 * times[job].sum()
        return instance.weights[job] / (1 + slack / 64) ** 64 / taken

    for at in range(21):
        assert found[at] == max(found[at:], key=lambda job: priority(found[:at], job))


@pytest.mark.parametrize(
    "change",
    [
        lambda each: each.replace(processing_times=each.processing_times / 11, due_dates=each.due_dates / 11),
        lambda each: each.replace(processing_times=each.processing_times * 10**10, due_dates=each.due_dates * 10**10),
        lambda each: each.replace(weights=each.weights * 10**9 + 1),
        lambda each: each.replace(weights=each.weights / 7),
        lambda each: each.replace(due_dates=np.append(each.due_dates[1:], 10**14)),
        lambda each: each.replace(due_dates=each.due_dates - 10**10),
    ],
    ids=["elevenths", "long times", "heavy weights", "sevenths", "a date far off", "dates long past"],
)
def test_numbers_that_do_not_fit_the_lanes_are_scaled(change):
    instance = change(samples.instance(6, 4, seed=2))
    state = laid_out(Problem.of(instance, "weighted-tardiness", "permutation"), np.arange(6))
    for tau in (1.0, 0.3, 0.0):
        anneal(state, tau, 20_000)
    found = oracle.value(instance, state.best, "weighted-tardiness")
    assert found == pytest.approx(oracle.optimum(instance, "weighted-tardiness", "permutation"), rel=1e-12)


def test_crossing_joins_the_good_head_of_one_chain_to_the_good_tail_of_another():
    """On one machine, the shortest job first is best for flow time."""
    instance, best = gf.Instance(np.arange(1, 17)[:, None]), np.arange(16, dtype=np.int32)
    chains = backends.create("cpu", Problem.of(instance, "flow-time", "permutation"), 1).annealers(seed=1, population=4)
    good_head, good_tail = np.r_[best[:11], best[:10:-1]], np.r_[best[4::-1], best[5:]]
    assert chains._crossed(good_head, good_tail).tolist() == best.tolist()
