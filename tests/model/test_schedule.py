from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpuflow as gf
from gpuflow.model.bounds import lower_bound
from gpuflow.model.objectives import OBJECTIVES
from gpuflow.model.problem import Problem
from gpuflow.model.shops import SHOPS, Shop
from gpuflow.model.timetables import timetables
from tests.support import oracle, samples


@st.composite
def shops(draw, most_jobs=6):
    shop = draw(st.sampled_from([name for name, kind in SHOPS.items() if not kind.plant]))
    size = draw(st.integers(1, most_jobs)), draw(st.integers(1, 4)), draw(st.integers(0, 99))
    extras = {"release": draw(st.booleans()), "setups": shop == "permutation" and draw(st.booleans())}
    return samples.instance(
        *size, top=draw(st.sampled_from([1, 9])), unit=draw(st.sampled_from([1, 10])), **extras
    ), shop


@given(shops())
def test_schedules_are_feasible_and_as_early_as_can_be(case):
    instance, shop = case
    plan = gf.schedule(instance, order := samples.orders(1, instance.n_jobs)[0], shop)
    oracle.check_feasible(plan)
    for job, starts in oracle.start_times(instance, order, shop).items():
        assert plan.start[job].tolist() == list(map(float, starts))


@given(shops())
def test_the_compiled_recurrence_agrees_with_numpys(case):
    ticks, orders = Shop.of(*case), samples.orders(3, case[0].n_jobs)
    assert np.array_equal(timetables(ticks, orders, compiled=True), timetables(ticks, orders))


def test_the_checker_rejects_a_schedule_of_another_shop():
    plan = gf.schedule(samples.instance(6, 4), range(6))
    for shop in ("blocking", "no-wait"):
        with pytest.raises(AssertionError):
            oracle.check_feasible(replace(plan, shop=shop))


def test_a_zero_time_still_queues():
    assert gf.schedule(gf.Instance([[1, 10], [1, 0]]), [0, 1]).completion[1].tolist() == [2, 11]


@given(shops(most_jobs=4), st.sampled_from(list(OBJECTIVES)))
def test_no_bound_exceeds_the_optimum_and_no_time_the_horizon(case, objective):
    instance, shop = case
    problem = Problem.of(instance, objective, shop)
    assert lower_bound(problem) / problem.divisors[0] <= oracle.optimum(instance, objective, shop)
    assert oracle.value(instance, range(instance.n_jobs), shop=shop) <= problem.shop.horizon / problem.shop.scale


@samples.needs_data
def test_bounds_lie_between_taillards_and_the_best_known():
    for row in samples.data_rows("best_known/taillard_makespan.csv"):
        bound = lower_bound(Problem.of(gf.load(row["name"]), "makespan", "permutation"))
        assert 0.98 * int(row["header_lower_bound"]) <= bound <= int(row["upper_bound"])


@pytest.mark.parametrize("shop", ["blocking", "no-wait"])
def test_setups_outside_the_permutation_shop_are_refused_by_name(shop):
    with pytest.raises(gf.InputError, match=f"setup times are not supported in the {shop} shop"):
        gf.schedule(samples.instance(2, 2, setups=True), [0, 1], shop)
