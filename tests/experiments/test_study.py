"""Campaigns as a researcher uses them: own maps, budgets, designs, tables for print, and frames."""

import itertools
import json
import shutil
import sqlite3
import subprocess
import sys
import time
from contextlib import closing
from functools import partial
from pathlib import Path

import moocore
import numpy as np
import pytest
from scipy import stats

import gpuflow as gf
from gpuflow.experiments.config import campaign_of
from gpuflow.experiments.designs import Grid
from gpuflow.experiments.local import LocalPool
from gpuflow.experiments.statistics import Sample, critical_difference
from gpuflow.experiments.tables import Table
from gpuflow.experiments.tasks import perform
from gpuflow.runs import clocks
from tests.support import samples

CELL = """
import gpuflow as gf

R = 4.0

def own(x):
    return R * x * (1 - x)

def sampler(run, map="uniform", size: int = 4):
    stream = run.stream(map)
    for _ in run.iterations():
        yield gf.Evaluate(stream.permutations(size, run.n_jobs))
"""


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.setattr(LocalPool, "run", lambda pool, gpu_tasks, other_tasks: map(perform, other_tasks))

    def run(**config):
        return gf.run_campaign({"instances": "ta001", "backend": "cpu"} | config, tmp_path / "out", progress=False)

    return run


@pytest.fixture
def cell(monkeypatch):
    samples.run_cell(monkeypatch, CELL, names := {"__name__": "__main__"})
    return names


def test_a_notebooks_map_gives_the_built_in_ones_runs_and_an_edit_is_refused(run, cell):
    maps = ["logistic", cell["own"], "logistic(r=3.9)"]
    config = {"algorithms": [{"name": name, "grid": {"map": maps}} for name in (cell["sampler"], "hdpso")]}
    study = run(**config, seeds=2, evaluations=200)
    orders = {label: np.stack(own["order"]).tolist() for label, own in study.runs().groupby("algorithm")}
    for name in ("sampler", "hdpso"):
        assert orders[f"{name} map=own"] == orders[f"{name} map=logistic"] != orders[f"{name} map=logistic(r=3.9)"]
    assert "own, λ = 0.69" in [axes.get_title("left") for axes in study.chart("maps").axes]
    assert len(run(**config, seeds=3, evaluations=200).runs()) == 18
    cell["R"] = 3.99
    with pytest.raises(gf.InputError, match="the code of the map __main__:own has changed"):
        run(**config, seeds=4, evaluations=200)


def test_a_script_without_a_main_guard_sends_its_own_code_to_real_workers(tmp_path):
    rest = """
def step(data, state, job):
    ready = 0
    for k in range(data.machines):
        state.start[k] = max(ready, state.front[k])
        ready = state.front[k] = state.start[k] + 2 * data.times[job, k]

instance = gf.Instance([[1, 2], [3, 1]], name="two")
config = {"instances": instance, "algorithms": {"name": sampler, "params": {"map": own}}, "shop": gf.Shop(step)}
print(gf.run_campaign(config | {"iterations": 2, "backend": "numpy"}, "out", workers=1).runs().value[0])
"""
    (tmp_path / "study.py").write_text(CELL + rest)
    done = subprocess.run([sys.executable, "study.py"], cwd=tmp_path, capture_output=True, text=True, check=False)
    assert done.stdout == "10\n" and "1 runs done" in done.stderr, done.stderr


def test_targets_as_values_and_above_best_known(run):
    variants = ["tlbo", {"name": "tlbo", "label": "near", "target": 1400, "evaluations": 1e5}]
    runs = run(algorithms=variants, target="5 %", iterations=500).runs()
    assert list(runs.stop_reason) == ["target"] * 2 and runs.value[0] <= 1.05 * 1278 < runs.value[1] <= 1400
    with pytest.raises(gf.InputError, match="there is no such value"):
        run(instances={"jobs": 5, "machines": 2}, algorithms="tlbo", target="1%")


def test_a_starved_run_is_tried_again_and_then_fails(run, monkeypatch):
    monkeypatch.setattr(clocks, "GRACE_SECONDS", 0)
    monkeypatch.setattr(clocks, "PATIENCE", 5)
    naps = [0.3]
    monkeypatch.setattr(time, "naps", naps, raising=False)

    def sleeper(run):
        import time

        time.sleep(time.naps.pop() if time.naps else 0)
        for _ in run.iterations():
            yield gf.Evaluate(np.arange(20)[::-1])

    for clock in ("processor", "wall"):
        config = {"algorithms": {"name": sleeper, "label": clock}, "time_limit": 0.05, "clock": clock}
        naps[:] = [0.3] * 3
        with pytest.warns(RuntimeWarning, match="starved 3 times"):
            assert len(run(**config).failures()) == 1
        naps[:] = [0.3]
        study = run(**config)
        assert study.failures().empty and study.runs().iterations.min() > 0


