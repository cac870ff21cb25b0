"""Whatever is written reads back equal, and whatever is damaged gives a clear error."""

import contextlib
import csv
import json

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gpuflow as gf
from gpuflow.model.bounds import makespan_bound
from gpuflow.model.instance import job_names, machine_names
from gpuflow.model.shops import ShopTimes
from tests.support import samples

pytestmark = pytest.mark.filterwarnings("ignore::gpuflow.InputWarning")

SUFFIXES = [".json", ".yaml", ".csv", ".xlsx", ".txt"]
AWKWARD = ["=SUM(A1)", "<b>", "$x$", "-1+2", "'=x", "a,b;c", 'say "hi"', "007", "1e3", "off", "Žluť"]


@pytest.mark.parametrize("suffix", SUFFIXES)
@settings(max_examples=40)
@given(
    size=st.tuples(st.integers(1, 5), st.integers(1, 5), st.integers(0, 99)),
    unit=st.sampled_from([1, 8, 1000, 3]),
    release=st.booleans(),
    setups=st.booleans(),
    labels=st.permutations(AWKWARD),
)
def test_round_trip(tmp_path, suffix, size, unit, release, setups, labels):
    unit = 4 if unit == 3 and suffix == ".xlsx" else unit  # a workbook keeps 16 digits
    instance = samples.instance(
        *size, top=9999, unit=unit, release=release, setups=setups and suffix not in (".csv", ".xlsx")
    )
    if suffix != ".txt":
        instance = instance.replace(job_labels=labels[: size[0]], machine_labels=labels[5 : 5 + size[1]])
    gf.save(instance.replace(name="x"), path := tmp_path / f"x{suffix}")
    assert gf.load(path) == instance.replace(name="x")


@pytest.mark.parametrize("suffix", SUFFIXES)
@given(labels=st.lists(st.text(max_size=4), min_size=4, max_size=4, unique=True))
def test_any_label_comes_back_or_is_refused(tmp_path, suffix, labels):
    instance = gf.Instance([[1, 2], [3, 4]], job_labels=labels[:2], machine_labels=labels[2:])
    try:
        gf.save(instance, path := tmp_path / f"x{suffix}")
    except gf.InputError as error:
        assert suffix not in (".json", ".yaml") and ".json" in str(error)
    else:
        assert [*job_names(back := gf.load(path)), *machine_names(back)] == labels


@pytest.mark.parametrize("suffix", SUFFIXES)
@settings(max_examples=200)
@given(
    edits=st.lists(
        st.tuples(
            st.floats(0, 1),
            st.integers(0, 9),
            st.binary(max_size=3) | st.text('09 ,;.-\n"[{:e', max_size=4).map(str.encode),
        ),
        min_size=1,
        max_size=3,
    )
)
def test_damage_never_gives_a_traceback(tmp_path, suffix, edits):
    if not (whole := tmp_path / f"whole{suffix}").exists():
        gf.save(samples.instance(3, 2, setups=suffix not in (".csv", ".xlsx")), whole)
    content = bytearray(whole.read_bytes())
    for where, length, replacement in edits:
        content[int(where * len(content)) : int(where * len(content)) + length] = replacement
    (path := tmp_path / f"damaged{suffix}").write_bytes(content)
    with contextlib.suppress(gf.InputError):
        assert gf.load(path).n_jobs >= 1


def test_what_a_format_cannot_hold_is_refused_and_the_old_file_stays(tmp_path):
    (path := tmp_path / "x.csv").write_text("old")
    with pytest.raises(gf.InputError, match="setup times"):
        gf.save(samples.instance(2, 2, setups=True), path)
    assert path.read_text() == "old"


def test_labels_do_not_become_formulas(tmp_path):
    instance = gf.Instance([[1]], job_labels=["=SUM(A1)"], machine_labels=["@x"])
    gf.save(instance, tmp_path / "x.xlsx")
    assert openpyxl.load_workbook(tmp_path / "x.xlsx").active["A2"].data_type == "s"
    for name in ("plan.csv", "plan.json"):
        gf.save_schedule(gf.schedule(instance, [0]), tmp_path / name)
    (row,) = csv.DictReader((tmp_path / "plan.csv").read_text().splitlines())
    assert (row["job_label"], row["machine_label"], row["job"], row["completion"]) == ("'=SUM(A1)", "'@x", "1", "1")
    assert json.loads((tmp_path / "plan.json").read_text())["operations"][0]["job_label"] == "=SUM(A1)"


def test_generated_due_dates_follow_the_factor_and_range():
    instance = gf.generate(500, 5, 7, tardiness_factor=0.4, due_date_range=0.2, max_weight=9)
    shares = instance.due_dates / makespan_bound(ShopTimes.of(instance, "permutation"))
    assert (shares.min(), shares.max()) == pytest.approx((0.5, 0.7), abs=0.005) and set(instance.weights) == set(
        range(1, 10)
    )
    assert np.array_equal(instance.processing_times, gf.generate(500, 5, 7).processing_times)
    with pytest.raises(gf.InputError, match="size limit"):
        gf.generate(10**9, 5)


def test_a_formula_after_a_separator_is_guarded_and_reads_back(tmp_path):
    instance = gf.Instance([[1, 2], [3, 4]], job_labels=["a;=1", "b\n- red"])
    gf.save(instance, path := tmp_path / "x.csv")
    assert "a;'=1" in path.read_text() and gf.load(path).job_labels == instance.job_labels


def test_a_workbook_that_cannot_be_made_is_refused_and_leaves_nothing_open(tmp_path):
    with pytest.raises(gf.InputError, match="cannot hold 18,000 columns"):
        gf.save(gf.Instance(np.ones((1, 9000)), lags=1), tmp_path / "wide.xlsx")
    said = samples.python(f"""
import contextlib, gc, resource, sys, gpuflow as gf
sys.dont_write_bytecode = True
resource.setrlimit(resource.RLIMIT_FSIZE, (30_000, 30_000))
with contextlib.suppress(gf.InputError):
    gf.save_schedule(gf.schedule(gf.generate(100, 20), range(100)), "{tmp_path}/plan.xlsx")
gc.collect()
""")
    assert said == "" and not list(tmp_path.iterdir())
