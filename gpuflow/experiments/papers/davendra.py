"""Davendra et al. (2013): Tables 3 to 7."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from gpuflow.experiments.outcomes import Outcomes
from gpuflow.experiments.papers.figures import Sample, printed, samples
from gpuflow.experiments.statistics import mean_test
from gpuflow.experiments.tables import Table

PROBLEM = "makespan", "blocking"
RIVALS = ("HDDE", "TS+M", "RON", "DDE", "HDE", "DE", "TS", "GA")  # RON is the reference itself
PRINTED_T = {"HDDE": 3.8813, "TS+M": 11.4269, "RON": 11.4052}


def tables(outcomes: Outcomes) -> Iterator[Table]:
    groups: dict[str, dict[str, list[Sample]]] = defaultdict(lambda: defaultdict(list))
    for sample in samples(outcomes, "dsoma"):
        if sample.of.ronconi:
            groups[sample.label][sample.of.size].append(sample)
    classes = {label: [_of_class(own) for own in by_size.values()] for label, by_size in groups.items()}
    note = (
        "PRD is the % below Ronconi's (2005) makespan; higher is better. The printed figures are evidently of each "
        "instance's best run, so the least, the greatest and the deviation are of best runs, over a class's instances. "
        "The paper has ten instances a class and ten runs, on a 2.3 GHz Core i7."
    )
    records = [record for rows in classes.values() for record in (*rows, _overall(rows))]
    yield Table.of("davendra_prd", "Davendra et al., Table 3", note, records)
    note = (
        "Two-sided paired t-tests over the classes' means, against the PRD that the paper prints for each rival; a "
        "positive difference favours ours. The rivals' figures are not of best runs, so the mean run is the fair test. "
        "The printed t is the paper's own, which its class means do not reproduce."
    )
    records = [record for rows in classes.values() if len(rows) > 1 for record in _against_rivals(rows)]
    yield Table.of("davendra_rivals", "Davendra et al., Tables 4 to 7: rivals", note, records)


def _of_class(own: list[Sample]) -> dict[str, Any]:
    ronconi, paper = np.array([sample.of.ronconi for sample in own]), printed("davendra", "size")[own[0].of.size]
    best, mean = (100 * (1 - np.array([getattr(sample, run) for sample in own]) / ronconi) for run in ("best", "mean"))
    return {
        "algorithm": own[0].label,
        "size": own[0].of.size,
        "instances": len(own),
        "runs": sum(len(sample.values) for sample in own),
        "mean-run PRD": float(mean.mean()),
        "best-run PRD": float(best.mean()),
        "printed PRD": float(paper["APRD"]),
        "least": float(best.min()),
        "printed least": float(paper["MinPRD"]),
        "greatest": float(best.max()),
        "printed greatest": float(paper["MaxPRD"]),
        "SD": float(best.std(ddof=1)) if len(own) > 1 else np.nan,
        "printed SD": float(paper["SD"]),
        "seconds": float(np.mean([sample.seconds for sample in own])),
        "printed seconds": float(paper["seconds"]),
    }


def _overall(rows: list[dict[str, Any]]) -> dict[str, Any]:
    counts = {column: sum(row[column] for row in rows) for column in ("instances", "runs")}
    means = {key: float(np.mean([row[key] for row in rows])) for key, cell in rows[0].items() if type(cell) is float}
    return {"algorithm": rows[0]["algorithm"], "size": "all"} | counts | means


def _against_rivals(rows: list[dict[str, Any]]) -> Iterator[dict[str, Any]]:
    for rival in RIVALS:
        theirs = np.array([printed("davendra", "size")[row["size"]].get(rival, 0) for row in rows])
        for run in ("best", "mean"):
            test = mean_test(np.array([row[f"{run}-run PRD"] for row in rows]) - theirs)
            yield {
                "algorithm": rows[0]["algorithm"],
                "against": rival,
                "our run": run,
                "classes": len(rows),
                "difference": test.mean,
                "95 % from": test.low,
                "95 % to": test.high,
                "t": test.t,
                "printed t": PRINTED_T.get(rival) if run == "best" else None,
                "p": test.p,
            }
