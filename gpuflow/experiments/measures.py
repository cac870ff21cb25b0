"""The papers' measures of quality, by instance, by size and overall."""

from collections import defaultdict
from itertools import zip_longest
from typing import Any

import numpy as np

from gpuflow.experiments.outcomes import INDICATORS, InstanceOutcomes, Outcomes
from gpuflow.experiments.tables import Table

_AVERAGED = ("BRE", "ARE", "WRE", "ARPD", "PRD", "IP", *INDICATORS, "seconds")


def measure_tables(outcomes: Outcomes) -> list[Table]:
    labels = outcomes.labels
    records = [record for each in outcomes.instances for record in _of_instance(outcomes, each, labels[0])]
    note = (
        f"BRE, ARE and WRE: % by which the best, mean and worst run are worse than {outcomes.reference_text}. "
        "ARPD: the mean run against the best found in this campaign, and not against best known. "
        "IP: % by which the mean is worse than that of the first algorithm."
    )
    if outcomes.has_fronts:
        note += (
            " IGD+ and the additive epsilon indicator: from the joint front of all runs, with each objective scaled by "
            "its range there; lower is better."
        )
    if any(each.ronconi for each in outcomes.instances):
        note += " PRD: % below Ronconi's (2005) makespan; higher is better."
    if any(record["reference"] == 0 for record in records):
        note += " A percentage of a reference of 0 exists only for a value of 0; others are left out."
    values = "Values are hypervolumes. " if outcomes.has_fronts else ""
    return [
        Table.of("summary", "Overall", f"Means over the instances. {note}", _means(records, ["algorithm"])),
        Table.of(
            "by_size",
            "By size",
            f"Means over the instances of each size. {note}",
            _means(records, ["size", "algorithm"]),
        ),
        Table.of(
            "by_instance", "By instance", f"{values}SD is the sample standard deviation over the seeds. {note}", records
        ),
    ]


def _of_instance(outcomes: Outcomes, each: InstanceOutcomes, first_label: str) -> list[dict[str, Any]]:
    first = [outcome.value for outcome in each.by_label.get(first_label, [])]
    records = []
    for label, runs in each.by_label.items():
        values = sorted((outcome.value for outcome in runs), reverse=outcomes.has_fronts)
        mean = float(np.mean(values))
        records.append(
            {
                "instance": each.instance.name,
                "size": each.size,
                "algorithm": label,
                "runs": len(runs),
                "reference": each.reference,
                "best": values[0],
                "mean": mean,
                "worst": values[-1],
                "SD": float(np.std(values, ddof=1)) if len(runs) > 1 else None,
                "BRE": float(outcomes.worse_by(values[0], each.reference)),
                "ARE": float(outcomes.worse_by(mean, each.reference)),
                "WRE": float(outcomes.worse_by(values[-1], each.reference)),
                "ARPD": float(outcomes.worse_by(mean, each.best_found)),
                "PRD": 100 * (each.ronconi - mean) / each.ronconi if each.ronconi else None,
                "IP": float(outcomes.worse_by(mean, float(np.mean(first))))
                if first and len(each.by_label) > 1
                else None,
                **dict(zip_longest(INDICATORS, np.mean([outcome.indicators for outcome in runs], axis=0).tolist())),
                "seconds": float(np.mean([outcome.seconds for outcome in runs])),
            }
        )
    return records


def _means(records: list[dict[str, Any]], keys: list[str]) -> list[dict[str, Any]]:
    groups = defaultdict(list)
    for record in records:
        groups[tuple(record[key] for key in keys)].append(record)
    means = []
    for group, members in groups.items():
        row = dict(zip(keys, group)) | {"instances": len(members), "runs": sum(record["runs"] for record in members)}
        for measure in _AVERAGED:
            known = [
                record[measure] for record in members if record[measure] is not None and not np.isnan(record[measure])
            ]
            row[measure] = float(np.mean(known)) if known else None
        means.append(row)
    return means
