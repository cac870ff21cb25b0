"""Plants in files, on the command line, in saved plans and in campaigns."""

import csv
import json
import sqlite3
from contextlib import closing

import numpy as np
import pytest

import gpuflow as gf
from gpuflow.formats.loading import read_quietly
from tests.support import plants, samples

TABLE = "Job,Saw,Move,Paint (h),Due\nMachines,2,,1,\nDoor,4,1,7,20\nShelf,6,0.5,-,9\nTable,3,2,8,30\n"


def written(tmp_path, text, name="plan.csv"):
    (tmp_path / name).write_text(text)
    return tmp_path / name


@pytest.mark.parametrize(
    ("name", "lost_in_tables", "lost_in_text"),
    [
        ("parallel", None, None),
        ("factories", "factories", None),
        ("buffers+setups", "setup times", None),
        ("buffers+lags", None, "lags"),
        ("skips+lags", None, "skip zeros and lags"),
        ("permutation+setups+factories", "setup times and factories", None),
        ("buffers+setups+lags+factories", "setup times and factories", "factories together with its buffers"),
    ],
)
@pytest.mark.parametrize("suffix", [".json", ".yaml", ".csv", ".xlsx", ".txt"])
def test_an_instance_comes_back_whole_or_is_refused(name, lost_in_tables, lost_in_text, suffix, tmp_path):
    instance, path = plants.sample(name, 7, 4)[0], tmp_path / f"shop{suffix}"
    if lost := {".csv": lost_in_tables, ".xlsx": lost_in_tables, ".txt": lost_in_text}.get(suffix):
        with pytest.raises(gf.InputError, match=f"cannot hold the instance's {lost} as"):
            gf.save(instance, path)
    else:
        gf.save(instance, path)
        assert read_quietly(path).instance.fingerprint() == instance.fingerprint()


def test_only_a_plant_needs_the_new_version_of_the_format(tmp_path):
    for keywords, version in (({}, 1), ({"lags": 1}, 2)):
        gf.save(gf.load("li4x3").replace(**keywords), tmp_path / "shop.json")
        assert json.loads((tmp_path / "shop.json").read_text())["version"] == version


def test_a_table_gives_counts_skips_and_lags(tmp_path):
    path = written(tmp_path, TABLE.replace(" (h)", ""))
    reading = gf.read(path, roles={"Move": "lag"})
    instance = reading.instance
    assert instance.processing_times.tolist() == [[4, 7], [6, 0], [3, 8]] and instance.lags.tolist() == [
        [1],
        [0.5],
        [2],
    ]
    assert instance.parallel_machines.tolist() == [2, 1] and instance.skip_zeros and not reading.warnings
    assert "3 jobs x 2 stages" in str(reading) and "parallel machines: 2, 1" in str(reading)
    assert gf.load(path, ignore="Move", route=["Paint", "Saw"]).parallel_machines.tolist() == [1, 2]
    assert gf.load(path, ignore="Move", parallel_machines=3).parallel_machines.tolist() == [3, 3]
    lagged = gf.load(written(tmp_path, "Job,Saw (min),Lag (h),Paint (min)\nDoor,4,1,7\nShelf,6,0.5,2\n"))
    assert lagged.lags.tolist() == [[60], [30]]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Job,Saw,Paint\nDoor,4,-\nShelf,1,2\n", "not a time.*--skip-zeros"),
        ("Job,Saw,Paint\nMachines,2,0\nDoor,4,1\n", "from 1 to"),
        ("Job,Saw,Paint\nMachines,2,\nDoor,4,1\n", "needs a number for each stage"),
        ("Job,Saw,Paint,Lag\nDoor,4,1,1\nShelf,1,2,1\n", "after one machine and before the next"),
        ("Job,Saw,Lag,Paint\nDoor,4,-1,1\nShelf,1,2,1\n", 'column "Lag".*negative'),
    ],
)
def test_a_faulty_table_is_refused(tmp_path, text, cause):
    with pytest.raises(gf.InputError, match=cause):
        gf.load(written(tmp_path, text))


