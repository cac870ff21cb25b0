"""Nothing in a file is dropped, or given a meaning, in silence; and a refusal names its cause."""

import json
import re
import shlex

import numpy as np
import pytest

import gpuflow as gf
from tests.formats.books import workbook
from tests.support.samples import DATA, data_rows, needs_data

TIMES = [[14, 37], [26, 21], [33, 15], [19, 42]]
TABLE = "Job,M1,M2\nA,14,37\nB,26,21\nC,33,15\nD,19,42\n"
MATRIX = "14 37\n26 21\n33 15\n19 42\n"
ROWS = [line.split(",") for line in TABLE.split()]


@needs_data
@pytest.mark.parametrize("row", data_rows("misread/expected.csv"), ids=lambda row: row["file"])
def test_the_known_misreads(row, cli):
    code, output, said = cli("evaluate", DATA / "misread" / row["file"], *shlex.split(row["flags"]), "--json")
    outcome = row["right_outcome"]
    causes = {"a rate": "is a rate", "greatest wait": "greatest wait is not modelled", "the diagonal": "diagonal"}
    causes |= {cause: cause for cause in ("--select", "job shop")}
    expected = [message for words, message in causes.items() if words in outcome]
    assert all(message in said for message in expected) and bool(said) == bool(expected) and "use 0" not in said
    assert (code == 2) == bool(expected)
    if value := re.search(r"(?:makespan|value) (\d+)", outcome):
        assert json.loads(output)["value"] == int(value[1])
    if size := re.match(r"(\d+) jobs x (\d+)", outcome):
        assert [json.loads(output)[key] for key in ("jobs", "machines")] == list(map(int, size.groups()))


@pytest.mark.parametrize(
    "content",
    [
        "a=14,37\nb=26,21\nc=33,15\nd=19,42\n",
        "Week 12,\na=14,37\nb=26,21\nc=33,15\nd=19,42\n",
        "job1:14;37\njob2:26;21\njob3:33;15\njob4:19;42\n",
        "J1 = 14 37\nJ2 = 26 21\nJ3 = 33 15\nJ4 = 19 42\n",
        "Job 1: 14, 37\nJob 2: 26, 21\nJob 3: 33, 15\nJob 4: 19, 42\n",
        "Job 1,14,37\nJob 2,26,21\nJob 3,33,15\nJob 4,19,42\n",
        "Job,M1,M2\na=1,14,37\nb=2,26,21\nc=3,33,15\nd=4,19,42\n",
        f"4\n{MATRIX}EOF\n",
        f"4 2\n{MATRIX}END\n",
        f"n = 4\n{MATRIX}*****\n",
        f"4 2 480\n{MATRIX}",
        f"bearb = {TIMES};",
        f"{TABLE}end\n",
        f"(! two\nlines !)\nDUR: [{MATRIX}]\n",
        "Pos,Teil,Sägen,Bohren\n1,A,14,37\n2,B,26,21\n3,C,33,15\n4,D,19,42\n",
        "Rb.,Artikl,Sägen,Bohren\n1,A,14,37\n2,B,26,21\n3,C,33,15\n4,D,19,42\n",
        "4 2\n1 14 0 37\n1 26 0 21\n1 33 0 15\n1 19 0 42\n",
        json.dumps([{"machines": [0, 1], "times": row} for row in TIMES]),
        json.dumps(
            [{"duration": sum(row), "ops": [{"machine": k, "duration": row[k]} for k in (0, 1)]} for row in TIMES]
        ),
    ],
)
def test_what_is_plain_is_simply_read(clear, content):
    assert clear(content, ".txt").processing_times.tolist() == TIMES


@pytest.mark.parametrize("times", [f"4 2\nProcessing times\n{MATRIX}", f"Times:\n{MATRIX}", TABLE])
@pytest.mark.parametrize(
    "sections",
    [
        "Weights\n3 1 2 5\nDue time\n60 70 80 90\n",
        "\n# due dates\n60\n70\n80\n90\n\n# weights\n3,1,2,5\n",
        "[DUE_DATES]\n1 60\n2 70\n3 80\n4 90\n[WEIGHTS]\n3; 1; 2; 5\nEND\n",
    ],
)
def test_named_sections(clear, times, sections):
    instance = clear(times + sections, ".txt")
    assert instance == gf.Instance(TIMES, [60, 70, 80, 90], [3, 1, 2, 5]).replace(
        name="plan", job_labels=instance.job_labels, machine_labels=instance.machine_labels
    )


def test_a_section_ends_where_the_times_begin(clear):
    instance = clear(f"4 2\n# factories\n2\n{MATRIX}", ".txt")
    assert (instance.factories, instance.processing_times.tolist()) == (2, TIMES)
    assert clear(f"4 2\nDue dates\n60 70\n80 90\n\n{MATRIX}", ".txt").due_dates.tolist() == [60, 70, 80, 90]


