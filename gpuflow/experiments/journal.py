"""The table that journals print: sizes by algorithms, the best in bold, and a row of averages."""

from collections import defaultdict
from collections.abc import Callable, Iterator

import numpy as np

from gpuflow.experiments.outcomes import InstanceOutcomes, Outcomes
from gpuflow.experiments.tables import Table, file_name, shown_cell

SIZE_FACTORS = ("jobs", "machines", "seed")  # of instances, which get no table of their own


def journal_tables(outcomes: Outcomes) -> Iterator[Table]:
    """By size, and by each factor of the instances, such as their count of factories."""
    complete = [each for each in outcomes.instances if len(each.by_label) == len(outcomes.labels) and each.reference]
    if not complete:
        return
    by_size = sorted(complete, key=lambda each: each.instance.processing_times.shape)
    yield _table(outcomes, "journal", "size", by_size, lambda each: each.size)
    places = outcomes.description.get("instance_factors", {})
    for factor in dict.fromkeys(key for place in places.values() for key in place if key not in SIZE_FACTORS):
        levels = {name: str(place[factor]) for name, place in places.items() if factor in place}
        if chosen := [each for each in complete if each.instance.name in levels]:
            name = f"journal_{file_name(factor)}"
            yield _table(outcomes, name, factor, chosen, lambda each, levels=levels: levels[each.instance.name])


def _table(
    outcomes: Outcomes, name: str, factor: str, instances: list[InstanceOutcomes], group_of: Callable[..., str]
) -> Table:
    labels = outcomes.labels
    groups = defaultdict(list)
    for each in instances:
        groups[group_of(each)].append([np.mean([run.deviation for run in each.by_label[label]]) for label in labels])
    everything = [means for members in groups.values() for means in members]
    rows = [
        [group, *np.mean(members, axis=0).tolist()] for group, members in [*groups.items(), ("Average", everything)]
    ]
    bold = set()
    for row, (_, *means) in enumerate(rows):
        best = shown_cell(min(means), "")
        bold |= {(row, column) for column, mean in enumerate(means, 1) if shown_cell(mean, "") == best}
    note = (
        f"Mean relative deviation, in %, from {outcomes.reference_text}. The best in each row is in bold. "
        f"The last row is the mean over all {len(instances):,} instances."
    )
    if len(instances) < len(outcomes.instances):
        note += " Instances are left out if an algorithm has no run on them, or if their reference is 0."
    title = f"Deviation by {factor.replace('_', ' ')}"
    return Table(name, title, note, [factor.replace("_", " "), *labels], rows, frozenset(bold))
