"""One instance in each layout of text, and the shops that are refused by name."""

import contextlib
import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gpuflow as gf

TIMES, DUE = [[4, 7], [6, 2], [3, 8]], [20, 18, 30]
LINES, PAIRS = "4 7\n6 2\n3 8\n", "0 4 1 7\n0 6 1 2\n0 3 1 8\n"
ROWS = list(zip("abc", TIMES, DUE))
LAYOUTS = [
    f"jobs = 3\nmachines = 2\nproc_time =\n{LINES}due_dates = 20 18 30\n",
    "Number of jobs: 3\nNumber of machines: 2\nProcessing times:\n4 6 3\n7 2 8\nDue dates:\n20\n18\n30\n",
    "/* p = 1;\n */ nbJobs = 3; nbMchs = 2; // two\nOpDurations = [[4, 7],\n [6, 2], [3, 8]];\nd = [20 18 30];",
    "% data\nn = 3;\nm = 2;\nduration = [| 4, 7 | 6, 2 | 3, 8 |];\ndue = [20, 18, 30];",
    "param n := 3;\nparam p : 1 2 :=\n1 4 7\n2 6 2\n3 3 8 ;\nparam d := 3 30 1 20 2 18; # any order\nend;",
    "set JOBS := a b c;\nparam p (tr): a b c := x 4 6 3 y 7 2 8;\nparam: due w := a 20 1 b 18 1 c 30 1;",
    "param m := 2;\nparam p := [1,1] 4 [1,2] 7 2 1 6 2 2 2 3 2 8 3 1 3;\nparam d := 1 20 2 18 3 30;",
    "[JOBS=3]\n[MACHINES=2]\n[PT=4,6,3;7,2,8]\n[DD=20,18,30]\n",
    "3\n2\n999\n0\n20\n4 7\n1\n18\n6 2\n2\n30\n3 8\n",
    f"3 2\n1\n{PAIRS}Duedate\n20\n18\n30\n",
    "```csv\nJob,Saw,Paint,Due\na,4,7,20\nb,6,2,18\nc,3,8,30\n```\n",
    json.dumps([{"id": job, "saw": one, "paint": other, "dueDate": due} for job, (one, other), due in ROWS]),
    json.dumps({"machines": ["x", "y"], "jobs": [{"name": j, "times": times, "due": d} for j, times, d in ROWS]}),
    json.dumps([{"job": job, "durations": dict(zip("yx", times)), "deadline": due} for job, times, due in ROWS]),
    json.dumps([{"due": d, "operations": [{"machine": k, "time": t[k]} for k in (0, 1)]} for _, t, d in ROWS]),
    json.dumps([{"job": j, "machine": k, "time": t[k], "due": d} for k in (0, 1) for j, t, d in ROWS]),
    json.dumps({"p": TIMES, "due_dates": DUE, "machines_per_stage": [1, 1], "factories": 1}),
]


@pytest.mark.parametrize("content", LAYOUTS, ids=lambda content: content[:24])
def test_one_instance_in_every_layout(clear, content):
    assert clear(content, ".dat").fingerprint() == gf.Instance(TIMES, DUE).fingerprint()


def test_a_square_goes_by_the_layouts_own_rule_or_is_refused(refused, clear):
    assert clear("[JOBS=2][MACHINES=2][PT=1,2;3,4]").processing_times.tolist() == [[1, 3], [2, 4]]
    refused("n = 2; m = 2; p = [[1, 2], [3, 4]];", "--orientation")
    flat = "n = 3; m = 2; p = array2d(1..m, 1..n, [4, 6, 3, 7, 2, 8]);"
    refused(flat, "--orientation")
    assert clear(flat, orientation="machines-in-rows").processing_times.tolist() == TIMES


def test_a_line_of_bounds_gets_a_warning_since_it_changes_nothing(read):
    reading = read("4 3\n577 575\n1 2 3 4\n4 5 6 7\n7 8 9 1\n")
    assert reading.instance.n_jobs == 4 and reading.warnings == ("line 2 was left out: a seed or bounds",)


@settings(max_examples=400)
@given(st.sampled_from(LAYOUTS), st.floats(0, 1), st.integers(0, 6), st.text('019 ,;.-\n"[]{:=ph', max_size=3))
def test_damage_never_gives_a_traceback(read, content, where, length, replacement):
    at = int(where * len(content))
    with contextlib.suppress(gf.InputError):
        assert read(content[:at] + replacement + content[at + length :], ".dat").instance.n_jobs >= 1


def test_titles_over_a_table_are_no_keys(clear):
    assert clear("Jobs: 3\nMachines: 2\nTime: 08:00\nJob,Saw,Paint\na,140,170\nb,160,120\nc,130,180\n").n_jobs == 3


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("nbStages = 2; nbMach = [0, 3, 3]; p = [[1, 2, 3, 4, 5, 6]];", "1 jobs x 6 machines, and any x 2 is stated"),
        ("stages = 1; machines = 2; p = [[1, 2]];", "parallel machines"),
        ("[JOBS=1][PT=4;7][RT=1,0]", "route"),
        ("Job,Factory,Saw\nA,North,1\nB,South,2\n", "2 factories.*--ignore Factory"),
        (f"n = 4\nm = 2\np =\n{LINES}", "row 3: the times are for 3 jobs x 2 machines, and 4 x 2 is stated"),
        ("n = 2; p = [[1, 2], [3]];", "row 2 of p has 1 numbers"),
        ("param p : 1 2 := 1 4 7 2 6;", "do not make rows of 3"),
        ('{"times": [[1, 2], [3]]}', "row 2 has 1 entries, and row 1 has 2"),
        ('{"times": [[1, 2]], "weights": [-1]}', "job 1 is negative"),
        ('[{"id": "a", "saw": 1}, {"id": "b"}, {"id": "c", "saw": 2}]', 'row 2, column "saw": the time is missing'),
    ],
)
def test_other_shops_and_faults_are_named(read, content, cause):
    with pytest.raises(gf.InputError, match=cause):
        read(content, ".dat")


@pytest.mark.parametrize(
    ("content", "keyword", "value"),
    [
        (f"3 2\n4\n{PAIRS}", "factories", 4),
        (f"3\n2\n2 3\n{LINES}", "parallel_machines", [2, 3]),
        (f"jobs = 3\nfactories = 2\np =\n{LINES}", "factories", 2),
        (f"n = 3\nmachines = 2 3\np =\n{LINES}", "parallel_machines", [2, 3]),
        (json.dumps({"times": TIMES, "machines": [2, 2]}), "parallel_machines", [2, 2]),
        (json.dumps({"times": TIMES, "bufferSizes": [0]}), "buffers", [0]),
    ],
)
def test_a_plant_is_read(read, content, keyword, value):
    reading = read(content, ".dat")
    assert reading.instance.fingerprint() == gf.Instance(TIMES, **{keyword: value}).fingerprint()
    assert not reading.warnings


def test_a_line_of_buffers_is_refused_over_a_matrix(refused, clear):
    content = "4 3\n2 1\n1 2 3\n4 5 6\n7 8 9\n1 5 9\n"
    assert clear(content, ".dat", **refused(content, "line 2.*buffers", ".dat")[0]).buffers.tolist() == [2, 1]


def test_arrays_in_python_still_count_from_0():
    with pytest.raises(gf.InputError, match="job 0, machine 1"):
        gf.Instance([[1, -2]])
