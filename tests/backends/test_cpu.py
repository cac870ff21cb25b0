"""The vector kernels against the reference, across the boundaries of lanes, tiles, groups and widths."""

import os
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gpuflow as gf
from gpuflow import backends
from gpuflow.backends.cpu.chains import greedy_no_wait
from gpuflow.backends.cpu.scan import moves_by_order
from gpuflow.backends.cpu.tables import lane_type
from gpuflow.model.objectives import OBJECTIVES
from gpuflow.model.problem import Problem
from tests.support import samples

EDGES = st.sampled_from([1, 2, 3, 4, 5, 7, 8, 9, 12, 13, 15, 16, 17, 20, 21, 31, 32, 33, 45, 53, 64, 65])
SEEDS = st.integers(0, 999)
WIDTHS = {
    "16 bits, bytes": (99, 1),
    "16 bits": (400, 1),
    "32 bits": (10**5, 1),
    "64 bits": (10**11, 1),
    "floats": (99, 3),
}

on_x86 = pytest.mark.skipif(os.uname().machine != "x86_64", reason="it names x86 features")


def sample(jobs, machines, seed, width, **extras):
    top, unit = WIDTHS[width]
    instance = samples.instance(jobs, machines, seed, top=top, unit=unit, **extras)
    times = instance.processing_times.astype(type(top / unit) if unit > 1 else int)
    times[0, 0] = top if unit == 1 else 1 / unit  # so that even a tiny instance needs this width
    return instance.replace(processing_times=times)


@pytest.mark.parametrize(
    ("shop", "width"),
    [
        *(("permutation", width) for width in WIDTHS),
        *(("blocking", width) for width in ("16 bits, bytes", "32 bits", "floats")),
        *(("no-wait", width) for width in ("16 bits, bytes", "32 bits")),
        *(("setups", width) for width in ("16 bits, bytes", "64 bits")),
    ],
)
@settings(max_examples=25)
@given(jobs=EDGES, machines=EDGES, count=EDGES, seed=SEEDS, release=st.booleans(), dtype=st.sampled_from("il"))
def test_batches_equal_the_reference(shop, width, jobs, machines, count, seed, release, dtype):
    instance = sample(jobs, machines, seed, width, release=release, setups=shop == "setups")
    orders = samples.orders(count, jobs, seed).astype(dtype)
    two_rates = {"weighted-tardiness": 1, "weighted-earliness": 1}
    for objective in ("makespan", "flow-time", "weighted-tardiness", "earliness-tardiness", two_rates, [*OBJECTIVES]):
        cpu, reference = (
            gf.Evaluator(instance, objective, shop.replace("setups", "permutation"), name) for name in ("cpu", "numpy")
        )
        assert np.array_equal(cpu(orders), reference(orders))


