"""One suite for every backend, against the exact oracle."""

import numpy as np
import pytest

import gpuflow as gf
from gpuflow import backends
from gpuflow.backends.plain import evaluate as reference
from gpuflow.backends.protocol.base import Backend
from gpuflow.backends.protocol.chains import Greedy
from gpuflow.model.objectives import OBJECTIVES
from gpuflow.model.orders import NEIGHBOURHOODS, checked_rows
from gpuflow.model.problem import Problem
from tests.support import oracle, plant_oracle, samples

EVERY_OBJECTIVE = [*OBJECTIVES, {"makespan": 0.5, "weighted-tardiness": 0.25}]
MIXED = {"makespan": 2, "weighted-tardiness": 1, "tardy-jobs": 40, "earliness": 1}


class OnlyScores(Backend):
    """All that a new backend has to write."""

    name = "only-scores"

    def scores(self, orders, check=False):
        return reference.scores(self.problem, checked_rows(orders, self.problem.n_jobs) if check else orders)


@pytest.fixture(
    params=[
        "numpy",
        "only-scores",
        "cpu",
        "host-address",
        "host-thread",
        pytest.param("cuda", marks=pytest.mark.gpu),
        pytest.param("numba-cuda", marks=pytest.mark.gpu),
    ]
)
def backend(request, monkeypatch):
    """`host-...` is the `cuda` backend with its kernels on host threads, under that sanitizer."""
    monkeypatch.setitem(backends.BACKENDS, OnlyScores.name, (f"{__name__}:OnlyScores", "made up"))
    if request.param.startswith("host-"):
        request.getfixturevalue("emulate")(request.param.removeprefix("host-"))
        return "cuda"
    return request.param


@pytest.fixture
def shop():
    """For the tests that need only one."""
    return "blocking"


CASES = {
    "bytes": (samples.instance(35, 5), "permutation"),
    "two warps of machines": (samples.instance(5, 34), "blocking"),
    "local memory, 32 bits": (samples.instance(4, 67, top=9000, release=True), "permutation"),
    "no-wait, decimals": (samples.instance(7, 4, top=999, unit=100, release=True), "no-wait"),
    "setups, 64 bits": (samples.instance(6, 3, top=10**12, setups=True, release=True), "permutation"),
    "thirds": (samples.instance(6, 5, unit=3, release=True), "blocking"),
    "elevenths": (samples.instance(6, 5, unit=11, release=True), "blocking"),
    "one job": (samples.instance(1, 5), "permutation"),
    "one machine": (samples.instance(9, 1), "blocking"),
}


@pytest.mark.parametrize("case", CASES)
def test_values_and_times_match_the_oracle(backend, case):
    instance, shop = CASES[case]
    oracle_rounds = case in ("thirds", "elevenths")
    plans = checked_plans(backend, instance, shop, tolerance=1e-9 if oracle_rounds else 0)
    if case != "setups, 64 bits":
        for plan in plans:
            plant_oracle.check_feasible(plan)


def checked_plans(backend, instance, shop, tolerance=0):
    evaluate = gf.Evaluator(instance, EVERY_OBJECTIVE, shop, backend)
    orders = samples.orders(3, instance.n_jobs)
    expected = np.array([oracle.values(instance, order, EVERY_OBJECTIVE, shop) for order in orders])
    for count in (3, 135):  # on a GPU: a warp for each order, then a thread for each and a ragged second block
        picks = np.arange(count) % 3
        np.testing.assert_allclose(evaluate(orders[picks]), expected[picks], rtol=tolerance)
    times = evaluate.timetables(orders)
    for row, order in enumerate(orders):
        starts = oracle.start_times(instance, order, shop)
        np.testing.assert_allclose(
            times.start[row], np.array([starts[job] for job in sorted(starts)], float), tolerance, tolerance
        )
    return [gf.Schedule(instance, shop, *row) for row in zip(orders, times.start, times.completion, times.departure)]


