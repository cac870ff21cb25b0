"""The CUDA sources compile for each architecture, and the launches fit what was compiled."""

import numpy as np
import pytest

import gpuflow as gf
from bench import cuda_kernels
from bench.nvrtc import ARCHITECTURES, CUPY_OPTIONS, compile_variant, resident_blocks
from gpuflow import backends
from gpuflow.backends.cuda.card import SHARED_BYTES, STATIC_BYTES, Card
from gpuflow.backends.cuda.device import Device
from gpuflow.backends.cuda.evaluate import by_threads
from gpuflow.backends.cuda.layout import Layout
from gpuflow.backends.protocol.beam import Ranking, Weights
from gpuflow.backends.protocol.chains import Greedy
from gpuflow.model.objectives import OBJECTIVES
from gpuflow.model.problem import Problem
from gpuflow.solver import beam, exact
from tests.support import cuda_on_host, samples, stacks

MIXED = dict.fromkeys(list(OBJECTIVES)[:9], 1)
# Between them these set every switch and type both ways.
PROBLEMS = {
    "plain, shared memory full": Problem.of(samples.instance(302, 20, top=60), "makespan", "permutation"),
    "blocking, shared memory too small": Problem.of(samples.instance(2000, 9, top=999), "makespan", "blocking"),
    "no-wait, floats": Problem.of(samples.instance(9, 5, unit=11, release=True), list(OBJECTIVES), "no-wait"),
    "setups, 64 bits": Problem.of(samples.instance(9, 7, top=10**10, release=True, setups=True), MIXED, "permutation"),
    "100 machines": Problem.of(samples.instance(9, 100, top=10**5), "flow-time", "blocking"),
}
# The sources differ before sm_80, from sm_90 and from sm_110, and only where they pack times or add bytes.
COMPILED_FOR = dict(zip(PROBLEMS, [(75, 86, 90, 120), (89,), (75, 90), (80,), (120,)], strict=True))
COMBINED = [
    ("blocking", {"factories": 3}, True),
    ("no-wait", {}, True),
    ("permutation", {"buffers": 2, "lags": 7, "factories": 2}, True),
    ("no-idle", {"factories": 2}, False),
    ("permutation", {"parallel_machines": 2, "skip_zeros": True, "lags": 7}, False),
    ("no-wait", {"factories": 2}, False),
]


