"""Li et al. (2021): Tables 5, 6 and 8 to 12, and convergence by iteration."""

from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from gpuflow.experiments.charts import Chart
from gpuflow.experiments.outcomes import Outcomes
from gpuflow.experiments.papers.figures import Sample, printed, samples
from gpuflow.experiments.tables import Table
from gpuflow.plots.comparison import draw_progress

PROBLEM = "makespan", "permutation"
MOST_PANELS = 12


def tables(outcomes: Outcomes) -> Iterator[Table]:
    found = list(samples(outcomes, "cwa", "woa", "neh"))
    note = "% above the best-known makespan, for the best, mean and worst run. The paper leaves out reC25 and reC37."
    yield Table.of("li_carlier_reeves", "Li et al., Table 9: Carlier and Reeves", note, _errors(outcomes, found))
    note = "The reference values are proved optimal. The paper gives 516 and 136 as the best known."
    yield Table.of("li_heller", "Li et al., Table 10: Heller", note, _values(found, "hel"))
    note = (
        "The printed best of ta079 and mean of ta031 are below proven optima. From ta075 on, the printed NEH column "
        "holds another algorithm's values, and is left out. NEH's value depends on how it breaks ties."
    )
    taillard = _values(found, "ta")
    yield Table.of("li_taillard", "Li et al., Tables 11 and 12: Taillard", note, taillard)
    note = "% above today's best-known makespans, over the Taillard instances that were run."
    yield Table.of("li_errors", "Li et al., Figures 9 and 11: average errors", note, _average_errors(taillard))
    note = "Ours is the sample standard deviation. The paper's equation 15 takes differences of successive runs."
    yield Table.of("li_deviations", "Li et al., Table 8: deviations", note, _deviations(found))
    yield Table.of("li_maps", "Li et al., Tables 5 and 6: maps", "Mean makespans of cwa.", _maps(found))


def charts(outcomes: Outcomes) -> Iterator[Chart]:
    """Of the instances for which the paper gives deviations, and Heller's; or of any, if there are none of those."""
    studied = [
        each
        for each in outcomes.instances
        if "CWA SD" in printed("li", "instance").get(each.known_as, {}) or each.known_as.startswith("hel")
    ]
    panels = {
        each.instance.name: {label: (own.iterations, own.by_iteration) for label, own in each.curves.items()}
        for each in (studied or outcomes.instances)[:MOST_PANELS]
    }
    note = "The best makespan so far, as a mean over the runs."
    yield Chart(
        "li_convergence", "Convergence by iteration", note, partial(draw_progress, panels, "makespan"), is_wide=True
    )


def _printed_for(sample: Sample) -> dict[str, float]:
    row = printed("li", "instance").get(sample.of.known_as, {})
    if sample.algorithm == "neh":
        return {"best": row["NEH"], "mean": row["NEH"]} if "NEH" in row else {}
    if sample.algorithm == "woa":
        return {"SD": row["WOA SD"]} if "WOA SD" in row else {}
    return row | {"SD": row["CWA SD"]} if "CWA SD" in row else row


def _named(sample: Sample) -> dict[str, Any]:
    return {"instance": sample.of.instance.name, "size": sample.of.size, "algorithm": sample.label}


def _errors(outcomes: Outcomes, found: list[Sample]) -> list[dict[str, Any]]:
    records = []
    for sample in found:
        if not sample.of.known_as.startswith(("car", "rec")):
            continue
        record = _named(sample) | {"reference": sample.of.reference}
        for name, value in {"BRE": sample.best, "ARE": sample.mean, "WRE": sample.values.max()}.items():
            record[name] = float(outcomes.worse_by(value, sample.of.reference))
            record[f"printed {name}"] = _real(_printed_for(sample).get(name))
        records.append(record)
    return records


def _values(found: list[Sample], prefix: str) -> list[dict[str, Any]]:
    return [
        _named(sample)
        | {"reference": sample.of.reference, "best": sample.best, "printed best": _printed_for(sample).get("best")}
        | {"mean": sample.mean, "printed mean": _real(_printed_for(sample).get("mean"))}
        for sample in found
        if sample.of.known_as.startswith(prefix)
    ]


def _average_errors(values: list[dict[str, Any]]) -> list[dict[str, Any]]:
    by_label = defaultdict(list)
    for record in values:
        by_label[record["algorithm"]].append(record)
    columns = "best", "printed best", "mean", "printed mean"
    return [
        {"algorithm": label, "instances": len(own)} | {column: _average_error(own, column) for column in columns}
        for label, own in by_label.items()
    ]


def _average_error(records: list[dict[str, Any]], column: str) -> float | None:
    if any(record[column] is None for record in records):
        return None
    return float(np.mean([100 * (record[column] / record["reference"] - 1) for record in records]))


def _deviations(found: list[Sample]) -> list[dict[str, Any]]:
    return [
        _named(sample) | {"SD": sample.deviation, "printed SD": _printed_for(sample)["SD"]}
        for sample in found
        if "SD" in _printed_for(sample)
    ]


def _maps(found: list[Sample]) -> list[dict[str, Any]]:
    whales = [sample for sample in found if sample.algorithm == "cwa"]
    if len({sample.params["map"] for sample in whales}) < 2:
        return []
    means = printed("li_maps", "instance")
    return [
        _named(sample)
        | {"mean": sample.mean, "printed mean": means.get(sample.of.known_as, {}).get(sample.params["map"])}
        for sample in whales
    ]


def _real(number: float | None) -> float | None:
    return None if number is None else float(number)