@pytest.mark.parametrize(
    ("instance", "objective", "shop", "kinds"),
    [
        (samples.instance(7, 3, top=9), "makespan", "permutation", NEIGHBOURHOODS[:1]),
        (samples.instance(7, 3, top=9), "makespan", "blocking", NEIGHBOURHOODS[:1]),
        (samples.instance(6, 3, top=9, setups=True), "makespan", "permutation", NEIGHBOURHOODS[:1]),
        (samples.instance(6, 3, top=9, release=True), MIXED, "blocking", NEIGHBOURHOODS),
    ],
    ids=["permutation", "blocking", "setups", "mixed"],
)
def test_best_moves_match_trying_every_move(backend, instance, objective, shop, kinds):
    orders, jobs = samples.orders(2, instance.n_jobs), instance.n_jobs
    for kind in kinds:
        moves = gf.Evaluator(instance, objective, shop, backend).best_moves(orders, kind)
        for row, source in np.ndindex(orders.shape):
            targets = range(0 if kind == "insertion" else source, jobs)
            tried = [
                (oracle.value(instance, oracle.neighbour(orders[row], kind, source, at), objective, shop), at)
                for at in targets
            ]
            assert (moves.values[row, source], moves.targets[row, source]) == min(tried)


@pytest.mark.parametrize("objective", ["makespan", MIXED], ids=["tails", "mixed"])
def test_chains_improve_and_report_true_scores(backend, shop, objective):
    instance, start = samples.instance(7, 3, top=9, release=objective != "makespan"), samples.orders(1, 7, seed=3)[0]
    chains = backends.create(backend, Problem.of(instance, objective, shop)).chains(Greedy(2, True), seed=1)
    chains.restart(start, first := oracle.value(instance, start, objective, shop))
    chains.advance(3.0, 2, np.random.default_rng(1))
    for order, score in zip(*chains.best()):
        assert sorted(order) == list(range(7))
        assert score == oracle.value(instance, order, objective, shop) < first


def test_annealers_improve_and_report_true_scores(backend, shop):
    instance, start = samples.instance(7, 3, top=9, release=True), samples.orders(1, 7, seed=3)[0]
    chains = backends.create(backend, Problem.of(instance, MIXED, shop)).annealers(seed=1)
    chains.restart(start, first := oracle.value(instance, start, MIXED, shop))
    chains.advance(0.3, 1, np.random.default_rng(1))
    chains.regroup()
    (order,), (score,) = chains.best()
    assert sorted(order) == list(range(7)) and score == oracle.value(instance, order, MIXED, shop) < first


@pytest.mark.parametrize("objective", ["makespan", MIXED], ids=["tails", "mixed"])
def test_insertion_and_descent_match_trying_every_move(backend, shop, objective):
    instance, orders = samples.instance(7, 3, top=9, release=objective != "makespan"), samples.orders(2, 7)
    found = backends.create(backend, Problem.of(instance, objective, shop))

    def best_of(order, sources):
        moves = [oracle.neighbour(order, "insertion", source, at) for source in sources for at in range(len(order))]
        return min(moves, key=lambda moved: oracle.value(instance, moved, objective, shop))

    for given, built, descended in zip(orders, found.insert_rest(orders, 4)[0], found.descend(0, orders)[0]):
        expected = list(given[:4])
        for job in given[4:]:
            expected = best_of([*expected, job], [len(expected)])
        assert list(built) == list(expected)
        expected = list(given)
        while oracle.value(instance, better := best_of(expected, range(7)), objective, shop) < oracle.value(
            instance, expected, objective, shop
        ):
            expected = better
        assert list(descended) == list(expected)


