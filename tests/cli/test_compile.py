"""`gpuflow compile`."""

import os
import subprocess
import sys

from gpuflow.backends.cpu.tables import lane_type
from gpuflow.experiments import rehearsal
from gpuflow.model.problem import Problem
from gpuflow.simd import cache
from tests.support import samples


def test_no_run_compiles_after_it(tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), "XDG_CACHE_HOME": str(tmp_path)}

    def notices(*arguments):
        command = [sys.executable, "-m", "gpuflow", *arguments]
        done = subprocess.run(command, cwd=samples.ROOT, env=environment, capture_output=True, text=True, check=True)
        return done.stderr

    assert f"Compiling into {tmp_path / 'gpuflow'}\n1 of 1  ta021\nReady" in notices("compile", "ta021")
    kept = set(tmp_path.rglob("*"))
    for options in ([], ["--shop", "no-wait"], ["--shop", "blocking", "--objective", "flow-time"]):
        assert "Compiling" not in notices("solve", "ta022", "--time-limit", "0.3", *options)
    assert set(tmp_path.rglob("*")) == kept
    assert "Compiling" in notices("solve", "ta022", "--algorithm", "tlbo", "--iterations", "1")


def test_the_usual_rehearsals_meet_each_layout_of_whole_times():
    instances = [instance for _, call in rehearsal.usual() for instance in getattr(call, "args", [[]])[0]]
    layouts = {
        (lane_type(Problem.of(instance, "makespan", "permutation")).itemsize, instance.processing_times.max() < 256)
        for instance in instances
    }
    assert layouts == {(2, True), (2, False), (4, True), (4, False)}


def test_bad_input_is_refused_before_any_compiling(cli, monkeypatch):
    code, _, error = cli("compile", "ta021", "nowhere.csv")
    assert code == 2 and "nowhere.csv" in error and "Compiling" not in error
    monkeypatch.setattr(cache, "writable_folder", lambda: None)
    code, _, error = cli("compile")
    assert code == 2 and "set NUMBA_CACHE_DIR" in error
