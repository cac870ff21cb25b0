"""The report's chart of the best schedule shows the plan that was stored."""

import json

import numpy as np

import gpuflow as gf
from gpuflow.experiments import charts
from gpuflow.experiments.config import campaign_of
from gpuflow.experiments.outcomes import gather
from gpuflow.experiments.store import Store


def test_it_keeps_the_runs_own_choice_of_factories(tmp_path):
    """The rule would give each factory a short job, and so end at 4."""
    gf.save(instance := gf.Instance([[1], [1], [3]], factories=2), tmp_path / "plant.json")
    campaign = campaign_of({"instances": ["plant.json"], "algorithms": ["neh"]}, tmp_path / "config.yaml")
    order, factories = np.array([[0, 1, 2], [0, 0, 1]], "<i4")
    with Store.open(tmp_path, write=True) as store:
        store.register(campaign)
        record = {"cell": 1, "seed": 1, "value": "3", "job_order": order.tobytes(), "choices": factories.tobytes()}
        store.add([record | {"history": json.dumps([[0.1, 0, 1, 3]]), "seconds": 0.1, "iterations": 1}])
        plan = charts._best_schedule(gather(store)).draw.args[0]
    assert (plan.makespan, gf.schedule(instance, order).makespan) == (3, 4)
