"""The `cuda` backend's host code, with its kernels on host threads."""

import subprocess
import sys
import warnings
import weakref
from collections import deque
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import gpuflow as gf
from gpuflow.backends.choosing import paces
from gpuflow.backends.choosing.hardware import gpu_names
from gpuflow.backends.cuda import launcher
from gpuflow.runtime.stopwatch import stopwatch
from tests.support import oracle, samples
from tests.support.cuda_on_host import KernelFault
from tests.support.cupy_stand_in import device_error
from tests.support.gpu_machine import Misuse

INSTANCE, ORDERS = samples.instance(35, 5), samples.orders(135, 35)
EXPECTED = gf.Evaluator(INSTANCE, backend="numpy")(ORDERS)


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


def test_the_stand_in_keeps_streams_and_devices_to_their_threads(emulate):
    gpu = emulate(devices=2)
    cupy = gpu.module
    with cupy.cuda.Stream(non_blocking=True) as stream, ThreadPoolExecutor(1) as other:
        array = cupy.zeros(4, np.int32)
        with pytest.raises(Misuse, match="another stream"):
            other.submit(array.get).result()
        stream.synchronize()
        assert not other.submit(array.get).result().any()
        other.submit(cupy.cuda.runtime.setDevice, 1).result()
        assert cupy.cuda.runtime.getDevice() == 0 and gpu.contexts == {0, 1}
        with pytest.raises(Misuse, match="used on GPU 1"):
            other.submit(array.copy).result()


def test_device_arrays_stay_on_the_device_and_the_callers_stream(emulate):
    gpu = emulate()
    evaluate, on_device = gf.Evaluator(INSTANCE, {"makespan": 0.5}), gpu.module.asarray(ORDERS)
    expected_moves = gf.Evaluator(INSTANCE, {"makespan": 0.5}, backend="numpy").best_moves(ORDERS[:3])

    class Foreign:
        def __dlpack_device__(self):
            return 2, 0

        def __dlpack__(self, stream):
            assert stream is mine.stream
            return on_device

    assert evaluate.best_moves(on_device[2]).targets.get().tolist() == expected_moves.targets[2].tolist()
    assert evaluate(on_device[7]).get() == EXPECTED[7] / 2
    assert evaluate.timetables(on_device[7]).departure.get().max() == EXPECTED[7]
    with gpu.module.cuda.Stream(non_blocking=True) as mine:
        gpu.counts["downloaded"], gpu.launches = 0, []
        values, times = evaluate(Foreign()), evaluate.timetables(on_device[::-1])
        moves = evaluate.best_moves(on_device[:3])
        assert gpu.counts["downloaded"] == 12, "only the verdict of each check comes back"
        assert {launch.stream for launch in gpu.launches} == {mine.stream} and evaluate.backend == "cuda"
        assert (values.get() == EXPECTED / 2).all()
        assert (times.departure.get().max(axis=(1, 2)) == EXPECTED[::-1]).all()
        assert (moves.values.get() == expected_moves.values).all()
        assert (moves.targets.get() == expected_moves.targets).all()
    on_device[100, 0] = 77
    for call in (evaluate, evaluate.best_moves, evaluate.timetables):
        with pytest.raises(gf.InputError, match="row 100 .*job 77 is out of range"):
            call(on_device)
    with pytest.raises(gf.InputError, match="cannot do this for device arrays"):
        gf.Evaluator(INSTANCE, backend="numpy")(on_device)


KEYS = np.random.default_rng(0).random((9, 35))


@pytest.mark.parametrize(
    ("call", "given"),
    [
        (lambda evaluate, array: evaluate(array), ORDERS[:3]),
        (lambda evaluate, array: evaluate.timetables(array), ORDERS[:3]),
        (lambda evaluate, array: evaluate.best_moves(array), ORDERS[:3]),
        (lambda evaluate, array: evaluate(array, partial=True), ORDERS[:3, :9].copy()),
        (lambda evaluate, array: gf.RandomKeyObjective(evaluate).decode(array), KEYS),
    ],
    ids=["values", "timetables", "moves", "partial", "keys"],
)
def test_another_librarys_array_is_held_until_the_kernels_are_done_with_it(emulate, call, given):
    gpu, queued_at_release = emulate(), []
    gpu.launches = deque(maxlen=0)  # a noted launch would hold on to its arguments

    class Foreign:
        def __dlpack_device__(self):
            return 2, 0

        def __dlpack__(self, stream):
            view = gpu.module.asarray(given)
            weakref.finalize(view._memory, lambda: queued_at_release.append(stream.queued - stream.done))
            return view

    call(gf.Evaluator(INSTANCE, backend="cuda"), Foreign())
    assert queued_at_release == [0]


@pytest.mark.parametrize("axis", [0, 1])
def test_random_keys_are_decoded_and_scored_on_the_device(emulate, axis):
    gpu, keys = emulate(devices=2), np.random.default_rng(0).integers(-2, 3, (9, 35)) * np.resize([1.0, -1.0], 35)
    keys = keys if axis else keys.T.copy()  # many ties, and zeros of both signs
    objective = gf.RandomKeyObjective(gf.Evaluator(INSTANCE, device=1), jobs_axis=axis)
    with gpu.on(1):
        on_device, single = gpu.module.asarray(keys), gpu.module.asarray(keys.take(3, 1 - axis))
    assert objective(single).get() == objective(keys)[3]
    gpu.counts["downloaded"] = 0
    values, orders = objective(on_device), objective.decode(on_device)
    assert gpu.counts["downloaded"] == 6, "whether a key is NaN, twice, and the verdict on the orders"
    assert (values.get() == objective(keys)).all() and (orders.get() == objective.decode(keys)).all()
    keys[4, 4] = np.nan
    with gpu.on(1), pytest.raises(gf.InputError, match="candidate 4: a key is NaN"):
        objective(gpu.module.asarray(keys))