def test_a_cell_keeps_the_clock_that_it_began_with(run, tmp_path):
    def stored():
        with closing(sqlite3.connect(tmp_path / "out/results.sqlite")) as store:
            return [json.loads(text)["clock"] for (text,) in store.execute("SELECT settings FROM cells ORDER BY id")]

    run(algorithms="ig", time_limit=0.02)
    assert stored() == ["processor"]
    with closing(sqlite3.connect(tmp_path / "out/results.sqlite")) as store, store:
        store.execute("UPDATE cells SET settings = json_remove(settings, '$.clock', '$.evaluations', '$.target')")
    study = run(algorithms=["ig", "anneal"], time_limit=0.02, seeds=2)
    assert stored() == ["wall", "processor"] and any("wall clock" in doubt for doubt in study._report.doubts)
    for change, cause in (({"clock": "processor"}, "clock of ig was wall"), ({"evaluations": 9}, "evaluations of ig")):
        with pytest.raises(gf.InputError, match=cause):
            run(algorithms="ig", time_limit=0.02, **change)


def instances_of(entry, folder=Path(), **more):
    campaign = campaign_of({"instances": entry, "algorithms": "neh"} | more, folder / "config")
    return [cell.instance for cell in campaign.cells], campaign.best_known


def test_designs_of_instances(tmp_path):
    listed, _ = instances_of({"path": ["ta001", "ta011"], "factories": "2-7"})
    assert sorted((each.name, each.factories) for each in listed) == [
        (f"{name} factories={count}", count) for name in ("ta001", "ta011") for count in range(2, 8)
    ]
    drawn = {"path": "ta001-ta002", "tardiness_factor": 0.4, "due_date_range": 0.6, "max_weight": 9}
    (one, other), known = instances_of(drawn)
    assert instances_of(drawn)[0] == [one, other] != instances_of(drawn | {"seed": 2})[0]
    assert np.array_equal(one.processing_times, gf.load("ta001").processing_times) and known["ta001"] == 1278
    assert 0.3 * 1232 <= one.due_dates.min() < one.due_dates.max() <= 0.9 * 1278 and one.weights.max() <= 9
    assert instances_of(drawn | {"factories": 4})[0][0].due_dates.max() < one.due_dates.max() / 2
    (with_setups,), known = instances_of({"path": "ta001", "max_setup": 49})
    assert set(with_setups.setup_times[:, ~np.eye(20, dtype=bool)].ravel()) == set(range(1, 50)) and not known["ta001"]
    (tmp_path / "known.csv").write_text("name,factories,upper_bound\nta001,2,746\nta001,3,575\n")
    _, known = instances_of({"path": "ta001", "factories": [2, 3, 4]}, tmp_path, best_known="known.csv")
    assert list(known.values()) == [746, 575, None]
    with pytest.raises(gf.InputError, match="has due dates of its own"):
        instances_of(drawn | {"path": "panda4x3"})


def test_anova_by_factor_is_that_of_a_regression():
    shape = 2, 3, 2, 4, 2
    runs = np.random.default_rng(1).normal(size=shape) + np.arange(3)[:, None, None, None]
    grid = Grid("g", {"a": ["1", "2"], "b": ["1", "2", "3"], "c": ["1", "2"]}, runs)
    cells = np.indices(shape).reshape(5, -1)

    def residual(terms):
        levels = [np.unique(cells[list(term)], axis=1, return_inverse=True)[1].ravel() for term in terms]
        design = np.hstack([np.ones((runs.size, 1)), *(np.eye(each.max() + 1)[each] for each in levels)])
        return ((runs.ravel() - design @ np.linalg.lstsq(design, runs.ravel())[0]) ** 2).sum()

    terms = [(0,), (1,), (2,), (0, 1), (0, 2), (1, 2), (3,)]
    left = [residual(terms[:count]) for count in range(len(terms) + 1)]
    table = grid.anova()
    assert [row["SS"] for row in table] == pytest.approx([*-np.diff(left), left[-1]])
    assert [row["df"] for row in table] == [1, 2, 1, 2, 1, 2, 3, 83] and table[1]["p"] < 1e-6
    assert grid.main_effects()["b"]["3"].mean == pytest.approx(runs[:, 2].mean())


