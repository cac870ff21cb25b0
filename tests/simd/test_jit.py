"""Compiled code is cached, announced and kept out of the time limit."""

import json
import os
import shutil
import subprocess
import sys

import pytest

from tests.support import samples


def test_first_and_later_runs_from_a_copy_that_cannot_be_written(tmp_path):
    package = shutil.copytree(
        samples.ROOT / "gpuflow", tmp_path / "gpuflow", ignore=shutil.ignore_patterns("__pycache__")
    )
    for folder in [package, *(path for path in package.rglob("*") if path.is_dir())]:
        (folder / "__pycache__").touch()  # a file in its place stops even root from writing there
    environment = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"}

    def run(cache):
        command = [
            sys.executable,
            "-m",
            "gpuflow",
            "solve",
            "ta001",
            "--iterations",
            "0",
            "--algorithm",
            "beam",
            "--json",
        ]
        done = subprocess.run(
            command, cwd=tmp_path, env=environment | {"XDG_CACHE_HOME": str(cache)}, capture_output=True, text=True
        )
        answer = json.loads(done.stdout)
        assert answer["seconds"] < answer["compile_seconds"]
        return done.stderr if "Compiling" in done.stderr else ""

    assert "kept for later runs" in run(tmp_path / "cache") and not run(tmp_path / "cache")
    with (package / "simd/vectors.py").open("a") as file:
        file.write("# an edit\n")
    assert run(tmp_path / "cache"), "an edit to the vector module must not leave stale kernels"
    assert "Set NUMBA_CACHE_DIR" in run(package / "__pycache__"), "it works with no cache at all"


SCORING = """
import gpuflow as gf
from gpuflow.simd.internals import IS_TESTED
from tests.support import oracle, samples
instance, orders = samples.instance(20, 5), samples.orders(40, 20)
print(IS_TESTED, gf.Evaluator(instance, backend="cpu")(orders).tolist() == [oracle.value(instance, o) for o in orders])
print(gf.solve(gf.load("li4x3"), algorithm="tlbo", backend="numpy", iterations=5, seed=1).value)
"""


@pytest.mark.parametrize(
    "change",
    [
        "import numba.core.compiler, numba.core.untyped_passes as passes; del passes.FixupArgs",
        "import numba; numba.version_info = numba.version_info._replace(short=(0, 99))",
    ],
    ids=["a pass is gone", "another version"],
)
def test_an_untested_numba_gives_the_same_answers(change, tmp_path):
    empty_caches = {"NUMBA_CACHE_DIR": str(tmp_path), "XDG_CACHE_HOME": str(tmp_path)}
    assert samples.python(change + SCORING, env=os.environ | empty_caches).split() == ["False", "True", "64"]


def test_with_avx_turned_off():
    assert samples.python(SCORING, env=os.environ | {"NUMBA_ENABLE_AVX": "0"}).split()[1:] == ["True", "64"]
