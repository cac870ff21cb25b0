"""Panda et al. (2020): Tables 7 to 15. The front's members and their TOPSIS ranks are in every report of fronts."""

from collections.abc import Iterator
from typing import Any

from gpuflow.experiments.outcomes import Outcomes
from gpuflow.experiments.papers.figures import Sample, printed, samples
from gpuflow.experiments.tables import Table

OBJECTIVES = {"makespan": "TCT", "mean-weighted-tardiness": "MWT", "mean-weighted-earliness": "MWE"}
PROBLEM = list(OBJECTIVES), "permutation"


def tables(outcomes: Outcomes) -> Iterator[Table]:
    note = (
        "The points of a run's front and its least value of each objective, as means over the runs, beside those of "
        "the paper's one run. TCT is the makespan; MWT and MWE are the mean weighted tardiness and earliness. The "
        "printed MWT and MWE take due dates and weights by position and not by job, so only TCT compares."
    )
    records = [_beside_printed(sample) for sample in samples(outcomes, "dabc", "moabc")]
    yield Table.of("panda_fronts", "Panda et al., Tables 7 to 15", note, records)


def _beside_printed(sample: Sample) -> dict[str, Any]:
    variant = sample.params.get("case", sample.algorithm)
    paper = printed("panda", "instance", "variant").get((sample.of.known_as, variant), {})
    points, *least = sample.of.extents[sample.label].tolist()
    record: dict[str, Any] = {"instance": sample.of.instance.name, "algorithm": sample.label}
    record |= {"points": points, "printed points": paper.get("points")}
    for (objective, short), value in zip(OBJECTIVES.items(), least):
        record |= {f"least {short}": value, f"printed {short}": paper.get(objective)}
    return record
