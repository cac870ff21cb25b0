"""No guess reaches a result: a file is read rightly and in silence, or refused with the options that settle it."""

import json
import re
import shlex

import numpy as np
import pytest

import gpuflow as gf
from tests.support.samples import DATA, data_rows, needs_data

JOBS = ["Gate", "Rail", "Frame", "Stair", "Post", "Beam", "Hinge", "Latch", "Bolt", "Shelf", "Door", "Bench"]
HEADERS = [
    ["Order", "Cut", "Weld", "Paint", "Pack"],
    ["Auftrag", "Sägen", "Bohren", "Entgraten", "Lackieren"],
    ["Job", "M1", "M2", "M3", "M4"],
    ["Pedido", "Corte", "Plegado", "Pintura", "Embalaje"],
]


def text(rows):
    return "".join(";".join(map(str, row)) + "\n" for row in rows)


def tables():
    """Random times at several sizes, and their table in several languages."""
    for seed, header in enumerate(HEADERS * 2):
        random = np.random.default_rng(seed)
        times = random.integers(12, 60, (random.integers(5, 13), random.integers(3, 5)))
        yield times, [header[: times.shape[1] + 1], *([job, *row] for job, row in zip(JOBS, times.tolist()))]


def with_column(rows, heading, cells, at=99):
    return [[*row[:at], cell, *row[at:]] for row, cell in zip(rows, [heading, *cells])]


@needs_data
@pytest.mark.parametrize("row", data_rows("doubtful/expected.csv"), ids=lambda row: row["file"])
def test_the_known_doubtful_files(row, cli):
    path = DATA / "doubtful" / row["file"]
    command = "evaluate", path, *shlex.split(row["flags"]), "--objective", row["objective"], "--backend", "numpy"
    code, output, said = cli(*command, "--json")
    if row["file"] == "family_changeover_sheet.xlsx":  # the list is older than families
        assert json.loads(output)["value"] == 493
        return
    if code == 0:
        assert (str(json.loads(output)["value"]), said) == (row["right_value"], "")
        return
    assert code == 2 and (row["right_value"] == "refuse" or row["cause"].startswith("or refuse"))
    assert all(flag in said for flag in re.findall(r"--[a-z-]+", row["cause"]))
    if re.search("job shop, which is not modelled; in a|may differ only in|unknown layout", said):
        return
    doubts = re.split(r"\(\d\) ", said)
    offered = [re.findall(r'(--[a-z-]+ (?:"[^"]*"|\S+)) \(in Python', doubt) for doubt in doubts]
    settling = [word for options in offered if options for word in shlex.split(options[-1])]
    assert cli(*command, *settling, "--objective", "makespan")[::2] == (0, "")
    assert "--select" in settling or cli("inspect", path, *shlex.split(row["flags"]))[0] == 0


COLUMNS = {
    "Zugesagt": lambda times: 40 + 30 * np.arange(len(times)) ** 2 % 170,
    "Luvattu": lambda times: times.sum(axis=0).max() + 37 * np.arange(len(times)) ** 2 % 200,
    "Shipping": lambda times: 300 + 37 * np.arange(len(times)) ** 2 % 200,
    "Saapuu": lambda times: np.arange(len(times)) % 3 * 90,
    "Alkaa": lambda times: 15 * np.arange(len(times)),
    "Wanted by (min)": lambda times: times[:, 0],
    "Masse (kg)": lambda times: times[:, 0],
    "Fertig (%)": lambda times: times[:, 0],
    "Progress %": lambda times: times[:, 0],
    "Rüstzeit": lambda times: times[:, 0] // 3,
    "Paint changeover": lambda times: times[:, 0] // 3,
    "Attente max": lambda times: times[:, 0] // 3,
    "Peso (t)": lambda times: times[:, 0],
    "Prio (1 = höchste)": lambda times: 1 + times[:, 0] % 3,
    "Priority (lower first)": lambda times: 1 + times[:, 0] % 3,
    "Edeltäjä": lambda times: ["", "Gate", "", "Gate, Rail"] + [""] * 8,
    "Bestellt am": lambda times: ["2027-03-01"] * 12,
    "Deadline": lambda times: [""] * 12,
}


