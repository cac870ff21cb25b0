"""--spread: a plan is searched on some scenarios, and judged on others."""

import json

import numpy as np
import pytest
from scipy import stats

import gpuflow as gf
from tests.support import plants, samples


@pytest.fixture
def table(tmp_path):
    (tmp_path / "plan.csv").write_text("Job,Saw,Due\nDoor,100,120\nShelf,0,1000\n")
    return tmp_path / "plan.csv"


def test_the_report_matches_the_distribution(cli, table):
    code, said, _ = cli("evaluate", table, "--spread", 0.2, "--seed", 1, "--json")
    report, sigma = json.loads(said)["uncertainty"], np.log1p(0.2**2) ** 0.5
    saw = stats.lognorm(sigma, scale=100 * np.exp(-(sigma**2) / 2))
    assert code == 0 and json.loads(said)["value"] == 100
    assert [report["mean"], report["quantile"]] == pytest.approx([100, saw.ppf(0.95)], rel=0.01)
    assert [job["chance"] for job in report["late_chances"]] == pytest.approx([saw.sf(120), 0], abs=0.01)
    assert "Door 1" in cli("evaluate", table, "--spread", 0.2, "--seed", 1)[1]


def test_a_search_is_judged_on_fresh_scenarios_and_repeats_with_its_seed(cli):
    command = "solve", "li4x3", "--spread", 0.3, "--scenarios", 5, "--risk", "quantile=0.5", "--json"
    first = json.loads(cli(*command)[1])
    report = first["uncertainty"]
    assert report == json.loads(cli(*command, "--seed", first["seed"])[1])["uncertainty"]
    assert report["searched_risk"] != report["fresh_risk"] == report["quantile"] and report["fresh_scenarios"] == 10_000
    order = ",".join(map(str, first["order"]))
    assert first["value"] == json.loads(cli("evaluate", "li4x3", "--order", order, "--json")[1])["value"]


@pytest.mark.parametrize("name", ["skips+lags", "buffers+setups+factories"])
def test_the_plan_of_a_plant_is_for_the_files_own_times(cli, tmp_path, name, monkeypatch):
    monkeypatch.setattr("gpuflow.cli.uncertainty.FRESH_COUNT", 20)
    instance, _ = plants.sample(name, 5, 3)
    gf.save(instance, path := tmp_path / "shop.json")
    options = "--spread", 0.2, "--scenarios", 5, "--iterations", 1, "--seed", 1, "--backend", "numpy", "--json"
    answer = json.loads(cli("solve", path, *options)[1])
    plan = gf.schedule(instance, np.array(answer["order"]) - 1)
    assert answer["schedule"]["completion"] == plan.completion.tolist()
    assert answer["value"] == plan.makespan


def test_with_no_spread_a_job_that_is_just_on_time_is_never_late(cli, tmp_path):
    (tmp_path / "plan.csv").write_text("Job,Saw,Sand,Due\nDoor,0.1,0.2,0.3\n")
    report = json.loads(cli("evaluate", tmp_path / "plan.csv", "--spread", 0, "--json")[1])["uncertainty"]
    assert report["late_chances"][0]["chance"] == 0


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (("--risk", "worst"), "need --spread"),
        (("--spread", -0.1), "the spread must be"),
        (("--spread", 20), "the spread must be"),
        (("--spread", 0.1, "--scenarios", 0), "--scenarios must be"),
        (("--spread", 0.1, "--risk", "var"), "unknown risk"),
    ],
)
@pytest.mark.parametrize("command", ["solve", "evaluate"])
def test_bad_options_are_refused(cli, command, options, cause):
    code, _, error = cli(command, "li4x3", *options)
    assert code == 2 and cause in error


@pytest.mark.parametrize("command", ["evaluate", "solve"])
def test_dates_in_unix_seconds_lose_nothing(cli, tmp_path, command):
    rows = "Job,Saw,Release,Due\nA,60,1800000000,1800000030\nB,40,1800000000,1800000075\n"
    (tmp_path / "plan.csv").write_text(rows)
    arguments = command, tmp_path / "plan.csv", "--spread", 0.001, "--seed", 1
    report = json.loads(cli(*arguments, "--objective", "tardiness", "--json")[1])["uncertainty"]
    assert report["mean"] == pytest.approx(55, abs=0.01) and [job["chance"] for job in report["late_chances"]] == [1, 1]
    assert "; 95 % quantile 1800000100.1" in cli(*arguments)[1]


def test_too_many_scenarios_are_refused_under_a_cap_on_memory_and_time():
    said = samples.python("""
import resource
from gpuflow.cli import main
resource.setrlimit(resource.RLIMIT_AS, (2 << 30, 2 << 30))
resource.setrlimit(resource.RLIMIT_CPU, (60, 60))
for command in [
    "evaluate ta001 --scenarios 1000000000000", "solve ta001 --scenarios 1000000000000",
    "evaluate ta111 --scenarios 1000000", "solve ta111 --scenarios 1000000",
    "solve ta001 --scenarios 9000000",
]:
    try:
        main([*command.split(), "--spread", "0.1"])
    except SystemExit as end:
        assert end.code == 2
""")
    causes = ["from 1 to 10,000,000", "past the limit of 1,000,000,000 times", "do not fit in memory"]
    assert [said.count(cause) for cause in causes] == [2, 2, 1]