def test_numbered_lags_may_follow_all_machines(tmp_path):
    path = written(tmp_path, "Job,M1,M2,M3,Lag 1-2,Lag 2-3\nA,15,11,17,3,4\nB,13,19,14,5,6\n")
    assert gf.load(path).lags.tolist() == [[3, 4], [5, 6]]
    with pytest.raises(gf.InputError, match="holds lags after the last machine"):
        gf.load(path, route=["M2", "M1", "M3"])  # which gap is 1-2?
    with pytest.raises(gf.InputError, match="holds lags after the last machine"):
        gf.load(written(tmp_path, "Job,M1,M2,M3,Lag drying,Lag moving\nA,15,11,17,3,4\nB,13,19,14,5,6\n"))


def by_operation(tmp_path, header, rows):
    return written(tmp_path, "\n".join([header, *rows.split()]))


def test_an_operation_may_give_the_lag_after_it(tmp_path):
    rows = "A,Saw,5,3 A,Paint,6,1 A,Pack,2, B,Saw,7,4 B,Paint,8,0 B,Pack,3,0"
    reading = gf.read(by_operation(tmp_path, "Job,Stage,Time (min),Lag (h)", rows))
    assert reading.instance.lags.tolist() == [[180, 60], [240, 0]] and not reading.warnings
    assert str(reading).count("Lag") == 1
    with_commas = by_operation(tmp_path, "Job;Stage;Time;Lag", "A;Saw;5;1,5 A;Pack;2;0,0 B;Saw;7;2,0 B;Pack;3;0,0")
    assert gf.load(with_commas).lags.tolist() == [[1.5], [2]]
    path = by_operation(tmp_path, "Job,Stage,Time,Move time", rows)
    assert gf.load(path, roles={"Move time": "lag"}).lags.tolist() == [[3, 1], [4, 0]]
    assert gf.load(path, roles={"Move time": "lag"}, route=["Paint", "Saw", "Pack"]).lags.tolist() == [[1, 3], [0, 4]]
    for heading in ("Move time", "Max lag"):
        with pytest.raises(gf.InputError, match=f'"{heading}" is not used'):
            gf.load(by_operation(tmp_path, f"Job,Stage,Time,{heading}", rows))
    with pytest.raises(gf.InputError, match='"Lag" holds lags after the last machine, "Pack"'):
        gf.load(by_operation(tmp_path, "Job,Stage,Time,Lag", "A,Saw,5,0 A,Pack,2,3 B,Saw,7,0 B,Pack,3,4"))


def test_an_operation_may_count_its_stages_machines(tmp_path):
    rows = "A,Saw,5,2 A,Paint,6,1 B,Saw,7,2 B,Paint,8,1"
    assert gf.load(by_operation(tmp_path, "Job,Stage,Time,Machines", rows)).parallel_machines.tolist() == [2, 1]
    for heading, unsure in (("Capacity", rows), ("Machines", rows.replace("7,2", "7,3"))):
        with pytest.raises(gf.InputError, match=f'"{heading}" is not used'):
            gf.load(by_operation(tmp_path, f"Job,Stage,Time,{heading}", unsure))


@pytest.mark.parametrize("steps", ["Step", "Note"])
def test_a_job_may_have_no_row_for_a_stage_that_it_skips(tmp_path, steps):
    """No job visits all three, so the route is pieced together."""
    rows, options = "A,1,Saw,5 A,2,Pack,6 B,1,Saw,7 B,2,Paint,8 C,1,Paint,9 C,2,Pack,4", {"skip_zeros": True}
    options |= {"ignore": "Note"} if steps == "Note" else {}
    instance = gf.load(by_operation(tmp_path, f"Job,{steps},Stage,Time", rows), **options)
    assert instance.machine_labels == ("Saw", "Paint", "Pack") and instance.skip_zeros
    assert instance.processing_times.tolist() == [[5, 0, 6], [7, 8, 0], [0, 9, 4]]
    with pytest.raises(gf.InputError, match='row 4, column "Stage": "saw." and "Saw" seem to be one machine'):
        gf.load(by_operation(tmp_path, f"Job,{steps},Stage,Time", rows.replace("Saw,7", "saw.,7")), **options)
    in_a_ring = rows.replace("A,1,Saw,5 A,2,Pack,6", "A,1,Pack,5 A,2,Saw,6")
    with pytest.raises(gf.InputError, match="job shop"):
        gf.load(by_operation(tmp_path, f"Job,{steps},Stage,Time", in_a_ring), **options)