def test_a_section_may_describe_the_plant_or_stand_on_one_line(clear):
    instance = clear(f"4 2\nMachines per stage: 2 3\n{MATRIX}Due dates: 60 70 80 90\n", ".txt")
    assert (instance.parallel_machines.tolist(), instance.due_dates.tolist()) == ([2, 3], [60, 70, 80, 90])


@pytest.mark.parametrize(
    "block", [f"4 2\n{MATRIX}", f"4\n2\n{MATRIX}", f"Run {{}}\n4 2\n{MATRIX}", f"Case {{}}\n{MATRIX}", f"{TABLE}\n"]
)
def test_several_blocks_are_several_instances(read, clear, block):
    content = block.format("a") + block.format("b").replace("14", "99")
    with pytest.raises(gf.InputError, match="holds 2 instances.*--select"):
        read(content, ".txt")
    assert [clear(content, ".txt", select=number).processing_times[0, 0] for number in (1, 2)] == [14, 99]


def test_a_side_table_is_joined_by_its_labels(refused, clear, tmp_path):
    dates = [["Job", "Due date", "Customer"], ["D", 90, "x"], ["B", 70, "y"], ["A", 60, "z"], ["C", 80, "x"]]
    below = TABLE + "\n" + "".join(",".join(map(str, row)) + "\n" for row in dates)
    for content, suffix, options in (
        (below, ".csv", {}),
        (below.replace("Due date", "Frist X"), ".csv", {"roles": {"Frist X": "due"}}),
        (workbook(Times=ROWS, Dates=dates), ".xlsx", {"select": "Times"}),
        (workbook(Dates=dates, Times=ROWS), ".xlsx", {"select": 2}),
        (workbook(Dates=dates, Times=ROWS, Notes=[["made by hand"]]), ".xlsx", {}),
    ):
        assert clear(content, suffix, **options).due_dates.tolist() == [60, 70, 80, 90]
    assert len(gf.load_all(tmp_path / "plan.xlsx")) == 1
    assert clear(workbook(Times=ROWS, Dates=dates), ".xlsx", ignore="Dates").due_dates is None
    refused(workbook(Times=ROWS, Dates=dates[:-1]), 'no row for the job "C".*--ignore Dates', ".xlsx")


def test_a_list_of_machines_is_a_stage(read, clear):
    def jobs(*machines, time=30):
        return json.dumps(
            [{"operations": [{"machine": 0, "time": 5}, {"machine": each, "time": time}]} for each in machines]
        )

    assert clear(jobs([1, 2, 3], [3, 1, 2]), ".json").parallel_machines.tolist() == [1, 3]
    assert clear(jobs([1, 2], [1, 2], time=[30, 30]), ".json").processing_times.tolist() == [[5, 30]] * 2
    for unequal in (jobs([1, 2], [2, 3]), jobs([1, 2], 1), jobs([1, 2], [1, 2], time=[30, 31])):
        with pytest.raises(gf.InputError, match="may differ only in their speeds"):
            read(unequal, ".json")
    reading = read("Job,Machine,Time\nA,Saw,3\nA,Oven 1/Oven 2,9\nB,Saw,4\nB,Oven 1/Oven 2,8\n")
    assert reading.instance.parallel_machines.tolist() == [1, 2] and "parallel machines: 1, 2" in str(reading)
    assert clear("Job,Machine,Time\nA,Saw,3\nA,Cut/Sand,9\nB,Saw,4\nB,Cut/Sand,8\n").parallel_machines is None


def test_waits_may_be_lags(refused, clear):
    wide = "Job,Prime,{},Paint\nA,5,30,6\nB,7,20,8\n"
    assert clear(wide.format("Minimum wait")).lags.tolist() == [[30], [20]]
    long = "Job,Machine,Time\n" + "".join(f"{job},{name},9\n" for job in "AB" for name in ("Prime", "Wait", "Coat"))
    for content in (wide.format("Waiting time"), wide.format("Wartezeit"), wide.format("Temps d'attente"), long):
        assert clear(content, **refused(content, "take turns")[0]).lags.shape == (2, 1)
    assert clear(long, roles={"Wait": "machine"}).n_machines == 3


def with_middle_stage(name):
    """In both forms."""
    times = {"A": (5, 30, 6), "B": (7, 20, 8)}
    rows = (f"{job},{stage},{time}\n" for job in times for stage, time in zip(("Prime", name, "Coat"), times[job]))
    return f"Job,Prime,{name},Coat\nA,5,30,6\nB,7,20,8\n", "Job,Machine,Time\n" + "".join(rows)


@pytest.mark.parametrize("name", ["Lag drying", "Drying lag", "Lag after paint", "LagDrying", "lag1", "Timelag"])
def test_what_is_called_a_lag_is_one(clear, name):
    for content in with_middle_stage(name):
        assert clear(content).lags.tolist() == [[30], [20]]


