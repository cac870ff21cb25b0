"""Which cells of a store hold runs from more than one version, and whether their algorithm differs.

A run's version is gpuflow's. For each driver, shop or objective of a user's, `+` and a digest of its code follow.
"""

import re
from collections import Counter

from gpuflow._version import __version__
from gpuflow.experiments.outcomes import COPIED, Outcomes
from gpuflow.experiments.tables import Table
from gpuflow.model.user_code import names_user_code
from gpuflow.runs.catalogue import ALGORITHMS

SAME, DIFFERS, UNKNOWN = "no", "yes", "unknown"
COLUMN = "algorithm differs"


def mixed_versions(outcomes: Outcomes) -> Table:
    """It has no rows if every cell is of one version."""
    records = []
    for each in outcomes.instances:
        for label, runs in each.by_label.items():
            counts = Counter(run.details[COPIED.index("version")] for run in runs)
            if len(counts) > 1:
                records.append(
                    {
                        "instance": each.instance.name,
                        "algorithm": label,
                        COLUMN: _verdict(outcomes.settings[each.instance.name, label]["algorithm"], list(counts)),
                        "runs by version": ", ".join(f"{count} of {version}" for version, count in counts.items()),
                    }
                )
    note = (
        "Where the algorithm differs, the other tables pool runs of two methods; to keep them apart, run it under a "
        "new label. After a + comes a digest of your own driver's code, and then of your shop's or objective's."
    )
    records.sort(key=lambda record: record[COLUMN] == SAME)
    return Table.of("versions", "Mixed versions", note, records)


def doubtful_labels(table: Table) -> list[str]:
    """Of the algorithms that differ within a cell, or may."""
    records = (dict(zip(table.columns, row)) for row in table.rows)
    return list(dict.fromkeys(record["algorithm"] for record in records if record[COLUMN] != SAME))


def _verdict(algorithm: str, versions: list[str]) -> str:
    if names_user_code(algorithm) and len({tuple(version.split("+")[1:2]) for version in versions}) > 1:
        return DIFFERS
    releases = [_numbers(version) for version in versions]
    changes = ALGORITHMS[algorithm].changed_in if algorithm in ALGORITHMS else ()
    if any(min(releases) < _numbers(change) <= max(releases) for change in changes):
        return DIFFERS
    return UNKNOWN if max(releases) > _numbers(__version__) else SAME


def _numbers(version: str) -> list[int]:
    return [int(digits) for digits in re.findall(r"\d+", version.partition("+")[0])]