@pytest.mark.parametrize("heading", COLUMNS)
def test_a_column_that_may_be_no_machine_is_refused(refused, clear, heading):
    for times, rows in tables():
        for at in (1, 99):
            content = text(with_column(rows, heading, COLUMNS[heading](times), at))
            assert {"ignore": heading} in refused(content, re.escape(heading))
            assert clear(content, ignore=heading).fingerprint() == gf.Instance(times).fingerprint()


@pytest.mark.parametrize(
    ("heading", "low", "high", "at"),
    [
        *((oven, 200, 500, 99) for oven in ("Oven", "Kiln", "Autoclave", "Galvanising", "Härteofen", "Horno")),
        ("Uuni", 200, 500, 2),
        ("Finish", 12, 60, 99),
        *((step, 1, 4, at) for step in ("Label", "Tarra") for at in (1, 2, 99)),
    ],
)
def test_long_and_short_steps_are_machines(clear, heading, low, high, at):
    for times, rows in tables():
        if rows[0][1] != "M1":
            own = np.random.default_rng(1).integers(low, high, len(times))
            right = np.insert(times, min(at - 1, times.shape[1]), own, axis=1)
            assert np.array_equal(clear(text(with_column(rows, heading, own, at))).processing_times, right)


def test_sums_are_left_out_under_any_name_and_either_way_round(read):
    for times, rows in tables():
        column = with_column(rows, "Työmäärä", times.sum(axis=1))
        sums = times.sum(axis=0).tolist()
        both = [*column, ["Kuorma", *sums, times.sum()]]
        for table in (column, both, [*rows, ["", *sums]], [rows[0], ["All", *sums], *rows[1:]]):
            for way, content in (("jobs-in-rows", table), ("machines-in-rows", zip(*table))):
                reading = read(text(content), orientation=way)
                assert np.array_equal(reading.instance.processing_times, times) and "ignored: " in str(reading)


@pytest.mark.parametrize(
    ("label", "cells"),
    [
        ("Operators", [1, 2, 1, 3]),
        ("Koneita", [1, 2, 1, 1]),
        ("Lines", [2, 2, 2, 2]),
        ("Efficiency", [0.9, 0.85, 1, 1]),
        ("Available from", [0, 60, 0, 0]),
        ("Anlagen", [2, 1, 1, 1]),
        ("Puffer danach", [1, 0, 0, 0]),
        ("Fábricas", [3, 3, 3, 3]),
        ("Wartezeit", [20, 35, 0, 0]),
        ("Max wait", [20, 35, 0, 0]),
        ("Capacity", [480, 480, 960, 480]),
        ("Setup", [20, 35, 15, 10]),
    ],
)
def test_a_row_that_may_be_no_job_is_refused(refused, clear, label, cells):
    for times, (header, *rows) in tables():
        row = [label, *cells[: times.shape[1]]]
        for content in (text([header, row, *rows]), text([header, *rows, row])):
            assert {"ignore": label} in refused(content, label)
            assert np.array_equal(clear(content, ignore=label).processing_times, times)
            assert clear(content, roles={label: "job"}).n_jobs == len(times) + 1


@pytest.mark.parametrize("label", ["Transfer case", "Buffer stop", "DD", "Machine base", "Plant pot", "Lag bolt"])
def test_a_job_may_have_any_name(clear, label):
    for times, rows in tables():
        rows[-1][0] = label
        assert np.array_equal(clear(text(rows)).processing_times, times)


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ("Week;12\n", ""),
        ("Plan no: 4711\nKW: 12\n", "\nPage 1 of 1\n"),
        ("Production plan 2027\n", "\nPrepared by Anna\n"),
        ("", "\nSource: ERP\nAll times are estimates of the foreman.\n"),
    ],
)
def test_titles_and_footers_are_no_doubt(clear, before, after):
    for times, rows in tables():
        assert np.array_equal(clear(before + text(rows) + after).processing_times, times)


