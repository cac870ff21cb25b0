"""A GPU never takes a worker from a campaign, and the timed runs of a cell all get the same hardware."""

import json
import os
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest

from gpuflow.experiments import cluster, local
from gpuflow.experiments.config import campaign_of, load_campaign
from gpuflow.experiments.placement import Place, Workers, place_of
from tests.support import stand_in_site
from tests.support.clusters import local_cluster

CONFIG = {"instances": ["ta021"], "algorithms": ["ig", {"name": "tlbo", "iterations": 2}], "time_limit": 1}
WHALES = {"name": "cwa", "iterations": 2}


@pytest.fixture
def workstation(monkeypatch):
    """16 cores and two GPUs."""
    monkeypatch.setattr(local, "gpu_names", lambda: ["a", "b"])
    monkeypatch.setattr(local, "usable_cores", lambda: 16)
    monkeypatch.setattr(local, "_faults", lambda _, gpus: [None] * gpus)
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "5,3")


@pytest.mark.parametrize(
    ("change", "count", "workers", "devices", "places"),
    [
        ({}, None, (16, 2, 1), ["5", "3", "-1"], [Place.CORES, Place.ANYWHERE]),
        ({}, 2, (2, 2, 1), ["5", "3"], [Place.CORES_AND_GPU, Place.ANYWHERE]),
        ({"threads": "all"}, None, (2, 2, 8), ["5", "3"], [Place.CORES_AND_GPU, Place.ANYWHERE]),
        ({"threads": 4}, None, (4, 2, 4), ["5", "3", "-1"], [Place.CORES, Place.ANYWHERE]),
        ({"threads": 8, "shop": "no-wait"}, None, (2, 0, 8), ["-1", "-1"], [Place.CORES, Place.CORES]),
        ({"algorithms": [WHALES]}, None, (16, 2, 1), ["5", "3", "-1"], [Place.ANYWHERE]),
        ({"backend": "cpu"}, None, (16, 0, 1), ["-1"] * 3, [Place.CORES, Place.CORES]),
        ({"backend": "cuda"}, None, (2, 2, 1), ["5", "3"], [Place.GPU, Place.GPU]),
        ({"backend": "cuda"}, 3, (3, 3, 1), ["5", "3", "5"], [Place.GPU, Place.GPU]),
    ],
)
def test_workers_and_places(workstation, change, count, workers, devices, places):
    campaign = campaign_of(CONFIG | change, Path("x"))
    pool = local.LocalPool(campaign, count)
    assert pool.workers == Workers(*workers)
    assert [each["CUDA_VISIBLE_DEVICES"] for each in pool.environments[:3]] == devices
    assert [place_of(cell, pool.workers, None) for cell in campaign.cells] == places


def test_stored_runs_decide_the_hardware_of_their_cell():
    cell = campaign_of(CONFIG, Path("x")).cells[0]
    assert place_of(cell, Workers(2, 2, 1), had_gpu=False) is Place.CORES
    assert place_of(cell, Workers(16, 1, 1), had_gpu=True) is Place.CORES_AND_GPU


def test_the_shipped_configs_keep_the_cores_busy_and_one_keeps_every_gpu_busy_too(workstation, cli):
    assert "16, each with 1 thread; 2 with a GPU" in (output := cli("run", "taillard-makespan", "--dry-run")[1])
    assert "1,200 runs on the cores\n" in output and "`threads: all`" in output
    assert "2, each with 8 threads; 2 with a GPU" in (output := cli("run", "taillard-gpu", "--dry-run")[1])
    assert "1,200 runs on the cores and a GPU together" in output
    assert load_campaign("taillard-gpu").threads is None


def test_on_a_cluster_a_gpu_counts_only_for_a_worker_that_has_it_to_itself():
    gpus = {"own": ("a", "0"), "other host": ("b", "0"), "shared": ("c", "0"), "shared too": ("c", "0")}
    gpus |= {"two threads": ("c", "1"), "none": ("d", None)}
    surveys = {name: cluster.Survey(*gpu, 1, 1) for name, gpu in gpus.items()}
    assert cluster._with_own_gpu(dict.fromkeys(gpus, 1) | {"two threads": 2}, surveys) == {"own", "other host"}


def run(folder, *arguments, gpus=1, setup="pass", **change):
    """The command in a process of its own, which says at its end whether it has made a context."""
    (folder / "config.yaml").write_text(json.dumps(CONFIG | {"algorithms": ["ig"]} | change))
    code = "import atexit, sys; from gpuflow.cli import main; atexit.register(lambda: print('contexts', "
    code += "len(sys.modules['cupy'].machine.contexts) if 'cupy' in sys.modules else 0)); main()"
    command = [sys.executable, "-c", code, "run", folder / "config.yaml", "--output", folder / "out", *arguments]
    environment = os.environ | stand_in_site.environment(folder, gpus, setup)
    done = subprocess.run(command, capture_output=True, text=True, env=environment, timeout=300)
    assert "contexts 0" in done.stdout, done.stdout + done.stderr
    return done.stdout + done.stderr


def backends_of(folder):
    with closing(sqlite3.connect(folder / "out/results.sqlite")) as store:
        return [backend or error for backend, error in store.execute("SELECT backend, error FROM runs ORDER BY seed")]


def test_a_cell_that_began_with_a_gpu_keeps_one(tmp_path):
    assert "1 runs done" in run(tmp_path, "--workers", "1")
    assert "2 runs done" in run(tmp_path, "--workers", "2", seeds=3)
    assert "no worker has one now" in run(tmp_path, "--workers", "1", gpus=0, seeds=4)
    lost = "gpu.before_launch = lambda _: setattr(gpu, 'memory', 0)"
    assert "1 failed" in run(tmp_path, "--workers", "1", setup=lost, seeds=4)
    assert backends_of(tmp_path) == [*["cpu+cuda"] * 3, "the GPU failed during the run"]


def test_the_command_can_name_another_backend_than_the_config(tmp_path, cli):
    options = {"algorithms": ["neh"], "backend": "cpu"}
    assert "1 runs done" in run(tmp_path, "--backend", "cuda", **options) and backends_of(tmp_path) == ["cuda"]
    code, _, error = cli("run", tmp_path / "config.yaml", "--backend", "coda", "--dry-run")
    assert code == 2 and error.startswith("Error: unknown backend 'coda' (did you mean 'cuda'?)")


def test_a_card_that_cannot_run_is_found_out_before_any_run(tmp_path):
    assert "Error: the kernel check_orders did not" in run(tmp_path, setup="gpu.too_old = True", backend="cuda")
    assert "Warning: GPU 0 is left out" in run(tmp_path, "--workers", "1", setup="gpu.too_old = True")
    assert backends_of(tmp_path) == ["cpu"]


def test_a_dask_worker_with_its_own_gpu(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", stand_in_site.environment(tmp_path)["PYTHONPATH"])
    with local_cluster(tmp_path, 1) as workers:
        assert "2 runs done" in run(tmp_path, "--scheduler", workers.scheduler_address, seeds=2, threads="all")
    assert backends_of(tmp_path) == ["cpu+cuda"] * 2
