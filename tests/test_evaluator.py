import numpy as np
import pytest

import gpuflow as gf
from tests.support import oracle, samples

LI = gf.load("li4x3")


def test_shapes_and_types():
    one, several = gf.Evaluator(LI), gf.Evaluator(LI, ["makespan", {"flow-time": 0.5}])
    assert np.ndim(one([0, 3, 2, 1])) == 0 and one([[0, 3, 2, 1]]).dtype == np.int64 and one([]).shape == (0,)
    assert several([0, 3, 2, 1]).tolist() == [64, 98.5] and several(samples.orders(3, 4)).shape == (3, 2)
    assert gf.Evaluator(LI, ["makespan"])(samples.orders(3, 4)).shape == (3, 1)


def test_values_printed_in_the_papers():
    orders = np.array([[2, 3, 4, 1], [4, 1, 3, 2], [3, 1, 2, 4], [4, 3, 2, 1], [1, 4, 3, 2]]) - 1
    assert gf.Evaluator(LI)(orders).tolist() == [79, 70, 73, 70, 64]
    assert gf.Evaluator(gf.load("amallynda13x7"), "earliness-tardiness")(range(13)) == 1000.28
    evaluate = gf.Evaluator(gf.load("panda4x3"), ["makespan", "mean-weighted-tardiness", "mean-weighted-earliness"])
    assert evaluate([3, 1, 0, 2]).tolist() == [19, 12 / 11, 59 / 11]


@pytest.mark.parametrize(
    ("orders", "cause"),
    [
        ([[0, 1, 2, 3], [1, 2, 3, 4]], "row 1 .*counts jobs from 1"),
        ([[0, 1, 2, 3], [0, 1, 2]], "row 1(: its length must be 4| has 3 entries)"),
        ([[0, 1, 2]], "row 0: its length is 3"),
        ([[0, 1, 2, 2**64]], "job numbers|out of range"),
        (np.array([[0, 1, 2, 2**63 + 3]], np.uint64), "out of range"),
        ([["0", "1", "2", "3"]], "job numbers"),
        (np.zeros((1, 1, 4), int), "shape"),
        (np.ma.masked_equal([[0, 1, 2, 3]], 3), "row 0: an entry is missing"),
    ],
)
def test_what_is_no_batch_of_orders_is_refused(orders, cause):
    evaluate = gf.Evaluator(LI)
    for operation in (evaluate, evaluate.best_moves, evaluate.timetables):
        with pytest.raises(gf.InputError, match=cause):
            operation(orders)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"objective": "tardiness"}, "needs due dates"),
        ({"objective": lambda completion, due, weight: max(0, completion - due)}, "needs due dates"),
        ({"objective": "makspan"}, "did you mean 'makespan'"),
        ({"objective": {"makespan": -1}}, "weight of makespan"),
        ({"objective": []}, "1 to 32"),
        ({"objective": lambda completion: 1}, "three numbers"),
        ({"objective": lambda completion, due, weight: open("x")}, "cannot be compiled"),  # noqa: SIM115
        ({"shop": "job"}, "choose from: permutation, blocking, no-wait"),
        ({"backend": "gpu"}, "unknown backend"),
        ({"threads": 0}, "threads"),
        ({"backend": "cpu", "device": 0}, "picks a GPU"),
    ],
)
def test_bad_options_are_refused(options, cause):
    with pytest.raises(gf.InputError, match=cause):
        gf.Evaluator(LI, **options)


def test_nothing_overflows_silently():
    huge = gf.Instance(np.full((30, 2), 2**55 + 1))
    assert gf.Evaluator(huge)(range(30)) == 31 * (2**55 + 1)
    with pytest.raises(gf.InputError, match="overflow"):
        gf.Evaluator(huge, "flow-time")
    with pytest.raises(gf.InputError, match="not a finite number"):
        gf.Evaluator(LI, lambda completion, due, weight: np.log(completion * 0.0), backend="cpu")([0, 1, 2, 3])


def test_a_job_that_ends_exactly_on_its_decimal_due_date_is_not_tardy():
    instance = gf.Instance([[0.1, 0.2]], due_dates=[0.3])
    assert gf.Evaluator(instance, "tardy-jobs")([0]) == gf.Evaluator(instance, {"tardy-jobs": 1 / 3})([0]) == 0


@samples.needs_data
@pytest.mark.parametrize(
    ("file", "column", "objective", "shop"),
    [
        ("taillard_makespan", "makespan", "makespan", "permutation"),
        ("taillard_neh", "makespan", "makespan", "permutation"),
        ("taillard_blocking_makespan", "makespan", "makespan", "blocking"),
        ("taillard_nowait_makespan", "makespan", "makespan", "no-wait"),
        ("taillard_flowtime", "total_flow_time", "flow-time", "permutation"),
        ("vrf_large_makespan", "makespan", "makespan", "permutation"),
        ("vrf_small_makespan", "makespan", "makespan", "permutation"),
    ],
)
def test_published_orders_give_their_values(file, column, objective, shop):
    checked = 0
    for row in samples.data_rows(f"best_known/solutions/{file}.csv"):
        source = samples.DATA / "vrf" / f"{row['name']}_Gap.txt" if file.startswith("vrf") else row["name"]
        if isinstance(source, str) or source.exists():
            instance, order = gf.load(source), np.array(row["permutation"].split(), int) - 1
            assert gf.Evaluator(instance, objective, shop)(order) == int(row[column]), row["name"]
            if instance.n_jobs <= 20:
                assert oracle.value(instance, order, objective, shop) == int(row[column])
            checked += 1
    assert checked >= 5


@pytest.mark.parametrize("method", ["best_moves", "timetables"])
def test_a_bad_row_far_into_a_batch_is_named_by_its_own_number(method):
    orders = np.tile(np.arange(1000), (600, 1))  # more than are checked at once
    orders[590, 3] = 7
    with pytest.raises(gf.InputError, match="row 590 is not a permutation: job 7 is repeated"):
        getattr(gf.Evaluator(gf.generate(1000, 2), backend="numpy"), method)(orders)
