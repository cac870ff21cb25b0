"""Each paper's tables, against its print and against the runs."""

import numpy as np
import pytest
from scipy import stats

import gpuflow as gf
from gpuflow.experiments.papers.figures import printed
from tests.support import browser, oracle
from tests.support.samples import DATA, data_rows, needs_data
from tests.support.samples import csv_rows as rows

PANDA = ["makespan", "mean-weighted-tardiness", "mean-weighted-earliness"]
SMALL = {"population": 4}


def column(table, name):
    return [float(row[name]) for row in table]


def check_in_browser(folder, *cells):
    """The last step of a test, since without Chromium it skips."""
    if not browser.CHROMIUM:
        pytest.skip("the tables are right, but opening the page needs Chromium")
    page = browser.seen(folder / "report.html")
    assert len(page["pictures"]) == len(list(folder.glob("figures/*.pdf"))) > 2 and min(page["pictures"]) > 200
    assert not (page["deadLinks"] or page["overflow"] or page["raggedTables"] or page["fetched"])
    assert set(cells) <= set(page["cells"]) and not {"nan", "None"} & set(page["cells"])


@needs_data
def test_li(report):
    files = [{"path": str(DATA / "orlib/flowshop1.txt"), "select": name} for name in ("car1", "reC07", "hel2")]
    algorithms = [{"name": "cwa", "label": "<i>cwa", "params": SMALL}, "neh"]
    folder = report(paper="li", instances=[*files, "ta001"], algorithms=algorithms, seeds=2)
    errors, runs = rows(folder / "li_carlier_reeves.csv"), rows(folder / "runs.csv")
    assert column(errors, "reference") == [7038, 7038, 1566, 1566]
    assert float(errors[2]["ARE"]) == pytest.approx(100 * (np.mean(column(runs[4:6], "value")) / 1566 - 1))
    assert column(rows(folder / "li_heller.csv"), "reference") == [135, 135]
    assert column(rows(folder / "li_taillard.csv"), "printed best") == [1278, 1299]
    check_in_browser(folder, "<i>cwa", "7038")


@needs_data
def test_or_librarys_best_known_values_are_built_in():
    listed = {row["name"].lower(): row["upper_bound"] for row in data_rows("best_known/orlib_makespan.csv")}
    instances = gf.load_all(DATA / "orlib/flowshop1.txt")
    expected = [int((listed | {"hel1": 513, "hel2": 135})[each.name.lower()]) for each in instances]
    assert [gf.best_known(each.replace(name="mine")) for each in instances] == expected
    assert gf.best_known(instances[0], shop="blocking") is None


def test_davendra(report):
    dsoma = {"name": "dsoma", "params": SMALL | {"local_search": "none", "neh_seed": False}}
    instances = ["ta001", "ta002", "ta011", "ta021"]
    folder = report(paper="davendra", instances=instances, shop="blocking", algorithms=[dsoma], seeds=2)
    prd = 100 * (1 - np.reshape(column(rows(folder / "runs.csv")[:4], "value"), (2, 2)) / [[1384], [1411]])
    classes, best = rows(folder / "davendra_prd.csv")[:3], prd.max(axis=1)
    expected = {"mean-run PRD": prd.mean(), "best-run PRD": best.mean(), "least": best.min(), "SD": best.std(ddof=1)}
    assert {key: float(classes[0][key]) for key in expected} == pytest.approx(expected)
    assert column(classes, "printed PRD") == [0.46, 2.4, 3.3]
    hdde = [printed("davendra", "size")[row["size"]]["HDDE"] for row in classes]
    test = stats.ttest_rel(column(classes, "best-run PRD"), hdde)
    assert float(rows(folder / "davendra_rivals.csv")[0]["t"]) == pytest.approx(test.statistic)
    check_in_browser(folder, "HDDE", "0.46")


def test_the_printed_figures_average_as_in_their_papers():
    assert np.mean([row["APRD"] for row in printed("davendra", "size").values()]) == pytest.approx(4.03, abs=0.005)
    li = [
        (row["mean"], gf.best_known(gf.load(name))) for name, row in printed("li", "instance").items() if "ta" in name
    ]
    assert len(li) == 120 and np.mean([100 * (mean / known - 1) for mean, known in li]) == pytest.approx(
        1.69, abs=0.005
    )


