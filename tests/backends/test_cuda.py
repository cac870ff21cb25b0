"""The `cuda` backend's host code, with its kernels on host threads."""

import subprocess
import sys
import warnings

import numpy as np
import pytest

import gpuflow as gf
from gpuflow import evaluator
from gpuflow.backends.cuda import backend, chains
from gpuflow.backends.hardware import gpu_names
from tests.support import oracle, samples
from tests.support.cuda_on_host import KernelFault

INSTANCE, ORDERS = samples.instance(35, 5), samples.orders(135, 35)
EXPECTED = gf.Evaluator(INSTANCE, backend="numpy")(ORDERS)


def mutate(gpu, kernel, old, new):
    def edit(source):
        assert f"{kernel}(" not in source or old in source
        return source.replace(old, new) if f"{kernel}(" in source else source

    gpu.edit = edit


@pytest.mark.parametrize(
    ("sanitizer", "old", "new", "report"),
    [
        ("thread", "__syncthreads();", "", "data race"),
        ("thread", "__syncwarp();", "", "data race"),
        ("address", "if (lane < rows) costs", "if (lane <= rows) costs", "heap-buffer-overflow"),
        ("address", "at < quads", "at <= quads", "AddressSanitizer"),
    ],
)
def test_the_sanitizers_catch_a_planted_fault(emulate, sanitizer, old, new, report):
    mutate(emulate(sanitizer), "evaluate_threads", old, new)
    with pytest.raises(KernelFault, match=report):
        gf.Evaluator(INSTANCE, backend="cuda")(ORDERS)


def test_the_stand_in_is_strict(emulate):
    cupy = emulate().module
    array = cupy.zeros(4, np.int32)
    kernel = cupy.RawKernel(
        'extern "C" __global__ void fill(int* data, int value) { data[0] = value; }', "fill", options=()
    )
    for refused in (
        lambda: np.asarray(array),
        lambda: array + np.zeros(4),
        lambda: cupy.zeros(4, kind=np.int32),
        lambda: kernel((1,), (32,), (np.zeros(4, np.int32), np.int32(1)), shared_mem=0),
        lambda: kernel((1,), (32,), (array, 1), shared_mem=0),
    ):
        with pytest.raises(TypeError):
            refused()
    for arguments in ((array,), (array, np.int64(1)), (cupy.zeros(4, np.float32), np.int32(1))):
        with pytest.raises(KernelFault):
            kernel((1,), (32,), arguments, shared_mem=0)


def test_device_arrays_stay_on_the_device_and_the_callers_stream(emulate):
    gpu = emulate()
    evaluate, on_device = gf.Evaluator(INSTANCE, {"makespan": 0.5}), gpu.module.asarray(ORDERS)

    class Foreign:
        def __dlpack_device__(self):
            return 2, 0

        def __dlpack__(self, stream):
            assert stream == "mine"
            return on_device

    assert evaluate(on_device[7]).get() == EXPECTED[7] / 2
    gpu.stream, gpu.downloaded, gpu.launches = "mine", 0, []
    values, times = evaluate(Foreign()), evaluate.timetables(on_device[::-1])
    assert gpu.downloaded == 8, "only the verdict of each check comes back"
    assert {launch.stream for launch in gpu.launches} == {"mine"}
    assert (values.get() == EXPECTED / 2).all()
    assert (times.departure.get().max(axis=(1, 2)) == EXPECTED[::-1]).all()
    on_device[100, 0] = 77
    with pytest.raises(gf.InputError, match="row 100 .*job 77 is out of range"):
        evaluate(on_device)
    with pytest.raises(gf.InputError, match="cannot do this for device arrays"):
        gf.Evaluator(INSTANCE, backend="numpy")(on_device)


def test_choosing_a_device(emulate):
    gpu = emulate(devices=2)
    evaluate = gf.Evaluator(INSTANCE, backend="cuda", device=1)
    assert evaluate(ORDERS[0]) == EXPECTED[0]
    assert {launch.device for launch in gpu.launches} == {1} and gpu.device == 0
    with pytest.raises(gf.InputError, match="on GPU 0.*pass device=0"):
        evaluate(gpu.module.asarray(ORDERS))
    with pytest.raises(gf.BackendError, match="no GPU 2"):
        gf.Evaluator(INSTANCE, backend="cuda", device=2)


def test_a_batch_larger_than_memory_is_chunked(emulate):
    gpu = emulate()
    evaluate, orders = gf.Evaluator(INSTANCE, backend="cuda"), np.tile(ORDERS, (20, 1))
    gpu.memory, gpu.launches = orders.nbytes - 1, []
    assert (evaluate(orders) == np.tile(EXPECTED, 20)).all()
    orders[1000] = 0
    with pytest.raises(gf.InputError, match="row 1000 "):
        evaluate(orders)
    gpu.memory = 10
    with pytest.raises(gf.BackendError, match="out of memory"):
        evaluate(ORDERS)


