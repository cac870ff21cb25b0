"""The stage `campaigns`: a slice of each paper's campaign, without the card and with it. The results must be equal."""

import sqlite3
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any

import gpuflow as gf
from bench.acceptance.check import Check, Figures, require
from gpuflow.experiments.config import Campaign, campaign_of, shipped_configs
from gpuflow.experiments.runner import run_campaign
from gpuflow.experiments.store import FILE_NAME
from gpuflow.formats.safe_data import parse_yaml

TIMEOUT = 120
SIDES = {"cpu": "the cores", "cuda": "the card alone", "auto": "both"}
LARGE = {"name": "large", "jobs": 100, "machines": 10, "seed": 1, "tardiness_factor": 0.6, "due_date_range": 0.6}
# What replaces these keys of each shipped config.
SLICES: dict[str, dict[str, Any]] = {
    "li": {"instances": ["ta081-ta090", "ta111-ta120"], "algorithms": ["cwa", "woa"], "iterations": 300},
    "li-maps": {"instances": ["ta081", "ta111"], "iterations": 300},
    "sasmito": {"instances": [LARGE], "algorithms": ["spbo", "cspbo", "cuckoo", "tlbo", "squirrel"], "iterations": 10},
    "davendra": {"instances": ["ta051-ta060", "ta081-ta090"], "iterations": 3},
    "amallynda": {"algorithms": ["hdpso", "mpso"], "iterations": 250, "batching": True},
    "panda": {"instances": ["panda10x9"], "algorithms": ["dabc", "moabc"], "iterations": 10, "seeds": 4},
}
REHEARSED_ALGORITHMS = {
    "li": "cwa",
    "li-maps": "woa",
    "sasmito": "cspbo",
    "davendra": "dsoma",
    "amallynda": "hdpso",
    "panda": "moabc",
}


def checks(is_rehearsal: bool) -> list[Check]:
    return [Check(paper, partial(compare, paper, is_rehearsal), TIMEOUT) for paper in SLICES]


def warm_ups(is_rehearsal: bool) -> dict[str, Callable[[], Iterator[object]]]:
    return {paper: partial(_warm_up, paper, is_rehearsal) for paper in SLICES}


def compare(paper: str, is_rehearsal: bool) -> Iterator[Figures]:
    """The seconds are the whole command's, with the start of its workers and of the card."""
    expected = None
    seconds = {}
    for backend in ["cpu", "cuda"] if is_rehearsal else SIDES:
        with tempfile.TemporaryDirectory() as folder:
            began = time.perf_counter()
            tally = run_campaign(
                _slice(paper, backend, is_rehearsal), Path(folder), workers=1 if is_rehearsal else None
            )
            seconds[backend] = time.perf_counter() - began
            yield {f"seconds on {SIDES[backend]}": seconds[backend]}
            require(not tally.failures, f"{len(tally.failures)} runs failed on {SIDES[backend]}: {tally.failures[:1]}")
            results, with_card, solving_seconds = _stored(Path(folder))
        yield {f"seconds within the runs on {SIDES[backend]}": solving_seconds}
        yield {f"runs with the card on {SIDES[backend]}": with_card} if backend != "cpu" else {"runs": len(results)}
        expected = expected or results
        require(len(results) == tally.total and results == expected, f"the results on {SIDES[backend]} differ")
        require(backend != "cuda" or with_card == len(results), "some runs did not use the card")
    yield {"times as fast as the cores alone": seconds["cpu"] / seconds[backend]}


def _slice(paper: str, backend: str, is_rehearsal: bool) -> Campaign:
    path = shipped_configs()[paper]
    config = parse_yaml(path.read_text(encoding="utf-8")) | SLICES[paper]
    config.pop("compare", None)
    if is_rehearsal:
        algorithm = {"name": REHEARSED_ALGORITHMS[paper], "params": {"population": 5}}
        config |= {"instances": ["panda4x3"], "algorithms": [algorithm], "iterations": 1, "seeds": 2}
    return campaign_of(config, path, backend=backend)


def _stored(folder: Path) -> tuple[list[tuple[Any, ...]], int, float]:
    """What the runs found, how many had the card, and the sum of their seconds."""
    found = "instance, label, seed, value, job_order, front_values, front_orders, iterations, evaluations"
    with closing(sqlite3.connect(folder / FILE_NAME)) as store:
        results = store.execute(f"SELECT {found} FROM runs JOIN cells ON cell = id ORDER BY 1, 2, 3").fetchall()
        return results, *store.execute("SELECT sum(backend LIKE '%cuda'), sum(seconds) FROM runs").fetchone()


def _warm_up(paper: str, is_rehearsal: bool) -> Iterator[object]:
    for backend in ("cpu", "cuda"):
        campaign = _slice(paper, backend, is_rehearsal)
        for cell in {(cell.instance.processing_times.shape, cell.label): cell for cell in campaign.cells}.values():
            options = cell.options | {"iterations": 1}
            yield gf.replicate(cell.instance, campaign.objective, shop=campaign.shop, seeds=2, **options)
