"""Device arrays in and out of every call, with the CUDA kernels as they run on the host."""

import numpy as np
import pytest

import gpuflow as gf
from gpuflow.backends.cpu.scoring import CpuScoring
from gpuflow.backends.cuda import launcher
from gpuflow.evaluation import places
from gpuflow.model.objectives import OBJECTIVES
from tests.support import samples, stacks

TIMES = np.random.default_rng(0).integers(1, 100, (5, 4, 3))
ORDERS = stacks.orders(5, 2, 4)
DECIMAL_SUM = {"makespan": 0.5, "weighted-tardiness": 2, "tardy-jobs": 1}


@pytest.fixture(autouse=True)
def _nothing_is_trusted_yet(monkeypatch):
    monkeypatch.setattr(places, "_trusted", set())


@pytest.mark.parametrize(
    ("objective", "shop", "options", "shared", "sanitizer"),
    [
        (list(OBJECTIVES), "no-wait", {"release": True}, False, "address"),
        (DECIMAL_SUM, "blocking", {"unit": 10}, True, "thread"),
        (["makespan", "max-tardiness"], "permutation", {"setups": True, "top": 10**10}, False, None),
    ],
    ids=["every objective", "scenarios in decimals", "setups in 64 bits"],
)
def test_every_call_gives_the_oracles_answer(emulate, objective, shop, options, shared, sanitizer):
    each, cupy = stacks.instances(3, 5, 4, **options), emulate(sanitizer).module
    stacks.check_every_call(each, objective, shop, "cuda", shared=shared, k=2, place=cupy.asarray)


@pytest.mark.parametrize(
    ("shop", "plant", "setups", "kind"),
    [
        ("permutation", {"buffers": [2, 0], "lags": [5, 30], "factories": 2}, True, "stack"),
        ("no-idle", {"factories": 2}, False, "scenarios"),
        ("permutation", {"parallel_machines": [2, 1, 3], "lags": [5, 30]}, False, "one"),
    ],
    ids=["buffers", "no-idle", "parallel"],
)
def test_a_combined_shop_stays_on_the_card_however_launches_are_cut(emulate, monkeypatch, shop, plant, setups, kind):
    gpu, orders = emulate("address"), samples.orders(2, 5)
    monkeypatch.setattr(launcher, "CHUNK_BYTES", 600)
    each = [one.replace(**plant) for one in stacks.instances(2, 5, 3, release=True, setups=setups)]
    subject = {"one": each[0], "stack": gf.Instances(each), "scenarios": gf.Scenarios(each, risk="worst")}[kind]
    card, reference = (gf.Evaluator(subject, "weighted-tardiness", shop, name) for name in ("cuda", "numpy"))

    def answers(evaluate, given):
        state, plan, moves = evaluate.start(None if kind == "stack" else 2), evaluate.timetables(given), []
        for position in range(5):
            state = evaluate.advance(state, given[:, position])
        for neighbourhood in ("insertion", "reversal"):
            moves += vars(evaluate.best_moves(given, neighbourhood)).values()
        values = evaluate(given), evaluate(given[:, :3], partial=True), evaluate.insertions(given[:, :3], given[:, 3])
        return *values, plan.start, plan.departure, state.values, state.fronts, state.orders, *moves

    found = answers(card, gpu.module.asarray(orders))
    verdicts = sum(launch.name == "check_orders" for launch in gpu.launches)
    assert gpu.counts["downloaded"] == 4 * verdicts + 8 * 5, "and whether a job was repeated, at each step"
    for own, expected in zip(found, answers(reference, orders), strict=True):
        np.testing.assert_array_equal(own.get(), expected)
    assert np.array_equal(card.timetables(orders).start, reference.timetables(orders).start), "from the host"


def test_a_state_that_the_cpu_began_goes_on_on_the_card(emulate):
    place, orders = emulate().module.asarray, samples.orders(3, 6)
    evaluate = gf.Evaluator(samples.instance(6, 3, setups=True).replace(factories=2), "flow-time", "blocking")
    state = evaluate.start(3)
    for position in range(6):
        state = evaluate.advance(state, orders[:, position] if position < 3 else place(orders[:, position]))
    assert evaluate.backend == "cuda" and np.array_equal(state.values.get(), evaluate(orders))
    with pytest.raises(gf.InputError, match="row 0: job . is repeated"):
        evaluate.advance(evaluate.advance(evaluate.start(3), place(orders[:, 0])), place(orders[:, 0]))


