"""A card takes the instances of one size together, and the cores the rest. Nothing depends on who does what."""

import json
import os
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest

from gpuflow.experiments import runner
from gpuflow.experiments.backlog import Backlog
from gpuflow.experiments.config import campaign_of
from gpuflow.experiments.placement import Workers
from tests.support import stand_in_site

WORKSTATION = Workers(16, 1, 1, share_backlog=True)
SMALL = {
    "instances": [
        {"name": f"{jobs}-{seed}", "jobs": jobs, "machines": 3, "seed": seed} for jobs in (8, 7) for seed in (1, 2)
    ],
    "algorithms": [{"name": "cwa", "params": {"population": 5}, "grid": {"map": ["tent", "sine"]}}],
    "iterations": 2,
    "seeds": 1,
}
QUICK_CARD = """
from gpuflow.runs import spare_card
paced = spare_card._paced
spare_card._paced = lambda plan, starts: (paced(plan, starts)[0], float(plan.backend == "cpu"))
spare_card.seconds_saved = lambda *_: 99.0
"""


def backlog_of(workers=WORKSTATION, **config):
    campaign = campaign_of({"instances": ["ta091-ta120"], "algorithms": ["cwa"], "seeds": 20} | config, Path("x"))
    return Backlog((task for _, task in runner._tasks(campaign, runner._missing(campaign, None)[0], workers)), workers)


def runs_of(tasks):
    return [(task.instance.name, start.seed) for task in tasks for _, start in task.runs]


def test_a_card_starts_with_the_largest_size_and_the_cores_with_the_smallest():
    backlog = backlog_of()
    joint = backlog.for_card("card")
    assert runs_of(joint.tasks) == [(f"ta{number}", seed) for number in range(111, 121) for seed in range(1, 21)]
    assert joint.lead == 16 * 500 * 20 / (500 * 20 + 200 * 20 + 200 * 10) and not joint.is_started
    single = backlog.for_cores()
    assert single.instance.processing_times.shape == (200, 10) and single.options["backend"] == "cpu"
    backlog.take_back(joint, "card", 200)
    assert backlog.for_card("card").is_started


def test_what_a_card_has_not_finished_goes_to_the_cores_first_and_no_run_twice():
    backlog = backlog_of()
    joint = backlog.for_card("card")
    backlog.take_back(joint, "card", 45)
    left = runs_of(iter(backlog.for_cores, None))
    assert left[:155] == runs_of(joint.tasks)[45:] and len(set(left)) == len(left) == 600 - 45


def test_one_size_is_shared_among_cards_and_cut_to_their_memory():
    def first_share(workers, **config):
        return len(runs_of(backlog_of(workers, instances=["ta111-ta120"], **config).for_card("card").tasks))

    assert first_share(Workers(2, 2, 1, share_backlog=True), backend="cuda") == 100
    assert first_share(WORKSTATION, algorithms=["dsoma"], shop="blocking") == pytest.approx(100, abs=3)


def stored(folder, backend, setup="pass"):
    """The backend of each run, and what the runs found."""
    folder.mkdir()
    (folder / "config.yaml").write_text(json.dumps(SMALL | {"backend": backend}))
    command = [sys.executable, "-m", "gpuflow", "run", "config.yaml", "--output", "out", "--workers", "1"]
    environment = os.environ | stand_in_site.environment(folder, 1, setup)
    with open(folder / "site/sitecustomize.py", "a") as site:
        site.write(QUICK_CARD)
    subprocess.run(command, cwd=folder, env=environment, check=True)
    query = "SELECT backend, job_order, value, evaluations FROM runs JOIN cells ON cell = id ORDER BY instance, label"
    with closing(sqlite3.connect(folder / "out/results.sqlite")) as store:
        rows = store.execute(query).fetchall()
    return [row[0] for row in rows], [row[1:] for row in rows]


def test_a_campaign_is_the_same_on_a_card_and_goes_on_when_that_takes_its_worker_down(tmp_path):
    expected = stored(tmp_path / "cores", "cpu")[1]
    assert stored(tmp_path / "card", "cuda") == (["cuda"] * 8, expected)
    at_seven_jobs = "launch.name == 'decode' and launch.arguments[1] == 7"
    crash = f"gpu.before_launch = lambda launch: {at_seven_jobs} and os._exit(1)"
    assert stored(tmp_path / "lost", "auto", crash) == (["cpu"] * 4 + ["cpu+cuda"] * 4, expected)
