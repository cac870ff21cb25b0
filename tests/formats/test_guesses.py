"""Which way a table runs and what its columns hold: known, or refused."""

import json
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpuflow as gf

TIMES = [[14, 27, 13], [26, 12, 15], [13, 28, 26], [29, 14, 12], [15, 25, 17]]
JOBS = ["Door", "Shelf", "Table", "Bench", "Stool"]
DUE, WEIGHTS = [120, 118, 230, 126, 140], [2, 1, 3, 1, 2]


def text(*rows, separator=","):
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


def table(headings, *columns):
    return text(headings.split(","), *zip(*columns))


MACHINES = np.transpose(TIMES).tolist()


@pytest.mark.parametrize(
    "headings",
    [
        "Job ID,Saw,Sand,Paint,Due by,Priority",
        "Nº de pedido,Corte,Lijado,Pintura,FECHA DE ENTREGA,Prioridad",
        "Ordem,Máquina A,Máquina B,Máquina C,Prazo,Peso",
        "Commande,Poste 1,Poste 2,Poste 3,Date d’échéance,Priorité",
        "Auftragsnummer,Sägen,Bohren,Fräsen,Fälligkeit,Gewichtung",
        "Commessa,Taglio,Foratura,Saldatura,Scadenza,Priorità",
        "Zlecenie,Maszyna 1,Maszyna 2,Maszyna 3,Termin,Waga",
        "Sipariş,Makine 1,Makine 2,Makine 3,Teslim Tarihi,Ağırlık",
        "Номер заказа,Станок 1,Станок 2,Станок 3,Срок,Вес",
        "订单号,工序1,工序2,工序3,交期,优先级",
        "ジョブ,工程1,工程2,工程3,納期,重み",
        "작업,기계1,기계2,기계3,납기,가중치",
        "الطلب,آلة 1,آلة 2,آلة 3,تاريخ التسليم,الأولوية",
    ],
)
@pytest.mark.parametrize("across", [False, True])
def test_the_usual_headings_in_either_direction(clear, headings, across):
    rows = [headings.split(","), *zip([101, 205, 310, 122, 417], *MACHINES, DUE, WEIGHTS)]
    instance = clear(text(*(zip(*rows) if across else rows)))
    assert instance.fingerprint() == gf.Instance(TIMES, DUE, WEIGHTS).fingerprint() and instance.job_labels[1] == "205"


@pytest.mark.parametrize(
    ("heading", "column", "reason", "role", "field"),
    [
        ("Eräpäivä", DUE, "far larger", "due", "due_dates"),
        ("Urgency", WEIGHTS, "heading does not sound", "weight", "weights"),
        ("Board length", [20, 21, 22, 20, 19], "heading does not sound", "ignore", None),
        ("Load (kg)", [20, 21, 22, 20, 19], "unit is not one of time", "ignore", None),
    ],
)
def test_a_column_that_stands_apart_is_refused(refused, clear, heading, column, reason, role, field):
    content = table(f"Työ,Sahaus,Hionta,Maalaus,{heading}", JOBS, *MACHINES, column)
    assert refused(content, f'"{re.escape(heading)}".*{reason}') == [
        {"roles": {heading: "machine"}},
        {"ignore": heading},
    ]
    assert clear(content, roles={heading: "machine"}).n_machines == 4
    for name in (heading, 5, "5"):
        settled = clear(content, roles={name: role})
        assert settled.processing_times.tolist() == TIMES and (not field or getattr(settled, field).tolist() == column)


def test_numeric_ids_under_an_unknown_heading_or_none(refused, clear):
    for content in (table("Tilaus,A,B,C", ids := [101, 205, 310, 122, 417], *MACHINES), text(*zip(ids, *MACHINES))):
        refused(content, "far larger")
        assert clear(content, roles={1: "job"}).processing_times.tolist() == TIMES


@given(st.integers(6, 40), st.integers(2, 5), st.integers(1, 10**6), st.sampled_from(["", "Job", "Työ"]))
def test_ordinary_tables_give_no_warning(clear, jobs, machines, seed, corner):
    times = gf.generate(jobs, machines, 2000 * seed + 10**6).processing_times.tolist()
    rows = [
        [corner, *"VWXYZ"[:machines]],
        *([f"item{chr(97 + at % 26) * (1 + at // 26)}", *row] for at, row in enumerate(times)),
    ]
    assert clear(text(*rows)).processing_times.tolist() == times


