"""The limit of evaluations, and the clock of processor time."""

import time

import pytest

import gpuflow as gf
from gpuflow.model.problem import Problem
from gpuflow.runs.catalogue import ALGORITHMS
from gpuflow.runs.clocks import Clock, ProcessorClock
from gpuflow.runs.plan import Plan, Start
from gpuflow.runtime.stopwatch import stopwatch
from gpuflow.runtime.threads import in_background
from tests.support import samples

INSTANCE = gf.load("ta021")


def whole(result):
    return result.order.tolist(), result.evaluations, result.iterations, [step[1:] for step in result.history]


def test_a_driver_ends_with_the_request_that_reaches_the_limit():
    fractions = []

    def driver(run):
        for fraction in run.iterations():
            fractions.append(fraction)
            yield gf.Evaluate(samples.orders(30, 20))

    result = gf.solve(INSTANCE, algorithm=driver, evaluations=100, backend="numpy")
    assert (result.evaluations, result.stop_reason, fractions) == (121, "evaluations", [0.01, 0.31, 0.61, 0.91])
    assert gf.solve(INSTANCE, algorithm=driver, evaluations=100, iterations=2).stop_reason == "iterations"


@pytest.mark.parametrize("name", [name for name in ALGORITHMS if name not in ("neh", "beam", "exact")])
def test_every_algorithm_spends_it_and_repeats_alone_and_in_company(name):
    params = {"population": 8} if "population" in ALGORITHMS[name].defaults() else {}
    params |= {"search_probability": 0.1} if name == "cwa" else {}
    options = {"evaluations": 20_000 if params else 200_000, "params": params, "threads": 1}
    together = gf.replicate(INSTANCE, "makespan", name, seeds=3, **options)
    assert whole(together[2]) == whole(gf.solve(INSTANCE, "makespan", name, seed=3, **options))
    for result in together:
        assert result.stop_reason == "evaluations"
        assert 1 <= result.evaluations / options["evaluations"] < (1.5 if name == "dsoma" else 1.05)


@pytest.mark.parametrize(
    ("objective", "shop", "plant", "algorithm"),
    [
        ("flow-time", "permutation", {}, "auto"),
        ("makespan", "no-wait", {}, "auto"),
        ("makespan", "permutation", {"factories": 3}, "auto"),
        (["makespan", "flow-time"], "permutation", {}, "auto"),
        ("makespan", "permutation", {}, "beam"),
        ("makespan", "permutation", {}, "exact"),
    ],
)
def test_the_solver_keeps_close_to_it(objective, shop, plant, algorithm):
    result = gf.solve(INSTANCE.replace(**plant), objective, algorithm, shop=shop, evaluations=300_000, threads=1)
    assert 0.3 < result.evaluations / 300_000 < (1.5 if algorithm == "exact" else 1.2)


def test_a_checkpoint_has_what_is_left_of_it(tmp_path):
    options = {"algorithm": "tlbo", "checkpoint": tmp_path / "kept.json"}
    assert 1000 <= gf.solve(INSTANCE, evaluations=1000, **options).evaluations < 1100
    assert 1500 <= gf.solve(INSTANCE, evaluations=1500, **options).evaluations < 1600


def spin(seconds):
    until = time.thread_time() + seconds
    while time.thread_time() < until:
        pass


def test_processor_time_is_that_of_the_leading_thread_without_waits_or_compiling():
    clock = ProcessorClock()
    spin(0.02)
    time.sleep(0.1)
    with stopwatch.running():
        spin(0.1)
    in_background(clock.counting(lambda: spin(0.03))).result()
    in_background(lambda: spin(0.1)).result()  # as another run in this process would
    assert 0.05 <= clock.seconds() < 0.1 and Clock.seconds(clock) > 0.25


def test_a_run_that_is_kept_waiting_gets_its_whole_limit():
    def kept_waiting(run):
        for _ in run.iterations():
            time.sleep(0.01)
            spin(0.002)
            yield gf.Evaluate(samples.orders(2, 20))

    plan = Plan.of(Problem.of(INSTANCE, "makespan", "permutation"), "makespan", kept_waiting, time_limit=0.05)
    on_wall, on_processor = (plan.carry_out([Start(1)], kind(), [])[0] for kind in (Clock, ProcessorClock))
    assert on_wall.iterations <= 5 < on_processor.iterations and on_processor.seconds >= 0.05