@pytest.mark.parametrize("objective", ["makespan", MIXED], ids=["tails", "mixed"])
def test_the_operations_on_populations_match_writing_out_each_order(backend, shop, objective):
    instance, orders = samples.instance(7, 3, top=9, release=objective != "makespan"), samples.orders(2, 7)
    found = backends.create(backend, Problem.of(instance, objective, shop))
    place, fetch = found.workspace.place, found.workspace.fetch

    def values(rows):
        return [oracle.value(instance, row, objective, shop) for row in rows]

    def with_block(order, size):
        return [[*order[:at], *order[-size:], *order[at:-size]] for at in range(8 - size)]

    assert fetch(found.insertions(place(orders), 2))[..., 0].tolist() == [values(with_block(row, 2)) for row in orders]
    sources, targets = np.array([[1, 6], [5, 0]], np.int32)
    moved = [oracle.neighbour(row, "insertion", *move) for row, *move in zip(orders, sources, targets)]
    assert fetch(found.moved_scores(*map(place, (orders, sources, targets))))[:, 0].tolist() == values(moved)

    jobs, changed, scores = np.array([[3, 0], [5, -1]], np.int32), place(orders.copy()), place(np.array(values(orders)))
    passed, passed_scores = map(fetch, found.reinsert(changed, scores, jobs))
    for row, order in enumerate(orders.tolist()):
        for turn, job in enumerate(jobs[row][jobs[row] >= 0]):
            order = min(with_block([*(each for each in order if each != job), job], 1), key=lambda one: values([one]))
            assert passed[row, turn].tolist() == order and [passed_scores[row, turn]] == values([order])
        assert fetch(changed)[row].tolist() == order and [fetch(scores)[row]] == values([order])


def test_batches_in_any_layout(backend):
    instance, orders = samples.instance(35, 5), samples.orders(4, 35)
    evaluate = gf.Evaluator(instance, EVERY_OBJECTIVE, backend=backend)
    expected, frozen = evaluate(orders), orders.copy()
    frozen.setflags(write=False)
    strided = np.repeat(orders, 2, axis=1)[:, ::2]
    for batch in (
        frozen,
        strided,
        np.asfortranarray(orders),
        orders.tolist(),
        orders.astype("u1"),
        orders.astype(">i4"),
        orders.astype(float),
    ):
        assert (evaluate(batch) == expected).all()
    assert (evaluate(orders[1]) == expected[1]).all()
    assert evaluate(orders[:0]).shape == (0, len(EVERY_OBJECTIVE))


@pytest.mark.parametrize(
    ("dtype", "entry", "cause"),
    [
        (np.int32, None, "repeated"),
        (np.int32, 36, "out of range"),
        (np.int32, -1, "out of range"),
        (np.int64, 2**32, "out of range"),
        (np.float64, 0.5, "not a whole"),
        (np.float64, np.nan, "not a whole"),
    ],
)
def test_a_bad_row_is_refused_with_its_number(backend, dtype, entry, cause):
    orders = samples.orders(36, 35).astype(dtype)
    for row in (33, 35):
        at = np.flatnonzero(orders[row] == 0)[0]  # so that an entry cut to 32 bits or to a whole number would pass
        orders[row, at] = orders[row, at - 1] if entry is None else entry
    with pytest.raises(gf.InputError, match=f"row 33 .*{cause}"):
        gf.Evaluator(samples.instance(35, 5), backend=backend)(orders)


def squared_lateness(completion, due, weight):
    return weight * (completion - due) ** 2 - 5


def test_a_job_cost_function(backend):
    instance, orders = samples.instance(6, 3, top=99, unit=10), samples.orders(9, 6)
    objectives = [squared_lateness, {squared_lateness: 2, "makespan": 1}]
    if backend == "cuda":
        with pytest.raises(gf.InputError, match="numba-cuda"):
            gf.Evaluator(instance, objectives, backend=backend)
        return
    expected = [oracle.values(instance, order, objectives) for order in orders]
    np.testing.assert_allclose(gf.Evaluator(instance, objectives, backend=backend)(orders), expected, rtol=1e-9)
