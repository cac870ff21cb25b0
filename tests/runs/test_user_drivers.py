"""A user's own generator, in `solve` and `replicate`."""

import pickle
import signal
import traceback
from functools import partial

import numpy as np
import pytest

import gpuflow as gf
from gpuflow.backends.plain.backend import NumpyBackend
from gpuflow.runs import user_driver
from tests.support import oracle, samples

INSTANCE = samples.instance(9, 4, unit=10)
SUM = {"makespan": 0.5, "weighted-tardiness": 0.25}  # its scores are 40 times its values
ORDERS = samples.orders(3, 9)


def sample(run, size: int = 8):
    stream = run.stream()
    for _ in run.iterations():
        yield gf.Evaluate(stream.permutations(size, run.n_jobs))


def answers_to(*requests, objective=SUM, instance=INSTANCE, **options):
    answers = []

    def ask(run):
        for request in requests:
            answers.append((yield request))

    return answers, gf.solve(instance, objective, ask, **options)


@pytest.mark.parametrize("backend", ["numpy", "cpu", "cuda", "auto"])
def test_every_request_gives_the_objectives_own_values(backend, emulate):
    emulate()
    requests = gf.Evaluate(ORDERS.tolist()), gf.Descend(ORDERS, "exchange"), gf.InsertRest(ORDERS, 0)
    one = gf.Evaluate(ORDERS[0]), gf.Descend(ORDERS[0]), gf.InsertRest(ORDERS[0, :5], 4, partial=True)
    none = gf.Evaluate([]), gf.Descend(ORDERS[:0]), gf.InsertRest(ORDERS[:0], 3)
    answers, result = answers_to(*requests, *one, *none, backend=backend)
    (values, descended, inserted), (value, optimum, part), empty = answers[:3], answers[3:6], answers[6:]
    true = partial(oracle.value, INSTANCE, objective=SUM)
    for orders, found in ((ORDERS, values), descended, inserted):
        assert found.tolist() == pytest.approx([true(order) for order in orders])
    assert value == values[0] and optimum[1] == pytest.approx(true(optimum[0]))
    assert gf.Evaluator(INSTANCE, SUM, backend="numpy").best_moves(optimum[0]).values.min() == optimum[1]
    places = [np.insert(ORDERS[0, :4], at, ORDERS[0, 4]) for at in range(5)]
    assert part[0].tolist() == min(places, key=true).tolist() and part[1] == pytest.approx(true(part[0]))
    assert empty[0].shape == empty[1][1].shape == empty[2][1].shape == (0,)
    assert result.value == min(descended[1].min(), inserted[1].min(), optimum[1]), "a partial order is no result"
    assert result.stop_reason == "finished" and result.history[-1].value == result.value


@pytest.mark.parametrize(
    ("request_", "cause"),
    [
        (gf.Evaluate([ORDERS[0], ORDERS[1], [0] * 9]), "row 2 is not a permutation: job 0 is repeated"),
        (gf.Evaluate(ORDERS + 1), "row 0 .* counts jobs from 1"),
        (gf.Descend(ORDERS + np.array([[0], [2**32], [0]])), "row 1 .* out of range"),
        (gf.InsertRest(ORDERS - np.array([[0], [0], [9]]), 1), "row 2 .* out of range"),
        (gf.Evaluate(ORDERS * 0.99), "row 0 .* not a whole job number"),
        (gf.Evaluate(np.where(ORDERS == 8, np.nan, ORDERS)), "row 0 .* nan"),
        (gf.Evaluate(ORDERS[:, :8]), "row 0: its length is 8"),
        (gf.Evaluate([[1, 2], [3, 3]], partial=True), "row 1 must hold 2 different jobs"),
        (gf.Evaluate([[1, 2], [3, 9]], partial=True), "row 1 must hold 2 different jobs"),
        (gf.Evaluate([[1, 2], [3]], partial=True), "row 1: its length must be 2"),
        (gf.Evaluate(ORDERS[:, :0], partial=True), "its length is 0"),
        (gf.Evaluate(None), "must have the shape"),
        (gf.Descend(ORDERS, "swap"), "unknown neighbourhood"),
        (gf.InsertRest(ORDERS, 10), "placed must be a whole number from 0 to 9"),
        (ORDERS, "yielded an object of type ndarray"),
        (None, "yielded nothing"),
    ],
)
def test_a_bad_request_names_the_driver_and_the_row(request_, cause):
    with pytest.raises(gf.InputError, match=f"the driver .*test_user_drivers:ask.*{cause}") as caught:
        answers_to(request_, backend="numpy")
    assert "yield request" in "".join(traceback.format_exception(caught.value))


