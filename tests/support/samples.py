"""Seeded instances and orders, and the public benchmark data where it is at hand."""

import csv
import linecache
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import gpuflow as gf

ROOT = Path(__file__).parents[2]
DATA = ROOT.parent / "shared" / "data"
needs_data = pytest.mark.skipif(not DATA.is_dir(), reason="the benchmark data is not at ../shared/data")


def csv_rows(path):
    with path.open(encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def data_rows(name):
    return csv_rows(DATA / name) if (DATA / name).exists() else []


def instance(jobs, machines, seed=0, *, top=99, unit=1, release=False, setups=False):
    """Times from 0 to `top`, in units of 1 / `unit`, with due dates and both kinds of weight."""
    random = np.random.default_rng([jobs, machines, seed])

    def draw(high, *shape):
        drawn = random.integers(0, high, shape, endpoint=True)
        return drawn if unit == 1 else drawn / unit

    return gf.Instance(
        draw(top, jobs, machines),
        draw(top * (jobs + machines) * 2 // 3, jobs),
        random.integers(1, 10, jobs),
        earliness_weights=random.integers(1, 5, jobs),
        release_dates=draw(top * jobs // 2, jobs) if release else None,
        setup_times=draw(top, machines, jobs, jobs) if setups else None,
    )


def orders(count, jobs, seed=0):
    return np.random.default_rng(seed).permuted(np.tile(np.arange(jobs, dtype=np.int32), (count, 1)), axis=1)


def run_cell(monkeypatch, text, names):
    """As IPython does."""
    name = f"<cell-{hash(text)}>"
    monkeypatch.setitem(linecache.cache, name, (len(text), None, text.splitlines(keepends=True), name))
    exec(compile(text, name, "exec"), names)


def python(code, **options):
    """The output of a fresh interpreter, which must succeed."""
    done = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, cwd=ROOT, timeout=300, **options
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr
