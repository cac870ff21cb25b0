"""Campaigns survive being killed, and never mix or lose results."""

import itertools
import json
import random
import resource
import signal
import sqlite3
import subprocess
import sys
import time
from contextlib import closing
from functools import cache
from pathlib import Path

import psutil
import pytest

import gpuflow as gf
from gpuflow.experiments import pilots, runner
from gpuflow.experiments.config import campaign_of
from gpuflow.experiments.placement import Workers
from gpuflow.experiments.store import Store
from tests.support.clusters import local_cluster

# On the reference backend a worker starts quickly, since it has nothing to load.
CONFIG = {
    "instances": ["ta001", "ta002"],
    "algorithms": ["neh", {"name": "ig", "iterations": 1}],
    "seeds": 2,
    "backend": "numpy",
}
RESULTS = (
    "SELECT instance, label, seed, value, job_order, evaluations FROM runs JOIN cells ON cell = id WHERE error IS NULL"
)


@pytest.fixture
def campaign(tmp_path):
    def arguments(**changes):
        (tmp_path / "config.yaml").write_text(json.dumps(CONFIG | changes))
        return ["run", str(tmp_path / "config.yaml"), "--output", str(tmp_path / "out")]

    return arguments


def stored(tmp_path, query=RESULTS):
    try:
        with closing(sqlite3.connect(f"file:{tmp_path}/out/results.sqlite?mode=rw", uri=True)) as database:
            return sorted(database.execute(query))
    except sqlite3.OperationalError:  # not made yet
        return []


@cache
def unbroken(algorithm, iterations, seeds):
    rows = []
    for name in CONFIG["instances"]:
        for seed in range(1, seeds + 1):
            result = gf.solve(gf.load(name), algorithm=algorithm, iterations=iterations, seed=seed, backend="numpy")
            rows.append((name, algorithm, seed, str(result.value), result.order.tobytes(), result.evaluations))
    return sorted(rows)


def start(arguments, **options):
    return subprocess.Popen(
        [sys.executable, "-m", "gpuflow", *arguments],
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        **options,
    )


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


def are_gone(processes):
    def alive(process):
        try:
            return process.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    return lambda: not any(map(alive, processes))


def test_kills_in_each_phase_lose_nothing(campaign, tmp_path, cli):
    arguments = [*campaign(algorithms=["ig"], iterations=1, seeds=40), "--workers", "2"]
    dice = random.Random(1)

    def the_store_is_made():
        return (tmp_path / "out/results.sqlite").exists()

    def workers_start():
        return psutil.Process(process.pid).children()

    def results_come_in():
        return len(stored(tmp_path)) > before

    for phase in (the_store_is_made, results_come_in, results_come_in, workers_start, results_come_in, results_come_in):
        before = len(stored(tmp_path))
        with start(arguments) as process:
            wait_for(phase)
            time.sleep(dice.uniform(0, 0.04))
            workers = psutil.Process(process.pid).children(recursive=True)
            process.kill()
            assert process.wait() == -signal.SIGKILL, "it had finished, so this kill tested nothing"
        wait_for(are_gone(workers), 30)
    assert 0 < len(stored(tmp_path)) < 80 and cli(*arguments)[0] == 0
    assert stored(tmp_path) == unbroken("ig", iterations=1, seeds=40)


def test_a_config_may_grow_but_not_change(campaign, tmp_path, cli):
    gf.save(gf.generate(5, 3), own := tmp_path / "own.json")
    instances = ["ta001", "own.json"]
    assert "8 runs done" in cli(*campaign(instances=instances))[1]
    assert "0 runs done" in cli(*campaign(instances=instances))[1]
    assert "4 runs done" in cli(*campaign(instances=instances, seeds=3))[1]
    assert "8 runs that this config does not list" in cli(*campaign(instances=["ta001"]))[2]
    before = stored(tmp_path)
    gf.save(gf.generate(5, 3, seed=2).replace(name="random5x3_1"), own)
    for change, cause in (
        ({"instances": instances}, "numbers of instance random5x3_1 have changed"),
        ({"shop": "blocking"}, "shop was permutation"),
        ({"algorithms": [{"name": "ig", "iterations": 2}]}, "iterations of ig was 1, and is now 2"),
        ({"algorithms": [{"name": "ig", "iterations": 1, "params": {"removals": 5}}]}, "removals of ig"),
    ):
        code, _, error = cli(*campaign(**change))
        assert code == 2 and cause in error
    assert stored(tmp_path) == before


