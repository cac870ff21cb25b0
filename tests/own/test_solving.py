"""Searches in a user's shop, and what keeps their levels: results, checkpoints, plans, the command and campaigns."""

import csv
import itertools
import json
import pickle
import sys

import numpy as np
import pytest

import gpuflow as gf
from gpuflow.runs.catalogue import ALGORITHMS
from tests.experiments.test_user_campaigns import Study
from tests.support import own_shops, samples
from tests.support.clusters import local_cluster
from tests.support.own_shops import GEARED, WARM_UP

INSTANCE = samples.instance(12, 3)
TINY = samples.instance(3, 2, seed=1)
BLEND = {"makespan": 4, "fuel": 1}
MINE = """
import gpuflow as gf
from helpers import SLOWEST


def geared(data, state, job):
    ready = 0
    for k in range(data.machines):
        state.start[k] = max(ready, state.front[k])
        ready = state.front[k] = state.start[k] + data.times[job, k] * (SLOWEST - state.gear[k])
        state.fuel += data.times[job, k] * (1 + state.gear[k]) ** 2


def squares(end, due, weight):
    return end**2


shop = gf.Shop(geared, totals=["fuel"], choices={"gear": 3})
"""


def blended(instance, order, **levels):
    return np.dot(own_shops.values(GEARED, instance, order, BLEND, **levels), list(BLEND.values()))


def all_plans_of_tiny():
    levels = np.array(list(itertools.product(range(3), repeat=6))).reshape(-1, 3, 2)
    orders = itertools.permutations(range(3))
    return np.array([own_shops.values(GEARED, TINY, order, BLEND, gear=each) for order in orders for each in levels])


@pytest.mark.parametrize("name", sorted(ALGORITHMS.keys() - {"beam", "exact"}))
def test_every_algorithm_on_orders_reports_its_orders_value(name):
    result = gf.solve(INSTANCE, "idle", name, shop=WARM_UP, iterations=2, seed=1, threads=1)
    assert (
        result.value == own_shops.run(WARM_UP, INSTANCE, result.order).values["idle"] == result.schedule.totals["idle"]
    )
    assert result.lower_bound is None


@pytest.mark.parametrize("name", ["beam", "exact"])
def test_the_built_in_shops_shortcuts_are_refused(name):
    with pytest.raises(gf.InputError, match=name):
        gf.solve(INSTANCE, algorithm=name, shop=WARM_UP)


def test_few_jobs_are_proved_and_neh_inserts_by_the_step():
    instance = samples.instance(6, 3)

    def makespan(order):
        return own_shops.run(WARM_UP, instance, order).values["makespan"]

    result = gf.solve(instance, shop=WARM_UP, iterations=50)
    assert result.optimal and result.value == min(map(makespan, itertools.permutations(range(6))))
    built = []
    for job in np.argsort(-instance.processing_times.sum(axis=1), kind="stable"):
        built = min(([*built[:at], job, *built[at:]] for at in range(len(built) + 1)), key=makespan)
    assert gf.neh(instance, shop=WARM_UP).tolist() == built


@pytest.mark.parametrize("backend", ["cpu", "numpy"])
def test_auto_finds_the_best_levels_and_claims_no_proof(backend):
    result = gf.solve(TINY, BLEND, shop=GEARED, iterations=30, seed=1, backend=backend)
    assert result.value == blended(TINY, result.order, **result.choices) == (all_plans_of_tiny() @ [4, 1]).min()
    assert len(np.unique(result.choices["gear"])) > 1 and not result.optimal


def test_the_front_has_each_points_levels():
    result = gf.solve(TINY, list(BLEND), shop=GEARED, iterations=60, seed=1)
    front = result.front
    plans = zip(front.orders, front.choices["gear"])
    assert front.values.tolist() == [own_shops.values(GEARED, TINY, order, BLEND, gear=each) for order, each in plans]
    points = np.unique(all_plans_of_tiny(), axis=0)
    is_kept = points[:, 1] < np.minimum.accumulate(np.append(np.inf, points[:-1, 1]))
    assert len({*map(tuple, points[is_kept].tolist())} - {*map(tuple, front.values.tolist())}) <= 2 < is_kept.sum() / 20
    frugal = pickle.loads(pickle.dumps(result.choose([0, 1])))
    assert not frugal.choices["gear"].any() and frugal.schedule.totals["fuel"] == TINY.processing_times.sum()