def test_the_run_keeps_nothing_that_the_driver_can_spoil():
    def vandal(run):
        orders = ORDERS.copy()
        for request in (gf.Evaluate(orders), gf.Descend(orders), gf.InsertRest(orders, 9)):
            answer = yield request
            for array in (*(answer if isinstance(answer, tuple) else [answer]), run.best_order, run.initial):
                array[:] = 0
        assert (orders == ORDERS).all() and run.best_value == oracle.value(INSTANCE, run.best_order)
        orders[:] = 0

    result = gf.solve(INSTANCE, algorithm=vandal, initial=ORDERS[1], backend="numpy")
    assert result.value == oracle.value(INSTANCE, result.order)


def test_parameters_are_the_keywords():
    def driver(run, needed, size: "int" = 4, rate: float = 0.5, *, pick=min, shape=(1, 2), limit: int = None):  # noqa: RUF013
        yield gf.Evaluate(run.stream().permutations(size, run.n_jobs))

    solve = partial(gf.solve, INSTANCE, backend="numpy")
    result = solve(algorithm=driver, params={"needed": "x", "size": 7, "limit": None})
    assert result.evaluations == 1 + 7 and result.algorithm.endswith("test_user_drivers:driver")
    assert pickle.loads(pickle.dumps(result)).params == {
        "needed": "x",
        "size": 7,
        "rate": 0.5,
        "shape": (1, 2),
        "limit": None,
    }
    assert solve(algorithm=partial(driver, needed=1, size=2)).evaluations == 1 + 2
    assert (
        solve(algorithm=lambda run, **any_: sample(run, any_["n"]), params={"n": 3}, iterations=1).evaluations == 1 + 3
    )
    for algorithm, params, cause in (
        (driver, {}, "needed has no default"),
        (driver, {"needed": 1, "sise": 3}, "did you mean 'size'"),
        (driver, {"needed": 1, "size": "3"}, "size must be a whole number, not '3'"),
        (lambda: None, {}, "must take the run"),
        (lambda run: ORDERS, {}, "is no generator"),
        ("no_such_module:search", {}, "there is no module no_such_module"),
        ("mine.py:search", {}, "write mine:search"),
        ("sampel", {}, "or name your own as module:function"),
    ):
        with pytest.raises(gf.InputError, match=cause):
            solve(algorithm=algorithm, params=params)


def test_limits_callbacks_and_ctrl_c_end_a_driver_and_let_it_clean_up():
    cleaned = []

    def endless(run, interrupt=False):
        try:
            while True:
                yield gf.Evaluate(run.stream().permutations(8, run.n_jobs))
                if interrupt:
                    signal.raise_signal(signal.SIGINT)
        finally:
            cleaned.append(True)

    def idle(run):
        for _ in run.iterations():
            yield from ()

    solve = partial(gf.solve, INSTANCE, backend="numpy", seed=1)
    good = solve(algorithm=sample, iterations=20)
    assert (good.stop_reason, good.iterations, good.evaluations) == ("iterations", 20, 161)
    assert solve(algorithm=endless, time_limit=0.02).stop_reason == "time_limit"
    assert solve(algorithm=endless, time_limit=60, target=good.value).stop_reason == "target"
    assert solve(algorithm=endless, time_limit=60, callback=lambda now: now.evaluations > 1).stop_reason == "callback"
    interrupted = solve(algorithm=endless, time_limit=60, params={"interrupt": True})
    assert (interrupted.stop_reason, interrupted.evaluations) == ("interrupted", 9) and len(cleaned) >= 3
    assert solve(algorithm=idle, time_limit=0.02).stop_reason == "time_limit"


