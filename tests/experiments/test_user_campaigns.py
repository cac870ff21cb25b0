"""A user's own driver on the command line and in campaigns."""

import json
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest

import gpuflow as gf
from tests.support.clusters import local_cluster

MINE = '''
import gpuflow as gf
from helpers import draw

UNLUCKY = 0


def sample(run, size: int = 4, shape=(1, 2), threads=7):
    """Random orders."""
    stream = run.stream()
    for _ in run.iterations():
        yield gf.Evaluate(draw(stream, size, run.n_jobs))
        ratio = 1 / (run.seed - UNLUCKY)


def peak(x, r=3.5):
    return r * x * (1 - x)


def repeats(run):
    yield gf.Evaluate([list(range(run.n_jobs)), [0] * run.n_jobs])
'''
CONFIG = {"instances": ["ta001"], "algorithms": ["mine:sample"], "seeds": 8, "iterations": 3, "backend": "numpy"}


class Study:
    """A folder with a config and the user's modules. Commands run from its parent, each in a new process."""

    def __init__(self, root):
        self.root, self.folder = root, root / "study"
        self.folder.mkdir()
        (self.folder / "helpers.py").write_text("def draw(stream, *shape):\n    return stream.permutations(*shape)\n")
        self.write(MINE)

    def write(self, code):
        (self.folder / "mine.py").write_text(code)

    def command(self, *arguments, cwd=None):
        command = [Path(sys.executable).with_name("gpuflow"), *arguments]
        done = subprocess.run(command, cwd=cwd or self.root, capture_output=True, text=True, timeout=300)
        return done.returncode, done.stdout + done.stderr

    def run(self, *arguments, **changes):
        (self.folder / "config.yaml").write_text(json.dumps(CONFIG | changes))
        return self.command("run", "study/config.yaml", "--output", "out", *(arguments or ("--workers", "1")))

    def stored(self, columns="label, seed, value", where="error IS NULL"):
        with closing(sqlite3.connect(self.root / "out/results.sqlite")) as store:
            return sorted(store.execute(f"SELECT {columns} FROM runs JOIN cells ON cell = id WHERE {where}"))


@pytest.fixture
def study(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")  # Python would miss an edit within the same second
    return Study(tmp_path)


def expected(label, seeds, size=4):
    def sample(run):
        stream = run.stream()
        for _ in run.iterations():
            yield gf.Evaluate(stream.permutations(size, run.n_jobs))

    results = gf.replicate(gf.load("ta001"), "makespan", sample, seeds=seeds, iterations=3, backend="numpy")
    return [(label, result.seed, str(result.value)) for result in results]


def test_the_command_line_finds_a_driver_in_the_current_folder(study):
    def solve(name, *more):
        return study.command("solve", "ta001", "--backend", "numpy", "--algorithm", name, *more, cwd=study.folder)

    answer = json.loads(solve("mine:sample", "--param", "size=9", "--iterations", "3", "--seed", "1", "--json")[1])
    assert (answer["algorithm"], answer["seed"], str(answer["value"])) == expected("mine:sample", 1, size=9)[0]
    assert answer["params"] == {"size": 9, "shape": [1, 2], "threads": 7}
    code, said = solve("mine:repeats")
    assert code == 2 and "the driver mine:repeats: orders, row 1" in said and "mine.py, line 21" in said
    assert "size=4" in study.command("list", "mine:sample", cwd=study.folder)[1]


@pytest.mark.parametrize(
    ("file", "code", "name", "cause"),
    [
        ("broken_here.py", "\nimport absent", "broken_here:f", "broken_here.py, line 2): ModuleNotFoundError"),
        ("other_here.py", "def search(run): yield", "other_here:serach", "did you mean 'search'"),
        ("json.py", "def loads(run): yield", "json:loads", "json.py is hidden by another module"),
    ],
)
def test_a_driver_that_cannot_be_found_stops_the_campaign_before_it_starts(
    tmp_path, cli, monkeypatch, file, code, name, cause
):
    monkeypatch.setattr(sys, "path", list(sys.path))
    (tmp_path / file).write_text(code)
    (tmp_path / "config.yaml").write_text(json.dumps(CONFIG | {"algorithms": [name]}))
    status, _, error = cli("run", tmp_path / "config.yaml", "--output", tmp_path / "out")
    assert status == 2 and cause in error and not (tmp_path / "out").exists()


def test_a_grid_is_stored_a_failure_stays_alone_and_the_report_imports_nothing(study, cli):
    study.write(MINE.replace("UNLUCKY = 0", "UNLUCKY = 2"))
    code, said = study.run(algorithms=[{"name": "mine:sample", "label": "own", "grid": {"size": [2, 5]}}])
    assert code == 1 and "seed 2: ZeroDivisionError" in said and "1 / (run.seed - UNLUCKY)" in said
    seeds = [1, *range(3, 9)]
    assert study.stored() == expected("own size=2", seeds, 2) + expected("own size=5", seeds, 5)
    assert len(study.stored("DISTINCT seconds")) < 14, "they shared batches"
    study.write("raise SystemExit('imported')")
    assert study.command("report", str(study.root / "out"), cwd=study.folder)[0] == 0
    assert "1 / (run.seed - UNLUCKY)" in (study.root / "out/report.html").read_text(encoding="utf-8")


def test_a_folder_resumes_after_an_edit_and_the_report_says_if_the_driver_changed(study, cli, without_charts):
    assert study.run(seeds=1)[0] == 0
    study.write(MINE.replace("[0] *", "[1] *") + "# Neither this nor another function is part of it.\n")
    assert "1 runs done" in study.run(seeds=2)[1] and len(study.stored("DISTINCT version")) == 1
    study.write(MINE.replace("threads=7", "threads=7, gained=0.5"))
    code, said = study.run(algorithms=[{"name": "mine:sample", "params": {"gained": 1}}])
    assert code == 2 and "gained of mine:sample was 0.5, and is now 1" in said
    assert "1 runs done" in study.run(seeds=3)[1] and study.stored() == expected("mine:sample", 3)
    assert "algorithm differs, or may: mine:sample" in cli("report", study.root / "out")[2]


def test_dask_workers_get_the_code_with_no_shared_files_and_never_keep_an_old_copy(study, tmp_path):
    with local_cluster(tmp_path / "dask", 1, processes=False) as cluster:
        assert study.run("--scheduler", cluster.scheduler_address, seeds=2)[0] == 0
        study.write(MINE.replace("UNLUCKY = 0", "UNLUCKY = 3"))
        code, said = study.run("--scheduler", cluster.scheduler_address, seeds=4)
    assert code == 1 and "seed 3: ZeroDivisionError" in said and "mine" not in sys.modules
    assert study.stored() == expected("mine:sample", [1, 2, 4])


def test_dask_workers_get_a_users_map(study, tmp_path):
    grid = {"name": "hdpso", "grid": {"map": ["mine:peak(r=4)", "logistic"]}}
    with local_cluster(tmp_path / "dask", 1, processes=False) as cluster:
        assert study.run("--scheduler", cluster.scheduler_address, algorithms=[grid], seeds=2)[0] == 0
    built_in, own = (study.stored("seed, job_order", f"label LIKE '%{name}%'") for name in ("logistic", "peak"))
    assert own == built_in and len(own) == 2 and "mine" not in sys.modules
