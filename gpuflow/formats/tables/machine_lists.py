"""An operation that lists the machines that can do it, as [1, 2] or "Oven 1/Oven 2". Those are parallel machines."""

import re
from dataclasses import replace

from gpuflow.formats import plants
from gpuflow.formats.tables.columns import Column
from gpuflow.formats.tables.routes import numbered_order

_BETWEEN = re.compile(r"\s*[,;|/]\s*|\s+or\s+")


def as_stages(machines: Column) -> tuple[Column, dict[str, int]]:
    """The column with one name for each list, however it is ordered; and the count of machines under each name."""
    members = {label: _members(label) for label in machines.distinct_labels}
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


def _members(label: str) -> list[str]:
    """Without brackets, they must be alike but for their numbers: "Cut/Sand" is one machine."""
    bracketed = re.fullmatch(r"\[(.+)\]|\((.+)\)|\{(.+)\}", label)
    words = list(dict.fromkeys(word.strip(" '\"") for word in _BETWEEN.split(label[1:-1] if bracketed else label)))
    return numbered_order(words) or (sorted(words) if bracketed else [label])
