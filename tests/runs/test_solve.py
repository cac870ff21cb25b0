"""What holds for every algorithm: limits, seeds, warm starts, interruption, and honest values."""

import _thread
import threading
import time

import numpy as np
import pytest

import gpuflow as gf
from gpuflow.backends.plain.backend import NumpyBackend
from gpuflow.runs import plan
from gpuflow.runs.catalogue import ALGORITHMS
from tests.support import oracle, samples

PAPERS = [name for name, algorithm in ALGORITHMS.items() if algorithm.iterations]
SUM = {"makespan": 0.5, "weighted-tardiness": 0.5}
INSTANCE = samples.instance(14, 4)


def brief(name, population=6):
    return {"iterations": 2, "seed": 5, "params": {"population": population} if name in PAPERS else {}}


def same(one, other):
    steps = [[step[1:] for step in result.history] for result in (one, other)]
    return np.array_equal(one.order, other.order) and one.evaluations == other.evaluations and steps[0] == steps[1]


@pytest.mark.parametrize("name", [name for name in ALGORITHMS if name not in ("beam", "exact")])
@pytest.mark.parametrize("shop", ["permutation", "blocking", "no-wait"])
def test_values_are_true_and_a_seed_repeats(name, shop):
    for objective in ("makespan", SUM):
        first, second = (gf.solve(INSTANCE, objective, name, shop=shop, threads=2, **brief(name)) for _ in range(2))
        assert first.value == oracle.value(INSTANCE, first.order, objective, shop) == first.history[-1].value
        assert same(first, second) and first.lower_bound <= first.value
        assert [step.value for step in first.history] == sorted({step.value for step in first.history}, reverse=True)


@pytest.mark.parametrize("name", [*PAPERS, "neh"])
def test_a_seed_gives_the_same_order_on_every_backend(name, emulate):
    emulate()
    instance, options = (
        samples.instance(6, 3, top=20),
        brief(name, population=3) | {"iterations": 1, "shop": "blocking"},
    )
    reference = gf.solve(instance, SUM, name, backend="numpy", **options)
    for backend, threads in (("cpu", 1), ("cpu", 3), ("cuda", 1)):
        assert same(reference, gf.solve(instance, SUM, name, backend=backend, threads=threads, **options))


@pytest.mark.parametrize("name", [*PAPERS, "ig"])
def test_replications_in_step_give_what_they_give_alone(name):
    options = brief(name) | {"iterations": 4, "threads": 1}
    del options["seed"]
    for result, seed in zip(gf.replicate(INSTANCE, SUM, name, seeds=[3, 1, 4], **options), [3, 1, 4], strict=True):
        assert same(result, gf.solve(INSTANCE, SUM, name, seed=seed, **options))


def test_replications_share_their_batches(monkeypatch):
    sizes, score = [], NumpyBackend.scores
    monkeypatch.setattr(NumpyBackend, "scores", lambda *call: (sizes.append(len(call[1])), score(*call))[1])
    gf.replicate(INSTANCE, "makespan", "mpso", seeds=7, iterations=3, backend="numpy")
    assert sizes == [1] + [700] * 4


@pytest.fixture(scope="module")
def start():
    return gf.solve(gf.load("ta011"), iterations=300, seed=1, threads=1)


@pytest.mark.parametrize("name", ALGORITHMS)
def test_a_warm_start_is_never_made_worse_and_tiny_instances_work(name, start):
    instance = gf.load("ta011")
    order = start.order.copy()
    assert gf.solve(instance, algorithm=name, initial=order, **brief(name)).value <= start.value
    assert (order == start.order).all()
    for times in ([[3]], [[1, 2], [2, 1]], np.zeros((9, 2))):
        tiny = gf.Instance(times)
        result = gf.solve(tiny, algorithm=name, **brief(name, population=2))
        assert result.value == oracle.value(tiny, result.order)


def test_each_limit_gives_its_reason():
    instance = gf.load("ta051")
    assert gf.solve(instance, "makespan", "ig", time_limit=0).stop_reason == "time_limit"
    counted = gf.solve(instance, "makespan", "ig", iterations=77)
    assert (counted.stop_reason, counted.iterations) == ("iterations", 77)
    reached = gf.solve(instance, target=4000, time_limit=60)
    assert reached.stop_reason == "target" and reached.value <= 4000
    assert gf.solve(instance, algorithm="neh").stop_reason == "finished"


def test_without_a_limit_a_solver_has_a_time_and_a_papers_algorithm_its_iterations(monkeypatch):
    assert [plan.default_seconds(gf.load(name)) for name in ("ta001", "ta051", "ta111")] == [1, 2.5, 25]
    monkeypatch.setattr(plan, "default_seconds", lambda _: 0.05)
    assert gf.solve(gf.load("ta051"), algorithm="ig").stop_reason == "time_limit"
    assert gf.solve(INSTANCE, algorithm="dabc", params={"trials": 1}).iterations == 50


LONG_STEPS = [
    ("auto", "makespan"),
    ("beam", "flow-time"),
    ("ig", "tardiness"),
    ("neh", "tardiness"),
    ("dsoma", "tardiness"),
]


@pytest.mark.parametrize(("name", "objective"), LONG_STEPS)
@pytest.mark.parametrize("stop", ["time_limit", "interrupted", "callback"])
def test_a_run_can_be_stopped_in_the_middle_of_a_long_step(name, objective, stop):
    """Unstopped, each would go on for many minutes."""
    instance, pressed = samples.instance(10_000 if name == "beam" else 2500, 40, top=20), []

    def callback(progress):
        if stop == "interrupted" and not pressed:
            pressed.append(threading.Timer(0.3, _thread.interrupt_main).start())
        return stop == "callback" and progress.seconds > 0.3

    began = time.perf_counter()
    result = gf.solve(instance, objective, name, time_limit=0.3 if stop == "time_limit" else 60, callback=callback)
    assert result.stop_reason == stop and time.perf_counter() - began - result.compile_seconds < 10
    assert result.value == gf.Evaluator(instance, objective)(result.order)


def test_the_callback_sees_true_orders_and_its_errors_come_through():
    seen = []
    result = gf.solve(INSTANCE, SUM, "tlbo", iterations=20, seed=1, callback=seen.append)
    assert seen[-1].value == result.value and all(
        step.value == oracle.value(INSTANCE, step.order, SUM) for step in seen
    )
    with pytest.raises(ZeroDivisionError):
        gf.solve(gf.load("ta051"), time_limit=60, callback=lambda progress: progress.seconds > 0.2 and 1 / 0)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"algorithm": "cwaa"}, "did you mean 'cwa'"),
        ({"algorithm": "cwa", "params": {"populaton": 5}}, "did you mean 'population'.*choose from: map"),
        ({"algorithm": "cwa", "params": {"population": 1}}, "from 2 to 100,000"),
        ({"algorithm": "cspbo", "params": {"strategy": "VI"}}, "choose from: I, II, III, IV, V"),
        ({"algorithm": "dsoma", "params": {"neh_seed": "maybe"}}, "true or false"),
        ({"algorithm": "ig", "objective": ["makespan", "flow-time"]}, "for a list, use one of: auto"),
        ({"algorithm": "beam", "objective": "tardiness"}, "beam takes makespan"),
        ({"time_limit": float("nan")}, "time limit"),
        ({"iterations": 1.5}, "iterations"),
        ({"seed": -1}, "seed"),
        ({"initial": range(1, 15)}, "counts jobs from 1"),
    ],
)
def test_bad_requests_are_refused_with_the_choices(options, cause):
    with pytest.raises(gf.InputError, match=cause):
        gf.solve(INSTANCE, **options)