def test_all_doubts_are_named_at_once(refused, clear):
    content = (
        "Crew;3\nOrder;Qty;Cut;Transport;Weld (x2);Price;Due\n"
        "Gate;2;24;5;50;9;09:15\nRail;1;52;5;46;8;10:15\nFactories;;2;;2;;\n"
    )
    refused(content, "8 things are in doubt.*Crew.*Factories.*Qty.*Transport.*Price.*x2.*times of day.*--unit")
    settled = {"roles": {"Qty": "quantity", "Transport": "lag"}, "ignore": ["row 1", "Price", "Factories"]}
    instance = clear(content, parallel_machines=1, start="2027-03-01 09:00", unit="min", **settled)
    assert instance.processing_times.tolist() == [[48, 100], [52, 46]] and instance.due_dates.tolist() == [15, 75]


def test_an_option_for_the_plant_never_drops_a_small_job(refused):
    refused(
        "Job,Cut,Weld,Paint\nA,24,50,52\nB,52,46,40\nC,30,16,15\nPin,1,2,1\n", "--role Pin=job", parallel_machines=2
    )


@pytest.mark.parametrize("limit", [{"precedence": [["a", "b"]]}, {"families": ["a", "a"]}, {"no_wait": True}])
def test_a_key_may_limit_the_plan_without_a_number(refused, limit):
    assert refused(json.dumps({"times": [[4], [6]]} | limit), "not used", ".json") == [{"ignore": key} for key in limit]


def test_a_section_is_converted_to_the_unit_of_the_times(refused, clear):
    table = "Job,Cut{0},Weld{0}\nA,24,50\nB,52,46\n\nRelease dates (hours)\n0.5,2\n"
    assert clear(table.format(" (min)")).release_dates.tolist() == [30, 120]
    refused(table.format(""), "the times have no unit.*--unit")
    assert clear(table.format(""), unit="min").release_dates.tolist() == [30, 120]


def test_a_due_date_of_minus_one(refused, clear):
    keyed = clear("p = [[24, 50], [52, 46], [9, 7]];\nd = [70, -1, 90];", ".dat")
    assert gf.Evaluator(keyed, "tardiness", backend="numpy")([0, 2, 1]) == 4
    table = "Job,Cut,Due\nA,24,-1\nB,52,60\n"
    assert clear(table, **refused(table, "-1 may mean")[0]).due_dates.tolist() == [-1, 60]


@pytest.mark.parametrize("size", [(2, 2), (4, 3), (3, 7), (9, 2)])
@pytest.mark.parametrize("between", [" ", "\n"])
def test_a_list_of_times_needs_its_orientation(refused, clear, size, between):
    times = np.random.default_rng(0).integers(11, 99, size)
    content = between.join(map(str, size)) + "\n" + between.join(map(str, times.T.ravel())) + "\n"
    refused(content, "--orientation", ".txt")
    assert np.array_equal(clear(content, ".txt", orientation="machines-in-rows").processing_times, times)


def test_only_gpuflows_own_format_may_have_setups_on_the_diagonal(refused, clear):
    document = {"processing_times": [[4], [6]], "setup_times": [[[3, 1], [2, 0]]]}
    assert clear(json.dumps(document), ".json", **refused(json.dumps(document), "first job", ".json")[0]).n_jobs == 2
    assert clear(json.dumps(document | {"format": "gpuflow-instance"}), ".json").setup_times[0, 0, 0] == 3
    assert clear("2 1\n0 4\n0 6\nSSD\nM0\n3 1\n2 0\n# gpuflow-instance\n", ".txt").setup_times[0, 0, 0] == 3