@pytest.mark.parametrize(
    "name",
    [
        "Wait for paint",
        "Oven dwell",
        "Espera secado",
        "Transport to paint",
        "Transport",
        "Transportzeit",
        "Ofenwartezeit",
        "干燥等待",
        "乾燥待ち時間",
        "건조대기",
    ],
)
def test_a_machine_that_may_be_a_lag_is_refused(refused, clear, name):
    for content in with_middle_stage(name):
        refused(content, "take turns")
        assert clear(content, roles={name: "lag"}).lags.tolist() == [[30], [20]]
        assert clear(content, roles={name: "machine"}).n_machines == 3


@pytest.mark.parametrize("name", ["Lag max", "Lag (max)", "Wait [maximum]", "max_lag1", "Max wait before paint"])
def test_a_greatest_wait_is_not_taken_for_a_least(refused, clear, name):
    for content in with_middle_stage(name):
        instance = clear(content, **refused(content, "not modelled")[0])
        assert instance.n_machines == 2 and instance.lags is None


@pytest.mark.parametrize("name", ["Lagging", "Flag2", "Drying"])
def test_other_stages_are_no_lags(clear, name):
    for content in with_middle_stage(name):
        assert clear(content).n_machines == 3


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("Job,M3,M1,M2\nA,1,2,3\nB,4,5,6\n", "out of sequence.*--route"),
        ("Job,Saw,Paint\nA,11,10-12\nB,14,15-20\n", '"Paint" is not used'),
        ("Door 12,30,7\nShelf 9,20,8\nBench 4,21,9\n", 'the label "Door 12"'),
        ("Saw,Sand,Paint\na=12,30,7\nb=9,20,8\nc=4,21,9\n", 'the label "a=12"'),
        (f"Horizon,480\n{TABLE}", 'row 1 ."Horizon 480". is not used'),
        (f"{TABLE}due,50,60\n", '"due" is not used'),
        (f"{TABLE}\nE\n", "it has no times"),
        (f"4 2\n{MATRIX}Bonus\n2 3\n", "--ignore Bonus"),
        ("2 3\n0 5 1 6 2 7\n0 8 1 9 2 4\nM4 5 6\n", "line 4"),
        (f"4 2\n{MATRIX}shifts 3\n", "line 6"),
        (f"n = 4;\nm = 2;\n7\np = {TIMES};", "line 3"),
        (f"cost = {TIMES};", "the only table is cost"),
        (json.dumps({"times": TIMES, "horizon": 480}), "horizon is not used"),
        ("item,machine,cost\n" + "".join(f"{j},{m},5\n" for j in "ABC" for m in ("Saw", "Oven")), "no column of times"),
    ],
)
def test_what_is_left_over_is_refused_until_its_option_is_given(refused, clear, content, cause):
    assert clear(content, ".txt", **refused(content, cause, ".txt")[-1]).n_jobs >= 2


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("Job,Press (pcs/h),Trim\nA,40,3\nB,50,4\n", "is a rate"),
        ("Job,Press,Trim\nA,40/h,3\nB,50/h,4\n", "is a rate"),
        ("Part,Machine,Stück pro Stunde,Note\nA,Saw,40,x\nA,Oven,30,x\n", "is a rate"),
        ("3 2\nTimes\n5 6\n7 8\n9 4\nMachines\n1 2\n2 1\n1 2\n", "job shop"),
        ("3 2\n5 6\n7 8\n9 4\n0 1\n1 0\n0 1\n", "job shop"),
        ("2 3\n2 0 5 1 6\n3 1 7 0 8 2 9\n", "job shop"),
        ("p = [[5, 6], [7, 8]];\nmc = [[0, 1], [1, 0]];", "job shop"),
        ('{"times": [[5, 6], [7, 8]], "machines": [[0, 1], [1, 0]]}', "job shop"),
        ('[{"machines": [0, 1], "times": [5, 6]}, {"machines": [1, 0], "times": [7, 8]}]', "job shop"),
        ("2 3\n0 5 2 6\n0 7 1 8 2 9\n", "skips machine 1.*--skip-zeros"),
        (f"4 2\n{MATRIX}Due dates\n50 60 70\n", "3 numbers, and the times are for 4 jobs"),
        ("Job,M1,M2\nA,4,5\nB,4 6,7\n", "holds several numbers"),
        ("DUR: [(1 1) 5 (1 2) 6]", "indices in round brackets"),
    ],
)
def test_a_refusal_names_its_cause(read, content, cause):
    with pytest.raises(gf.InputError, match=cause) as refusal:
        read(content, ".txt")
    assert "use 0 if" not in str(refusal.value)


def test_units_after_a_slash_are_no_rates(clear):
    assert np.array_equal(clear("Job,Saw/h,Paint/min\nA,1,30\nB,2,40\n").processing_times, [[60, 30], [120, 40]])
    assert clear("Job,Saw (min/pc),Paint (min/pc)\nA,1,30\nB,2,40\nC,3,9\n").n_machines == 2
