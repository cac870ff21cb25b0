"""Many instances at once: every call against the oracle, NEH, the types of numbers, and refusals."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gpuflow as gf
from gpuflow.model.objectives import OBJECTIVES
from tests.support import oracle, stacks

SHOPS = ("permutation", "blocking", "no-wait")
TIMES = np.random.default_rng(0).integers(1, 100, (5, 4, 3))
ORDERS = stacks.orders(5, 2, 4)


def squared(completion, due, weight):
    return weight * max(completion - due, 0.0) ** 2


# The objective, the shop, the options of the instances, and whether values are exact.
CASES = {
    "makespan": ("makespan", "permutation", {}, True),
    "blocking": ("makespan", "blocking", {}, True),
    "every objective, no-wait, release dates": (list(OBJECTIVES), "no-wait", {"release": True}, True),
    "a sum in decimals": (
        {"makespan": 0.5, "weighted-tardiness": 2, "tardy-jobs": 1},
        "permutation",
        {"unit": 10},
        True,
    ),
    "setups in 64 bits": (["makespan", "max-tardiness"], "permutation", {"setups": True, "top": 10**10}, True),
    "a job cost in floats": ({squared: 1, "mean-weighted-earliness": 2}, "blocking", {"unit": 3}, False),
}


@pytest.mark.parametrize("backend", ["numpy", "cpu"])
@pytest.mark.parametrize("case", CASES)
def test_every_call_gives_the_oracles_answer(case, backend):
    objective, shop, options, exact = CASES[case]
    stacks.check_every_call(stacks.instances(3, 11, 4, **options), objective, shop, backend, k=2, exact=exact)


@settings(max_examples=40)
@given(st.integers(1, 70), st.integers(1, 3), st.integers(1, 20), st.integers(1, 19), st.sampled_from(SHOPS[:2]))
def test_the_kernels_equal_the_reference_at_any_size(count, k, jobs, machines, shop):
    stack = gf.Instances(np.random.default_rng([count, jobs]).integers(0, 9, (count, jobs, machines)))
    orders = stacks.orders(count, k, jobs).astype(np.int64 if k % 2 else np.int32)
    cpu, reference = (gf.Evaluator(stack, shop=shop, backend=backend) for backend in ("cpu", "numpy"))
    assert np.array_equal(cpu(orders), reference(orders))
    assert np.array_equal(*(each.insertions(orders[..., 1:], orders[..., 0]) for each in (cpu, reference)))
    assert np.array_equal(gf.neh(stack, shop=shop), gf.neh(stack, shop=shop, backend="numpy"))


@pytest.mark.parametrize("longest", [2**16 // 6, 2**16 // 6 + 1, 2**31 // 6, 2**31 // 6 + 1])
def test_the_longest_schedule_fits_its_lanes(longest):
    assert (gf.Evaluator(gf.Instances(np.full((5, 4, 3), longest)))(ORDERS) == 6 * longest).all()


@pytest.mark.parametrize(
    ("objective", "shop", "options", "key"),
    [
        ("makespan", "permutation", {"top": 5}, lambda each, job: -each.processing_times[job].sum()),
        ("makespan", "no-wait", {"release": True}, lambda each, job: -each.processing_times[job].sum()),
        ("weighted-flow-time", "blocking", {}, lambda each, job: each.processing_times[job].sum() / each.weights[job]),
        ("tardiness", "permutation", {"setups": True, "top": 10**10}, lambda each, job: each.due_dates[job]),
    ],
)
def test_neh_is_the_textbooks_for_each_instance(objective, shop, options, key):
    each = stacks.instances(3, 7, 3, **options)
    expected = [stacks.neh(one, objective, shop, sorted(range(7), key=lambda job: key(one, job))) for one in each]
    for backend in ("cpu", "numpy"):
        assert gf.neh(gf.Instances(**stacks.keywords(each)), objective, shop, backend).tolist() == expected
    assert [gf.neh(one, objective, shop).tolist() for one in each] == expected


def test_neh_on_taillards_first_instances_gives_the_published_makespans():
    stack = gf.Instances([gf.load(f"ta{number:03}").processing_times for number in (1, 2)])
    assert gf.Evaluator(stack)(gf.neh(stack)).tolist() == [1286, 1365]


def test_rounding_breaks_no_tie_of_neh_in_floats():
    times = np.random.default_rng(1).integers(1, 9, (20, 12, 4))
    floats = gf.Instances((times / 8).astype(np.float32))
    assert np.array_equal(gf.neh(floats), gf.neh(gf.Instances(times)))
    uneven = gf.Instances(np.random.default_rng(1).random((20, 12, 4), np.float32))
    assert np.array_equal(gf.neh(uneven), gf.neh(uneven, backend="numpy"))


@pytest.mark.parametrize("kind", ["insertion", "exchange", "reversal"])
def test_best_moves_are_each_instances_own(kind):
    found = gf.Evaluator(gf.Instances(TIMES)).best_moves(ORDERS, kind)
    for index, times in enumerate(TIMES):
        expected = gf.Evaluator(gf.Instance(times), backend="numpy").best_moves(ORDERS[index], kind)
        assert np.array_equal([found.targets[index], found.values[index]], [expected.targets, expected.values])


def test_shapes_and_types():
    stack = gf.Instances(TIMES, due_dates=[50, 100, 150, 200])
    one, several = gf.Evaluator(stack), gf.Evaluator(stack, ["makespan", "tardiness"])
    assert (one(ORDERS).shape, one(ORDERS[:, 0]).shape, one(ORDERS[:, :0]).shape) == ((5, 2), (5,), (5, 0))
    assert several(ORDERS).shape == (5, 2, 2) and one(ORDERS.tolist()).dtype == np.int64
    assert np.array_equal(one(ORDERS.astype(float)), one(np.asfortranarray(ORDERS, np.uint8)))
    assert one.insertions(ORDERS[:, 0, :2], ORDERS[:, 0, 2:]).shape == (5, 2, 3), "one order, many jobs"
    assert one.start().fronts.shape == (5, 3) and not one.start(2).values.any()
    assert len(stack) == 5 and stack[-1] == list(stack)[4] == gf.Instance(TIMES[4], [50, 100, 150, 200])
    assert np.array_equal(pickle.loads(pickle.dumps(several))(ORDERS), several(ORDERS))
    narrow = gf.Evaluator(gf.Instances(TIMES.astype(np.float32) / 7))
    assert narrow(ORDERS).dtype == narrow.timetables(ORDERS).start.dtype == np.float32
    np.testing.assert_allclose(narrow(ORDERS), one(ORDERS) / 7, rtol=1e-6)


def test_a_stack_is_made_from_instances_and_cut_into_smaller_ones():
    each = stacks.instances(5, 4, 3, release=True)
    stack = gf.Instances(each, weights=[1, 2, 3, 4])
    assert list(stack[1:4][[2, 0]]) == [each[at].replace(weights=[1, 2, 3, 4]) for at in (3, 1)]
    assert np.array_equal(stack.due_dates[2], each[2].due_dates) and stack.setup_times is None
    assert stack.weights.shape == gf.Instances(TIMES).earliness_weights.shape == (5, 4)
    assert gf.Scenarios(TIMES, "worst")[:2].risk == "worst"
    with pytest.raises(gf.InputError, match="release dates of entry 1 are none"):
        gf.Instances([each[0], each[1].replace(release_dates=None)])


def test_a_job_that_ends_exactly_on_its_decimal_due_date_is_not_tardy():
    assert gf.Evaluator(gf.Instances([[[0.1, 0.2]]], [[0.3]]), "tardy-jobs")([[0]]).tolist() == [0]


def test_inputs_are_neither_changed_nor_held():
    times, orders = TIMES.copy(), ORDERS.copy()
    orders.flags.writeable = False
    evaluate = gf.Evaluator(gf.Instances(times))
    times[:] = 0
    assert evaluate(orders)[2, 1] == oracle.value(gf.Instance(TIMES[2]), ORDERS[2, 1])
    assert np.array_equal(evaluate.instance.processing_times, TIMES) and times.flags.writeable
    with pytest.raises(ValueError, match="read-only"):
        evaluate.instance.processing_times[0, 0, 0] = 1


def test_tensors_of_other_libraries_are_read():
    class Tensor:
        """As PyTorch's, which hands over nothing while it tracks a gradient."""

        def __init__(self, array, requires_grad=False):
            self._array, self.requires_grad = array, requires_grad

        def detach(self):
            return Tensor(self._array)

        def __dlpack_device__(self):
            return 1, 0

        def __dlpack__(self, **options):
            assert not self.requires_grad
            return self._array.__dlpack__(**options)

    expected = gf.Evaluator(gf.Instances(TIMES))(ORDERS)
    assert np.array_equal(gf.Evaluator(gf.Instances(Tensor(TIMES * 1.0, True)))(Tensor(ORDERS)), expected)
    assert np.array_equal(gf.Evaluator(gf.Instance(Tensor(TIMES[0])))(Tensor(ORDERS[0])), expected[0])