def test_an_instance_too_large_for_shared_memory_and_a_grid_that_strides(emulate):
    gpu = emulate("address")
    for instance, count in ((samples.instance(450, 20, top=10**5), 33), (samples.instance(3, 5), 2100)):
        orders = samples.orders(count, instance.n_jobs)
        assert (gf.Evaluator(instance, backend="cuda")(orders) == gf.Evaluator(instance, backend="numpy")(orders)).all()
    unstaged, strided = (launch for launch in gpu.launches if launch.name == "evaluate_threads")
    assert unstaged.shared == 0 and strided.grid * strided.block < 2100


@pytest.mark.parametrize("kind", ["insertion", "reversal"])
def test_neighbourhoods_span_blocks_and_launches(emulate, monkeypatch, kind):
    gpu, instance, orders = emulate(), samples.instance(67, 3, top=9), samples.orders(2, 67)
    expected = gf.Evaluator(instance, backend="numpy").best_moves(orders, kind)
    for cells in (10**10, 30_000 if kind == "insertion" else 400_000):
        monkeypatch.setattr(backend, "LAUNCH_CELLS", cells)
        moves = gf.Evaluator(instance, backend="cuda").best_moves(orders, kind)
        assert (moves.values == expected.values).all() and (moves.targets == expected.targets).all()
    assert len(gpu.launches) > 4


def test_solving_on_the_device_does_not_depend_on_how_launches_are_cut(emulate, monkeypatch):
    gpu, instance = emulate(), samples.instance(10, 3, seed=2)
    whole = gf.solve(instance, "makespan", "ig", shop="blocking", backend="cuda", iterations=2, seed=1)
    launches = sum(launch.name == "greedy" for launch in gpu.launches)
    monkeypatch.setattr(chains, "THREAD_CELLS_PER_LAUNCH", 1)
    cut = gf.solve(instance, "makespan", "ig", shop="blocking", backend="cuda", iterations=2, seed=1)
    assert launches == 2 < sum(launch.name == "greedy" for launch in gpu.launches) - 6
    assert (whole.order == cut.order).all() and whole.backend == "cuda"
    assert whole.value == oracle.value(instance, whole.order, shop="blocking")


def test_auto_takes_a_gpu_for_large_work_unless_its_answers_are_wrong(emulate, monkeypatch):
    gpu = emulate()
    monkeypatch.setattr(evaluator, "GPU_CELLS", 10_000)
    evaluate = gf.Evaluator(INSTANCE)
    assert (evaluate(ORDERS[:5]) == EXPECTED[:5]).all() and evaluate.backend == "cpu" and not gpu.launches
    assert (evaluate(ORDERS) == EXPECTED).all() and evaluate.backend == "cuda"
    mutate(gpu, "evaluate_threads", "front.at[M - 1]", "front.at[M - 2]")
    evaluate = gf.Evaluator(INSTANCE)
    with pytest.warns(UserWarning, match="answers differ"):
        assert (evaluate(ORDERS) == EXPECTED).all()
    assert evaluate.backend == "cpu"


def test_the_self_test_passes_and_can_fail(emulate, cli, monkeypatch):
    gpu = emulate()
    monkeypatch.setattr("gpuflow.backends.self_test.throughput", lambda *_: 1)
    code, output, _ = cli("doctor", "--self-test", "--backend", "cuda")
    assert code == 0 and "host threads" in output and "FAILED" not in output
    assert {launch.name for launch in gpu.launches} == {path.stem for path in (samples.ROOT / "kernels").glob("*.cu")}
    mutate(gpu, "check_orders", "atomicMin(invalid, row)", "")
    code, output, _ = cli("doctor", "--self-test", "--backend", "cuda")
    assert code == 1 and "FAILED" in output


@pytest.mark.skipif(bool(gpu_names()), reason="this machine has a GPU")
def test_without_a_gpu_a_named_backend_says_what_is_missing(monkeypatch):
    for name, cause in (("cuda", "driver"), ("numba-cuda", "no usable GPU")):
        with pytest.raises(gf.BackendError, match=f"{cause}.*pip install"):
            gf.solve(INSTANCE, backend=name)
    monkeypatch.setattr(evaluator, "GPU_CELLS", 1)
    with warnings.catch_warnings(action="error"):
        assert gf.Evaluator(INSTANCE)(ORDERS[0]) == EXPECTED[0]
    monkeypatch.setitem(sys.modules, "cupy", None)
    with pytest.raises(gf.BackendError, match="needs CuPy"):
        gf.Evaluator(INSTANCE, backend="cuda")


@pytest.mark.gpu
def test_real_device_arrays_on_a_stream():
    import cupy

    with cupy.cuda.Stream(non_blocking=True) as stream:
        for name in ("cuda", "numba-cuda"):
            values = gf.Evaluator(INSTANCE, backend=name)(cupy.asarray(ORDERS))
            stream.synchronize()
            assert (cupy.asarray(values).get() == EXPECTED).all()
    assert subprocess.run([sys.executable, "-m", "gpuflow", "doctor", "--self-test"]).returncode == 0