def test_amallynda(report):
    grid = {"population": [10, 50], "iterations": [50]}
    algorithms = [{"name": name, "grid": grid} for name in ("hdpso", "mpso")]
    config = {"instances": ["amallynda13x7"], "objective": "earliness-tardiness", "algorithms": algorithms, "seeds": 3}
    folder = report(paper="amallynda", compare=[["hdpso", "mpso"]], batching=False, backend="cpu", **config)
    for table in ("paired_tests", "time_tests"):
        pairs = [(row["algorithm"], row["against"]) for row in rows(folder / f"{table}.csv")]
        assert len(pairs) == 2 and all(one.replace("hdpso", "mpso") == other != one for one, other in pairs)
    assert column(rows(folder / "amallynda_settings.csv"), "printed mean") == [315.42, 295.78, 328.25, 311.01]
    assert len(set(column(rows(folder / "runs.csv"), "seconds"))) > 4, "each run has a time of its own"
    check_in_browser(folder, "315.42")


def test_panda(report):
    config = {"instances": ["panda4x3"], "objective": PANDA, "algorithms": ["auto", "moabc"], "seeds": 2}
    folder = report(paper="panda", weights=[0.1, 0.1, 0.8], **config)
    members = rows(folder / "front_members.csv")
    values = np.transpose([column(members, name) for name in PANDA])
    true = [(19, 10, 75), (19, 12, 59), (19, 20, 56), (20, 10, 61), (21, 16, 36)]
    assert sorted(map(tuple, (values * [1, 11, 11]).round())) == true and values[0, 0] == 21
    assert column(members, "closeness") == pytest.approx(gf.topsis(values, [0.1, 0.1, 0.8]))
    assert column(members, "chaotic closeness") == pytest.approx(gf.topsis(values, gf.chaotic_weights(3, "sine", 1)))
    for member, point in zip(members, values):
        order = [int(job) - 1 for job in member["order"].split()]
        assert oracle.values(gf.load("panda4x3"), order, PANDA) == pytest.approx(point)
    assert column(rows(folder / "panda_fronts.csv"), "printed points") == [7]
    check_in_browser(folder, "moabc")


def test_sasmito(report):
    cspbo = {"name": "cspbo", "params": SMALL, "grid": {"map": ["logistic", "sine"], "strategy": ["I", "V"]}}
    instance = {"jobs": 20, "machines": 10, "tardiness_factor": 0.2, "due_date_range": 0.6}
    objective = {"makespan": 0.5, "weighted-tardiness": 0.5}
    folder = report(paper="sasmito", instances=[instance], objective=objective, algorithms=[cspbo, "tlbo"])
    first = [row for row in rows(folder / "sasmito_maps.csv") if row["strategy"] == "I"]
    assert column(first, "printed mean") == [1427.5, 1361.7] and column(first, "printed rank") == [2, 1]
    assert column(first, "rank") == stats.rankdata(column(first, "mean"), method="min").tolist()
    assert [row["strategy"] for row in rows(folder / "sasmito_strategies.csv")] == ["I", "V"]
    assert "Orbits of the maps" in (folder / "report.html").read_text(encoding="utf-8")
    check_in_browser(folder, "logistic")


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"paper": "lee"}, "unknown paper 'lee'"),
        ({"compare": ["neh", "ig"]}, "list of pairs"),
        ({"compare": [["neh", "iq"]]}, "unknown label in compare 'iq'"),
        ({"weights": [1, 2]}, "needs a list of objectives"),
    ],
)
def test_a_reports_keys_are_checked_before_any_run(report, keys, cause):
    with pytest.raises(AssertionError, match=cause):
        report(instances=["li4x3"], algorithms=["neh", "ig"], **keys)


def test_printed_figures_are_left_out_for_another_problem(report, cli, without_charts):
    folder = report(paper="li", instances=["ta001"], shop="blocking", algorithms=["neh"])
    assert "so they are left out" in cli("report", folder)[2] and not list(folder.glob("li_*"))