def test_replications_in_shared_batches_are_stored_one_by_one(campaign, tmp_path, cli):
    assert cli(*campaign(algorithms=["tlbo"], iterations=3, seeds=9), "--workers", 1)[0] == 0
    assert stored(tmp_path) == unbroken("tlbo", iterations=3, seeds=9)
    assert len(stored(tmp_path, "SELECT DISTINCT seconds FROM runs")) < 18


def test_a_dead_worker_fails_one_run_and_the_next_command_repeats_it(campaign, tmp_path, cli, without_charts):
    arguments = [*campaign(algorithms=["ig"], iterations=1, seeds=20), "--workers", "1"]
    with start(arguments) as process:
        wait_for(lambda: stored(tmp_path))
        next(child for child in psutil.Process(process.pid).children() if "spawn_main" in str(child.cmdline())).kill()
        output = process.communicate()[0]
    assert process.returncode == 1 and "worker died" in output and len(stored(tmp_path)) == 39
    assert cli("report", tmp_path / "out")[0] == 0 and "worker died" in (tmp_path / "out/failures.csv").read_text()
    assert cli(*arguments)[0] == cli("report", tmp_path / "out")[0] == 0
    assert len(stored(tmp_path)) == 40 and not (tmp_path / "out/failures.csv").exists()


def test_ctrl_c_ends_the_workers(campaign, tmp_path):
    with start(campaign(algorithms=["ig"], time_limit=0.05, seeds=999)) as process:
        wait_for(lambda: stored(tmp_path))
        workers = psutil.Process(process.pid).children()
        process.send_signal(signal.SIGINT)
        output = process.communicate()[0]
    assert process.returncode == 130 and "Traceback" not in output
    wait_for(are_gone(workers), 30)


def test_a_second_writer_is_refused(campaign, tmp_path, cli):
    with Store.open(tmp_path / "out", write=True):
        code, _, error = cli(*campaign())
    assert code == 2 and "another gpuflow run is writing" in error


def test_a_full_disk_loses_nothing(campaign, tmp_path, cli):
    arguments = campaign(algorithms=["neh"], seeds=15)
    with start(arguments, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (200_000, 200_000))) as process:
        output = process.communicate()[0]
    assert process.returncode == 2 and "disk may be full" in output and "Traceback" not in output
    assert 0 < len(stored(tmp_path)) < 30 and cli(*arguments)[0] == 0
    assert stored(tmp_path) == unbroken("neh", iterations=None, seeds=15)


def test_a_dask_worker_is_killed(campaign, tmp_path):
    with (
        local_cluster(tmp_path, 2) as cluster,
        start(
            [*campaign(algorithms=["ig"], iterations=1, seeds=40), "--scheduler", cluster.scheduler_address]
        ) as process,
    ):
        wait_for(lambda: len(stored(tmp_path)) > 4)
        psutil.Process(cluster.workers[0].pid).kill()
        assert len(stored(tmp_path)) < 80
        output = process.communicate(timeout=200)[0]
    assert process.returncode == 0, output
    assert stored(tmp_path) == unbroken("ig", iterations=1, seeds=40)


def test_runs_under_several_maps_share_a_task_and_are_stored_in_their_own_cells(tmp_path):
    grid = {"map": ["uniform", "tent", "sine"], "population": [4, 6]}
    config = {"instances": ["ta001"], "algorithms": [{"name": "cwa", "grid": grid}], "seeds": 4, "iterations": 5}
    campaign = campaign_of(config, Path("maps"))
    tasks = [task for _, task in runner._tasks(campaign, runner._missing(campaign, None)[0], Workers(1, 0, 1))]
    assert [len({start.map["map"] for _, start in task.runs}) for task in tasks] == [2] * 4
    runner.run_campaign(campaign, tmp_path, workers=1)
    with closing(sqlite3.connect(tmp_path / "results.sqlite")) as store:
        query = "SELECT label, seed, job_order FROM runs JOIN cells ON cells.id = runs.cell"
        stored = {(label, seed): order for label, seed, order in store.execute(query)}
    for cell, seed in itertools.product(campaign.cells, campaign.seeds):
        alone = gf.solve(cell.instance, seed=seed, **cell.options)
        assert stored[cell.label, seed] == alone.order.astype("<i4").tobytes()


def test_a_forecast_follows_iterations_that_get_cheaper(monkeypatch):
    """The pilots' times are made up: a set-up, and a power of the iterations."""
    monkeypatch.setattr(pilots, "_pilot", lambda plan, starts, iterations: 0.01 + 1e-4 * iterations**0.8)
    campaign = campaign_of({"instances": ["ta001", "ta002"], "algorithms": ["cwa"], "seeds": 20}, Path("x"))
    assert runner.forecast(campaign, None, Workers(2, 0, 1)).seconds == pytest.approx(20 * (0.01 + 1e-4 * 3000**0.8))
