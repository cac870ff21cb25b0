"""The two promises: programs written against a release keep working, and what it stored keeps opening."""

import csv
import json
import pickle
import sqlite3
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pytest

import gpuflow as gf
from gpuflow.papers import rivals
from gpuflow.runs.catalogue import ALGORITHMS
from gpuflow.runs.parameters import whole
from tests.compatibility import record, seeded_runs
from tests.compatibility.record import ORDER
from tests.support import oracle

HERE = Path(__file__).parent
RELEASES = sorted(path.parent for path in HERE.glob("*/surface.jsonl"))
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")
DEPEND_ON_THE_VECTOR_WIDTH = ("auto", "ig", "anneal")  # their lanes draw random numbers
RUNS = "SELECT label, seed, version, value, job_order, evaluations FROM runs JOIN cells ON cell = id"


@pytest.fixture(params=RELEASES, ids=lambda path: path.name)
def release(request):
    return request.param


def recorded(release, part):
    entries = map(json.loads, (release / "surface.jsonl").read_text().splitlines())
    return {key: value for own, key, value in entries if own == part}


def broken_calls(old, new):
    """Why a call that fitted the old arguments might not fit the new, or mean something else."""
    needed = [[name, kind, None] for name, kind, _ in new]  # one may gain a default
    faults = [f"{each[0]} has gone or changed" for each in old if each not in new + needed]
    faults += [
        f"{name} has moved" for at, (name, kind, _) in enumerate(old) if kind in POSITIONAL and new[at][0] != name
    ]
    added = [each for each in new if each not in old and not each[1].startswith("VAR")]
    return faults + [f"{name} is now needed" for name, _, default in added if default is None]


def test_public_names_and_arguments_are_kept(release):
    now = record.public_names()
    for name, members in recorded(release, "names").items():
        for member, arguments in members.items():
            assert member in now[name], f"{name}.{member}"
            if (name, member) == ("PartialOrders", "__init__"):  # only an evaluator makes one, and no manual showed how
                continue
            assert not arguments or not broken_calls(arguments, now[name][member]), f"{name}.{member}"


def test_commands_flags_and_their_choices_are_kept(release, cli):
    now = record.flags()
    for command, flags in recorded(release, "flags").items():
        assert {flag: now[command].get(flag) for flag in flags} == flags
        assert not any(new["required"] for flag, new in now[command].items() if flag not in flags)
    for topic, names in recorded(release, "choices").items():
        assert set(names) <= set(record.listed(cli("list", topic)[1]))
    answer = json.loads(cli("solve", "li4x3", "--objective", "makespan,flow-time", "--json")[1])
    assert set(recorded(release, "json")["solve"]) <= answer.keys()


def test_pickles_open_whole_and_work(release):
    old = {name: pickle.loads(blob) for name, blob in pickle.loads((release / "objects.pickle").read_bytes()).items()}
    instance, both = old["instance"], ["makespan", "weighted-tardiness"]
    assert instance.fingerprint() == gf.load(release / "instance.json").fingerprint()
    value = oracle.value(instance, ORDER, "weighted-tardiness", "blocking")
    assert old["evaluator"](ORDER) == old["key objective"](np.argsort(ORDER) / 9) == value
    assert (old["moves"].values == old["evaluator"].best_moves(ORDER).values).all()
    assert (old["timetables"].departure == old["schedule"].departure).all()
    assert (old["schedule"].start == gf.schedule(instance, ORDER, "blocking").start).all()
    assert old["pymoo problem"].evaluate(np.array([ORDER])).tolist() == [oracle.values(instance, ORDER, both)]

    result, with_front = old["result"], old["result with a front"]
    assert type(result) is gf.Result and type(result.history[0]) is gf.Improvement
    assert result.value == result.history[-1].value == oracle.value(instance, result.order)
    assert result.error is None and replace(result, seed=2).params["map"] == "circle" and "cwa" in repr(result)
    assert with_front.choose([1, 0]).value[0] == with_front.front.values[:, 0].min()
    assert type(old["progress"]) is gf.Progress and old["reading"].instance.n_jobs == 4
    assert (old["stream"].random(9000) == gf.RandomStream("lozi", 1).random(9003)[3:]).all()
    assert isinstance(old["error"], gf.BackendError) and old["call"]().algorithm == "neh"


def test_saved_files_open_and_are_still_written_so(release, tmp_path):
    instances = [gf.load(path) for path in sorted(release.glob("instance.*"))]
    assert len(instances) == 3 and len({instance.fingerprint() for instance in instances}) == 1
    gf.save_schedule(gf.schedule(instances[1], ORDER, "blocking"), tmp_path / "schedule.json")
    old, new = (json.loads((folder / "schedule.json").read_text()) for folder in (release, tmp_path))
    for old_part, new_part in zip([*old.pop("operations"), old], [*new["operations"], new], strict=True):
        assert old_part.items() <= new_part.items()