@pytest.mark.parametrize(
    ("objective", "shop", "width", "kinds"),
    [
        ("makespan", "permutation", "16 bits, bytes", (0,)),
        ("makespan", "blocking", "16 bits, bytes", (0,)),
        ("makespan", "setups", "16 bits, bytes", (0,)),
        ("makespan", "blocking", "32 bits", (0,)),
        ("makespan", "permutation", "64 bits", (0,)),
        ("weighted-tardiness", "permutation", "16 bits, bytes", (0, 1, 2)),
        ("earliness-tardiness", "blocking", "floats", (0, 1, 2)),
    ],
)
@settings(max_examples=12)
@given(jobs=EDGES.filter(lambda jobs: jobs < 50), machines=st.sampled_from([1, 2, 5, 33]), seed=SEEDS)
def test_neighbourhood_operations_equal_the_reference(objective, shop, width, kinds, jobs, machines, seed):
    instance = sample(jobs, machines, seed, width, setups=shop == "setups")
    problem = Problem.of(instance, objective, shop.replace("setups", "permutation"))
    orders = samples.orders(2, jobs, seed)
    partial = orders[:, : max(1, jobs - 2)].copy()
    operations = [lambda backend: backend.insert_rest(orders, jobs // 2)]
    for kind in kinds:
        operations.append(
            lambda backend, kind=kind: backend.best_moves(kind, partial, seed % 2 * (jobs // 3), partial.shape[1])
        )
        if jobs * machines < 200:
            operations.append(lambda backend, kind=kind: backend.descend(kind, orders))
    for operation in operations:
        for found, expected in zip(*(operation(backends.create(name, problem, 2)) for name in ("cpu", "numpy"))):
            assert np.array_equal(found, expected)


@pytest.mark.parametrize(
    ("shop", "width"), [("permutation", "16 bits, bytes"), ("blocking", "16 bits, bytes"), ("blocking", "32 bits")]
)
@settings(max_examples=15)
@given(jobs=EDGES.filter(lambda jobs: jobs < 33), machines=st.sampled_from([1, 2, 4, 5, 6, 33]), seed=SEEDS)
def test_neighbourhoods_of_many_short_orders_equal_the_reference(shop, width, jobs, machines, seed):
    instance = sample(jobs, machines, seed, width)
    if seed % 2:  # few different times, for many ties
        instance = instance.replace(processing_times=instance.processing_times // 50 * 50)
    problem = Problem.of(instance, "makespan", shop)
    cpu, reference = (backends.create(name, problem, 2) for name in ("cpu", "numpy"))
    orders = samples.orders(61, jobs, seed)
    assert moves_by_order.suits(problem, cpu.tables) and moves_by_order.fills_lanes(len(orders), cpu.tables.lanes)
    for rows, first in ((orders, 0), (orders[:, : jobs // 2 + 1].copy(), jobs // 4)):
        found, expected = (each.best_moves(0, rows, first, rows.shape[1]) for each in (cpu, reference))
        assert np.array_equal(found, expected)


@pytest.mark.parametrize(("limit", "narrow"), [(2**16, np.uint16), (2**31, np.int32)])
@pytest.mark.parametrize("excess", [-2, -1, 0, 1])
def test_a_makespan_at_the_edge_of_a_lane(limit, narrow, excess):
    instance = gf.Instance([[limit + excess - 1000], [1000]])
    assert (lane_type(Problem.of(instance, "makespan", "blocking")) == narrow) == (excess < -1)
    assert gf.Evaluator(instance, shop="blocking", backend="cpu")([1, 0]) == limit + excess


def test_a_halt_leaves_the_no_wait_tables_unsorted_but_usable(monkeypatch):
    problem = Problem.of(samples.instance(30, 4), "makespan", "no-wait")
    for slow_step in ("argsort", "median", "exp"):
        monkeypatch.setattr(np, slow_step, None)
    _, nearest = greedy_no_wait.make_distances(problem, np.ones(1, np.int64))
    assert all(len(set(row) & set(range(31)) - {city}) == 10 for city, row in enumerate(nearest))


def test_sums_and_dates_beyond_a_narrow_lane():
    times = np.full((600, 2), 100)
    for dates, weights in (
        (np.zeros(600), np.full(600, 60_000)),
        (np.full(600, -5), None),
        (np.full(600, 70_000), None),
    ):
        instance, objectives = gf.Instance(times, dates, weights), ["weighted-tardiness", "weighted-earliness"]
        assert np.array_equal(
            *(gf.Evaluator(instance, objectives, backend=name)(range(600)) for name in ("cpu", "numpy"))
        )


@given(jobs=EDGES.filter(lambda jobs: jobs > 1), seed=SEEDS, dtype=st.sampled_from("il"))
def test_every_position_of_every_row_is_checked(jobs, seed, dtype):
    evaluate, random = gf.Evaluator(samples.instance(jobs, 3), backend="cpu"), np.random.default_rng(seed)
    orders = samples.orders(70, jobs, seed).astype(dtype)
    good, row, at = evaluate(orders), random.integers(70), random.integers(jobs)
    broken = orders.copy()
    broken[row, at] = random.choice([orders[row, at - 1], jobs, -1, orders[row, at] + 2**27, orders[row, at] + 2**16])
    with pytest.raises(gf.InputError, match=f"row {row} "):
        evaluate(broken)
    assert (evaluate(orders) == good).all()


def test_threads_agree_and_report_the_first_bad_row():
    instance, orders = samples.instance(100, 20), samples.orders(5000, 100)
    assert np.array_equal(*(gf.Evaluator(instance, threads=threads)(orders) for threads in (1, 3)))
    orders[[700, 730, 4900], 5] = 100
    with pytest.raises(gf.InputError, match="row 700 "):
        gf.Evaluator(instance, threads=3)(orders)


def test_working_memory_does_not_grow_with_the_batch():
    evaluate = gf.Evaluator(samples.instance(50, 5), {"makespan": 0.5})
    orders = np.broadcast_to(np.arange(50, dtype=np.uint8), (1_000_000, 50))
    evaluate(orders[:5])
    tracemalloc.start()
    values = evaluate(orders)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak - values.nbytes < 64 << 20


@on_x86
def test_narrower_vectors_give_the_same_answers():
    code = """
import numpy as np, gpuflow as gf
from gpuflow.simd.vectors import VECTOR_BYTES
from tests.support import samples
instance, orders = samples.instance(37, 21), samples.orders(50, 37)
cpu, reference = (gf.Evaluator(instance, "weighted-tardiness", backend=name) for name in ("cpu", "numpy"))
moves = [gf.Evaluator(instance, backend=name).best_moves(orders[0]).targets for name in ("cpu", "numpy")]
print(VECTOR_BYTES, np.array_equal(cpu(orders), reference(orders)), np.array_equal(*moves))
"""
    environment = os.environ | {"NUMBA_CPU_NAME": "x86-64", "NUMBA_CPU_FEATURES": "+sse4.2"}
    assert samples.python(code, env=environment).split() == ["32", "True", "True"]


def assembly_of_the_batch_kernel(cpu, features, triple, target_features):
    """Compiled as for one processor, and not run; then lowered for another."""
    code = f"""
import gpuflow as gf
from llvmlite import binding
from gpuflow import backends
from gpuflow.backends.cpu.batch.evaluate import BatchScorer, evaluate
from gpuflow.model.problem import Problem
from gpuflow.simd import cache
cache.MachineCode.load_overload = lambda *_: None  # what is loaded has no IR
problem = Problem.of(gf.generate(100, 20), "makespan", "permutation")
BatchScorer(lambda: backends.create("cpu", problem)._make_tile(is_fixed=True, wide=False))
binding.initialize_all_targets()
binding.initialize_all_asmprinters()
module = binding.parse_assembly(evaluate.inspect_llvm(evaluate.signatures[0]))
module.triple = {triple!r}
machine = binding.Target.from_triple(module.triple).create_target_machine(features={target_features!r})
module.data_layout = str(machine.target_data)
print(machine.emit_assembly(module))
"""
    return samples.python(code, env=os.environ | {"NUMBA_CPU_NAME": cpu, "NUMBA_CPU_FEATURES": features})


@on_x86
def test_the_batch_kernel_lowers_to_neon():
    assembly = assembly_of_the_batch_kernel("x86-64", "+sse4.2", "aarch64-unknown-linux-gnu", "+neon")
    assert "umax\tv" in assembly and "zip1\tv" in assembly


@on_x86
def test_with_avx512_the_batch_kernel_looks_times_up_by_byte_permutes():
    features = "+avx2,+avx512f,+avx512bw,+avx512vl,+avx512dq,+avx512vbmi"
    assembly = assembly_of_the_batch_kernel("icelake-server", features, "x86_64-unknown-linux-gnu", features)
    assert assembly.count("vpermb") >= 2 * 20  # two for each machine, so the loop over them has unrolled
    assert "vpinsrb" not in assembly