def test_choosing_a_device_starts_no_other(emulate):
    gpu = emulate(devices=2)
    evaluate = gf.Evaluator(INSTANCE, backend="cuda", device=1)
    assert evaluate(ORDERS[0]) == EXPECTED[0]
    assert gf.solve(INSTANCE, algorithm="ig", backend="cuda", device=1, iterations=1).iterations == 1
    assert {launch.device for launch in gpu.launches} == gpu.contexts == {1} and gpu.device == 0
    with pytest.raises(gf.InputError, match="on GPU 0.*pass device=0"):
        evaluate(gpu.module.asarray(ORDERS))
    assert evaluate(ORDERS[0]) == EXPECTED[0] and gpu.thread.context == 0, "the caller's context is restored"
    with pytest.raises(gf.BackendError, match="no GPU 2"):
        gf.Evaluator(INSTANCE, backend="cuda", device=2)


def test_a_context_and_cupys_own_kernels_are_no_part_of_a_time_limit(emulate):
    gpu = emulate()
    stopped, select = [], gpu.select
    gpu.select = lambda device: (stopped.append(stopwatch.is_running), select(device))
    gpu.module.cuda.runtime.setDevice = gpu.select
    gf.solve(INSTANCE, algorithm="ig", backend="cuda", time_limit=0)
    assert stopped[0], "the clock stands while the first context is made"
    for algorithm in ("auto", "cwa", "dsoma"):
        gf.solve(samples.instance(12, 5), algorithm=algorithm, backend="cuda", iterations=1)
    assert gpu.own_kernels == []


def test_a_card_too_old_for_the_compiler_is_not_usable(emulate, cli):
    gpu = emulate()
    gpu.too_old, gpu.properties["major"] = True, 6
    with pytest.raises(gf.BackendError, match="(?s)did not compile for host threads \\(sm_66\\).*need CUDA 12"):
        gf.Evaluator(INSTANCE, backend="cuda")
    assert "not usable: the kernel" in cli("doctor", "--backend", "cuda")[1]
    gpu.too_old = False
    evaluate, orders = gf.Evaluator(INSTANCE, backend="cuda"), gpu.module.asarray(ORDERS)
    gpu.too_old = True
    with pytest.raises(gf.BackendError, match="CuPy's own kernels did not compile"):
        evaluate(orders[::2])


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


def test_solving_on_the_device_repeats_however_launches_are_cut(emulate, monkeypatch):
    gpu, instance = emulate(), samples.instance(12, 5, seed=2)
    whole = gf.solve(instance, "makespan", "ig", backend="cuda", iterations=2, seed=1)
    launches = sum(launch.name == "greedy" for launch in gpu.launches)
    monkeypatch.setattr(launcher, "THREAD_CELLS", 1)
    cut = gf.solve(instance, "makespan", "ig", backend="cuda", iterations=2, seed=1)
    assert launches == 2 < sum(launch.name == "greedy" for launch in gpu.launches) - 6
    assert (whole.order == cut.order).all() and whole.evaluations == cut.evaluations and whole.backend == "cuda"
    assert whole.value == oracle.value(instance, whole.order)


def test_with_a_time_limit_chains_run_in_slices_that_send_back_one_order(emulate):
    gpu, instance = emulate(), samples.instance(12, 5, seed=2)
    result = gf.solve(
        instance, algorithm="ig", backend="cuda", time_limit=600, callback=lambda now: now.iterations >= 2, seed=1
    )
    slices = [launch for launch in gpu.launches if launch.name == "greedy"]
    assert result.value == oracle.value(instance, result.order) and result.iterations >= 2
    assert all(launch.arguments[11] > 2**60 for launch in slices), "no chain stops to wait for the others"
    assert gpu.counts["downloaded"] <= (len(slices) + 2) * (24 + 4 * 12) + 8 * len(gpu.launches)


def lose_the_card(gpu, kernel, after):
    def fail(launch):
        if sum(each.name == kernel for each in gpu.launches) >= after:
            raise device_error("cudaErrorLaunchFailure: unspecified launch failure")

    gpu.before_launch = fail


def test_a_card_lost_in_mid_run_leaves_the_best_order_so_far(emulate, cli):
    gpu, instance = emulate(), samples.instance(12, 5, seed=2)
    lose_the_card(gpu, "meet", after=3)
    with pytest.warns(UserWarning, match="best order so far: GPU 0 failed"):
        result = gf.solve(instance, algorithm="ig", backend="cuda", iterations=20, seed=1)
    assert result.stop_reason == "device_error" and result.iterations == 2
    assert result.value == oracle.value(instance, result.order) < gf.solve(instance, algorithm="neh").value
    with pytest.raises(gf.BackendError, match="GPU 0 failed"):  # before there is anything to keep
        gf.solve(instance, algorithm="ig", backend="cuda", iterations=20)
    gpu.launches = []
    code, output, error = cli("solve", "ta001", "--algorithm", "ig", "--backend", "cuda", "--iterations", 20)
    assert code == 1 and "ended when the GPU failed" in output and "order" in output and "Warning: " in error


@pytest.mark.skipif(bool(gpu_names()), reason="this machine has a GPU")
def test_without_a_gpu_a_named_backend_says_what_is_missing(monkeypatch):
    for name, cause in (("cuda", "driver"), ("numba-cuda", "no usable GPU")):
        with pytest.raises(gf.BackendError, match=f"{cause}.*pip install"):
            gf.solve(INSTANCE, backend=name)
    monkeypatch.setattr(paces, "CORE", 1)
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
