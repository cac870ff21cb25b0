"""The orders in bench/records.csv, which beat the listed best-known values, have the values that it claims."""

import csv

import pytest

import gpuflow as gf
from tests.support import oracle
from tests.support.samples import DATA, ROOT

RECORDS = list(csv.DictReader((ROOT / "bench/records.csv").read_text().splitlines()))


@pytest.mark.parametrize(
    "record", RECORDS, ids=lambda record: f"{record['instance']}-{record['shop']}-{record['objective']}"
)
def test_a_record_holds_under_the_independent_oracle(record):
    source = record["instance"]
    if not source.startswith("ta") and not (source := next(DATA.glob(f"**/{source}.txt"), None)):
        pytest.skip("the benchmark data is not at ../shared/data")
    instance, shop = gf.load(source), record["shop"]
    lines = [[int(job) - 1 for job in line.split()] for line in record["order"].split("|")]  # one for each factory
    assert sorted(job for line in lines for job in line) == list(range(instance.n_jobs))
    if shop.startswith("factories"):
        assert shop == f"factories={len(lines)}" and record["objective"] == "makespan"
        shop = "permutation"
    assert max(oracle.value(instance, line, record["objective"], shop) for line in lines) == int(record["value"])
    assert int(record["value"]) < int(record["best_known"]) and record["list"]