def test_threads_share_a_large_batch_and_an_evaluator():
    stack, orders = gf.Instances(np.random.default_rng(0).integers(1, 99, (300, 40, 20))), stacks.orders(300, 40, 40)
    evaluate, expected = gf.Evaluator(stack, threads=2), gf.Evaluator(stack, backend="numpy")(orders)
    with ThreadPoolExecutor(4) as pool:
        assert all(np.array_equal(found, expected) for found in pool.map(evaluate, [orders] * 8))
    orders[[299, 170], 5, 0] = 40
    with pytest.raises(gf.InputError, match="instance 170, row 5"):
        evaluate(orders)


def changed(array, index, entry):
    copy = array.astype(np.result_type(array, np.array(entry)))
    copy[index] = entry
    return copy


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((changed(TIMES, (3, 2, 1), -1),), "instance 3, job 2, machine 1 is negative"),
        ((changed(TIMES, (3, 2, 1), -1).astype(np.int32),), "instance 3, job 2, machine 1 is negative"),
        ((changed(TIMES, (4, 0, 2), np.nan).astype(np.float32),), "instance 4, job 0, machine 2 is missing"),
        ((changed(TIMES, (1, 0, 0), np.inf),), "instance 1, job 0, machine 0 is infinite"),
        ((TIMES[0],), r"shape \(instances x jobs x machines\)"),
        ((TIMES[:0],), "at least one instance"),
        (([[[1, 2]], [[1, 2], [3, 4]]],), "instance 1 has 2 entries"),
        (([[[1, 2], [3, 4]], [[1, 2], [3]]],), "in instance 1, row 1 has 1 entries"),
        ((TIMES, np.zeros((4, 5))), r"due dates must have the shape \(5, 4\)"),
        ((TIMES, None, changed(np.ones((5, 4)), (2, 3), -1)), "weights: instance 2, job 3 is negative"),
    ],
)
def test_bad_numbers_are_refused_by_their_instance(arguments, cause):
    with pytest.raises(gf.InputError, match=cause):
        gf.Instances(*arguments)


