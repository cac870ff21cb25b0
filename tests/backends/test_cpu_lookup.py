"""The tile that looks times up. Without AVX-512 it is run all the same, with its one special instruction spelt out."""

import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from llvmlite import binding, ir

import gpuflow as gf
from gpuflow.backends.cpu.batch import tile_by_lookup
from gpuflow.model.objectives import OBJECTIVES
from gpuflow.simd import lookup
from gpuflow.simd.vectors import VECTOR_BYTES
from tests.support import samples

MOST_JOBS = 2 * VECTOR_BYTES
EDGES = [edge + off for edge in range(16, MOST_JOBS + 1, 16) for off in (-1, 0, 1)]
JOBS = st.sampled_from([1, 2, 3, 5, *EDGES[:-1]])


@pytest.fixture(autouse=True)
def lookups_everywhere(monkeypatch):
    monkeypatch.setattr(tile_by_lookup, "HAS_FAST_LOOKUP", True)


def evaluator(instance, objective="makespan", shop="permutation"):
    evaluate = gf.Evaluator(instance, objective, shop, "cpu")
    assert tile_by_lookup.suits(evaluate._backend.tables)
    return evaluate


@pytest.mark.parametrize("shop", ["permutation", "blocking"])
@settings(max_examples=40)
@given(jobs=JOBS, machines=st.integers(1, 35), count=st.integers(1, 70), dtype=st.sampled_from("il"))
def test_batches_equal_the_reference(shop, jobs, machines, count, dtype):
    instance = samples.instance(jobs, machines, count, top=255)
    orders = samples.orders(count, jobs, machines).astype(dtype)
    for objective in ("makespan", "flow-time", list(OBJECTIVES)):
        expected = gf.Evaluator(instance, objective, shop, "numpy")(orders)
        assert np.array_equal(evaluator(instance, objective, shop)(orders), expected)


@pytest.mark.parametrize("jobs", [2, 15, 16, 17, MOST_JOBS // 2 + 1, MOST_JOBS])
@pytest.mark.parametrize("dtype", [np.int32, np.int64])
def test_every_wrong_entry_is_found(jobs, dtype):
    """Among them are those that wrap to the right job, and twins whose bits add up to another job's."""
    evaluate, orders = evaluator(samples.instance(jobs, 3)), samples.orders(35, jobs).astype(dtype)
    random = np.random.default_rng(jobs)
    for _ in range(300):
        broken, row, at = orders.copy(), random.integers(35), random.integers(jobs)
        wraps = [2**power for power in (5, 6, 7, 8, 16, 30, 32) if 2**power < np.iinfo(dtype).max]
        broken[row, at] = random.choice([orders[row, at - 1], jobs, -1, orders[row, at] + random.choice(wraps)])
        with pytest.raises(gf.InputError, match=f"row {row} "):
            evaluate(broken)
    orders[34] = np.maximum(np.arange(jobs) - 1, 0)
    with pytest.raises(gf.InputError, match="row 34 "):
        evaluate(orders)


@pytest.mark.skipif(binding.llvm_version_info < (20,), reason="older versions of LLVM do not work the instruction out")
@pytest.mark.parametrize("emit", [lookup.in_one_instruction, lookup.lane_by_lane])
def test_llvm_takes_both_forms_of_a_lookup_to_mean_the_same(emit):
    """Given constants, it works out the answer itself, on any processor."""
    table, indices = np.arange(1000, 1064), np.random.default_rng(0).integers(0, 256, 32)
    module, vector = ir.Module(), ir.VectorType(ir.IntType(16), 32)
    module.triple = "x86_64-unknown-linux-gnu"
    builder = ir.IRBuilder(ir.Function(module, ir.FunctionType(vector, []), "answer").append_basic_block())
    builder.ret(emit(builder, *(ir.Constant(vector, each.tolist()) for each in (table[:32], table[32:], indices))))
    binding.initialize_all_targets()
    machine = binding.Target.from_triple(module.triple).create_target_machine(features="+avx512bw")
    passes = binding.create_pass_builder(machine, binding.create_pipeline_tuning_options(3))
    passes.getModulePassManager().run(folded := binding.parse_assembly(str(module)), passes)
    assert "call" not in str(folded.get_function("answer"))
    assert list(map(int, re.findall(r"i16 (\d+)", str(folded).split(" ret ")[1]))) == table[indices % 64].tolist()
