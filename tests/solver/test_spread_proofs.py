"""A proof on Dask's workers loses no subtree, whatever becomes of them."""

import json

import psutil
import pytest

import gpuflow as gf
from gpuflow.solver.proof import cluster, cores
from tests.support.clusters import local_cluster

NAME, OPTIMUM = "ta030", 2178


@pytest.fixture
def no_beam(monkeypatch):
    """So the workers must find the optimum themselves."""
    monkeypatch.setattr("gpuflow.solver.beam.BeamSearch.make_pass", lambda *_: False)


def prove(workers, **options):
    return gf.solve(
        gf.load(NAME), algorithm="exact", scheduler=workers.scheduler_address, **{"time_limit": 200} | options
    )


def test_workers_come_and_go(tmp_path, no_beam, monkeypatch):
    monkeypatch.setattr(cores.CoreProof, "_explore", None)
    changes = []

    def callback(now):
        if now.evaluations > 10**4 * 10 ** len(changes) and len(changes) < 2:
            changes.append(psutil.Process(workers.workers[0].pid).kill() if changes else workers.scale(2))

    with local_cluster(tmp_path, 1) as workers:
        result = prove(workers, callback=callback)
    assert (result.value, result.stop_reason, len(changes)) == (OPTIMUM, "optimal", 2)


def test_the_checkpoint_covers_what_the_workers_hold(tmp_path, no_beam, cli):
    path = tmp_path / "run.ckpt"
    with local_cluster(tmp_path, 2, processes=False) as workers:
        first = prove(workers, checkpoint=path, callback=lambda now: now.evaluations > 300_000)
        assert not first.optimal and json.loads(path.read_text())["content"]["proof"]["trials"]
        options = "--algorithm", "exact", "--time-limit", 200, "--checkpoint", path, "--json"
        answer = json.loads(cli("solve", NAME, *options, "--scheduler", workers.scheduler_address)[1])
    assert (answer["value"], answer["optimal"]) == (OPTIMUM, True)


def test_the_time_limit_holds_with_no_worker(tmp_path):
    with local_cluster(tmp_path, 0, processes=False) as workers:
        result = prove(workers, time_limit=0.5)
    assert result.stop_reason == "time_limit" and not result.optimal and result.lower_bound < OPTIMUM


def fail(_):
    raise MemoryError("no room")


def lie(work):
    found = SEARCH(work)
    return found if found.order is None else found._replace(upper=found.upper - 50)


SEARCH = cluster._search_there


@pytest.mark.parametrize("worker", [fail, lie])
def test_this_machine_goes_on_if_the_workers_are_of_no_use(tmp_path, no_beam, monkeypatch, worker):
    monkeypatch.setattr(cluster, "_search_there", worker)
    with local_cluster(tmp_path, 1, processes=False) as workers, pytest.warns(RuntimeWarning, match="goes on alone"):
        result = prove(workers)
    assert (result.value, result.stop_reason) == (OPTIMUM, "optimal")


@pytest.mark.parametrize("options", [{}, {"algorithm": "exact", "iterations": 5}])
def test_only_a_timed_proof_can_be_spread(options):
    with pytest.raises(gf.InputError, match="needs the algorithm exact"):
        gf.solve(gf.load(NAME), scheduler="tcp://127.0.0.1:1", **options)
