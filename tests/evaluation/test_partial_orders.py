"""One instance: partial orders, insertions, building step by step, and calls from a user's own Numba code."""

import copy
import gc
from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numba import njit, prange

import gpuflow as gf
from gpuflow.backends.cpu.scoring import CpuScoring
from gpuflow.evaluation import evaluator
from tests.evaluation.test_stacks import CASES
from tests.support import oracle, samples, stacks

LI = gf.load("li4x3")


@njit
def each_score(score, orders):
    return [score(order) for order in orders]


@pytest.mark.parametrize("case", CASES)
def test_one_order_at_a_time_gives_the_oracles_answer(case):
    objective, shop, options, exact = CASES[case]
    instance, several = samples.instance(11, 4, **options), isinstance(objective, list)
    evaluate, orders = gf.Evaluator(instance, objective, shop), samples.orders(12, 11).astype(np.int64)

    def value(order):
        found = oracle.values(instance, order, objective if several else [objective], shop)
        return found if several else found[0]

    expected = [value(order) for order in orders]
    found = [evaluate(order) for order in orders]
    assert evaluate._one_order and type(found[0]) is type(found[-1]), "the last come from the kernel for one order"
    stacks.assert_close(np.array(found), expected, exact)
    stacks.assert_close(np.array(each_score(evaluate.compiled, orders)), expected, exact)
    stacks.assert_close(evaluate(orders[0, :5], partial=True), value(orders[0, :5]), exact)
    places = [value(trial) for trial in stacks.with_job_at_each_place(orders[0, :7], orders[0, 7])]
    stacks.assert_close(evaluate.insertions(orders[0, :7], orders[0, 7]), places, exact)
    stacks.assert_close(evaluate.insertions(orders[:1, :7], orders[:1, 7]), [places], exact)


@settings(max_examples=30)
@given(st.sampled_from([1, 2, 9, 63, 64, 65]), st.data())
def test_any_entries_are_scored_as_by_the_reference_or_refused(jobs, data):
    instance = samples.instance(jobs, 3)
    cpu, reference = gf.Evaluator(instance, backend="cpu"), gf.Evaluator(instance, backend="numpy")
    order = np.array(data.draw(st.permutations(range(jobs))))[: data.draw(st.integers(0, jobs))]
    if len(order) and data.draw(st.booleans()):
        order[-1] = data.draw(st.sampled_from([-1, jobs, 64, 2**32, -(2**63), order[0]]))
    job = data.draw(st.integers(-1, jobs))

    def outcome(call, *arguments):
        try:
            return np.asarray(call(*arguments)).tolist()
        except gf.InputError:
            return None

    assert outcome(cpu.insertions, order, job) == outcome(reference.insertions, order, job)
    for partial in (False, True):
        expected = outcome(reference, order, partial) if len(order) or partial else None
        assert outcome(cpu.compiled, order, partial) == expected


def test_insertions_take_one_job_for_many_orders_and_many_jobs_for_one():
    evaluate = gf.Evaluator(LI)
    assert evaluate.insertions([], 2).tolist() == [23] and evaluate([], partial=True) == 0
    by_one = [evaluate.insertions(order, job).tolist() for order, job in (([0, 3], 1), ([0, 3], 2), ([3, 0], 2))]
    assert evaluate.insertions([0, 3], [1, 2]).tolist() == by_one[:2]
    assert evaluate.insertions([[0, 3], [3, 0]], 2).tolist() == by_one[1:]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (([0, 3], 3), "row 0: job 3 is repeated"),
        (([[0, 3], [1, 1]], 2), "row 1: job 1 is repeated"),
        (([0, 3], 4), "job 4 is out of range"),
        (([0, 3], 2**70), "job numbers"),
        (([0, 3], 1.5), "1.5 is not a whole job number"),
        (([0, 3], True), "job numbers"),
        (([0, 1, 2, 3], 1), "all 4 jobs already"),
        (([[0], [1], [2]], [3, 3]), r"one for each order in the shape \(3,\)"),
        (([[0, 1], [2]], 3), "row 1 has 1 entries"),
    ],
)
def test_a_bad_insertion_is_refused(arguments, cause):
    with pytest.raises(gf.InputError, match=cause):
        gf.Evaluator(LI).insertions(*arguments)


