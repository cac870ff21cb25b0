"""Stacks and scenarios on the CUDA kernels as they run on the host, with device arrays in and out."""

import numpy as np
import pytest

import gpuflow as gf
from gpuflow.evaluation import places
from tests.evaluation.test_stacks import CASES, ORDERS, TIMES
from tests.support import samples, stacks


@pytest.mark.parametrize(
    ("case", "shared", "sanitizer"),
    [
        ("makespan", False, "address"),
        ("blocking", True, "thread"),
        ("every objective, no-wait, release dates", False, None),
        ("a sum in decimals", True, None),
        ("setups in 64 bits", False, None),
    ],
)
def test_every_call_gives_the_oracles_answer(emulate, case, shared, sanitizer):
    objective, shop, options, exact = CASES[case]
    each, cupy = stacks.instances(3, 5, 4, **options), emulate(sanitizer).module
    stacks.check_every_call(each, objective, shop, "cuda", shared=shared, k=2, exact=exact, place=cupy.asarray)


def test_host_arrays_give_host_arrays_and_a_search_can_use_the_card(emulate):
    gpu, robust = emulate(), gf.Scenarios.sample(samples.instance(4, 3), 0.3, 70, seed=1, risk="cvar=0.9")
    card, cpu = (gf.Evaluator(robust, "tardiness", backend=backend) for backend in ("cuda", "cpu"))
    assert np.array_equal(card(ORDERS[0]), cpu(ORDERS[0])) and gpu.launches and not gpu.own_kernels
    on_device = card(gpu.module.asarray(ORDERS[0])).get()
    assert on_device.dtype == np.float32 and np.array_equal(on_device, cpu(ORDERS[0]))
    result = gf.solve(robust, "tardiness", backend="cuda")
    assert (result.value, result.backend) == (gf.solve(robust, "tardiness").value, "cuda")


def test_a_stack_from_a_card_is_served_there(emulate, monkeypatch):
    monkeypatch.setattr(places, "_trusted", set())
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


def test_faults_are_named(emulate, monkeypatch):
    monkeypatch.setattr(places, "_trusted", set())
    gpu, faulty = emulate(), ORDERS.copy()
    faulty[3, 1, :2] = 2
    with pytest.raises(gf.InputError, match="instance 3, row 1: job 2 is repeated"):
        gf.Evaluator(gf.Instances(TIMES))(gpu.module.asarray(faulty[..., :3].copy()), partial=True)
    with pytest.raises(gf.InputError, match="cannot do this for device arrays"):
        gf.Evaluator(gf.Instances(TIMES), backend="cpu")(gpu.module.asarray(ORDERS))
    gpu = emulate()
    gpu.plant("stack", "instance * jobs + job", "job")
    with pytest.raises(gf.BackendError, match="answers differ"):
        gf.Evaluator(gf.Instances(TIMES))(gpu.module.asarray(ORDERS))
