"""Sasmito and Pratiwi (2021): Figure 1, and Tables 2 to 5. Their files are not public, so figures go by size."""

from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from gpuflow.chaos.maps import MAPS
from gpuflow.experiments.charts import Chart
from gpuflow.experiments.outcomes import Outcomes
from gpuflow.experiments.papers.figures import Sample, printed, samples
from gpuflow.experiments.tables import Table
from gpuflow.plots.orbits import draw_portraits, portrait_of

PROBLEM = {"makespan": 0.5, "weighted-tardiness": 0.5}, "permutation"
RIVALS = ("spbo", "cuckoo", "tlbo", "squirrel", "pareto-spbo")
START, STEPS = 0.3, 500
OTHER_FILES = "The paper's due dates differ from these, so ranks compare and values do not."


def tables(outcomes: Outcomes) -> Iterator[Table]:
    chaotic, groups = list(samples(outcomes, "cspbo")), defaultdict(list)
    for sample in chaotic:
        groups[sample.of.instance.name, sample.params["strategy"]].append(sample)
    records = [record for group in groups.values() for record in _ranked_maps(group)]
    note = f"The maps' ranks within each strategy, by their mean values. {OTHER_FILES}"
    yield Table.of("sasmito_maps", "Sasmito and Pratiwi, Tables 2 to 4: maps", note, records)
    note = "Over the instances: each map's mean rank within a strategy, and in brackets that from the printed values."
    yield Table.of("sasmito_strategies", "Sasmito and Pratiwi: ranks for each strategy", note, _mean_ranks(records))

    chosen = [sample for sample in chaotic if (sample.params["map"], sample.params["strategy"]) == ("logistic", "V")]
    groups = defaultdict(list)
    for sample in (*chosen, *samples(outcomes, *RIVALS)):
        groups[sample.of.instance.name, ""].append(sample)
    records = [record for group in groups.values() for record in _ranked_rivals(group)]
    yield Table.of("sasmito_rivals", "Sasmito and Pratiwi, Table 5: rivals", OTHER_FILES, records)


def charts(outcomes: Outcomes) -> Iterator[Chart]:
    maps = dict.fromkeys(sample.params["map"] for sample in samples(outcomes, "cspbo") if sample.params["map"] in MAPS)
    if portraits := [(name, portrait_of(name, START, STEPS)) for name in maps]:
        note = f"The paper's Figure 1: {STEPS} steps from {START}, scaled to [0, 1), and how the numbers are spread."
        yield Chart("sasmito_orbits", "Orbits of the maps", note, partial(draw_portraits, portraits), is_wide=True)


def _ranks(values: list[Any]) -> list[int | None]:
    """From 1, with equal values sharing the better rank."""
    known = [value for value in values if value is not None]
    return [None if value is None else 1 + sum(other < value for other in known) for value in values]


def _ranked_maps(group: list[Sample]) -> Iterator[dict[str, Any]]:
    each, strategy = group[0].of, group[0].params["strategy"]
    paper = printed("sasmito_maps", "size", "strategy").get((each.size, strategy), {})
    theirs = [paper.get(sample.params["map"]) for sample in group]
    for sample, rank, their_mean, their_rank in zip(group, _ranks([s.mean for s in group]), theirs, _ranks(theirs)):
        named = {"instance": each.instance.name, "strategy": strategy, "map": sample.params["map"]}
        yield named | {"rank": rank, "printed rank": their_rank, "mean": sample.mean, "printed mean": their_mean}


def _mean_ranks(records: list[dict[str, Any]]) -> list[dict[str, Any]]:
    def cell(strategy: str, name: str) -> str | None:
        own = [record for record in records if (record["strategy"], record["map"]) == (strategy, name)]
        theirs = [record["printed rank"] for record in own if record["printed rank"]]
        in_brackets = f" ({np.mean(theirs):.1f})" if theirs else ""
        return f"{np.mean([record['rank'] for record in own]):.1f}{in_brackets}" if own else None

    strategies, maps = (dict.fromkeys(record[key] for record in records) for key in ("strategy", "map"))
    return [{"strategy": strategy} | {name: cell(strategy, name) for name in maps} for strategy in strategies]


def _ranked_rivals(group: list[Sample]) -> Iterator[dict[str, Any]]:
    theirs = [printed("sasmito", "size", "algorithm").get((sample.of.size, sample.algorithm), {}) for sample in group]
    ranks = zip(_ranks([sample.mean for sample in group]), _ranks([paper.get("mean") for paper in theirs]))
    for sample, paper, (rank, their_rank) in zip(group, theirs, ranks):
        record: dict[str, Any] = {"instance": sample.of.instance.name, "algorithm": sample.label}
        record |= {"rank": rank, "printed rank": their_rank}
        for name, value in {"mean": sample.mean, "SD": sample.deviation, "best": float(sample.best)}.items():
            record |= {name: value, f"printed {name}": paper.get(name)}
        yield record
