import csv
import json
import os
import signal
import subprocess
import sys
import time

import pytest

import gpuflow as gf
from tests.support import oracle, samples


def test_solve_prints_one_json_object_and_counts_from_one(cli, tmp_path):
    plan, chart = tmp_path / "plan.csv", tmp_path / "plan.svg"
    code, output, _ = cli(
        "solve", "ta011", "--shop", "blocking", "--iterations", 50, "--json", "--output", plan, "--gantt", chart
    )
    answer = json.loads(output)
    assert (code, answer["jobs"], answer["machines"], answer["best_known"]) == (0, 20, 10, 1698)
    assert answer["value"] == oracle.value(gf.load("ta011"), [job - 1 for job in answer["order"]], shop="blocking")
    rows = list(csv.DictReader(plan.read_text().splitlines()))
    assert [int(row["job"]) for row in rows[::10]] == answer["order"] and int(rows[-1]["departure"]) == answer["value"]
    assert "blocked" in chart.read_text()


def test_the_summary_shows_the_gap_and_the_labels(cli, tmp_path):
    assert "1278  (gap 13.30 %)" in cli("evaluate", "ta001")[1]
    (path := tmp_path / "plan.csv").write_text("Job;Saw;Paint;Due\n[red]door;4;1,5;9\nshelf\x1b[2J;1;4;5\n")
    output = cli("solve", path, "--objective", "makespan=1+tardiness=2")[1]
    assert "shelf [2J > [red]door" in output and 'due dates: "Due"' in output and "6.5" in output


def test_the_summary_shows_late_jobs_and_the_gain_over_the_files_order(cli, tmp_path):
    (path := tmp_path / "plan.csv").write_text("Job,Saw (h),Limit\nDoor,4,5\nShelf,2,1\n")
    arguments = ["solve", path, "--role", "Limit=due", "--objective", "tardiness", "--backend", "numpy"]
    code, output, _ = cli(*arguments, "--start", "2027-03-01 22:00", "--gantt", tmp_path / "plan.svg")
    for line in (
        "tardiness 2 hours",
        "file's order 5 (this order gains 60.0 %)",
        "late jobs 2 of 2: Door by 1 hour, Shelf by 1 hour",
        "runs from 2027-03-01 22:00 to 2027-03-02 04:00",
    ):
        assert line in " ".join(output.split())
    assert code == 0 and "tardiness 2;" in (tmp_path / "plan.svg").read_text()
    answer = json.loads(cli(*arguments, "--json")[1])
    assert (answer["file_order_value"], answer["gain_percent"], answer["unit"]) == (5, 60, "hours")
    assert answer["late_jobs"][1] == {"job": 2, "label": "Shelf", "lateness": 1}


def test_a_warning_reaches_standard_error_and_json(cli, tmp_path):
    (path := tmp_path / "plan.txt").write_text("4 3\n577 575\n1 2 3 4\n4 5 6 7\n7 8 9 1\n")
    _, output, said = cli("evaluate", path, "--json")
    (warning,) = json.loads(output)["warnings"]
    assert said == f"Warning: {path}: {warning}\n" and "a seed or bounds" in warning
    assert "a seed or bounds" in cli("convert", path, tmp_path / "plan.json")[2]
    (config := tmp_path / "config.yaml").write_text("instances: [plan.txt]\nalgorithms: [neh]\nbackend: numpy")
    assert "Warning: " in cli("run", config, "--dry-run")[2]


def test_a_file_in_doubt_is_refused_by_every_command_until_it_is_settled(cli, tmp_path):
    (path := tmp_path / "plan.txt").write_text("4 6 3\n7 2 8\n")
    (config := tmp_path / "config.yaml").write_text("instances: [plan.txt]\nalgorithms: [neh]\nbackend: numpy")
    for command in (("evaluate", path), ("convert", path, tmp_path / "plan.json"), ("run", config, "--dry-run")):
        code, _, said = cli(*command)
        assert code == 2 and "--orientation" in said
    config.write_text(config.read_text().replace("plan.txt", "{path: plan.txt, roles: {3: due}, unit: h}"))
    assert cli("run", config, "--dry-run")[::2] == (0, "")


def test_evaluate(cli):
    assert json.loads(cli("evaluate", "li4x3", "--order", "1,4,3,2", "--json")[1])["value"] == 64
    assert (
        json.loads(cli("evaluate", "amallynda13x7", "--objective", "earliness-tardiness", "--json")[1])["value"]
        == 1000.28
    )


def test_parameters_and_fronts(cli, tmp_path):
    arguments = ["solve", "panda4x3", "--objective", "makespan,earliness", "--json", "--seed", 1]
    answer = json.loads(
        cli(*arguments, "--algorithm", "dabc", "--param", "case=II", "--weights", "0,1", "--front", tmp_path / "f.csv")[
            1
        ]
    )
    assert (
        answer["params"]["case"] == "II"
        and answer["value"] == answer["front"]["values"][-1]
        and answer["hypervolume"] > 0
    )
    assert len((tmp_path / "f.csv").read_text().splitlines()) == len(answer["front"]["orders"]) + 1
    assert (
        json.loads(cli(*arguments, "--weights", "0,1", "--maximise", "earliness")[1])["value"]
        == answer["front"]["values"][0]
    )
    assert json.loads(cli(*arguments, "--weights", "chaotic")[1])["weights"] == pytest.approx(
        gf.chaotic_weights(2, seed=1)
    )