def test_a_kernel_is_checked_once_on_a_few_instances_that_have_its_types(emulate, monkeypatch):
    gpu, times, judged = emulate(), np.tile(TIMES, (20, 1, 1)), []
    times[77, 1, 1] = 300
    orders, scores = samples.orders(100, 4), CpuScoring.scores
    monkeypatch.setattr(CpuScoring, "scores", lambda cpu, rows: (judged.append(len(rows)), scores(cpu, rows))[1])
    for _ in range(2):
        found = gf.Evaluator(gf.Instances(times))(gpu.module.asarray(orders)).get()
    assert len(judged) == 1 and judged[0] <= 10
    assert len({launch.source for launch in gpu.launches if launch.name == "run_orders"}) == 1
    assert np.array_equal(found, gf.Evaluator(gf.Instances(times), backend="numpy")(orders))


def test_host_arrays_give_host_arrays_and_a_search_can_use_the_card(emulate):
    gpu, robust = emulate(), gf.Scenarios.sample(samples.instance(4, 3), 0.3, 70, seed=1, risk="cvar=0.9")
    card, cpu = (gf.Evaluator(robust, "tardiness", backend=backend) for backend in ("cuda", "cpu"))
    assert np.array_equal(card(ORDERS[0]), cpu(ORDERS[0])) and gpu.launches and not gpu.own_kernels
    on_device = card(gpu.module.asarray(ORDERS[0])).get()
    assert on_device.dtype == np.float32 and np.array_equal(on_device, cpu(ORDERS[0]))
    result = gf.solve(robust, "tardiness", backend="cuda")
    assert (result.value, result.backend) == (gf.solve(robust, "tardiness").value, "cuda")


def test_a_stack_from_a_card_is_served_there(emulate):
    gpu, expected = emulate(devices=2), gf.Evaluator(gf.Instances(TIMES), backend="numpy")
    with gpu.on(1):
        times, orders, jobs = map(gpu.module.asarray, (TIMES, ORDERS, ORDERS[..., 0].copy()))
    stack = gf.Instances(times)
    evaluate = gf.Evaluator(stack)
    assert np.array_equal(gf.neh(stack).get(), gf.neh(expected.instance))
    assert np.array_equal(evaluate(orders).get(), expected(ORDERS)) and evaluate.backend == "cuda"
    assert np.array_equal(evaluate.best_moves(orders).targets.get(), expected.best_moves(ORDERS).targets)
    state = evaluate.advance(evaluate.start(2), jobs).take([[1]] * 5)
    assert np.array_equal(state.values.get(), expected(ORDERS[:, 1:, :1], partial=True))
    gpu.counts["downloaded"] = 0
    evaluate(orders)
    assert gpu.counts["downloaded"] == 4, "once the kernel is trusted, only the verdict of the check comes back"
    assert {launch.device for launch in gpu.launches} == {1}
    assert np.array_equal(evaluate(ORDERS), expected(ORDERS)) and evaluate.backend == "cpu"


def test_one_instances_partial_orders_stay_on_the_card(emulate):
    place, evaluate = emulate().module.asarray, gf.Evaluator(gf.load("li4x3"))
    partial = place(np.array([0, 3]))
    assert evaluate.insertions(partial, 2).get().tolist() == evaluate.insertions([0, 3], 2).tolist()
    assert evaluate(partial, partial=True).get() == evaluate([0, 3], partial=True)


def test_faults_are_named(emulate):
    gpu, faulty = emulate(), ORDERS.copy()
    faulty[3, 1, :2] = 2
    with pytest.raises(gf.InputError, match="instance 3, row 1: job 2 is repeated"):
        gf.Evaluator(gf.Instances(TIMES))(gpu.module.asarray(faulty[..., :3].copy()), partial=True)
    with pytest.raises(gf.InputError, match="cannot do this for device arrays"):
        gf.Evaluator(gf.Instances(TIMES), backend="cpu")(gpu.module.asarray(ORDERS))
    gpu = emulate()
    places._trusted.clear()
    gpu.plant("run_orders", "GF_SHARES_ORDERS ? 1 : jobs", "0")
    with pytest.raises(gf.BackendError, match="answers differ"):
        gf.Evaluator(gf.Instances(TIMES))(gpu.module.asarray(ORDERS))
