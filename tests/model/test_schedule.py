from hypothesis import given
from hypothesis import strategies as st

import gpuflow as gf
from gpuflow.model.bounds import lower_bound
from gpuflow.model.objectives import OBJECTIVES
from gpuflow.model.problem import Problem
from tests.support import oracle, plant_oracle, samples


@st.composite
def shops(draw, most_jobs=6):
    shop = draw(st.sampled_from(["permutation", "blocking", "no-wait"]))
    size = draw(st.integers(1, most_jobs)), draw(st.integers(1, 4)), draw(st.integers(0, 99))
    extras = {"release": draw(st.booleans()), "setups": draw(st.booleans())}
    return samples.instance(
        *size, top=draw(st.sampled_from([1, 9])), unit=draw(st.sampled_from([1, 10])), **extras
    ), shop


@given(shops())
def test_schedules_are_feasible_and_as_early_as_can_be(case):
    instance, shop = case
    plan = gf.schedule(instance, order := samples.orders(1, instance.n_jobs)[0], shop)
    plant_oracle.check_feasible(plan)
    for job, starts in oracle.start_times(instance, order, shop).items():
        assert plan.start[job].tolist() == list(map(float, starts))


def test_a_zero_time_still_queues():
    assert gf.schedule(gf.Instance([[1, 10], [1, 0]]), [0, 1]).completion[1].tolist() == [2, 11]


@given(shops(most_jobs=4), st.sampled_from(list(OBJECTIVES)))
def test_no_bound_exceeds_the_optimum(case, objective):
    instance, shop = case
    problem = Problem.of(instance, objective, shop)
    assert lower_bound(problem) / problem.divisors[0] <= oracle.optimum(instance, objective, shop)


@samples.needs_data
def test_bounds_lie_between_taillards_and_the_best_known():
    for row in samples.data_rows("best_known/taillard_makespan.csv"):
        bound = lower_bound(Problem.of(gf.load(row["name"]), "makespan", "permutation"))
        assert 0.98 * int(row["header_lower_bound"]) <= bound <= int(row["upper_bound"])