def test_a_beam_search_from_states_finds_the_optimum():
    instance = samples.instance(5, 3)
    evaluate = gf.Evaluator(instance, "weighted-tardiness", "blocking")
    state = first = evaluate.start(1)
    for _ in range(5):
        parents, jobs = np.array(
            [(at, job) for at, order in enumerate(state.orders) for job in {*range(5)} - {*order}]
        ).T
        state = evaluate.advance(state.take(parents), jobs)
    assert len(state.values) == 120 and state.values.min() == oracle.optimum(instance, "weighted-tardiness", "blocking")
    assert first.orders.shape == (1, 0) and not first.fronts.any()


def test_a_state_of_a_stack_is_taken_by_instance_and_cannot_be_spoilt():
    evaluate = gf.Evaluator(gf.Instances(**stacks.keywords(stacks.instances(2, 4, 3))))
    state = evaluate.advance(evaluate.start(2), [[0, 1], [2, 3]])
    state.fronts[:], state.orders[:], state.values[:] = 999, 0, 999
    after = evaluate.advance(copy.deepcopy(state).take([[1], [0]]), [[2], [3]])
    assert np.array_equal(after.values, evaluate([[[1, 2]], [[2, 3]]], partial=True))
    for call, cause in (
        (lambda: evaluate.advance(state, [[2, 2], [1, 3]]), "instance 1, row 1: job 3 is repeated"),
        (lambda: evaluate.advance(state, [[1, 2, 3]] * 2), "jobs must be"),
        (lambda: gf.Evaluator(LI).advance(state, 1), "this evaluator's own"),
        (lambda: state.take([[0], [2]]), "from 0 to 1, not 2"),
        (lambda: evaluate.start(-1), "count of orders"),
    ):
        with pytest.raises(gf.InputError, match=cause):
            call()


def test_compiled_is_a_closures_variable_or_an_argument_and_outlives_its_evaluator():
    def make(score):
        return njit(lambda order: (score(order), score(order[:2], partial=True), score([3, 0], True)))

    frozen, order = make(gf.Evaluator(LI).compiled), np.array([0, 3, 2, 1], np.int16)
    expected = tuple(oracle.value(LI, each) for each in (order, [0, 3], [3, 0]))
    assert frozen(order) == expected
    gc.collect()
    others = [gf.Evaluator(samples.instance(4, 3), shop=shop).compiled for shop in ("permutation", "blocking")]
    assert frozen(order) == expected
    once = njit(lambda score, jobs: score(jobs[::-1]))
    assert [once(score, order.astype(np.int32)) for score in others] == [score(order[::-1]) for score in others]
    assert len(once.signatures) == 1
    with pytest.raises(gf.InputError, match="each job once"):
        frozen(np.array([0, 3, 2, 30000], np.int16))


def test_compiled_serves_numbas_own_threads():
    """In a process of its own, since those threads do not survive the forks of other tests."""
    samples.python("from tests.evaluation.test_partial_orders import in_parallel; in_parallel()")


def in_parallel():
    @njit(parallel=True)
    def scores(score, orders):
        found = np.empty(len(orders), np.int64)
        for row in prange(len(orders)):
            found[row] = score(orders[row])
        return found

    evaluate, orders = gf.Evaluator(gf.load("ta051")), samples.orders(2000, 50)
    assert np.array_equal(scores(evaluate.compiled, orders), evaluate(orders))


def test_a_program_that_makes_many_evaluators_packs_none_for_a_few_orders(monkeypatch):
    monkeypatch.setattr(evaluator, "MANY", 2)
    unpacked = mock.create_autospec(CpuScoring.first_scores, side_effect=CpuScoring.first_scores)
    monkeypatch.setattr(CpuScoring, "first_scores", unpacked)
    instance, orders = samples.instance(9, 4, unit=10), samples.orders(5, 9)
    made = [gf.Evaluator(instance, ["makespan", "mean-weighted-tardiness"]) for _ in range(3)]
    assert np.array_equal(made[0](orders), made[2](orders)) and np.array_equal(made[0](orders[0]), made[2](orders[0]))
    assert unpacked.call_count == 2, "both calls of the last, and none of the first"
    with pytest.raises(gf.InputError, match="row 1 is not a permutation: job 0 is repeated"):
        made[2]([range(9), [0] * 9])
