"""Under `auto` a GPU joins the cores: it gets the work that it does sooner, and its failures lose nothing."""

import json
import os
import subprocess
import sys
import threading
import warnings
from dataclasses import replace
from functools import partial

import numpy as np
import pytest

import gpuflow as gf
from gpuflow import backends
from gpuflow.backends.choosing import hardware, paces
from gpuflow.backends.choosing.break_even import Work, suits_search
from gpuflow.backends.cpu.backend import CpuBackend
from gpuflow.backends.cpu.chains.annealers import ThreadAnnealers
from gpuflow.backends.cpu.chains.chain import ThreadChains
from gpuflow.backends.cpu.tree.beam import CpuBeam
from gpuflow.backends.cuda import beam as cuda_beam
from gpuflow.backends.cuda.chain import DeviceChains
from gpuflow.model.problem import Problem
from gpuflow.solver import auto, contest
from tests.support import oracle, samples, stand_in_site
from tests.support.cupy_stand_in import H100, device_error

INSTANCE, ORDERS = samples.instance(35, 5), samples.orders(135, 35)
EXPECTED = gf.Evaluator(INSTANCE, backend="numpy")(ORDERS)
HARD = gf.load("ta021")  # never proved optimal in a test, so a search of it ends only when it is stopped


@pytest.fixture
def slow_cores(monkeypatch):
    """By these estimates, a GPU does all but the least work sooner."""
    monkeypatch.setattr(paces, "CORE", 1e7)
    monkeypatch.setattr(paces, "START_SECONDS", 0)


def kernels_of(gpu):
    return {launch.name for launch in gpu.launches}


def test_the_estimates_keep_small_and_copy_bound_work_on_the_cores():
    problem = Problem.of(samples.instance(100, 20), "makespan", "permutation")
    usual = paces.guessed(paces.USUAL_CARD)
    large_batch = Work.of_scores(problem, 10**5, 100)
    assert Work.of_scores(problem, 50, 100).seconds_saved(1, usual) < 0
    assert large_batch.seconds_saved(1, usual) > 0 > large_batch.seconds_saved(16, usual)
    assert Work.of_moves(problem, 10**4, 100, 0, 100).seconds_saved(16, usual) > 0
    assert Work.of_descent(problem, 1, 100, 0).seconds_saved(1, usual) < 0
    assert Work.of_descent(problem, 10**4, 100, 0).seconds_saved(16, usual) > 0


@pytest.mark.parametrize(("multiprocessors", "is_used"), [(46, False), (132, True)])
def test_a_migrations_descents_go_to_a_large_card_beside_16_cores(emulate, multiprocessors, is_used):
    gpu = emulate().become(H100 | {"multiProcessorCount": multiprocessors})
    problem = Problem.of(gf.load("ta111"), "makespan", "blocking")
    spare = backends.with_spare_gpu("auto", problem, 16, None)[1]
    saved = partial(Work.of_two_opt(problem, 1000, 500).seconds_saved, 16)
    assert [spare.repays(saved) for _ in range(50)][-1] == is_used
    assert not gpu.contexts, "asking which card it is makes no context"


def test_auto_goes_by_the_paces_kept_for_this_card_and_these_cores(emulate, monkeypatch, tmp_path):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path))
    emulate()
    orders = np.tile(ORDERS, (100, 1))

    def server():
        evaluate = gf.Evaluator(INSTANCE, threads=1)
        assert (evaluate(orders) == np.tile(EXPECTED, 100)).all()
        return evaluate.backend

    card = hardware.card_of(None)
    slow_cores = paces.guessed(1)._replace(of=dict.fromkeys(paces.OPERATIONS, paces.Pace(1e5, 1e10, 1e8)))
    paces.keep(replace(card, name="another"), slow_cores)
    assert server() == "cpu"
    path = paces.keep(card, slow_cores)
    assert server() == "cuda" and paces.of_card(card) == slow_cores
    with monkeypatch.context() as patch:
        patch.setattr(paces, "processor_name", lambda: "another")
        assert server() == "cpu"
    whole = path.read_text()
    for old, new in ((whole[40:], ""), ('"version": 1', '"version": 2'), ("100000.0", "0"), ("100000.0", '"x"')):
        path.write_text(whole.replace(old, new))
        assert server() == "cpu"