@pytest.mark.parametrize(
    ("row", "cause", "options", "value"),
    [
        ("Transport time,12,13,0", "times between machines", {"roles": {"Transport time": "lag"}}, [[12, 13]] * 2),
        ("Buffer after,1,2,0", 'call it "Buffers"', {"buffers": [1, 2]}, [1, 2]),
        ("Factories,2,2,2", "--factories", {"factories": 2}, 2),
        ("Stations,2,1,2", 'call it "Machines"', {"parallel_machines": [2, 1, 2]}, [2, 1, 2]),
    ],
)
def test_a_row_about_the_plant_is_never_a_job_unless_the_user_says_so(tmp_path, row, cause, options, value):
    path = written(tmp_path, f"Job,Saw,Paint,Pack\nDoor,15,16,17\nShelf,13,19,14\n{row}\n")
    with pytest.raises(gf.InputError, match=cause):
        gf.load(path)
    instance = gf.load(path, **options)
    (keyword,) = options
    assert instance.n_jobs == 2 and np.array_equal(getattr(instance, keyword.replace("roles", "lags")), value)
    assert gf.load(path, roles={row.partition(",")[0]: "job"}).n_jobs == 3


@pytest.mark.parametrize("row", ["Lag,20,30,0", "Lag,20,30,", "Time lag,-,20,30", "Drying lag (sec),1200,1800,"])
def test_a_row_of_lags(tmp_path, row):
    path = written(tmp_path, f"Job,Saw (min),Paint (min),Pack (min)\nDoor,15,16,17\n{row}\nShelf,13,19,14\n")
    assert gf.load(path, unit="min").lags.tolist() == [[20, 30]] * 2


def test_counts_in_headings(tmp_path):
    def table(heading):
        return written(tmp_path, f"Job,Saw,{heading},Pack\nDoor,15,16,17\nShelf,13,19,14\n")

    for heading in ("Paint (3 machines)", "Paint [3 stations]", "Lackieren - 3 Maschinen", "喷漆（3台）"):
        assert gf.load(table(heading)).parallel_machines.tolist() == [1, 3, 1]
    for heading in ("Paint (3 booths)", "Paint (3)", "Paint (x3)", "Paint x3", "3x Paint", "Paint (3 ×)"):
        with pytest.raises(gf.InputError, match='--parallel-machines "1,3,1"'):
            gf.load(table(heading))
        assert gf.load(table(heading), parallel_machines=[1, 3, 1]).parallel_machines.tolist() == [1, 3, 1]
        assert gf.load(table(heading), parallel_machines=1).parallel_machines.tolist() == [1, 1, 1]
    for heading in ("Paint 3", "Box3", "x3", "Press 2x4", "2 x 4 press", "Paint (2 coats)", "Saw (2)", "Print (3D)"):
        assert gf.load(table(heading)).parallel_machines is None


def test_a_zero_beside_a_dash_is_a_skip_only_if_the_user_says_so(tmp_path):
    path = written(tmp_path, "Job,Saw,Paint\nDoor,4,-\nShelf,0,2\nBench,1,1\n")
    with pytest.raises(gf.InputError, match="time of 0 would too.*--skip-zeros"):
        gf.load(path, parallel_machines=2)
    assert gf.load(path, parallel_machines=2, skip_zeros=True).skip_zeros


@samples.needs_data
@pytest.mark.filterwarnings("error::gpuflow.InputWarning")
def test_the_public_sets_with_parallel_machines():
    for path in sorted((samples.DATA / "hybrid").glob("*.txt")):
        (jobs, stages, *rest), instance = map(int, path.read_text().split()), gf.load(path)
        times = np.array(rest[stages:])
        times = times.reshape(jobs, stages) if "naderi" in path.name else times.reshape(stages, jobs).T
        assert instance.parallel_machines.tolist() == rest[:stages] and np.array_equal(instance.processing_times, times)


