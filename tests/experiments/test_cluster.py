"""Campaigns on Dask clusters whose workers come and go, and on very many local workers."""

import json
import multiprocessing
import threading
from contextlib import closing
from pathlib import Path

import pytest

import gpuflow as gf
from gpuflow.experiments import cluster, local, runner
from gpuflow.experiments.config import campaign_of
from gpuflow.experiments.tasks import Task
from gpuflow.runs import dask
from gpuflow.runs.plan import Start
from tests.support.clusters import local_cluster

CAMPAIGN = campaign_of({"instances": ["li4x3"], "algorithms": ["neh"], "seeds": 3, "backend": "numpy"}, Path("x"))


def tasks(cell, needs_gpu):
    return (Task(gf.load("li4x3"), {}, [(cell, Start(seed))], needs_gpu) for seed in range(40))


def answer_at_once(task, _):
    return [{"cell": cell, "seed": start.seed} for cell, start in task.runs]


@pytest.fixture
def losing_its_gpu(tmp_path, monkeypatch):
    """Of two workers, the one with a GPU is lost after one result. Gives the records so far, those to come, and a
    function that gives the other worker a GPU."""
    monkeypatch.setattr(cluster, "PATIENCE_SECONDS", 0.05)
    monkeypatch.setattr(dask, "FETCH_SECONDS", 1)
    monkeypatch.setattr(cluster, "_perform_there", answer_at_once)
    with (
        local_cluster(tmp_path, 2, processes=False) as workers,
        closing(cluster.ClusterPool(CAMPAIGN, workers.scheduler_address)) as pool,
    ):
        with_gpu = {workers.workers[0].address}
        monkeypatch.setattr(cluster, "_with_own_gpu", lambda slots, _: with_gpu & set(slots))
        arriving = (record for records in pool.run(tasks("gpu", True), tasks("cpu", False)) for record in records)
        records = [next(arriving)]
        workers.sync(workers.workers[0].close)
        yield records, arriving, lambda: with_gpu.add(workers.workers[1].address)


def test_runs_that_wait_for_a_lost_gpu_hold_up_no_others_and_go_on_with_a_new_one(losing_its_gpu, monkeypatch):
    records, arriving, add_gpu = losing_its_gpu
    monkeypatch.setattr(cluster, "GPU_GRACE_SECONDS", 60)
    while sum(record["cell"] == "cpu" for record in records) < 40:
        records.append(next(arriving))
    assert len(records) < 80
    add_gpu()
    records += arriving
    assert len({(each["cell"], each["seed"]) for each in records if "error" not in each}) == len(records) == 80


def test_they_fail_if_none_comes(losing_its_gpu, monkeypatch):
    records, arriving, _ = losing_its_gpu
    monkeypatch.setattr(cluster, "GPU_GRACE_SECONDS", 0.2)
    records += arriving
    assert len({(each["cell"], each["seed"]) for each in records}) == len(records) == 80
    assert {(each["cell"], each["error"]) for each in records if "error" in each} == {("gpu", cluster.NO_GPU_LEFT)}


def test_an_adaptive_cluster_is_asked_for_its_first_worker(tmp_path):
    with local_cluster(tmp_path, 0, processes=False) as workers:
        workers.adapt(minimum=0, maximum=1, interval="50ms", wait_count=100)
        assert runner.run_campaign(CAMPAIGN, tmp_path / "out", scheduler=workers.scheduler_address).done == 3


def test_waiting_for_a_worker_is_said_aloud(tmp_path, monkeypatch):
    monkeypatch.setattr(dask, "QUIET_SECONDS", 0)
    with local_cluster(tmp_path, 0, processes=False) as workers:
        said = []
        monkeypatch.setattr(dask.warnings, "warn", lambda text, *_, **__: (said.append(text), workers.scale(1)))
        assert runner.run_campaign(CAMPAIGN, tmp_path / "out", scheduler=workers.scheduler_address).done == 3
    assert any("has no worker; waiting" in str(text) for text in said)


def test_a_scheduler_may_be_named_by_a_file_that_it_has_yet_to_write(tmp_path, monkeypatch):
    path = tmp_path / "dask.json"
    with local_cluster(tmp_path, 1, processes=False) as workers:
        threading.Timer(0.3, path.write_text, [json.dumps(workers.scheduler.identity(), default=str)]).start()
        assert runner.run_campaign(CAMPAIGN, tmp_path / "out", scheduler=str(path)).done == 3
    path.write_text("[]")
    with pytest.raises(gf.InputError, match="is not a file that"):
        dask.Scheduler(str(path))
    monkeypatch.setattr(dask, "FILE_SECONDS", 0)
    with pytest.raises(gf.InputError, match="no Dask scheduler wrote"):
        dask.Scheduler(str(tmp_path / "absent.json"))


def test_more_workers_than_windows_can_wait_for_at_once(monkeypatch):
    def as_on_windows(pipes, timeout):
        assert len(pipes) <= 63
        return wait(pipes, timeout)

    wait, pairs = local.wait, [multiprocessing.Pipe() for _ in range(130)]
    monkeypatch.setattr(local, "wait", as_on_windows)
    threading.Timer(0.05, pairs[-1][1].send, [1]).start()
    assert local._ready([ours for ours, _ in pairs]) == [pairs[-1][0]]
