"""Amallynda (2019): Tables 2 and 3. The tests at each setting, and Table 4, are among every report's tables."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from gpuflow.experiments.outcomes import Outcomes
from gpuflow.experiments.papers.figures import Sample, printed, samples
from gpuflow.experiments.statistics import mean_test
from gpuflow.experiments.tables import Table

PROBLEM = "earliness-tardiness", "permutation"
PRINTED_TESTS = {"mean": (-2.18502, 0.065156), "seconds": (2.443385, 0.044537)}  # t and p


def tables(outcomes: Outcomes) -> Iterator[Table]:
    found = [sample for sample in samples(outcomes, "hdpso", "mpso") if sample.of.known_as == "amallynda13x7"]
    note = "The optimum is 291.05. The paper has ten runs, in Matlab on a 2 GHz Core i3."
    yield Table.of("amallynda_settings", "Amallynda, Table 2", note, [_beside_printed(sample) for sample in found])
    note = (
        "hdpso less mpso, in two-sided paired t-tests over the settings' means. The printed tests have eight settings: "
        "the first was taken for a heading."
    )
    yield Table.of("amallynda_tests", "Amallynda, Table 3", note, list(_over_settings(found)))


def _setting(sample: Sample) -> tuple[str, str]:
    return str(sample.params["population"]), str(sample.params["iterations"])


def _beside_printed(sample: Sample) -> dict[str, Any]:
    paper = printed("amallynda", "algorithm", "population", "iterations").get((sample.algorithm, *_setting(sample)), {})
    ours = {"mean": sample.mean, "SD": sample.deviation, "best": sample.best, "seconds": sample.seconds}
    record: dict[str, Any] = {"algorithm": sample.label, "runs": len(sample.values)}
    for name, value in ours.items():
        record |= {name: value, f"printed {name}": paper.get(name)}
    return record


def _over_settings(found: list[Sample]) -> Iterator[dict[str, Any]]:
    hdpso, mpso = ({_setting(each): each for each in found if each.algorithm == name} for name in ("hdpso", "mpso"))
    pairs = [(sample, mpso[setting]) for setting, sample in hdpso.items() if setting in mpso]
    if len(pairs) < 2:
        return
    for measure, (t, p) in PRINTED_TESTS.items():
        test = mean_test(np.array([getattr(one, measure) - getattr(other, measure) for one, other in pairs]))
        scale = 1 if measure == "mean" else 1000
        yield {
            "of": "value" if measure == "mean" else "milliseconds",
            "settings": len(pairs),
            "difference": test.mean * scale,
            "95 % from": test.low * scale,
            "95 % to": test.high * scale,
            "t": test.t,
            "printed t": t,
            "p": test.p,
            "printed p": p,
        }
