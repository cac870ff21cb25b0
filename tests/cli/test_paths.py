"""No command writes over a file that it reads, or writes one file twice."""

import os
from pathlib import Path

import pytest

import gpuflow as gf

FRONT = "--objective makespan,flow-time --iterations 1"
CALENDAR = "--unit h --start 2027-03-01"


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    instance = gf.Instance([[3, 4], [5, 1]])
    for name in ("shop.csv", "shop.xlsx", "shop.json"):
        gf.save(instance, name)
    gf.save_schedule(gf.schedule(instance, [1, 0]), "plan.csv")
    Path("days.csv").write_text("2027-03-26\n")
    Path("dask.json").write_text("{}")
    os.symlink("shop.csv", "soft.csv")
    os.link("shop.csv", "hard.csv")
    os.symlink("new.csv", "ahead.csv")
    os.symlink(".", "here")


def contents():
    return {path.name: path.read_bytes() for path in Path().iterdir() if path.is_file()}


@pytest.mark.parametrize(
    "command",
    [
        "convert shop.xlsx shop.xlsx",
        "convert shop.csv soft.csv",
        "convert soft.csv here/shop.csv",
        "convert shop.csv hard.csv",
        f"convert shop.csv days.csv {CALENDAR} --holidays days.csv",
        "evaluate shop.json --output ./shop.json",
        f"evaluate shop.csv {CALENDAR} --holidays 2027-01-01 --holidays days.csv --output days.csv",
        f"solve shop.csv {CALENDAR} --holidays days.csv --output here/days.csv",
        "solve shop.csv --initial plan.csv --output plan.csv",
        "solve shop.csv --algorithm exact --scheduler dask.json --output dask.json",
        "solve shop.csv --checkpoint hard.csv",
        "solve shop.csv --checkpoint ahead.csv --output new.csv",
        f"solve shop.csv {FRONT} --front soft.csv",
        f"solve shop.csv {FRONT} --front new.csv --output new.csv",
        f"solve shop.csv {FRONT} --front ahead.csv --output here/new.csv",
        f"solve shop.csv {FRONT} --front new.svg --gantt new.svg",
    ],
)
def test_one_file_in_two_roles_is_refused(cli, command):
    before = contents()
    code, output, error = cli(*command.split())
    assert (code, output) == (2, "") and "one file cannot be both" in error and contents() == before


def test_what_does_not_clash_is_allowed(cli):
    for _ in range(2):  # the second time, a file has the built-in instance's name
        assert cli("solve", "li4x3", "--checkpoint", "li4x3", "--output", "plan.csv", "--backend", "numpy")[0] == 0
    assert cli("convert", "shop.csv", "shop.json")[0] == 0
