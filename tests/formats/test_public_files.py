"""Files as they are published, against their known answers."""

import hashlib
import json
import re

import numpy as np
import pytest

import gpuflow as gf
from tests.support.samples import DATA, data_rows, needs_data

pytestmark = needs_data


def test_all_120_taillard_instances_and_their_best_known_values():
    rows = data_rows("taillard/taillard.csv")
    assert len(rows) == 120
    for row in rows:
        assert (
            hashlib.sha256(gf.load(row["name"]).processing_times.astype("<i4").tobytes()).hexdigest() == row["sha256"]
        )
    for file, problem in {
        "makespan": ("makespan", "permutation"),
        "blocking_makespan": ("makespan", "blocking"),
        "nowait_makespan": ("makespan", "no-wait"),
        "flowtime": ("flow-time", "permutation"),
    }.items():
        for row in data_rows(f"best_known/taillard_{file}.csv"):
            assert gf.best_known(gf.load(row["name"]), *problem) == int(row["upper_bound"])


def test_taillards_own_files():
    found = {each.fingerprint() for path in DATA.glob("taillard/tai*_*.txt") for each in gf.load_all(path)}
    assert found == {gf.load(f"ta{number}").fingerprint() for number in range(1, 121)}


def test_the_or_library_file():
    path = DATA / "orlib/flowshop1.txt"
    assert len(gf.load_all(path)) == 31 and gf.load(path, "REC01").n_jobs == 20
    assert gf.load(path, 1) == gf.load(path, "car1") and gf.solve(gf.load(path, "car7")).value == 6590
    for select in (None, 0, 32, "car9"):
        with pytest.raises(gf.InputError, match="1 to 31.*car1, car2"):
            gf.load(path, select)


@pytest.mark.filterwarnings("error::gpuflow.InputWarning")
@pytest.mark.parametrize("row", data_rows("wild/expected.csv"), ids=lambda row: f"{row['file']}-{row['instance']}")
def test_files_from_the_wild(row):
    instance = gf.load(DATA / "wild" / row["file"], int(row["instance"])).replace(release_dates=None)
    assert instance.processing_times.shape == (int(row["jobs"]), int(row["machines"]))
    assert gf.schedule(instance, range(instance.n_jobs)).makespan == int(row["identity_makespan"])
    if row["same_as"]:
        assert np.array_equal(instance.processing_times, gf.load(row["same_as"]).processing_times)


@pytest.mark.parametrize("row", data_rows("sdst/expected.csv"), ids=lambda row: row["file"])
def test_files_with_setups_and_due_dates(row):
    instance = gf.load(DATA / "sdst" / row["file"])
    columns = {
        "makespan": "makespan",
        "total_flow_time": "flow-time",
        "total_tardiness": "tardiness",
        "weighted_tardiness": "weighted-tardiness",
    }
    expected = {
        objective: int(row[f"identity_{name}"]) for name, objective in columns.items() if row[f"identity_{name}"]
    }
    assert gf.Evaluator(instance, list(expected), backend="numpy")(range(instance.n_jobs)).tolist() == list(
        expected.values()
    )
    assert (instance.due_dates is None) == ("tardiness" not in expected)
    assert instance.setup_times is None or gf.best_known(instance) is None


@pytest.mark.parametrize("row", data_rows("planner/expected.csv"), ids=lambda row: row["file"])
def test_planners_files_are_read_in_silence_or_have_their_cause_named(row, cli):
    code, output, said = cli("evaluate", DATA / "planner" / row["file"], "--json")
    outcome = row["right_outcome"]
    if outcome.startswith("read"):
        answer, size = json.loads(output), re.search(r"(\d+) jobs x (\d+)", outcome)
        assert (answer["value"], said) == (int(re.search(r"makespan (\d+)", outcome)[1]), "")
        assert not size or (answer["jobs"], answer["machines"]) == tuple(map(int, size.groups()))
        assert "due dates" not in outcome or answer["late_jobs"] is not None
        return
    if "not supported" in outcome and "may be" not in outcome:  # the list is older than these shops
        plant = next(words for words in ("2 factories", "parallel machines") if words in outcome)
        assert code == 0 and plant in json.loads(output)["read"] and not said
        return
    causes = {
        "--orientation": "--orientation",
        **{cause: cause for cause in ("per piece", "still queues", "machines per stage", "buffer")},
        "the option that": "--ignore",
        "the start and the unit": "--start.*--unit",
        "from 1": "job 1, machine 1",
    }
    (cause,) = (pattern for words, pattern in causes.items() if words in outcome)
    assert re.search(cause, said) and code == 2