def test_a_driver_that_an_iteration_limit_cannot_end_is_told_so(monkeypatch):
    monkeypatch.setattr(user_driver, "REQUESTS_BEFORE_DOUBT", 3)
    with pytest.warns(RuntimeWarning, match="run.iterations"):
        answers_to(*[gf.Evaluate(ORDERS)] * 4, iterations=1, backend="numpy")


def test_replications_share_batches_and_give_what_they_give_alone(monkeypatch):
    def mixed(run, source="lozi"):
        stream = run.stream(source)
        for _ in run.iterations():
            orders = stream.permutations(1 + run.seed, run.n_jobs)
            values = yield gf.Evaluate(orders)
            yield gf.InsertRest(orders[values.argmin()], 6 + run.seed % 2)

    alone = [gf.solve(INSTANCE, SUM, mixed, seed=seed, iterations=2, backend="numpy") for seed in (1, 2, 3)]
    sizes, score = [], NumpyBackend.scores
    monkeypatch.setattr(NumpyBackend, "scores", lambda *call: (sizes.append(len(call[1])), score(*call))[1])
    for one, other in zip(
        alone, gf.replicate(INSTANCE, SUM, mixed, seeds=3, iterations=2, backend="numpy"), strict=True
    ):
        assert (one.order == other.order).all() and (one.value, one.evaluations) == (other.value, other.evaluations)
    assert sizes[:2] == [3, 2 + 3 + 4] and len({result.value for result in alone}) > 1


@pytest.mark.parametrize("limit", [{"iterations": 5}, {"iterations": 5, "time_limit": 60}], ids=["in step", "in turn"])
def test_an_exception_fails_its_own_run_alone(limit):
    def flaky(run):
        yield gf.Evaluate(ORDERS * (run.seed != 3))
        assert 1 / (run.seed - 2)
        yield from sample(run)

    options = {"backend": "numpy", **limit}
    with pytest.warns(RuntimeWarning) as caught:
        results = gf.replicate(INSTANCE, SUM, flaky, seeds=4, **options)
    assert [result.stop_reason for result in results] == ["iterations", "failed", "failed", "iterations"]
    assert "1 / (run.seed - 2)" in results[1].error and "ZeroDivisionError" in str(caught[0].message)
    assert "row 0" in results[2].error and results[0].error is None
    assert results[3].value == gf.solve(INSTANCE, SUM, flaky, seed=4, **options).value
    for attempt in (partial(gf.solve, seed=2), partial(gf.replicate, seeds=[2, 3])):
        with pytest.raises(ZeroDivisionError) as raised:
            attempt(INSTANCE, SUM, flaky, **options)
        assert "flaky with seed 2" in raised.value.__notes__[0]


def test_a_list_of_objectives_gives_rows_and_a_front():
    both, more = [SUM, "flow-time"], samples.orders(200, 9, seed=1)

    def keeper(run):
        values = yield gf.Evaluate(ORDERS)
        assert values == pytest.approx(np.array([oracle.values(INSTANCE, order, both) for order in ORDERS]))
        assert len(run.front) >= 1 and run.best_value == run.front.values.min(axis=0).tolist()
        return gf.Front(more, np.zeros((200, 2)), ("its values", "are not believed"))

    front = gf.solve(INSTANCE, both, keeper, backend="numpy").front
    met = gf.Evaluator(INSTANCE, both, backend="numpy")([range(9), *ORDERS, *more])
    best = {tuple(row) for row in met if not ((met <= row).all(axis=1) & (met < row).any(axis=1)).any()}
    assert set(map(tuple, front.values)) == best
    assert answers_to(gf.Evaluate(ORDERS), objective=["makespan"], backend="numpy")[0][0].shape == (3, 1)
    with pytest.raises(gf.InputError, match="Descend needs one objective"):
        answers_to(gf.Descend(ORDERS), objective=both, backend="numpy")
