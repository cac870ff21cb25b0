"""`gpuflow doctor --self-test` reaches every kernel and every kind of memory, and can fail in each way."""

import threading

import pytest

from gpuflow.backends.checking import measuring
from gpuflow.backends.choosing import hardware, paces
from gpuflow.backends.choosing.paces import Pace, Paces
from gpuflow.cli import doctor
from gpuflow.runs import self_test
from tests.support import samples
from tests.support.cupy_stand_in import H100

ONE_OF_AN_H100 = H100 | {"multiProcessorCount": 1}
COMMAND = "doctor", "--self-test", "--backend", "cuda"


@pytest.fixture
def only(monkeypatch):
    """Gives a function that leaves the self-test one check."""
    checks = self_test.checks("cuda")
    return lambda title: monkeypatch.setattr(self_test, "checks", lambda *_: {title: checks[title]})


def test_it_passes_covers_every_kernel_and_keeps_the_paces(emulate, cli, monkeypatch, tmp_path):
    gpu = emulate().become(ONE_OF_AN_H100)
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path))
    monkeypatch.setattr(measuring, "JOBS", 12)
    monkeypatch.setattr(measuring, "MACHINES", 3)
    monkeypatch.setattr(measuring, "MOST_ORDERS", 8)
    code, output, _ = cli(*COMMAND)
    assert code == 0 and "host threads" in output and "FAILED" not in output
    kernels = {path.stem for path in (samples.ROOT / "kernels").glob("*.cu")}
    assert {launch.name for launch in gpu.launches} >= kernels | {"step_swim", "step_new_mark", "step_glide"}
    sources = {launch.source for launch in gpu.launches}
    for switch in ("STAGED", "CHECKED", "TAILS", "PACKED", "SHARED"):
        assert all(any(f"GF_{switch} {value}" in source for source in sources) for value in (0, 1))
    packed = [launch for launch in gpu.launches if launch.name == "greedy" and "GF_PACKED 1" in launch.source]
    memories = {("GF_BLOCKING 1" in each.source, each.shared > 48 << 10) for each in packed if each.shared}
    assert len(memories) == 4, "with and without blocking, in shared memory below and above 48 KB"
    assert len({"GF_BLOCKING 1" in each.source for each in packed if not each.shared}) == 2, "and in global memory"
    assert "| two_opt " in output and str(tmp_path) in output
    assert paces.of_card(hardware.card_of(None)) != paces.guessed(1)


@pytest.mark.parametrize(
    ("title", "kernel", "old", "new"),
    [
        ("70x7, makespan: greedy", "greedy", "chain.trial = move.score;", "chain.trial = move.score + (WARPS > 1);"),
        ("35x5, tardiness: heat", "anneal", "= mean_time * __fsqrt_rn(", "= 0 * __fsqrt_rn("),
        ("35x5, tardiness: heat", "anneal", "= tau * annealer", "= (tau > 0) * 50 * annealer"),
        (
            "1500x20, blocking, packed in global memory: greedy_steps",
            "greedy",
            "read_front(side, has_targets ? source : 0, front);",
            "read_front(side, GF_SHARED * has_targets * source, front);",
        ),
    ],
    ids=["steps", "no heat", "too much heat", "only in global memory"],
)
def test_a_planted_fault_fails_it(emulate, cli, only, title, kernel, old, new):
    emulate().plant(kernel, old, new)
    only(title)
    code, output, _ = cli(*COMMAND)
    assert code == 1 and title in next(line for line in output.splitlines() if "FAILED: differs" in line)


def test_a_kernel_that_hangs_fails_it(emulate, cli, only, monkeypatch):
    released = threading.Event()
    emulate().before_launch = lambda _: released.wait() and 1 / 0
    monkeypatch.setattr(doctor, "CHECK_SECONDS", 0.2)
    only("70x7, makespan: moves")
    try:
        code, output, _ = cli(*COMMAND)
    finally:
        released.set()
    assert code == 1 and "FAILED: no answer in 0.2 s" in output


@pytest.mark.parametrize(("devices", "code"), [(1, 1), (0, 0)])
def test_a_card_that_cannot_be_used_fails_it(emulate, cli, monkeypatch, devices, code):
    emulate(devices=devices).too_old = True
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "-1")  # hides a real card's file
    monkeypatch.setattr(doctor, "_test", lambda *_: True)
    found, output, _ = cli("doctor", "--self-test")
    assert found == code and ("cannot use the card" in output) == bool(devices)


def test_measuring_finds_the_paces_of_a_made_up_machine(emulate, monkeypatch):
    emulate()
    true = Paces(1e-5, 5e9, dict.fromkeys(paces.OPERATIONS, Pace(2e9, 3e10, 4e6)))

    def seconds_of(call):
        if not hasattr(call, "func"):  # the copy
            return measuring.MOST_ORDERS * measuring.JOBS / true.copied_entries
        name = next((name for name, each in measuring.OPERATIONS.items() if each.call is call.func), None)
        if name is None:
            return true.call_seconds
        backend, orders = call.args
        work, pace = measuring.OPERATIONS[name].work(backend.problem, *orders.shape), true.of[name]
        if backend.name == "cpu":
            return work.cells / pace.core / min(backend.threads, len(orders))
        return work.seconds_around(true) + work.cells / min(pace.card, pace.lane * work.lanes)

    monkeypatch.setattr(measuring, "_timed", seconds_of)
    monkeypatch.setattr(measuring, "MOST_ORDERS", 1 << 15)
    found = measuring.measure_paces(None)
    assert found[:2] == pytest.approx(true[:2])
    assert all(found.of[name] == pytest.approx(true.of[name]) for name in paces.OPERATIONS)