def only_noting_launches(gpu, architecture, monkeypatch):
    """On such a card. Gives the list to which their variants go."""
    variants, launch = [], Device.launch
    gpu.properties |= {"major": architecture // 10, "minor": architecture % 10}
    gpu.properties["sharedMemPerMultiprocessor"] = ARCHITECTURES[architecture].shared
    gpu.properties["sharedMemPerBlockOptin"] = ARCHITECTURES[architecture].block_shared
    monkeypatch.setattr(cuda_on_host, "build", lambda *_: None)
    monkeypatch.setattr(cuda_on_host, "launch", lambda *_: None)
    monkeypatch.setattr(
        Device, "launch", lambda self, variant, *a, **k: (variants.append(variant), launch(self, variant, *a, **k))
    )
    return variants


def launches_of(name, gpu, architecture, monkeypatch):
    """What the product's own code launches for this problem. The kernels are not run."""
    problem, variants = PROBLEMS[name], only_noting_launches(gpu, architecture, monkeypatch)
    backend, orders = backends.create("cuda", problem), samples.orders(2, problem.n_jobs)
    backend.scores_by_each_kernel(orders.astype(np.int32 if problem.shop.exact else np.float64))
    backend.timetables(orders)
    backend.scores(orders.astype(np.int64), check=True)
    if problem.n_columns == 1:
        backend.best_moves(0, orders, 0, 2)
        chains = backend.chains(Greedy(2, True), 1, seconds=1000) if problem.has_tails else backend.annealers(1)
        chains.restart(orders[0], 0)
        chains.run_for(0, 0)
    if problem.n_columns == 1 and architecture < 90:  # these add little to the scan that `moves` has compiled
        backend.descend(0, orders)
        backend.insert_rest(orders, problem.n_jobs - 1)
        placed = backend.workspace.place(orders)
        backend.reinsert(placed, backend.scores(placed).reshape(-1), orders[:, :1].copy())
        backend.insertions(placed, 2)
        if problem.has_plain_tails:
            backend.joined([backend, backend]).scores(placed)
        backend.decode(backend.workspace.place(orders.astype(float)))
        chains = backend.chains(Greedy(2, True), 1, seconds=1000)
        chains.restart(orders[0], 0)
        chains.run_for(0, 0)
        if problem.has_tails:
            backend.two_opt(orders)
    if beam.fits(problem) and architecture == COMPILED_FOR[name][0]:
        wide = backend.beam(256, mirrored=False)
        wide.search(0, Weights(np.zeros(problem.n_jobs), np.ones(problem.n_machines)), lambda _: (Ranking(), 256))
        with wide._active():
            wide._best_order(wide._path, 1)
    if exact.fits(problem) and architecture <= 90:
        tree = backend.explorers()
        with tree._active():
            tree._launch(1, 1)
            tree._share_work(np.array([[0, 0, 2, 0], [0, 0, 0, 0]]))
    return dict(zip(variants, gpu.launches))


@pytest.mark.parametrize(("name", "architecture"), [(name, sm) for name in PROBLEMS for sm in COMPILED_FOR[name]])
def test_every_launch_matches_its_compiled_kernel(emulate, monkeypatch, name, architecture):
    launches = launches_of(name, emulate(), architecture, monkeypatch)
    assert len(launches) >= 3
    check_launches(launches, architecture)


@pytest.mark.parametrize("architecture", [75, 86, 90])
def test_two_orders_to_a_thread_keep_their_fronts_in_registers(emulate, monkeypatch, architecture):
    gpu = emulate()
    variants = only_noting_launches(gpu, architecture, monkeypatch)
    gf.Evaluator(gf.load("ta081"), backend="cuda")(samples.orders(99, 100))
    check_launches({variants[-1]: gpu.launches[-1]}, architecture)
    assert (("PACKED", 1) in variants[-1].defines) == (architecture >= 80)
    assert compile_variant(variants[-1], architecture).spilled <= 16


@pytest.mark.parametrize("algorithm", ["cwa", "cspbo", "tlbo", "cuckoo", "squirrel", "hdpso", "mpso"])
def test_every_step_compiles_as_a_kernel(emulate, monkeypatch, algorithm):
    gpu, variants, launch = emulate(), [], Device.launch
    monkeypatch.setattr(Device, "launch", lambda self, one, *a, **k: (variants.append(one), launch(self, one, *a, **k)))
    instance = samples.instance(12 if algorithm == "cspbo" else 33, 3)  # the latter gives a warp to a member
    gf.solve(instance, algorithm=algorithm, backend="cuda", iterations=1, params={"population": 5})
    steps = {variant: launch for variant, launch in zip(variants, gpu.launches) if variant.text}
    assert len(steps) >= 3
    check_launches(steps, 86)


@pytest.mark.parametrize("architecture", [75, 90])
def test_a_stacks_launches_match_their_compiled_kernels(emulate, monkeypatch, architecture):
    gpu, orders = emulate(), stacks.orders(2, 1, 9)
    variants = only_noting_launches(gpu, architecture, monkeypatch)
    each = stacks.keywords(stacks.instances(2, 9, 20, release=True, setups=True))
    if architecture % 2:
        evaluate, orders = gf.Evaluator(gf.Scenarios.sample(gf.generate(9, 20), 0.1, 2), backend="cuda"), orders[0]
    else:
        evaluate = gf.Evaluator(gf.Instances(**each), MIXED, backend="cuda")
    evaluate(orders), evaluate.timetables(orders), evaluate.advance(evaluate.start(1), 0)
    gf.neh(gf.Instances(each["processing_times"]), backend="cuda")
    check_launches(dict(zip(variants, gpu.launches)), architecture)
    assert {variant.kernel for variant in variants} == {"check_orders", "run_orders", "place_job"}
    assert not any(compile_variant(variant, architecture).spilled for variant in variants)


@pytest.mark.parametrize(("combined", "architecture"), list(zip(COMBINED, ARCHITECTURES, strict=True)), ids=str)
def test_a_combined_shops_launches_match_their_compiled_kernels(emulate, monkeypatch, combined, architecture):
    gpu, (shop, plant, setups) = emulate(), combined
    instance = samples.instance(9, 20, release=True, setups=setups, unit=1 + 2 * (architecture % 2)).replace(**plant)
    variants = only_noting_launches(gpu, architecture, monkeypatch)
    gf.Evaluator(instance, MIXED, shop, "cuda")(samples.orders(2, 9))
    check_launches(dict(zip(variants, gpu.launches)), architecture)
    assert variants[-1].kernel == ("run_orders" if plant else "evaluate")
    assert not compile_variant(variants[-1], architecture).spilled


@pytest.mark.parametrize(("shop", "architecture", "most"), [("blocking", 86, 57), ("no-wait", 90, 81)])
def test_the_translated_step_is_as_short_as_a_written_one(shop, architecture, most):
    """For one job on 20 machines, with the check of the orders."""
    variant = cuda_kernels.launches_of(cuda_kernels.layout_of(500, 20, shop), architecture)["evaluate"][0]
    assert len(cuda_kernels.inner_loop(variant, architecture, 19)) <= most


def check_launches(launches, architecture):
    for variant, launch in launches.items():
        compiled = compile_variant(variant, architecture)
        scalars = [argument if isinstance(argument, np.generic) else np.uint64(0) for argument in launch.arguments]
        kinds = [(kind[0] == "f", int(kind[1:])) for kind in compiled.parameters]
        assert kinds == [(scalar.dtype.kind == "f", 8 * scalar.itemsize) for scalar in scalars]
        assert launch.block <= compiled.max_threads and launch.block % 32 == 0 and launch.grid < 2**31
        asks_for_more = launch.shared + STATIC_BYTES > SHARED_BYTES
        most_shared = ARCHITECTURES[architecture].block_shared if asks_for_more else SHARED_BYTES
        assert compiled.shared + launch.shared <= most_shared
        needed = launch.grid if variant.kernel in ("greedy", "anneal") else 1  # the stand-in has one multiprocessor
        assert compiled.registers <= 255
        assert resident_blocks(compiled, architecture, launch.block, launch.shared) >= needed


def test_64_machines_in_registers_compile_without_spills():
    layout = Layout(Problem.of(samples.instance(9, 64), "weighted-tardiness", "no-wait"))
    compiled = compile_variant(by_threads(layout, Card("", 80, 1, 0, 0, 0), np.dtype(np.int32), check=True).variant, 80)
    assert compiled.spilled == compiled.local == 0


def test_the_flags_are_those_that_cupy_adds():
    from pathlib import Path

    from cupy.cuda import compiler

    assert all(f"'{flag}'" in Path(compiler.__file__).read_text() for flag in CUPY_OPTIONS)


@pytest.mark.parametrize(("shop", "fused"), [("blocking", 59), ("permutation", 19)])
def test_on_sm_90_a_sum_and_its_maximum_are_one_instruction(shop, fused):
    """Of the 59 maxima for a target at 20 machines, all follow a sum with blocking, and else those of the makespan."""
    variant = cuda_kernels.launches_of(cuda_kernels.layout_of(100, 20, shop), 90)["greedy"][0]
    assert cuda_kernels.inner_loop(variant, 90, 55).count("VIADDMNMX.U16x2") == fused
