"""`--initial` takes whatever `solve` has saved or printed."""

import json

import pytest

import gpuflow as gf
from tests.support import plants, samples

LABELS = ["=SUM(A1)", "b, c", "007", "Ünï", *(f"job {number}" for number in range(16))]


def solved(cli, *arguments):
    code, output, error = cli("solve", *arguments, "--json", "--seed", 1)
    assert code == 0, error
    return json.loads(output)


@pytest.mark.parametrize("name", [None, "parallel", "skips+lags", "buffers+setups+lags+factories"])
def test_every_saved_form_gives_its_value_back(cli, tmp_path, name):
    instance = plants.sample(name, 20, 4)[0] if name else samples.instance(20, 4)
    gf.save(instance.replace(job_labels=LABELS), shop := tmp_path / "shop.json")
    for file in (tmp_path / f"plan.{suffix}" for suffix in ("csv", "json", "xlsx", "printed")):
        first = solved(cli, shop, "--iterations", 100, *(() if file.suffix == ".printed" else ("--output", file)))
        if not file.exists():
            file.write_text(json.dumps(first), "utf-16")  # as PowerShell would
        again = solved(cli, shop, "--algorithm", "neh", "--time-limit", 0, "--initial", file)
        assert again["value"] <= first["value"] < first["file_order_value"]


def test_jobs_are_matched_by_their_labels(cli, tmp_path):
    instance = samples.instance(20, 4).replace(job_labels=LABELS)
    gf.save(instance, tmp_path / "shop.json")
    gf.save(gf.Instance(instance.processing_times[::-1], job_labels=LABELS[::-1]), tmp_path / "sorted.json")
    first = solved(cli, tmp_path / "shop.json", "--iterations", 50, "--output", tmp_path / "plan.csv")
    again = solved(cli, tmp_path / "sorted.json", "--time-limit", 0, "--initial", tmp_path / "plan.csv")
    assert again["order_labels"] == first["order_labels"]


def test_a_file_that_is_no_plan_of_this_instance_is_refused(cli, tmp_path):
    solved(cli, "ta001", "--iterations", 1, "--output", plan := tmp_path / "plan.csv")
    (other := tmp_path / "other.csv").write_text("1,2\n3,4\n")
    for name, file, cause in [
        ("ta031", plan, "it lacks 30 of the instance's jobs"),
        ("li4x3", plan, "is not in the instance"),
        ("ta001", other, "is neither a whole plan"),
        ("ta001", tmp_path / "absent.csv", "cannot be read"),
    ]:
        code, _, error = cli("solve", name, "--initial", file)
        assert code == 2 and cause in error