def test_a_driver_passes_levels_beside_its_orders():
    def sampling(run):
        stream = run.stream()
        for _ in run.iterations():
            orders = stream.permutations(4, run.n_jobs)
            gear = stream.integers(3, (4, 12, 3))
            values = yield gf.Evaluate(orders, gear=gear)
            assert values[3] == blended(INSTANCE, orders[3], gear=gear[3])
            orders, values = yield gf.Descend(orders, gear=gear)
            assert values[2] == blended(INSTANCE, orders[2], gear=gear[2])
            assert run.best_value == blended(INSTANCE, run.best_order, **run.best_choices)

    for result in gf.replicate(INSTANCE, BLEND, sampling, shop=GEARED, seeds=2, iterations=2):
        assert result.error is None and result.value == blended(INSTANCE, result.order, **result.choices)


def test_scenarios_are_searched_with_levels():
    scenarios = gf.Scenarios.sample(INSTANCE, 0.2, 5, seed=1)
    result = gf.solve(scenarios, BLEND, shop=GEARED, iterations=3, seed=1)
    evaluate = gf.Evaluator(scenarios, BLEND, GEARED, "numpy")
    assert result.value == pytest.approx(evaluate(result.order, **result.choices)) and result.value < evaluate(
        result.order
    )


@pytest.mark.parametrize("objective", [BLEND, list(BLEND)], ids=["sum", "front"])
def test_a_checkpoint_keeps_the_levels_and_knows_its_shop(tmp_path, objective):
    options = {"shop": GEARED, "iterations": 2, "checkpoint": tmp_path / "run.ckpt"}
    first = gf.solve(INSTANCE, objective, **options)
    again = gf.solve(INSTANCE, objective, **options)
    if first.front:
        assert (again.front.values[:, None] <= first.front.values).all(axis=2).any(axis=0).all()
    else:
        assert again.value == first.value and (again.choices["gear"] == first.choices["gear"]).all()
    other = gf.Shop(own_shops.geared, totals=["fuel"], choices={"gear": 2})
    with pytest.raises(gf.InputError, match="is for the shop geared with the digest"):
        gf.solve(INSTANCE, objective, **options | {"shop": other})


@pytest.mark.parametrize("suffix", ["csv", "json", "xlsx"])
def test_the_command_saves_the_levels_and_starts_from_them(cli, tmp_path, monkeypatch, suffix):
    monkeypatch.setattr(sys, "path", list(sys.path))
    command = "solve", "ta001", "--shop", "tests.support.own_shops:GEARED", "--objective", "makespan=4+fuel=1", "--json"
    plan = tmp_path / f"plan.{suffix}"
    first = json.loads(cli(*command, "--iterations", 2, "--output", plan, "--gantt", tmp_path / "plan.svg")[1])
    assert first["value"] == blended(gf.load("ta001"), np.array(first["order"]) - 1, **first["choices"])
    again = json.loads(cli(*command, "--iterations", 0, "--initial", plan)[1])
    assert (again["value"], again["choices"]) == (first["value"], first["choices"])


@pytest.fixture
def study(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")
    made = Study(tmp_path)
    (made.folder / "helpers.py").write_text("SLOWEST = 3\n")
    made.write(MINE)
    return made


def test_a_campaign_stores_the_levels_notices_an_edit_and_reports_without_the_code(study, cli, without_charts):
    config = {"shop": "mine:shop", "objective": BLEND, "algorithms": ["auto"], "backend": "cpu", "seeds": 2}
    assert study.run(**config)[0] == 0
    study.write(MINE.replace("ready", "free") + "# The same shop in other words.\n")
    assert "1 runs done" in study.run(**config | {"seeds": 3})[1]
    (study.folder / "helpers.py").write_text("SLOWEST = 4\n")
    code, said = study.run(**config | {"seeds": 4})
    assert code == 2 and "mine:shop on ta001 has changed" in " ".join(said.split())
    study.write("raise SystemExit('imported')")
    assert cli("report", study.root / "out")[0] == 0
    with (study.root / "out/runs.csv").open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == 3
    for row in rows:
        gear = [list(map(int, job.split())) for job in row["gear"].split("|")]
        assert int(row["value"]) == blended(gf.load("ta001"), np.array(row["order"].split(), int) - 1, gear=gear)


def test_dask_workers_compile_the_shop_and_the_objective_without_their_files(study, tmp_path):
    config = {"shop": "mine:shop", "objective": "mine:squares", "algorithms": ["neh"], "backend": "cpu", "seeds": 1}
    with local_cluster(tmp_path / "dask", 1, processes=False) as cluster:
        code, said = study.run("--scheduler", cluster.scheduler_address, **config)
    assert code == 0 and "mine" not in sys.modules, said
    ((order, value),) = study.stored("job_order, value")
    fronts = own_shops.run(GEARED, gf.load("ta001"), np.frombuffer(order, "<i4")).front.values()
    assert float(value) == sum(front[-1] ** 2 for front in fronts)