def test_the_answer_and_the_saved_plan_tell_each_machine(cli, tmp_path):
    files = "--output", tmp_path / "out.csv", "--gantt", tmp_path / "out.svg"
    code, said, _ = cli("solve", written(tmp_path, TABLE.replace(" (h)", "")), "--ignore", "Move", "--json", *files)
    answer, rows = json.loads(said), samples.csv_rows(tmp_path / "out.csv")
    assert code == 0 and answer["schedule"]["machine"][1][1] is None and len(rows) == 5
    for row in rows:
        job, stage = int(row["job"]) - 1, int(row["machine"]) - 1
        assert [int(row["parallel_machine"]), int(row["start"])] == [
            answer["schedule"][key][job][stage] for key in ("machine", "start")
        ]
    assert all(name in (tmp_path / "out.svg").read_text() for name in ("Saw #1", "Saw #2", "Paint"))


def test_the_flags_make_the_shop(cli, tmp_path):
    order = range(20)
    for flag, text, keywords in (
        ("--parallel-machines", "2,1,3,1,2", {"parallel_machines": [2, 1, 3, 1, 2]}),
        ("--factories", 3, {"factories": 3}),
        ("--buffers", 1, {"buffers": 1}),
    ):
        answer = json.loads(cli("evaluate", "ta001", flag, text, "--json")[1])
        assert (
            answer["value"] == plants.value(gf.load("ta001").replace(**keywords), order)
            and answer["best_known"] is None
        )
    assert "factory 2" in cli("solve", "ta001", "--factories", 2, "--iterations", 2, "--output", tmp_path / "p.csv")[1]
    assert {row["factory"] for row in csv.DictReader((tmp_path / "p.csv").open(encoding="utf-8-sig"))} == {"1", "2"}
    code, _, error = cli("solve", "ta001", "--parallel-machines", "2,2")
    assert code == 2 and "one for each of the 5 stages" in error


@pytest.mark.parametrize(
    ("name", "flags", "keywords", "title"),
    [
        ("blocking+setups", ("--shop", "blocking", "--factories", 3), {"factories": 3}, "multi-factory blocking"),
        ("lags", ("--buffers", "1,0"), {"buffers": [1, 0]}, "time-lag limited-buffer"),
        ("lags", ("--parallel-machines", 2), {"parallel_machines": 2}, "time-lag parallel-machine"),
    ],
)
def test_the_flags_combine_with_the_file(cli, tmp_path, name, flags, keywords, title):
    instance, shop = plants.sample(name, 9, 3)
    gf.save(instance, path := tmp_path / "shop.json")
    expected = plants.value(instance.replace(**keywords), range(9), shop=shop)
    assert json.loads(cli("evaluate", path, *flags, "--json")[1])["value"] == expected
    assert title in cli("evaluate", path, *flags)[1]


def test_a_campaign_stores_whole_plans_and_its_report_checks_them(cli, tmp_path):
    instances = [{"path": "ta011", "factories": 3}, {"jobs": 20, "machines": 9, "parallel_machines": 3}]
    # Several seeds, since a run may end on a plan that its order reproduces.
    settings = {"instances": instances, "algorithms": ["auto", "neh"], "iterations": 60, "seeds": 4}
    config = written(tmp_path, json.dumps(settings), "c.yaml")
    assert (
        cli("run", config, "--output", tmp_path / "out", "--workers", 1)[0] == cli("report", tmp_path / "out")[0] == 0
    )
    with closing(sqlite3.connect(tmp_path / "out/results.sqlite", isolation_level=None)) as store:
        assert store.execute("SELECT COUNT(DISTINCT length(choices)) FROM runs").fetchone() == (2,)  # one for each shop
        store.execute("UPDATE runs SET choices = zeroblob(length(choices)) WHERE choices IS NOT NULL")
    code, _, error = cli("report", tmp_path / "out")
    assert code == 2 and "the store is damaged" in error