def test_generate_convert_list_and_doctor(cli, tmp_path):
    assert (
        cli("generate", 20, 5, tmp_path / "a.txt", "--seed", 873654221)[0]
        == cli("convert", tmp_path / "a.txt", tmp_path / "b.xlsx")[0]
        == 0
    )
    assert gf.load(tmp_path / "b.xlsx").fingerprint() == gf.load("ta001").fingerprint()
    assert all(word in cli("list")[1] for word in ("ta111-ta120", "tardy-jobs", "moabc", "lozi", "li-quick"))
    assert "strategy=V" in cli("list", "cspbo")[1]
    code, output, _ = cli("doctor")
    assert code == 0 and "numba" in output and "usable" in output


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("solve ta121", "no such built-in"),
        ("solve ta001 --objective tardiness", "needs due dates"),
        ("solve ta001 --objective makespan=x", "not a weight"),
        ("solve ta001 --time-limit -1", "time limit"),
        ("solve ta001 --time-limit 9999 --gantt chart.gif", ".png or .svg"),
        ("solve ta001 --time-limit 9999 --output no/such/plan.csv", "does not exist"),
        ("solve ta001 --param removals", "NAME=VALUE"),
        ("solve ta001 --weights 1,2", "need a list"),
        ("evaluate li4x3 --order 0,1,2,3", "counts jobs from 0, but here they count from 1"),
        ("evaluate li4x3 --order 1,2,2,3", "job 2 is repeated, and job 4 is missing"),
        ("evaluate li4x3 --order 1,2,x,3", "'x'"),
        ("evaluate li4x3 --role Saw", "COLUMN=ROLE"),
        ("evaluate li4x3 --role Saw=dew", "did you mean 'due'"),
        ("evaluate li4x3 --start 2027-03-01", "needs the unit"),
        ("evaluate li4x3 --start 1.3.2027 --unit h", "2027-03-01 08:00"),
        ("evaluate li4x3 --unit fortnights", "unknown unit"),
        ("evaluate .", "cannot be read"),
        ("run nothing.yaml --output x", "no such file"),
        ("run li-quick", "--output"),
        ("report .", "holds no campaign"),
    ],
)
def test_bad_input_exits_2_with_one_line(cli, arguments, cause):
    code, output, error = cli(*arguments.split())
    assert (code, output) == (2, "") and cause in error and error.count("\n") == 1


def test_the_input_is_never_overwritten(cli, tmp_path):
    (path := tmp_path / "plan.csv").write_text("5,2\n3,4\n")
    assert cli("solve", path, "--output", path)[0] == 2 and path.read_text() == "5,2\n3,4\n"


def test_ctrl_c_inside_exec_still_exits_0(tmp_path):
    """As when it comes while a module that is being imported makes a dataclass."""
    (tmp_path / "late.py").write_text("def stop(run):\n    yield exec('raise KeyboardInterrupt')\n")
    command = [sys.executable, "-m", "gpuflow", "solve", "li4x3", "--algorithm", "late:stop", "--backend", "numpy"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert "interrupted" in done.stdout and done.returncode == 0


@pytest.mark.parametrize("module", ["click", "numpy", "numba"])
def test_ctrl_c_during_start_up_prints_nothing(module):
    code = f"""
import signal, sys
def interrupt(event, given):
    if event == "import" and given[0] == {module!r}:
        signal.raise_signal(signal.SIGINT)
sys.addaudithook(interrupt)
from gpuflow.cli import main
main(["solve", "li4x3"])
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, cwd=samples.ROOT)
    assert (done.returncode, done.stdout, done.stderr.strip()) == (130, "", "")


@pytest.mark.parametrize("is_held_down", [False, True])
def test_ctrl_c_gives_the_best_order_so_far(is_held_down, tmp_path):
    options = ["--time-limit", "200", "--json", "--output", tmp_path / "plan.csv"]
    command = [sys.executable, "-m", "gpuflow", "solve", "ta051", *options]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        assert any("best" in line for line in process.stderr)
        process.send_signal(signal.SIGINT)
        while is_held_down and not (tmp_path / "plan.csv").exists() and process.poll() is None:
            process.send_signal(signal.SIGINT)
            time.sleep(0.0002)
        output, error = process.communicate(timeout=100)
    answer = json.loads(output)
    assert process.returncode == 0 and answer["stop_reason"] == "interrupted" and "Traceback" not in error
    assert answer["value"] == oracle.value(gf.load("ta051"), [job - 1 for job in answer["order"]])
    assert (tmp_path / "plan.csv").exists()


def test_the_plan_is_saved_though_nobody_reads_the_summary(tmp_path):
    reading, writing = os.pipe()
    os.close(reading)
    command = [sys.executable, "-m", "gpuflow", "evaluate", "li4x3", "--output", tmp_path / "plan.json"]
    assert subprocess.run(command, stdout=writing).returncode == 0 and (tmp_path / "plan.json").is_file()
    os.close(writing)