def test_a_users_bad_order_is_no_failure_of_the_card(emulate, slow_cores):
    emulate()
    evaluate, faulty = gf.Evaluator(INSTANCE, threads=1), ORDERS.copy()
    faulty[7, 0] = faulty[7, 1]
    with warnings.catch_warnings(action="error"):
        with pytest.raises(gf.InputError, match="row 7 "):
            evaluate(faulty)
        assert (evaluate(ORDERS) == EXPECTED).all() and evaluate.backend == "cuda"


def test_a_gpu_is_started_once_it_would_have_repaid_that(emulate, slow_cores, monkeypatch):
    gpu, evaluate = emulate(), gf.Evaluator(INSTANCE, threads=1)
    saved = Work.of_scores(evaluate._problem, 135, 35).seconds_saved(1, paces.guessed(1))
    monkeypatch.setattr(paces, "START_SECONDS", 2.5 * saved)
    served = []
    for count in (135, 135, 5, 135, 5):
        assert (evaluate(ORDERS[:count]) == EXPECTED[:count]).all()
        served.append((evaluate.backend, bool(gpu.contexts)))
    assert served == [("cpu", False)] * 3 + [("cuda", True), ("cpu", True)]


def test_no_wait_shops_setups_and_small_populations_stay_on_the_cores(emulate, slow_cores, monkeypatch):
    gpu = emulate()
    monkeypatch.setattr(CpuBackend, "scores", lambda *_: np.zeros((135, 1)))
    for instance, shop in ((INSTANCE, "no-wait"), (samples.instance(35, 5, setups=True), "permutation")):
        gf.Evaluator(instance, shop=shop, threads=1)(ORDERS)
        assert not gpu.contexts and not suits_search(Problem.of(instance, "makespan", shop))
    monkeypatch.undo()
    gpu = emulate()
    assert gf.solve(INSTANCE, algorithm="tlbo", iterations=3, device=0).backend == "cpu"
    assert gf.solve(INSTANCE, time_limit=0.05).backend == "cpu", "too short to start a GPU that is not named"
    assert gf.solve(HARD, iterations=3, time_limit=60, device=0).backend == "cpu", "so that it repeats anywhere"
    assert not gpu.contexts


@pytest.mark.parametrize(
    ("kernel", "old", "new", "ask"),
    [
        ("evaluate", "time_in(at[M - 1]", "time_in(at[M - 2]", lambda evaluate: evaluate(ORDERS)),
        ("moves", "side ? ~0u : 0", "0", lambda evaluate: evaluate.best_moves(ORDERS).targets),
    ],
    ids=["scores", "moves"],
)
def test_a_gpu_with_wrong_answers_is_dropped(emulate, slow_cores, kernel, old, new, ask):
    emulate().plant(kernel, old, new)
    evaluate = gf.Evaluator(INSTANCE, threads=1)
    with pytest.warns(UserWarning, match="answers differ"):
        assert (ask(evaluate) == ask(gf.Evaluator(INSTANCE, backend="cpu"))).all()
    assert evaluate.backend == "cpu"


def test_a_population_goes_on_on_the_cores_when_memory_runs_out(emulate, slow_cores):
    gpu, options = emulate(), {"algorithm": "tlbo", "iterations": 6, "seed": 1, "threads": 1}
    expected = gf.solve(INSTANCE, backend="cpu", **options)
    assert gf.solve(INSTANCE, **options).backend == "cpu+cuda"
    gpu.before_launch, gpu.launches = lambda _: len(gpu.launches) > 6 and setattr(gpu, "memory", 0), []
    with pytest.warns(UserWarning, match="the CPU goes on alone: GPU 0 is out of memory"):
        result = gf.solve(INSTANCE, **options)
    assert (result.order == expected.order).all() and (result.backend, result.stop_reason) == ("cpu", "iterations")


