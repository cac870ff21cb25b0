"""Tables with a row for each operation."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpuflow as gf

TIMES = {"A": [4, 7, 3], "B": [6, 2, 5], "C": [3, 8, 6], "D": [9, 4, 2]}
ROUTE = ("Saw", "Drill", "Paint")


def export(headings, row, jobs=TIMES):
    rows = [row(job, step, time) for job, times in jobs.items() for step, time in enumerate(times)]
    return "\n".join([headings, *rows]).strip()


def by_job(instance):
    return dict(zip(instance.job_labels, instance.processing_times.tolist()))


@given(st.randoms(use_true_random=False), st.booleans())
def test_rows_and_columns_in_any_order(clear, random, with_steps):
    names = ROUTE if with_steps else ("M1", "M2", "M10")
    rows = [
        [job, names[step], time, 20 + ord(job), f"for {job}{step}", *[10 * step + 10] * with_steps]
        for job, times in TIMES.items()
        for step, time in enumerate(times)
    ]
    random.shuffle(rows)
    rows = [["Order no.", "Work center", "Run time (min)", "Due", "Remark", *["Operation"] * with_steps], *rows]
    columns = random.sample(range(len(rows[0])), len(rows[0]))
    instance = clear(
        "\n".join(",".join(str(row[at]) for at in columns) for row in rows), route=None if with_steps else names
    )
    assert by_job(instance) == TIMES and instance.machine_labels == names
    assert instance.due_dates.tolist() == [20 + ord(job) for job in instance.job_labels]


@pytest.mark.parametrize(
    "content",
    [
        export("Job,Machine,Time", lambda job, step, time: f"{job},{ROUTE[step]},{time}"),
        export("Job,Machine,Time", lambda job, step, time: f"{'' if step else job},{ROUTE[step]},{time}"),
        export("ID,Job,Order,Resource,Hours", lambda job, step, time: f"{job}{step},{job},{step},{ROUTE[step]},{time}"),
        export("Export 12\nAuftrag;Vorgang;Dauer", lambda job, step, time: f"{job};00{step + 1}0;{time}"),
        export("Auftrag;Arbeitsgang;Maschine;Zeit", lambda job, step, time: f"{job};{step};M{3 - step};{time}"),
        export("工件,机器,加工时间", lambda job, step, time: f"{job},机器{step + 1},{time}"),
        export("Työ,Kone,Aika", lambda job, step, time: f"{job},K{step + 1},{time}"),
        export("Aika,Vaihe,Kone,Työ", lambda job, step, time: f"{time},{step + 1},{ROUTE[step]},{job}"),
        export("", lambda job, step, time: f"{job} {ROUTE[step]} {time}"),
        export("", lambda job, step, time: f"M{step + 1},{job},{time}"),
    ],
)
def test_exports(clear, content):
    assert by_job(clear(content)) == TIMES


def test_shuffled_numbers_without_a_heading(clear):
    rows = [f"{job},{step},{time}" for job, times in enumerate(TIMES.values()) for step, time in enumerate(times)]
    shuffled = clear("\n".join(np.random.default_rng(1).permutation(rows)))
    assert shuffled.processing_times.tolist() == list(TIMES.values())
    assert clear("\n".join(rows), orientation="jobs-in-rows").n_jobs == 12


def test_what_would_be_a_guess_is_refused(refused, clear):
    content = export("Job,Machine,Time,Setup", lambda job, step, time: f"{job},{sorted(ROUTE)[step]},{time},5")
    refused(content, "2 things are in doubt.*--route.*--ignore Setup")
    assert by_job(clear(content, route=ROUTE, ignore="Setup"))["A"] == [3, 4, 7]
    square = export("", lambda job, step, time: f"{job},{'XZY'[step]},{time}", dict(list(TIMES.items())[:3]))
    assert by_job(clear(square, **refused(square, "--role 2=job")[0]))["A"] == [4, 7, 3]
    small = "1,1,4\n1,2,7\n2,1,6\n2,2,2\n"
    refused(small, "--role 1=job")
    assert clear(small, roles={1: "job", 2: "machine"}).processing_times.tolist() == [[4, 7], [6, 2]]


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        (
            "A,1,Saw,4 A,2,Oven,7 B,1,Saw,6",
            'row 4: the job "B" has no row for the machine "Oven".*--skip-zeros.*still queues',
        ),
        ("A,1,Saw,4 A,2,Oven,7 B,2,Saw,6 B,1,Oven,2", '"B" goes by Oven, Saw.*same sequence'),
        ("A,1,Saw,4 A,2,Oven,7 A,3,Saw,6", "twice"),
        ("A,1,Saw1,4 A,2,Oven,7 B,1,Saw2,6 B,2,Oven,2", "parallel machines"),
        ("A,1,Saw1,4 A,1,Saw2,7 A,2,Oven,2", "parallel machines"),
        ("A,1,Saw,4 A,2,,7", 'row 3, column "Machine": the machine is missing'),
        ("A,1,Saw,4 A,2,Oven,-", 'row 3, column "Time": "-" is not a time'),
    ],
)
def test_exports_that_are_no_flow_shop(read, rows, cause):
    with pytest.raises(gf.InputError, match=cause):
        read("\n".join(["Job,Step,Machine,Time", *rows.split()]))


def test_a_job_has_one_due_date_and_one_route(read):
    with pytest.raises(gf.InputError, match='row 3, column "Due": "8" differs from "9" in row 2'):
        read("Job,Machine,Time,Due\nA,Saw,1,9\nA,Oven,2,8\n")
    with pytest.raises(gf.InputError, match="different sequences.*--route"):
        read("Job,Machine,Time\nA,Saw,1\nA,Oven,2\nB,Oven,1\nB,Saw,2\n")
