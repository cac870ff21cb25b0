"""A run goes the same way alone or in company, and on every backend. `compatibility` pins the way itself."""

import numpy as np
import pytest

import gpuflow as gf
from gpuflow.backends.choosing import break_even, paces
from gpuflow.backends.cuda.translation import variant_of
from gpuflow.model.errors import GpuWarning
from gpuflow.model.problem import Problem
from gpuflow.runs import plan, spare_card
from gpuflow.runs.catalogue import ALGORITHMS
from gpuflow.runs.clocks import Clock
from gpuflow.runs.plan import Plan, Start
from gpuflow.simd.steps import each_run
from tests.support import samples
from tests.support.cuda_on_host import KernelFault
from tests.support.cupy_stand_in import device_error

IN_LOCK_STEP = [name for name, algorithm in ALGORITHMS.items() if algorithm.in_lock_step]
ON_A_CARD = [name for name in IN_LOCK_STEP if name != "dabc"]
PARAMS = {"cwa": {"search_probability": 0.2, "neh_share": 0}, "dabc": {"trials": 3, "case": "II"}}
INSTANCE = samples.instance(20, 4)


def course(result):
    front = result.front and (result.front.orders.tolist(), result.front.values.tolist())
    facts = result.order.tolist(), result.iterations, result.evaluations, result.stop_reason, front
    return facts, [step[1:] for step in result.history]


def options_for(name, population=18, **more):
    return {"algorithm": name, "iterations": 12, "params": {"population": population} | PARAMS.get(name, {})} | more


@pytest.mark.parametrize("name", IN_LOCK_STEP)
def test_runs_under_several_maps_go_as_alone_and_leave_at_their_target(name):
    options = options_for(name)
    starts = [Start(seed, {"map": source}) for seed in (1, 2, 3) for source in ("uniform", "tent", "sine")]

    def alone(**more):
        each = (options | {"seed": seed, "params": options["params"] | own} for seed, own, _ in starts)
        return [gf.solve(INSTANCE, "flow-time", **own, **more) for own in each]

    target = float(np.median([result.value for result in alone()]))
    together = Plan.of(Problem.of(INSTANCE, "flow-time", "permutation"), "flow-time", **options, target=target)
    results = together.carry_out(starts, Clock(), [])
    assert list(map(course, results)) == list(map(course, alone(target=target)))
    assert {result.stop_reason for result in results} == {"target", "iterations"}
    assert [result.params["map"] for result in results] == [start.map["map"] for start in starts]


@pytest.mark.parametrize("name", IN_LOCK_STEP)
def test_the_reference_and_any_size_of_group_give_the_same_runs(name, monkeypatch):
    objective = ["makespan", "flow-time"] if ALGORITHMS[name].fronts else "makespan"
    expected = gf.replicate(INSTANCE, objective, seeds=5, backend="numpy", **options_for(name, iterations=3))
    for keys in (plan.COHORT_KEYS, 800):
        monkeypatch.setattr(plan, "COHORT_KEYS", keys)
        found = gf.replicate(INSTANCE, objective, seeds=5, **options_for(name, iterations=3))
        assert list(map(course, found)) == list(map(course, expected))


def test_a_whales_insertion_search_may_be_cut_into_several_requests():
    instance = samples.instance(70, 3)
    params = {"population": 2, "neh_share": 0, "reversals": 0}
    runs = [
        gf.solve(instance, algorithm="woa", iterations=1, seed=1, params=params | {"search_probability": p})
        for p in (0, 1)
    ]
    assert runs[1].evaluations - runs[0].evaluations == 70 * 70 and runs[1].value < runs[0].value


def test_a_callback_stops_only_its_own_run():
    options = options_for("cwa")
    together = gf.replicate(INSTANCE, seeds=8, **options)
    options["callback"] = lambda progress: progress.value <= np.median([result.value for result in together])
    found = gf.replicate(INSTANCE, seeds=8, **options)
    assert list(map(course, found)) == [course(gf.solve(INSTANCE, seed=seed, **options)) for seed in range(1, 9)]
    assert {result.stop_reason for result in found} == {"callback", "iterations"}


@pytest.mark.parametrize(
    ("name", "sanitizer"), [*((name, "address") for name in ON_A_CARD), *((name, "thread") for name in ON_A_CARD)]
)
def test_a_card_keeps_the_populations_and_gives_the_same_runs(emulate, name, sanitizer):
    gpu, instance = emulate(sanitizer), samples.instance(7, 3)
    objective = ["makespan", "flow-time"] if ALGORITHMS[name].fronts else "makespan"
    options = options_for(name, population=5, iterations=1 if "spbo" in name else 3, seeds=2)
    found, expected = (gf.replicate(instance, objective, backend=backend, **options) for backend in ("cuda", "cpu"))
    assert list(map(course, found)) == list(map(course, expected))
    assert any(launch.name.startswith("step_") for launch in gpu.launches) and not gpu.own_kernels


def of_two_instances(name, jobs, backend, **options):
    problems = [Problem.of(gf.generate(jobs, 3, seed), "makespan", "blocking") for seed in (1, 2)]
    made = Plan.of(problems[0], "makespan", name, backend=backend, params={"population": 5}, **options)
    starts = [Start(1, problem=problems[0]), Start(2, {"map": "tent"}, problems[1]), Start(3, problem=problems[1])]
    return made.carry_out(starts, Clock(), [])


