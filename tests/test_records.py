"""The orders in bench/records.csv, which beat the listed best-known values, have the values that it claims."""

import csv

import pytest

import gpuflow as gf
from tests.support import oracle
from tests.support.samples import DATA, ROOT

RECORDS = list(csv.DictReader((ROOT / "bench/records.csv").read_text().splitlines()))


@pytest.mark.parametrize("record", RECORDS, ids=lambda record: f"{record['instance']}-{record['objective']}")
def test_a_record_holds_under_the_independent_oracle(record):
    source = record["instance"]
    if not source.startswith("ta") and not (source := next(DATA.glob(f"sdst/*/{source}.txt"), None)):
        pytest.skip("the benchmark data is not at ../shared/data")
    instance, order = gf.load(source), [int(job) - 1 for job in record["order"].split()]
    assert sorted(order) == list(range(instance.n_jobs))
    assert oracle.value(instance, order, record["objective"], record["shop"]) == int(record["value"])
    assert int(record["value"]) < int(record["best_known"])
