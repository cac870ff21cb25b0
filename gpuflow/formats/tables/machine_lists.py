"""An operation that lists the machines that can do it, as [1, 2] or "Oven 1/Oven 2". Those are parallel machines."""

from dataclasses import replace

from gpuflow.formats import plants
from gpuflow.formats.tables.columns import Column
from gpuflow.text.headings import machines_listed_in


def as_stages(machines: Column) -> tuple[Column, dict[str, int]]:
    """The column with one name for each list, however it is ordered; and the count of machines under each name."""
    members = {label: machines_listed_in(label) for label in machines.distinct_labels}
    if all(each == [label] for label, each in members.items()):
        return machines, {}
    names, stage_of = {label: "/".join(each) for label, each in members.items()}, dict[str, str]()
    for label, each in members.items():
        for machine in each:
            if stage_of.setdefault(machine, names[label]) != names[label]:
                fault = f'the machine "{machine}" is listed in both "{stage_of[machine]}" and "{names[label]}"'
                raise plants.machines_by_job(fault, machines.places[machines.labels.index(label)][0])
    counts = {names[label]: len(each) for label, each in members.items()}
    return replace(machines, cells=[names[label] for label in machines.labels]), counts
