"""A report replaces and removes only what gpuflow wrote."""

import json
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

import gpuflow as gf
from gpuflow.experiments import report, report_files
from gpuflow.experiments.report_files import RECORD_NAME
from tests.support.samples import csv_rows

HERE = Path(__file__).parent
# The files that 0.4.0 wrote for store_v1.sql and one failed run, without the page's pictures. Never regenerate them.
RELEASED = json.loads((HERE / "report_0.4.0.json").read_text())
TABLE = "Job,Saw,Sand\nA,3,4\nB,5,1\n"


def execute(folder, script):
    with closing(sqlite3.connect(folder / "results.sqlite", isolation_level=None)) as store:
        store.executescript(script)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if "sqlite" not in path.name}


@pytest.fixture
def folder(tmp_path, without_charts):
    execute(tmp_path, (HERE / "store_v1.sql").read_text())
    return tmp_path


@pytest.fixture(params=["0.4.0", "recorded", "record lost"])
def reported(request, folder, monkeypatch):
    """With a table of failures. The store has changed since, so that the next report differs and has none."""
    if request.param == "0.4.0":
        for name, text in RELEASED.items():
            (folder / name).write_bytes(text.encode())
    else:
        execute(folder, "INSERT INTO runs (cell, seed, error) VALUES (1, 3, 'ValueError: =a')")
        monkeypatch.setattr(report, "MOST_ROWS", 1)  # so that the page shows only part of a table
        report.Report(folder).write()
    if request.param == "record lost":
        (folder / RECORD_NAME).unlink()
    execute(folder, "DELETE FROM runs WHERE error IS NOT NULL OR (cell, seed) = (1, 2)")
    return folder


def test_the_users_files_stay_and_the_reports_own_are_replaced_or_removed(reported):
    for name in ("versions.csv", "li_maps.tex", "notes.md", "failures.md"):
        (reported / name).write_text("mine")
    for _ in range(2):
        report.Report(reported).write()
        left = {name for name, content in contents(reported).items() if content == b"mine"}
        assert left == {"versions.csv", "li_maps.tex", "notes.md", "failures.md"}
        assert not (reported / "failures.csv").exists() and not (reported / "failures.tex").exists()
        assert len(csv_rows(reported / "runs.csv")) == 3 and csv_rows(reported / "summary.csv")[0]["runs"] == "1"


@pytest.mark.parametrize(
    ("name", "edit"),
    [
        ("summary.csv", lambda _: TABLE),
        ("summary.csv", lambda text: text.replace("\nig,", "\nours,")),
        ("summary.csv", lambda text: text.replace("\n", ",note\n", 1)),
        ("by_size.md", lambda text: text + "My remark.\n"),
        ("summary.tex", lambda text: text.replace("ARE", r"\textbf{ARE}")),
        ("runs.csv", lambda text: text + "checked\n"),
        ("report.html", lambda _: "<!DOCTYPE html><title>Mine</title></html>"),
    ],
)
def test_a_file_in_the_way_is_named_and_nothing_changes(reported, cli, name, edit):
    (reported / name).write_text(edit((reported / name).read_text()))
    before = contents(reported)
    code, _, error = cli("report", reported)
    assert code == 2 and name in error and contents(reported) == before


def test_the_campaigns_input_is_not_overwritten(folder, cli):
    (folder / "results.sqlite").unlink()
    (folder / "summary.csv").write_text(TABLE)
    (folder / "c.yaml").write_text("{instances: [summary.csv], algorithms: [neh], backend: numpy}")
    assert cli("run", folder / "c.yaml", "--output", folder, "--workers", 1)[0] == 0
    code, _, error = cli("report", folder)
    assert code == 2 and "since: summary.csv." in error and (folder / "summary.csv").read_text() == TABLE
    (folder / "summary.csv").rename(folder / "shop.csv")
    assert cli("report", folder)[0] == 0


def test_a_report_that_was_cut_short_is_finished_by_the_next(reported, monkeypatch):
    write_file = report_files.write_file

    def failing(path, *arguments, **options):
        if path.name == "by_size.md":
            raise KeyboardInterrupt
        write_file(path, *arguments, **options)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(report_files, "write_file", failing)
        report.Report(reported).write()
    execute(reported, "DELETE FROM runs WHERE seed = 2")
    report.Report(reported).write()
    assert len(csv_rows(reported / "runs.csv")) == 2 and not (reported / "failures.csv").exists()


@pytest.mark.parametrize(("text", "cause"), [("{", "is damaged"), ('{"version": 2}', "needs a later gpuflow")])
def test_a_record_that_cannot_be_read_is_refused(folder, text, cause):
    (folder / RECORD_NAME).write_text(text)
    with pytest.raises(gf.InputError, match=cause):
        report.Report(folder).write()
    assert contents(folder) == {RECORD_NAME: text.encode()}
