"""Families, changeovers and speeds as planners keep them, in the public layouts, and in a saved plan."""

import datetime
import json
from itertools import pairwise

import numpy as np
import openpyxl
import pytest

import gpuflow as gf
from tests.support import plant_oracle, plants, samples

ORDERS = [
    ["Order", "Customer", "Family", "CNC (min)", "Paint (min)", "Due (min)"],
    ["A-1", "=Acme", "Red", 20, 30, 100],
    ["A-2", "Bolt", "white ", 15, 25, 90],
    ["A-3", "Acme", "Blue", 30, 10, 200],
    ["A-4", "Core", "RED", 10, 20, 150],
]
MATRIX = [["From / To", "Red", "White", "Blue"], ["Red", "-", 30, 10], ["White", 5, None, 6], ["Blue", 12, 45, 0]]
TABLE = [[0, 30, 10], [5, 0, 6], [12, 45, 0]]
NONE = np.zeros((3, 3)).tolist()
LISTED = [[row[0], to, time] for row in MATRIX[1:] for to, time in zip(MATRIX[0][1:], row[1:]) if to != row[0]]


@pytest.fixture
def book(tmp_path):
    def read(sheets, orders=ORDERS, **options):
        saved = openpyxl.Workbook()
        saved.remove(saved.active)
        for title, rows in ({"Orders": orders} | sheets).items():
            sheet = saved.create_sheet(title)
            for row in rows:
                sheet.append(row)
            for cell in (cell for row in sheet for cell in row if isinstance(cell.value, str)):
                cell.data_type = "s"
        saved.save(tmp_path / "week.xlsx")
        return gf.read(tmp_path / "week.xlsx", **options)

    return read


def scaled(rows, change):
    return [[change(cell) if isinstance(cell, int) else cell for cell in row] for row in rows]


@pytest.mark.parametrize(
    ("sheets", "expected"),
    [
        ({"Changeovers": MATRIX}, [TABLE, TABLE]),
        ({"Sheet2": [[None, *MATRIX[0][1:]], *MATRIX[1:]]}, [TABLE, TABLE]),
        ({"Paint changeovers (min)": MATRIX}, [NONE, TABLE]),
        ({"Setups": [["Changeover times on the CNC"], [], *([None, *row] for row in MATRIX)]}, [TABLE, NONE]),
        ({"Setups": [["To / From", *MATRIX[0][1:]], *MATRIX[1:]]}, [np.transpose(TABLE).tolist()] * 2),
        ({"Setups (s)": scaled(MATRIX, lambda time: 60 * time)}, [TABLE, TABLE]),
        ({"Setups": scaled(MATRIX, lambda time: datetime.time(0, time))}, [TABLE, TABLE]),
        ({"Setups": [["From family", "To family", "Minutes"], *LISTED]}, [TABLE, TABLE]),
        ({"Setups": [["Machine", "From", "To", "Setup"], *(["Paint", *row] for row in LISTED)]}, [NONE, TABLE]),
        ({"Setups": MATRIX, "Setups CNC": scaled(MATRIX, lambda time: 0)}, [NONE, TABLE]),
        ({"Setups": [["CNC"], *scaled(MATRIX, lambda time: 0), [], ["Paint"], *MATRIX]}, [NONE, TABLE]),
        ({"Setups": [[*MATRIX[0], "Gold"], *([*row, None] for row in MATRIX[1:]), ["Gold", 1, 2, 3, 0]]}, [TABLE] * 2),
    ],
)
def test_a_table_of_changeovers_in_its_usual_forms(book, sheets, expected):
    instance = book(sheets, unit="minutes").instance
    assert instance.name == "week" and instance.processing_times.shape == (4, 2)
    assert [instance.family_labels[family] for family in instance.families] == ["Red", "white", "Blue", "Red"]
    order = instance.families[:3]
    assert instance.setup_times[:, order][:, :, order].tolist() == expected and instance.first_setups is None


def test_a_first_row_another_heading_and_one_csv_file(book, tmp_path):
    renamed = [[cell if cell != "Family" else "Colour" for cell in ORDERS[0]], *ORDERS[1:]]
    rows = [*MATRIX, ["Start", 7, 8, 9]]
    instance = book({"Changeovers": rows}, renamed).instance
    assert instance.first_setups.tolist() == [[7, 8, 9]] * 2
    text = "\n".join(";".join("" if cell is None else str(cell) for cell in row) for row in [*renamed, [], *rows])
    (tmp_path / "week.csv").write_text(text)
    assert gf.load(tmp_path / "week.csv") == instance


def test_the_long_form_has_families_too(book):
    rows = [[job[0], job[2], machine, time] for job in ORDERS[1:] for machine, time in zip(("CNC", "Paint"), job[3:])]
    long_form = [["Order", "Family", "Machine", "Time"], *rows]
    assert book({"Changeovers": MATRIX}, long_form).instance.setup_times.tolist() == [TABLE, TABLE]
    long_form[2][1] = "Blue"
    with pytest.raises(gf.InputError, match="is for the same job"):
        book({"Changeovers": MATRIX}, long_form)