@pytest.mark.parametrize("backend", ["numpy", "cpu"])
@pytest.mark.parametrize(
    ("orders", "cause"),
    [
        (changed(ORDERS, (3, 1), [0, 1, 1, 2]), "instance 3, row 1 is not a permutation: job 1 is repeated"),
        (changed(ORDERS, (2, 0, 3), -1), "instance 2, row 0 .*job -1 is out of range"),
        (changed(ORDERS, (2, 1, 3), 2**32 + int(ORDERS[2, 1, 3])), "instance 2, row 1 .*out of range"),
        (changed(ORDERS, (4, 1, 0), np.nan), "instance 4, row 1 .*nan is not a whole job number"),
        (ORDERS[:4], r"shape \(5, 4\) or \(5, k, 4\)"),
        (ORDERS[..., :3], "instance 0, row 0: its length is 3.*partial=True"),
        (ORDERS > 1, "job numbers"),
        ([*ORDERS[:4].tolist(), [[0, 1, 2, 3], [0, 1]]], "in instance 4, row 1 has 2 entries"),
    ],
)
def test_bad_orders_are_refused_by_their_instance_and_row(orders, cause, backend):
    evaluate = gf.Evaluator(gf.Instances(TIMES), backend=backend)
    for call in (evaluate, evaluate.timetables, evaluate.best_moves):
        with pytest.raises(gf.InputError, match=cause):
            call(orders)


@pytest.mark.parametrize("dtype", [np.int32, np.int64])
@pytest.mark.parametrize("jobs", [29, 30, 31, 32, 65])
def test_a_wrong_job_is_found_in_any_lane_and_place(jobs, dtype):
    random = np.random.default_rng(jobs)
    stack = gf.Instances(random.integers(1, 100, (9, jobs, 3)))
    evaluate, orders = gf.Evaluator(stack, backend="cpu"), random.random((9, 5, jobs)).argsort().astype(dtype)
    assert (evaluate(orders) == gf.Evaluator(stack, backend="numpy")(orders)).all()
    for wrong in (*range(jobs + 1), -1, np.iinfo(dtype).min, np.iinfo(dtype).max // 2 + 1):
        instance, row = random.integers((9, 5))
        place = random.choice(np.flatnonzero(orders[instance, row] != wrong))
        with pytest.raises(gf.InputError, match=f"instance {instance}, row {row}"):
            evaluate(changed(orders, (instance, row, place), wrong))


def test_what_needs_one_instance_says_so():
    stack = gf.Instances(TIMES)
    for call in (gf.solve, lambda given: gf.schedule(given, range(4)), lambda given: gf.Evaluator(given).compiled):
        with pytest.raises(gf.InputError, match="one Instance"):
            call(stack)
    with pytest.raises(gf.InputError, match="all 0 in instance 2"):
        gf.Evaluator(gf.Instances(TIMES, [1] * 4, changed(np.ones((5, 4)), 2, 0)), "mean-weighted-tardiness")
    with pytest.raises(gf.InputError, match="overflow"):
        gf.Evaluator(gf.Instances(np.full((2, 30, 2), 2**55)), "flow-time")
