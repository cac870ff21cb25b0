"""Tables as people have them: read rightly, or refused with the place and the remedy."""

import datetime

import openpyxl
import pandas as pd
import pytest

import gpuflow as gf

PLAN = "Order,Sägen,Paint,Due date,WEIGHT,Release\n17,1.5,2,9,3,0\n4,3,0,7.25,1,2\n"
EXPECTED = gf.Instance(
    [[1.5, 2], [3, 0]],
    [9, 7.25],
    [3, 1],
    release_dates=[0, 2],
    name="plan",
    job_labels=[17, 4],
    machine_labels=["Sägen", "Paint"],
)
SEMICOLONS = PLAN.replace(",", ";").replace(".", ",")


@pytest.mark.parametrize(
    "content",
    [
        *(PLAN.encode(encoding) for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")),
        PLAN.replace("\n", "\r\n"),
        PLAN.replace("\n", "\r"),
        PLAN.replace(",", "\t"),
        PLAN.replace(",", " , "),
        PLAN.replace(",", "|"),
        PLAN.replace("1.5", '"1,5"').replace("7.25", '"7,25"'),
        SEMICOLONS,
        "sep=;\n" + SEMICOLONS,
        "Week 12, line 3\nPrinted:,2026-01-05\n\n" + PLAN,
        "Week 12,,,,,\n,,,,,\n" + PLAN.replace("\n", ",,\n\n"),
        PLAN.replace("\n", "\n-,(min),min,min,-,-\n", 1),
        PLAN + "Total,4.5,2,,,\n",
        "Order,17,4\nSägen,1.5,3\nPaint,2,0\nDue date,9,7.25\nWEIGHT,3,1\nRelease,0,2\n",
    ],
)
def test_one_plan_saved_in_many_ways(read, content):
    assert read(content).instance == EXPECTED


def test_it_says_what_it_read(read):
    assert str(read(SEMICOLONS)) == (
        '2 jobs x 2 machines, table with semicolons; job ids: "Order"; due dates: "Due date"; weights: "WEIGHT"; '
        'release dates: "Release"; decimal comma; machines: Sägen, Paint'
    )
    assert 'ignored: "Customer", "Total"' in str(read("Job,Customer,Saw,Total\nA,Acme,1,1\nB,Bolt,2,2"))


@pytest.mark.parametrize(
    ("content", "cause", "options", "times"),
    [
        ("1,5,6\n2,7,8\n3,9,1\n", "--id-column", {"id_column": True}, [[5, 6], [7, 8], [9, 1]]),
        ("1,5,6\n2,7,8\n3,9,1\n", "--id-column none", {"id_column": False}, [[1, 5, 6], [2, 7, 8], [3, 9, 1]]),
        ("Ticket,M1,M2\n71,5,6\n12,7,8\n", "--id-column", {"id_column": "ticket"}, [[5, 6], [7, 8]]),
        ("2 2\n1 2\n3 4\n", "--orientation", {"orientation": "machines-in-rows"}, [[1, 3], [2, 4]]),
        ("A;B\n1.234;5\n", "row 2.*--decimal", {"decimal": ","}, [[1234, 5]]),
        ("Saw\n1,5\n2,5\n", "--decimal", {"decimal": ","}, [[1.5], [2.5]]),
        ("Job,Batch,Saw\nA,3,1\n", "--ignore Batch", {"ignore": "batch"}, [[1]]),
        ("Job,Qty,Saw\nA,3,1\n", "--ignore Qty", {"ignore": "qty"}, [[1]]),
        ("Job,Due,Deadline,Saw\nA,3,4,1\n", "both look like due dates", {"ignore": ["Due"]}, [[1]]),
    ],
)
def test_an_ambiguous_file_is_refused_and_its_option_settles_it(read, content, cause, options, times):
    with pytest.raises(gf.InputError, match=cause):
        read(content)
    assert read(content, **options).instance.processing_times.tolist() == times


@pytest.mark.parametrize(
    ("content", "suffix", "cause"),
    [
        (PLAN.replace(",0,7", ",n/a,7"), ".csv", 'plan.csv, row 3, column "Paint": "n/a" is not a time; use 0'),
        (PLAN.replace(",0,7", ",,7"), ".csv", 'row 3, column "Paint": the time is missing'),
        (PLAN.replace(",2,9", ",-2,9"), ".csv", 'row 2, column "Paint": "-2" is negative'),
        (PLAN.replace(",9,", ",2026-03-01,"), ".csv", '"Due date" holds calendar dates'),
        (PLAN.replace("1.5", "1:30 pm"), ".csv", "clock time"),
        (PLAN.replace("\n4,", "\n17,"), ".csv", '"17" is used in row 2 too'),
        (PLAN + "5,1,1,1,1,1,8\n", ".csv", "row 4, column 7.*no heading"),
        ("Job,Saw,Paint\nA,5 kg,1\nB,7 kg,2\n", ".csv", '"5 kg" is not a time'),
        ("Job,Saw,Paint\nA,x,y\nB,7,2\nC,1,1\n", ".csv", '"x" is not a time'),
        ("Job,Saw,Paint,Dry\nA,3\nB,7,2,1\nC,1,1,1\n", ".csv", "row 2.*missing"),
        ("5,6,7\n8,9\n4,4,4\n", ".csv", "row 2, column 3"),
        ("8,9,1\n4,4,4\n5\n", ".csv", "row 3"),
        ("Job,Saw\n", ".csv", "no processing times"),
        ("", ".csv", "empty"),
        (bytes(range(256)), ".csv", "not a text file"),
        ("3 2\n1 2\n3 4\n", ".txt", "2 lines of times where the stated size needs 3"),
        ("4 3\n1 2 3\n3 4 5\n", ".txt", "2 lines of times where the stated size needs 4"),
        ("2 2\n0 5 1 6\n1 7 0 8\n", ".txt", "row 3: this job goes by the machines 1, 0, .* a job shop"),
        ("1000000000 20\n1 2 3\n", ".txt", "size limit"),
        ("PK\x03\x04 cut off", ".xlsx", "not a readable .xlsx"),
        ('{"processing_times": [[1]], "wieghts": [1]}', ".json", "did you mean 'weights'"),
        ('{"processing_times": [[1, true]]}', ".json", "not a number"),
        ('{"processing_times": [[1]], "version": 4}', ".json", "upgrade"),
        ('{"times": [[1, 2]], "jobs": 2}', ".json", "--orientation"),
        ('{"times": [[1]],\n "x": }', ".json", "row 2, column 7"),
        ("[" * 100_000, ".json", "nested too deeply"),
        ("[" * 100_000, ".yaml", "nested too deeply|nesting depth"),
        ("processing_times: &a [*a]", ".yaml", "refers to itself"),
        ("a0: &a0 [1, 1]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(60)), ".yaml", "aliases"),
        ("processing_times: !!python/object/apply:os.getcwd []", ".yaml", "tag"),
        ("processing_times: [[1:30]]", ".yaml", "not a number"),
        ("times: [[1]]\ntimes: [[2]]", ".yaml", "twice"),
    ],
    ids=lambda value: str(value)[-24:],
)
def test_faults_are_named_with_their_place(read, content, suffix, cause):
    with pytest.raises(gf.InputError, match=cause):
        read(content, suffix)


@pytest.mark.parametrize(
    ("headings", "encoding"),
    [
        ("Tâche;Sciage;Ponçage;Disponibilité", "cp1252"),
        ("Auftrag;Sägen;Fräsen;Verfügbar ab", "cp850"),
        ("Zlecenie;Cięcie;Gięcie;Data dostępności", "cp1250"),
        ("Заказ;Резка;Сварка;Время поступления", "cp1251"),
        ("Sipariş;Kesim;Boya;Geliş zamanı", "cp1254"),
        ("订单;切割;焊接;到达时间", "gbk"),
        ("訂單;切割;焊接;到達時間", "big5"),
        ("注文;切断;溶接;到着時刻", "cp932"),
        ("주문;절단;용접;도착시간", "cp949"),
    ],
)
def test_the_code_pages_of_spreadsheets(read, headings, encoding):
    reading = read(f"{headings}\nA;4;7;0\nB;6;2;9\n".encode(encoding))
    assert reading.instance.machine_labels == tuple(headings.split(";")[1:3])
    assert reading.instance.release_dates.tolist() == [0, 9] and "--encoding" in str(reading) and not reading.warnings


def test_a_code_page_can_be_named(clear, refused):
    content = "Job,Šķirošana\nA,1\n".encode("cp1257")
    assert clear(content, encoding="cp1257").machine_labels == ("Šķirošana",)
    refused(content, "not a text file in utf-8.*--encoding", encoding="utf-8")


def test_a_workbook_with_several_sheets(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me first"])
    for title, due in (("May", 9), ("June", datetime.date(2026, 6, 1))):
        sheet = book.create_sheet(title)
        for row in (["Plan"], [], [None, "Job", "Saw", "Due"], [None, 101.0, 1.5, due]):
            sheet.append(row)
    book.save(path := tmp_path / "plans.xlsx")
    assert gf.load(path, "may") == gf.Instance([[1.5]], [9], name="May", job_labels=["101"], machine_labels=["Saw"])
    with pytest.raises(gf.InputError, match='"Due" holds calendar dates'):
        gf.load(path, 2)


def test_a_data_frame(tmp_path):
    (path := tmp_path / "plan.csv").write_text(PLAN, encoding="utf-8")
    for frame in (pd.read_csv(path), pd.read_csv(path, index_col=0)):
        assert gf.load(frame).replace(name="plan") == EXPECTED
    assert gf.load(pd.DataFrame({"Job": ["a", "b"], "Saw": [1, 2], "Tags": [["x"], []]})).n_machines == 1
    with pytest.raises(gf.InputError, match='row 2, column "Saw".*missing'):
        gf.load(pd.DataFrame({"Saw": [1, None], "Paint": [5, 9]}))