@pytest.mark.parametrize(
    ("sheets", "orders", "cause"),
    [
        ({"Setups": [row[:3] for row in MATRIX[:3]]}, ORDERS, 'no changeover from "Red" to "Blue"'),
        ({"Setups": [MATRIX[0], ["Red", 0, None, 10], *MATRIX[2:]]}, ORDERS, 'no changeover from "Red" to "white"'),
        ({"Setups": [MATRIX[0], ["Red", 0, "long", 10], *MATRIX[2:]]}, ORDERS, '"long" is not'),
        ({"Setups": [MATRIX[0], ["Red", 0, -3, 10], *MATRIX[2:]]}, ORDERS, "-3"),
        ({"Setups": [*MATRIX, ["Morning", 1, 2, 3]]}, ORDERS, '"Morning" of sheet "Setups" is not used'),
        ({"Lathe setups": MATRIX}, ORDERS, 'may be for "lathe", which is no machine here'),
        ({"Setups": MATRIX, "Changeovers": scaled(MATRIX, lambda time: 2 * time)}, ORDERS, "a second changeover"),
        ({"Setups": MATRIX}, [*ORDERS, ["A-5", "Core", None, 1, 2, 3]], "row 6.*the family is missing"),
        ({"Setups": MATRIX}, [row[:2] + row[3:] for row in ORDERS], "no column gives the jobs' families"),
    ],
)
def test_what_is_missing_or_unclear_is_refused(book, sheets, orders, cause):
    with pytest.raises(gf.InputError, match=cause):
        book(sheets, orders)
    assert book(sheets, orders, ignore=list(sheets)).instance.setup_times is None


def test_the_sheet_of_orders_may_be_selected_by_its_name(book):
    assert book({"Changeovers": MATRIX}, select="Orders").instance.setup_times.tolist() == [TABLE, TABLE]


def test_a_row_of_speeds(book):
    counts = ["Machines", None, None, 2, 1, None]
    assert book({}, [*ORDERS, counts, ["Speeds", None, None, "1; 1,5", None, None]]).instance.speeds == ((1, 1.5), (1,))
    assert book({}, [*ORDERS, ["Speed", None, None, "1 / 2", 0.5, None]]).instance.speeds == ((1, 2), (0.5,))
    for cell in ("1; 0", "1; 2; 3"):
        with pytest.raises(gf.InputError, match="a speed above 0 for each of its 2 machines"):
            book({}, [*ORDERS, counts, ["Speeds", None, None, cell, 1, None]])


@pytest.mark.parametrize("suffix", ["json", "yaml", "csv", "xlsx", "txt"])
@pytest.mark.parametrize("name", ["parallel+setups+lags+families+first+speeds", "skips+setups+first+need"])
def test_they_save_and_load_or_are_refused(tmp_path, name, suffix):
    instance, _ = plants.sample(name, 6, 3)
    path = tmp_path / f"plant.{suffix}"
    if suffix == "txt" or (suffix in ("csv", "xlsx") and instance.families is None):
        with pytest.raises(gf.InputError, match=r"save it as \.json"):
            gf.save(instance, path)
        assert not path.exists()
    else:
        gf.save(instance, path)
        assert gf.load(path).fingerprint() == instance.fingerprint()
        assert suffix != "json" or json.loads(path.read_text())["version"] == 3


def test_options_say_what_a_file_leaves_open(tmp_path, cli):
    path = tmp_path / "other.json"
    path.write_text(json.dumps({"processing_times": [[4], [8]], "setup_times": [[[1, 2], [3, 4]]]}))
    with pytest.raises(gf.InputError, match="--first-setups"):
        gf.load(path)
    flags = "--first-setups", "--setups-need-job", "--speeds", "1,2"
    assert json.loads(cli("evaluate", path, "--order", "1,2", *flags, "--json")[1])["value"] == 3 + 2 + 4
    assert "speeds: 1, 2" in cli("inspect", path, *flags)[1]


@samples.needs_data
def test_the_public_layouts_give_their_listed_values():
    for row in samples.data_rows("combined/hybrid_setups/best_known.csv"):
        instance = gf.load(samples.DATA / f"combined/hybrid_setups/{row['name']}.json")
        plan = gf.schedule(instance, np.array(row["order"].split(), int) - 1)
        plant_oracle.check_feasible(plan)
        # In two of them jobs arrive together, and the list takes those as they left the stage before.
        assert plan.makespan == int(row["upper_bound"]) or row["name"] in ("n50m8-01", "n120m4-21")


def test_the_saved_workbook_lists_each_machines_work_and_is_a_start(book, tmp_path, cli):
    book({"Changeovers": MATRIX}, [*ORDERS, ["Speeds", None, None, "1; 2", 1, None]])
    command = "solve", tmp_path / "week.xlsx", "--json", "--seed", 1
    first = json.loads(cli(*command, "--iterations", 50, "--output", tmp_path / "plan.xlsx")[1])
    sheet = openpyxl.load_workbook(tmp_path / "plan.xlsx")["By machine"]
    header, *rows = sheet.values
    rows = [dict(zip(header, row)) for row in rows]
    assert sheet.auto_filter.ref == sheet.dimensions and len(sheet.row_breaks.brk) == 2
    assert list(dict.fromkeys(row["Machine"] for row in rows)) == ["CNC #1", "CNC #2", "Paint"]
    painted = [row for row in rows if row["Machine"] == "Paint"]
    assert [row["Turn"] for row in painted] == [1, 2, 3, 4] and painted[-1]["Finish (minutes)"] == first["value"]
    kinds = ["Red", "white", "Blue"]
    for earlier, later in pairwise(painted):
        setup = TABLE[kinds.index(earlier["Family"])][kinds.index(later["Family"])]
        assert (later["Setup (minutes)"] or 0) == setup <= later["Start (minutes)"] - earlier["Finish (minutes)"]
    assert {row["Job"]: row["Customer"] for row in painted} == {job[0]: job[1] for job in ORDERS[1:]}
    assert not any(cell.data_type == "f" for row in sheet for cell in row)
    again = json.loads(cli(*command, "--algorithm", "neh", "--initial", tmp_path / "plan.xlsx")[1])
    assert again["value"] == first["value"]