def test_words_under_a_heading_of_weights_or_of_jobs(refused, clear):
    refused(table("Pedido,A,B,C,Prioridad", JOBS, *MACHINES, ["Alta", "Baja"] * 3), "--ignore Prioridad")
    assert clear(table("A,B,C,Producto", *MACHINES, ["Puerta"] * 5)).job_labels is None


def test_quantities(read, clear):
    content = "Job,Menge,Saw,Paint\nA,3,1.1,2\nB,1,4,5\n"
    with pytest.raises(gf.InputError, match="per piece.*--role Menge=quantity.*--ignore Menge"):
        read(content)
    assert clear(content, roles={"menge": "quantity"}).processing_times.tolist() == [[3.3, 6], [4, 5]]
    for instance in (clear(content, ignore="Menge"), clear(content.replace("A,3", "A,1"))):
        assert instance.processing_times.tolist() == [[1.1, 2], [4, 5]]


@pytest.mark.parametrize("name", ["ta021", "ta001"])
@pytest.mark.parametrize("form", ["bare", "numbered", "named", "sized", "json", "keyed"])
@pytest.mark.parametrize("across", [False, True])
def test_a_built_in_instance_is_recognised_either_way_round(clear, name, form, across):
    times = gf.load(name).processing_times
    rows = (times.T if across else times).tolist()
    content = {
        "bare": text(*rows, separator=" "),
        "numbered": text(*([at, *row] for at, row in enumerate(rows, 1))),
        "named": text(*([f"x{at}", *row] for at, row in enumerate(rows))),
        "sized": text((len(rows), len(rows[0])), *rows, separator=" "),
        "json": json.dumps({"times": rows}),
        "keyed": f"p = {rows};",
    }[form]
    assert np.array_equal(clear(content, ".txt").processing_times, times)


@pytest.mark.parametrize(
    "content",
    [
        text(*MACHINES),
        text([3], [5], *MACHINES, separator=" "),
        json.dumps(MACHINES),
        f"p = {MACHINES};",
        text(["", *JOBS], *([name, *row] for name, row in zip("XYZ", MACHINES))),
    ],
)
def test_an_orientation_is_never_guessed(refused, clear, content):
    refused(content, "--orientation", ".txt")
    assert clear(content, ".txt", orientation="jobs-in-rows").processing_times.tolist() == MACHINES
    assert clear(content, ".txt", orientation="machines-in-rows").processing_times.tolist() == TIMES


def test_a_corner_that_names_both_axes_heads_the_ids(clear):
    content = text(["Job/Machine", 1, 2, 3], *zip(range(1, 6), *MACHINES))
    assert clear(content).processing_times.tolist() == TIMES


def test_a_row_of_machine_counts_is_no_job(refused, clear):
    def with_row(label, counts):
        return text(["Job", "Saw", "Sand", "Paint", "Due"], [label, *counts], *zip(JOBS, *MACHINES, DUE))

    for label in ("Número de máquinas", "# machines"):
        assert clear(with_row(label, [2, 1, 3])).parallel_machines.tolist() == [2, 1, 3]
    refused("Machine,Count,J1,J2\nSaw,2,4,3\nSand,1,2,2\n", "machines at each stage")
    assert clear(with_row("Buffer size", [2, 0])).buffers.tolist() == [2, 0]
    assert clear(with_row("Machines", [1, 1, 1])).job_labels == tuple(JOBS)
    unknown = with_row("Koneita", [2, 1, 3, 0])
    refused(unknown, "machines at each stage")
    assert clear(unknown, ignore="Koneita").n_jobs == 5
    assert clear(unknown, roles={"Koneita": "job"}).n_jobs == 6


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"roles": {"Lack": "due"}}, 'no column "Lack".*"Saw"'),
        ({"roles": ["Saw"]}, "must map"),
        ({"roles": {"Saw": "due", "Sand": "due"}}, "both look like due dates"),
        ({"route": ["Saw", "Saw", "Sand"]}, "each machine once"),
        ({"dates": "ymd"}, "day-first"),
    ],
)
def test_options_that_do_not_fit(read, options, cause):
    with pytest.raises(gf.InputError, match=cause):
        read(table("Job,Saw,Sand,Paint", JOBS, *MACHINES), **options)