def test_a_named_gpu_that_is_missing_gives_a_warning(emulate):
    emulate()
    with pytest.warns(UserWarning, match="there is no GPU 3"):
        assert gf.solve(HARD, time_limit=60, device=3, callback=lambda now: now.iterations > 0).backend == "cpu"


def search(until, algorithm="ig", **options):
    """Ends on a condition, so that it does not matter how busy the machine is."""
    options = {"time_limit": 200, "device": 0, "threads": 1, "seed": 1} | options
    result = gf.solve(HARD, algorithm=algorithm, callback=lambda now: bool(until(now)), **options)
    assert result.stop_reason == "callback" and result.value == oracle.value(HARD, result.order)
    assert not any(thread.name == "gpuflow helper" for thread in threading.enumerate())
    return result


def test_the_gpus_finds_reach_the_run_and_the_cores_chains(emulate, monkeypatch):
    emulate()
    offered, regroup, start = [], ThreadChains.regroup, gf.solve(HARD, algorithm="neh").value
    monkeypatch.setattr(ThreadChains, "advance", lambda *_: threading.Event().wait(0.01))  # the cores find nothing
    monkeypatch.setattr(ThreadChains, "regroup", lambda *call: (regroup(*call), offered.append(call[0].best()[1][0])))
    monkeypatch.setattr("gpuflow.solver.greedy_settings.GreedySettings.meetings", 10**6)
    result = search(lambda now: offered and min(offered) < start)
    assert result.value <= min(offered) < start and result.backend == "cpu+cuda"


def test_annealing_runs_on_both_processors(emulate, monkeypatch):
    gpu, instance = emulate(), samples.instance(30, 4)
    monkeypatch.setattr(ThreadAnnealers, "advance", lambda *_: threading.Event().wait(0.01))  # the cores find nothing
    options = {"objective": "weighted-tardiness", "device": 0, "threads": 1, "seed": 1}
    start = gf.solve(instance, iterations=0, **options).value
    result = gf.solve(instance, time_limit=200, callback=lambda now: now.value < start, **options)
    assert result.value == oracle.value(instance, result.order, "weighted-tardiness") < start
    assert result.backend == "cpu+cuda" and kernels_of(gpu) == {"anneal", "meet"}


def test_the_cores_finds_reach_the_gpus_chains(emulate, monkeypatch):
    emulate()
    leaders, start = [], gf.solve(HARD, algorithm="neh").value

    def find_nothing(chains, *_):
        leaders.append(chains.best()[1][0])
        return threading.Event().wait(0.01)

    monkeypatch.setattr(DeviceChains, "run_for", find_nothing)
    search(lambda now: now.value < 0.97 * start and now.value in leaders)


@pytest.fixture
def passes(monkeypatch):
    """For each pass of beam search: whether it is on the device, and the makespan to beat. No proofs are tried."""
    made = []
    monkeypatch.setattr(cuda_beam, "NARROWEST", 8)
    monkeypatch.setattr(auto.ProofAttempts, "go_on", lambda _: iter(()))
    for kind in (CpuBeam, cuda_beam.DeviceBeam):

        def spy(own, upper, *rest, search=kind.search, on_device=kind is not CpuBeam):
            if len(rest[0].prices) == HARD.n_jobs:  # and not the check's few
                made.append((on_device, upper))
            return search(own, upper, *rest)

        monkeypatch.setattr(kind, "search", spy)
    return made


def test_the_gpus_beam_starts_from_the_cores_finds(emulate, passes):
    emulate()
    search(lambda now: now.value < 2310 and (True, now.value) in passes, algorithm="auto")


