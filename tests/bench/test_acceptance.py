"""The acceptance of a card, rehearsed: every stage runs, and a check that goes wrong costs only itself."""

import json
import pickle
import shutil
from functools import partial

import psutil
import pytest

from bench import cuda_kernels
from bench.acceptance import batches, campaigns, kernels, sanitizer
from bench.acceptance.__main__ import STAGES, accept, main, rehearsal_environment
from bench.acceptance.check import Check
from bench.acceptance.processes import outcomes
from bench.acceptance.record import Record
from gpuflow.backends.choosing.hardware import gpu_names
from gpuflow.runs import self_test
from tests.support import samples

pytestmark = pytest.mark.skipif(not shutil.which("g++"), reason="running the CUDA sources on the host needs g++")


def rows_in(folder):
    return [json.loads(line) for line in (folder / "acceptance.jsonl").read_text().splitlines()]


@pytest.mark.parametrize("stages", [["compile", "kernels", "sanitizer"], ["batches", "solves"], ["campaigns"]], ids=str)
def test_a_rehearsal_passes(tmp_path, capsys, stages):
    code = main(["--output", str(tmp_path), "--rehearse", *(f"--only={stage}" for stage in stages)])
    rows = rows_in(tmp_path)
    assert code == 0, [row for row in rows if row["status"] == "failed"]
    assert {row["stage"] for row in rows if row["status"] == "passed"} == {"card", *stages}
    assert {row["check"] for row in rows if row["status"] == "skipped"} <= {
        *("torch arrays", "jax arrays", "synccheck", "initcheck")
    }
    assert all(row["rehearsed"] and "host threads" in row["card"] and row["versions"]["numpy"] for row in rows)
    assert all(row["figures"] for row in rows if row["stage"] in ("compile", "batches", "campaigns", "solves"))
    assert "Nothing ran on a GPU" in capsys.readouterr().out


def test_the_rest_report_beside_a_fault_a_crash_and_a_hang(tmp_path):
    planted = [
        "gpu.plant('moves', 'side ? ~0u : 0', '0')",
        "hang = lambda: __import__('subprocess').run(['sleep', '987'], start_new_session=True)",
        "gpu.before_launch = lambda launch: {'descend': hang, 'limit': os.abort}.get(launch.name, int)()",
    ]

    def of_the_self_test(title, timeout=300):
        return Check(title, partial(kernels.agree, "cuda", [title]), timeout)

    stages = {
        "kernels": [
            of_the_self_test("70x7, makespan: descents", timeout=8),
            of_the_self_test("70x7, makespan: moves"),
            of_the_self_test("11x7, floats: batches"),
        ],
        "batches": batches.checks(is_rehearsal=True)[1:2],
    }
    record = Record(tmp_path, is_rehearsal=True)
    accept(stages, record, rehearsal_environment(tmp_path, "; ".join(planted)))
    rows = {row["check"]: row for row in rows_in(tmp_path)}
    assert {name: (row["status"], row["reason"]) for name, row in rows.items()} == {
        "there is a card": ("passed", ""),
        "70x7, makespan: descents": ("failed", "no answer in 8 s"),
        "70x7, makespan: moves": ("failed", "70x7, makespan: moves differs from the reference"),
        "11x7, floats: batches": ("passed", ""),
        "makespan, 12x4": ("failed", "its process ended with code -6"),
    }
    assert rows["makespan, 12x4"]["figures"]["from the host, times the cores"] > 0, "those from before the crash"
    assert record.has_failure and "FAILED: no answer in 8 s" in record.summary()
    assert ["sleep", "987"] not in [process.info["cmdline"] for process in psutil.process_iter(["cmdline"])]


@pytest.mark.skipif(bool(gpu_names()), reason="this machine has a GPU")
def test_without_a_card_it_fails_and_earlier_rows_are_kept(tmp_path, capsys):
    (tmp_path / "acceptance.jsonl").write_text('{"stage": "earlier"}\n')
    assert main(["--output", str(tmp_path)]) == 1
    earlier, row = rows_in(tmp_path)
    assert (earlier["stage"], row["stage"], row["status"], row["rehearsed"]) == ("earlier", "card", "failed", False)
    assert "NoDevice" in row["reason"] and "No card" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("printed", "status"),
    [
        ("ERROR SUMMARY: 0 errors", "passed"),
        ("ERROR SUMMARY: 3 errors", "failed"),
        ("RACECHECK SUMMARY: 1 hazard displayed (0 errors, 1 warning)", "failed"),
        ("Error: Device not supported.\n========= ERROR SUMMARY: 2 errors", "skipped"),
        ("", "failed"),
    ],
)
def test_the_sanitizers_verdict_counts(tmp_path, monkeypatch, printed, status):
    """A script takes the tool's place. It tells that the check has passed, and prints as the tool does."""
    tool = tmp_path / "compute-sanitizer"
    tool.write_text(f"""#!/bin/sh
for news; do :; done
echo '{{"status": "passed"}}' > "$news"
echo '========= {printed}'
""")
    tool.chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    ((_, outcome),) = outcomes(sanitizer.checks(is_rehearsal=False)[:1], 1, {})
    assert outcome.status == status and bool(outcome.reason) == (status != "passed")


def test_at_full_size_every_check_can_be_sent_and_every_slice_is_a_campaign(monkeypatch):
    monkeypatch.setattr(shutil, "which", lambda name: name)
    full = {name: stage.checks(is_rehearsal=False) for name, stage in STAGES.items()}
    assert all(pickle.dumps(check.call) for checks in full.values() for check in checks)
    assert len(full["kernels"]) > len(self_test.checks("cuda")) + len(self_test.checks("numba-cuda"))
    assert {check.tool[2] for check in full["sanitizer"]} == {"memcheck", "racecheck", "synccheck", "initcheck"}
    assert all(campaigns._slice(paper, "cuda", is_rehearsal=False).cells for paper in campaigns.SLICES)


@pytest.mark.parametrize(("shop", "per_step"), [("permutation", 2), ("blocking", 1)])
def test_the_limits_loop_is_the_bare_recurrence(shop, per_step):
    variant = batches.limit_variant(cuda_kernels.layout_of(100, 20, shop).problem, is_packed=True)
    loop = cuda_kernels.inner_loop(variant, 90, 8 * 19)
    assert 0.95 < len(loop) / (8 * 20 * per_step) < 1.05


def test_the_tests_of_a_card_collect_without_the_optional_packages():
    absent = ["dask", "distributed", "pymoo", "ortools", "alns", "deap"]
    code = f"""
import sys, pytest
sys.modules.update(dict.fromkeys({absent}))
raise SystemExit(pytest.main(["-m", "gpu", "--collect-only", "-q", "-p", "no:cacheprovider"]))
"""
    assert "test_real_device_arrays_on_a_stream" in samples.python(code)