def test_critical_differences_and_intervals():
    assert critical_difference(4, 14) == pytest.approx(1.25, abs=0.005), "Demšar 2006, section 3.2.2"
    cube = np.random.default_rng(1).normal(size=(2, 12, 1))
    low, high = stats.ttest_rel(*cube[:, :, 0]).confidence_interval()
    assert Sample(["a", "b"], cube).means()["a"].half_width == pytest.approx((high - low) / 4)


def test_the_journals_table_the_curves_and_the_frames_agree_with_the_runs(run):
    study = run(instances=["ta001", "ta002", "ta011"], algorithms=["tlbo", "mpso"], seeds=3, evaluations=900)
    runs = study.runs()
    journal = study.table("journal").set_index("size")
    assert list(journal.index) == ["20x5", "20x10", "Average"] and "best-known" in journal.attrs["caption"]
    means = runs.pivot_table("deviation", "machines", "algorithm", margins=True)[["tlbo", "mpso"]]
    assert journal.to_numpy() == pytest.approx(means.to_numpy(), abs=1e-5)
    markdown = next(table for table in study._report.tables if table.name == "journal").markdown()
    assert all(f"**{best:.2f}**" in markdown for best in journal.min(axis=1)) and markdown.count("**") == 6
    assert all(gf.Evaluator(gf.load(row.instance))(row.order) == row.value for row in runs.itertuples())

    steps = study.histories().query("instance == 'ta011' and algorithm == 'tlbo'")
    efforts, curve = study.chart("convergence_20x10").axes[0].lines[0].get_data()
    so_far = [steps[steps.evaluations <= effort * (1 + 1e-9)].groupby("seed").value.min().mean() for effort in efforts]
    assert curve == pytest.approx(100 * (np.array(so_far) / 1582 - 1))
    reached = runs.value <= runs.groupby("instance").value.transform("median")
    shares = [line.get_ydata()[-1] for line in study.chart("time_to_target").axes[0].lines]
    assert shares == pytest.approx([100 * reached[runs.algorithm == label].mean() for label in ("tlbo", "mpso")])


def test_indicators_of_fronts(run):
    objective = ["makespan", "flow-time"]
    options = {"iterations": 3, "params": {"population": 6}}
    study = run(objective=objective, algorithms=[{"name": name} | options for name in ("moabc", "dabc")])
    one, other = (
        gf.solve(gf.load("ta001"), objective, name, seed=1, **options).front.values for name in ("moabc", "dabc")
    )
    joint = moocore.filter_dominated(np.vstack([one, other]))
    gaps = (one[:, None] - joint) / np.ptp(joint, axis=0)
    expected = np.linalg.norm(gaps.clip(0), axis=2).min(axis=0).mean(), gaps.max(axis=2).min(axis=0).max()
    assert study.runs()[["IGD+", "epsilon"]].iloc[0].tolist() == pytest.approx(expected)
    covered = [np.mean([any((p <= q).all() for p in a) for q in b]) for a, b in itertools.permutations((one, other))]
    assert study.table("coverage")[["covers", "is covered"]].iloc[0].tolist() == pytest.approx(covered)
    assert list(study.histories().columns[-2:]) == objective


def test_labels_stay_text_in_latex(tmp_path):
    label = r"[a]_b & 5% \x α #1 <|> ~^ {$}"
    rows = [[label, *np.linspace(-1, 1, 8).tolist()]] * 2
    plain = Table("plain", "", label, [label, *"abcdefgh"], rows)
    for_print = Table("print", "", label, ["size", *[label] * 8], rows, frozenset([(0, 1)]))
    assert r"\textbf{$-$1.00}" in for_print.latex() and for_print.latex().count(r"\toprule") == 2
    if not (shutil.which("pdflatex") and shutil.which("pdftotext")):
        pytest.skip("compiling needs pdflatex and pdftotext")
    head = r"\documentclass{article}\usepackage{booktabs}\begin{document}"
    (tmp_path / "a.tex").write_text(f"{head}\n{plain.latex()}{for_print.latex()}\\end{{document}}")
    call = partial(subprocess.run, cwd=tmp_path, capture_output=True, text=True, check=True)
    call(["pdflatex", "-halt-on-error", "a.tex"])
    assert r"& 5% \x α #1 <" in call(["pdftotext", "a.pdf", "-"]).stdout
