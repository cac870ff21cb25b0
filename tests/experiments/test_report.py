import re
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from gpuflow.experiments.designs import anova
from gpuflow.experiments.statistics import holm
from tests.support.samples import csv_rows as rows

LABEL = "=<b>$x$_1|"


def test_measures_and_tests_agree_with_the_runs(report):
    grid = {"name": "mpso", "grid": {"map": ["tent", "sine"], "population": [4, 9]}}
    folder = report(
        instances=["ta001", "ta002"], shop="blocking", algorithms=[{"name": "tlbo", "label": LABEL}, grid], seeds=4
    )
    runs = rows(folder / "runs.csv")
    values = np.array([int(run["value"]) for run in runs]).reshape(2, 5, 4)
    mine, row = values[0, 1], rows(folder / "by_instance.csv")[1]
    expected = {
        "BRE": 100 * (mine.min() / 1374 - 1),
        "ARE": 100 * (mine.mean() / 1374 - 1),
        "WRE": 100 * (mine.max() / 1374 - 1),
        "ARPD": 100 * (mine.mean() / values[0].min() - 1),
        "PRD": 100 * (1 - mine.mean() / 1384),
        "IP": 100 * (mine.mean() / values[0, 0].mean() - 1),
        "SD": mine.std(ddof=1),
    }
    assert {key: float(row[key]) for key in expected} == pytest.approx(expected)
    deviations = (100 * (values / np.array([1374, 1408])[:, None, None] - 1)).transpose(1, 0, 2).reshape(5, 8)
    first = rows(folder / "paired_tests.csv")[0]
    assert float(first["t-test p"]) == pytest.approx(stats.ttest_rel(*deviations[:2]).pvalue)
    interval = stats.ttest_rel(*deviations[:2]).confidence_interval()
    assert (float(first["95 % from"]), float(first["95 % to"])) == pytest.approx(interval)
    assert float(first["Wilcoxon p"]) == pytest.approx(stats.wilcoxon(*deviations[:2]).pvalue)
    assert f"{stats.friedmanchisquare(*deviations).statistic:.2f}" in (folder / "friedman.md").read_text()
    assert "map x population" in {row["source"] for row in rows(folder / "anova.csv")}

    page = (folder / "report.html").read_text(encoding="utf-8")
    assert runs[0]["algorithm"] == f"'{LABEL}" and "<b>" not in page and "&lt;b&gt;" in page
    assert page.count("data:image/svg+xml") == len(list(folder.glob("figures/*.pdf"))) == 9
    assert not re.search(r'(src|href)="(?!data:|#)', page)
    assert r"=\ensuremath{<}b\ensuremath{>}\$x\$\_1\textbar{}" in (folder / "summary.tex").read_text()
    assert r"=\<b\>\$x\$\_1\|" in (folder / "summary.md").read_text()


def test_fronts_are_compared_by_hypervolume(report):
    folder = report(
        instances=["panda4x3"],
        objective=["makespan", "earliness"],
        algorithms=["auto", {"name": "dabc", "iterations": 0, "params": {"population": 2}}],
        seeds=2,
    )
    exact, poor = rows(folder / "summary.csv")
    assert (
        float(exact["ARE"]) == 0 < float(poor["ARE"]) and "Fronts of panda4x3" in (folder / "report.html").read_text()
    )


def test_a_single_run_with_a_value_of_zero(report, tmp_path):
    (tmp_path / "easy.csv").write_text("Saw,Due\n1,50\n7,50\n")
    assert (
        rows(report(instances=["easy.csv"], objective="tardiness", algorithms=["neh"]) / "summary.csv")[0]["ARE"]
        == "0.0"
    )


@pytest.fixture
def first_store(tmp_path):
    """A store as version 1 wrote it. Every later release must open it."""
    shutil.copy(Path(__file__).with_name("store_v1.yaml"), tmp_path)
    with closing(sqlite3.connect(tmp_path / "results.sqlite", isolation_level=None)) as database:
        database.executescript(Path(__file__).with_name("store_v1.sql").read_text())
        yield database


def test_a_version_1_store_resumes_and_reports(first_store, cli, tmp_path):
    assert "0 runs done" in cli("run", tmp_path / "store_v1.yaml", "--output", tmp_path)[1]
    assert cli("report", tmp_path)[0] == 0 and [run["value"] for run in rows(tmp_path / "runs.csv")] == ["64"] * 4


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        ("UPDATE runs SET value = '63'", "stored as 63"),
        ("UPDATE runs SET job_order = x'00'", "damaged"),
        ("PRAGMA user_version = 99", "upgrade"),
    ],
)
def test_a_damaged_or_newer_store_is_refused(first_store, cli, tmp_path, damage, cause):
    first_store.execute(damage)
    code, _, error = cli("report", tmp_path)
    assert code == 2 and cause in error


def test_holm_and_anova_on_worked_examples():
    assert holm(np.array([0.01, 0.04, 0.03, 0.005])) == pytest.approx([0.03, 0.06, 0.06, 0.02])
    table = anova(np.array([[[1.0, 3], [5, 7]], [[2, 4], [10, 12]]]), "ab", [(0,), (1,), (0, 1)])
    assert [(row["SS"], row["df"], row["F"]) for row in table] == [(18, 1, 9), (72, 1, 36), (8, 1, 4), (8, 4, None)]
    assert table[0]["p"] == pytest.approx(0.03994, abs=1e-5)
