import json

TABLE = "Horizon,480\nOrder,Saw (min),Min wait (min),Max wait,Paint (h),Note,Due\nDoor,30,5,9,1,rush,2027-03-02 09:00\n"
TABLE += "Shelf,20,0,9,0.5,,2027-03-01\n"
CALENDAR = "--start", "2027-03-01 08:00", "--hours", "Mon-Fri 08:00-16:00"


def test_it_tells_what_was_read_and_what_was_left_out(cli, tmp_path):
    (path := tmp_path / "plan.csv").write_text(TABLE)
    code, output, _ = cli("inspect", path, *CALENDAR, "--rows", 1, "--json")
    told = json.loads(output)
    assert code == 0 and (told["version"], told["unit"], told["route"]) == (1, "minutes", ["Saw", "Paint"])
    assert told["first_rows"] == [
        {"job": "Door", "times": [30, 60], "lags": [5], "due": 540, "due_at": "2027-03-02 09:00"}
    ]
    assert [(column["role"], column["unit"]) for column in told["columns"]] == [
        ("job", None), ("machine", "minutes"), ("lag", "minutes"), ("ignore", None), ("machine", "hours"),
        ("ignore", None), ("due", "calendar"),
    ]  # fmt: skip
    assert [each["what"] for each in told["left_out"]] == ['row 1 ("Horizon 480")', '"Max wait"', '"Note"']
    code, text, _ = cli("inspect", path, *CALENDAR)
    assert code == 0 and all(part in text for part in ("Saw > Paint", '--ignore "Max wait"', "2027-03-01 16:00"))
    assert len(told["doubts"]) == 2 and "In doubt" in text and "in Python" not in text
    settled = json.loads(cli("inspect", path, *CALENDAR, "--ignore", "row 1", "--ignore", "Max wait", "--json")[1])
    assert settled["doubts"] == [] and settled["left_out"][0] == told["left_out"][0]


def test_the_options_that_it_names_do_what_it_says(cli, tmp_path):
    (path := tmp_path / "plan.csv").write_text("Job,Saw (min),Paint (h),Pack (min)\nA,30,1,5\nB,20,2,6\n")
    told = json.loads(cli("inspect", path, "--json")[1])
    flag, route = told["route_option"].split(" ", 1)
    reversed_route = ",".join(route.strip('"').split(",")[::-1])
    assert json.loads(cli("inspect", path, flag, reversed_route, "--json")[1])["route"] == ["Pack", "Paint", "Saw"]
    flag, role = told["columns"][3]["option"].replace("ROLE", "due").split(" ", 1)
    assert json.loads(cli("inspect", path, flag, role.strip('"'), "--json")[1])["first_rows"][1]["due"] == 6


def test_any_layout_can_be_inspected(cli):
    code, text, _ = cli("inspect", "ta051")
    assert code == 0 and "50 jobs x 20 machines" in text and "Nothing was left out" in text