class OldCampaign:
    def __init__(self, release, folder, cli):
        self.folder, self._cli, self._config = folder, cli, json.loads((release / "campaign.yaml").read_text())
        with closing(sqlite3.connect(folder / "results.sqlite")) as store:
            store.executescript((release / "campaign.sql").read_text())

    def run(self, **changes):
        (self.folder / "campaign.yaml").write_text(json.dumps(self._config | changes))
        return self._cli("run", self.folder / "campaign.yaml", "--output", self.folder, "--workers", 1)

    def execute(self, statement):
        with closing(sqlite3.connect(self.folder / "results.sqlite", isolation_level=None)) as store:
            return sorted(store.execute(statement))

    def mixed(self):
        """Each label's verdict in the report, and what the command said."""
        code, _, error = self._cli("report", self.folder)
        assert code == 0
        with (self.folder / "versions.csv").open(encoding="utf-8-sig") as file:
            return {row["algorithm"]: row["algorithm differs"] for row in csv.DictReader(file)}, error


@pytest.fixture
def campaign(release, tmp_path, cli):
    return OldCampaign(release, tmp_path, cli)


def changed_since(release, name):
    return any(version > release.name for version in ALGORITHMS[name].changed_in)


@pytest.mark.usefixtures("without_charts")
def test_a_campaign_resumes_with_more_seeds_and_its_report_tells_the_versions_apart(release, campaign, cli):
    before = campaign.execute(RUNS)
    assert cli("report", campaign.folder)[0] == 0 and not (campaign.folder / "versions.csv").exists()
    assert f"{len(before)} runs done" in campaign.run(seeds=2)[1]
    after = campaign.execute(RUNS)
    assert [run for run in after if run[1] == 1] == before and {run[2] for run in after if run[1] == 2} == {
        gf.__version__
    }
    verdicts, said = campaign.mixed()
    assert verdicts == {label: "yes" if changed_since(release, label) else "no" for label, *_ in before}
    assert ("algorithm differs, or may: auto, ig" in said) == changed_since(release, "ig")
    assert 'href="#versions"' in (campaign.folder / "report.html").read_text(encoding="utf-8")
    campaign.execute("UPDATE runs SET version = '10.0.0' WHERE seed = 2")
    assert campaign.mixed()[0]["neh"] == "unknown"


def test_an_algorithm_that_is_not_marked_as_changed_repeats_the_releases_run(release, campaign):
    instance = gf.generate(14, 6, seed=2)
    for name, seed, _, value, order, evaluations in campaign.execute(RUNS):
        if not changed_since(release, name) and name not in DEPEND_ON_THE_VECTOR_WIDTH:
            ((settings,),) = campaign.execute(f"SELECT settings FROM cells WHERE label = '{name}'")
            params = ALGORITHMS[name].former_defaults | json.loads(settings)["params"]
            result = gf.solve(instance, algorithm=name, iterations=2, seed=seed, threads=1, params=params)
            assert (str(result.value), result.order.tobytes(), result.evaluations) == (value, order, evaluations), name


@pytest.mark.parametrize("name", seeded_runs.PAPERS)
@pytest.mark.parametrize("path", sorted(HERE.glob("*/runs.jsonl")), ids=lambda path: path.parent.name)
def test_the_papers_algorithms_repeat_a_releases_whole_runs(path, name):
    header, *runs = map(json.loads, path.read_text().splitlines())
    if changed_since(path.parent, name):
        pytest.skip("it is marked as changed")
    if header["maths library"] != seeded_runs.maths_library():
        pytest.skip("this maths library rounds a sine differently, and so gives other chaotic orbits")
    algorithm, own = ALGORITHMS[name], [run for run in runs if run["request"]["algorithm"] == name]
    assert own[0]["params"].items() <= {*algorithm.defaults().items(), *algorithm.former_defaults.items()}
    for run in own:
        result = seeded_runs.perform(run["request"], run["seed"], params=algorithm.former_defaults | run["params"])
        assert seeded_runs.outcome(result) == run["outcome"], run["request"]


@pytest.mark.parametrize("release", [HERE / "0.1.0"], ids=["0.1.0"])
def test_a_label_goes_on_with_the_defaults_that_its_stored_runs_had(campaign):
    def stored(label):
        return json.loads(campaign.execute(f"SELECT settings FROM cells WHERE label = '{label}'")[0][0])["params"]

    code, _, said = campaign.run(algorithms=["dsoma", {"name": "dsoma", "label": "new"}], seeds=2)
    assert code == 0 and "dsoma goes on with local_search=insertion, overshoot=drop" in " ".join(said.split())
    assert [(stored(label)["local_search"], stored(label)["overshoot"]) for label in ("dsoma", "new")] == [
        ("insertion", "drop"),
        ("2-opt", "stop"),
    ]
    code, _, said = campaign.run(algorithms=[{"name": "dsoma", "params": {"overshoot": "stop"}}])
    assert code == 2 and "overshoot of dsoma was drop, and is now stop" in said


def test_a_campaign_resumes_once_its_algorithm_has_gained_a_parameter(campaign, monkeypatch):
    @dataclass(frozen=True)
    class Later(rivals.Learners):
        teachers: int = whole(1, "a parameter that the release lacked", 1)

    monkeypatch.setattr(rivals, "Learners", Later)
    code, _, error = campaign.run(algorithms=[{"name": "tlbo", "params": {"teachers": 2}}])
    assert code == 2 and "teachers of tlbo was 1, and is now 2" in error
    assert "0 runs done" in campaign.run(algorithms=["tlbo"])[1]
    assert '"teachers": 1' in campaign.execute("SELECT settings FROM cells WHERE label = 'tlbo'")[0][0]