@pytest.mark.parametrize(
    ("name", "jobs", "sanitizer", "kernel"),
    [
        ("cwa", 33, "thread", "step_swim"),
        ("cwa", 33, "address", "step_swim"),
        ("cspbo", 7, "address", "step_survey"),
        ("dsoma", 9, "address", "two_opt"),
    ],
)
def test_a_card_takes_several_instances_in_one_cohort(emulate, name, jobs, sanitizer, kernel):
    gpu = emulate(sanitizer)
    found, expected = (of_two_instances(name, jobs, backend, iterations=1) for backend in ("cuda", "cpu"))
    assert list(map(course, found)) == list(map(course, expected))
    assert [each.schedule.makespan for each in found] == [each.value for each in found]
    grids = [launch.grid for launch in gpu.launches if launch.name == kernel]
    assert grids == {"cwa": [15, 15], "cspbo": [1] * jobs, "dsoma": [15]}[name], "a warp for each agent or descent"


def test_a_step_whose_warp_does_not_wait_is_caught(emulate):
    emulate("thread").plant("step_cross", "__syncwarp();", "")
    with pytest.raises(KernelFault, match="data race"):
        of_two_instances("cwa", 33, "cuda", iterations=1)


def test_the_host_does_not_wait_for_a_card_in_the_iterations(emulate):
    gpu = emulate()
    waits = []
    for iterations in (2, 6):
        gpu.counts.clear()
        of_two_instances("cwa", 7, "cuda", iterations=iterations)
        waits.append(gpu.counts["syncs"])
    assert waits[0] == waits[1] > 0


def test_a_run_leaves_a_card_at_its_target(emulate):
    emulate()
    options = options_for("cwa", population=5, iterations=4, seeds=4)
    target = min(result.value for result in gf.replicate(INSTANCE, **options | {"iterations": 2}))
    found, expected = (gf.replicate(INSTANCE, backend=name, target=target, **options) for name in ("cuda", "cpu"))
    assert list(map(course, found)) == list(map(course, expected)) and len({each.iterations for each in found}) > 1


def test_a_step_that_a_card_cannot_take_is_refused_by_name():
    @each_run
    def halve(run, numbers):
        numbers[run] //= 2

    with pytest.raises(NotImplementedError, match=r"halve: a step cannot use `numbers\[run\] // 2`"):
        variant_of(halve, ((np.dtype(np.int64), 1),))


@pytest.fixture
def card(emulate, monkeypatch):
    """One that is taken for quicker than the cores."""
    monkeypatch.setattr(break_even, "seconds_saved_on_population", lambda *_: 10.0)
    monkeypatch.setattr(spare_card, "LEAD", 0)
    monkeypatch.setattr(plan, "GPU_COHORT_KEYS", 2 * 5 * INSTANCE.n_jobs)
    return emulate()


def backends_of_whales():
    options = options_for("cwa", population=5, iterations=3, seeds=4)
    found = gf.replicate(INSTANCE, **options)
    assert list(map(course, found)) == list(map(course, gf.replicate(INSTANCE, backend="cpu", **options)))
    return [result.backend for result in found]


def test_auto_uses_a_card_only_if_it_wins_a_trial(card, monkeypatch):
    assert backends_of_whales() == ["cpu+cuda"] * 4
    monkeypatch.setattr(spare_card, "LEAD", 1e6)
    assert backends_of_whales() == ["cpu"] * 4


def test_the_cpu_does_again_what_a_lost_card_had_begun(card):
    backends_of_whales()
    last = len(card.launches) - 5
    card.launches.clear()

    def fail_near_the_end(_):
        if len(card.launches) >= last:
            raise device_error("cudaErrorLaunchFailure")

    card.before_launch = fail_near_the_end
    with pytest.warns(GpuWarning, match="the CPU goes on alone"):
        assert backends_of_whales() == ["cpu+cuda"] * 2 + ["cpu"] * 2


def test_a_card_with_a_wrong_step_is_found_out_in_the_trial(card):
    card.plant("step_swim", "magnitude((", "-magnitude((")
    with pytest.warns(GpuWarning, match="the CPU goes on alone"):
        assert backends_of_whales() == ["cpu"] * 4


def test_a_card_is_not_started_for_runs_that_it_would_not_repay():
    def saved(name, algorithm, runs):
        made = Plan.of(Problem.of(gf.load(name), "makespan", "permutation"), "makespan", algorithm)
        return spare_card.seconds_saved(made, runs, paces.guessed(paces.USUAL_CARD))

    assert saved("ta111", "cwa", 20) > paces.START_SECONDS > saved("ta111", "cwa", 1)
    assert saved("ta001", "cwa", 20) < 0 == saved("ta111", "tlbo", 20)


def test_a_callback_keeps_populations_on_the_cores(card):
    options = options_for("cwa", population=5, iterations=3, seeds=2, callback=lambda _: None)
    assert {result.backend for result in gf.replicate(INSTANCE, **options)} == {"cpu"} and not card.contexts