def test_the_gpus_beam_feeds_the_cores_chains(emulate, passes, monkeypatch):
    emulate()
    taken, regroup = [], ThreadChains.regroup
    monkeypatch.setattr(ThreadChains, "advance", lambda *_: threading.Event().wait(0.01))  # the cores find nothing
    monkeypatch.setattr(ThreadChains, "regroup", lambda *call: (regroup(*call), taken.append(call[0].best()[1][0])))
    monkeypatch.setattr("gpuflow.solver.greedy_settings.GreedySettings.meetings", 10**6)
    monkeypatch.setattr(CpuBeam, "_trace", lambda *_: np.arange(20, dtype=np.int32))  # nor does their beam
    start = gf.solve(HARD, algorithm="neh").value
    assert search(lambda now: taken and min(taken) < start, algorithm="auto").backend == "cpu+cuda"


def test_the_chains_follow_a_beam_that_can_widen_no_more(emulate, passes, monkeypatch):
    gpu = emulate()
    monkeypatch.setattr(cuda_beam, "max_width", lambda _: 10)
    search(lambda now: "greedy" in kernels_of(gpu), algorithm="auto")
    assert any(on_device for on_device, _ in passes)


@pytest.mark.parametrize(("algorithm", "fault"), [("auto", "lost"), ("beam", "lost"), ("auto", "wrong")])
def test_the_cores_take_over_the_beam_when_the_gpu_fails(emulate, passes, monkeypatch, algorithm, fault):
    gpu = emulate()
    monkeypatch.setattr(contest, "sweep_seconds", lambda _: np.inf)  # no trial of iterated greedy

    def fail(_):
        if passes:
            raise device_error("cudaErrorLaunchFailure")

    if fault == "lost":
        gpu.before_launch = fail
    else:
        gpu.plant("beam_trace", "] = child.job;", "] = jobs - 1 - child.job;")
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = search(lambda now: caught and len(passes) > 12, algorithm)
    assert len(caught) == 1 and result.backend == "cpu" and not passes[-1][0]
    assert ("GPU 0 failed" if fault == "lost" else "answers differ") in str(caught[0].message)


@pytest.mark.parametrize("fault", ["lost", "wrong steps", "wrong leader"])
def test_the_cores_search_on_when_the_gpu_fails(emulate, monkeypatch, fault):
    gpu = emulate()
    if fault == "lost":

        def fail(_):
            if len(gpu.launches) > 12:
                raise device_error("cudaErrorLaunchFailure")

        gpu.before_launch = fail
    elif fault == "wrong steps":
        gpu.plant("greedy", "chain.trial = move.score;", "chain.trial = move.score + 1;")
    else:
        gpu.plant("meet", "*leader = met;", "met.score -= 500, *leader = met;")
    with warnings.catch_warnings(record=True, action="always") as caught:
        counts = []
        result = search(lambda now: (caught and counts.append(now.iterations)) or (counts and counts[-1] > counts[0]))
    assert len(caught) == 1 and result.backend == "cpu"
    assert ("GPU 0 failed" if fault == "lost" else "answers differ") in str(caught[0].message)


@pytest.mark.parametrize(("name", "shop"), [("ta051", "permutation"), ("ta072", "blocking")])
def test_the_command_solves_taillards_instances_on_both_processors(tmp_path, name, shop):
    setup = "gpu.before_launch = lambda launch: print('launch', launch.name, file=sys.stderr)"
    command = ["solve", name, "--shop", shop, "--time-limit", "2", "--device", "0", "--json"]
    environment = os.environ | stand_in_site.environment(tmp_path, setup=setup)
    done = subprocess.run([sys.executable, "-m", "gpuflow", *command], capture_output=True, text=True, env=environment)
    answer = json.loads(done.stdout)
    assert answer["backend"] == "cpu+cuda" and "launch beam" in done.stderr and "Warning" not in done.stderr
    assert answer["value"] == oracle.value(gf.load(name), np.array(answer["order"]) - 1, shop=shop)
