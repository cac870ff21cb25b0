"""What files say of parallel machines, factories and buffers; and the refusals of shops that are not modelled."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from gpuflow.formats.options import option
from gpuflow.formats.source import Misread, Reading
from gpuflow.model.instance import Instance
from gpuflow.model.plant import DEFAULTS
from gpuflow.text.headings import means, words_in

MOST = 50  # machines of a stage, or factories; a larger number is something else
ON_THE_DIAGONAL = "the diagonal holds the setup before a first job"
# Keywords of `Instance` that a file may give by name, and that need no other beside them.
BY_NAME = DEFAULTS.keys() - {"families", "speeds"}


def machines_by_job(evidence: str, row: int | None = None) -> Misread:
    rule = "parallel machines may differ only in their speeds, and the solver picks among them; give one time a stage"
    return Misread(f"{evidence}: {rule}, and their counts, as in {option('parallel_machines', [2, 1, 3])}", row)


def factories_by_job(evidence: str, row: int | None = None) -> Misread:
    rule = "factories must be equal, and the solver picks among them"
    return Misread(f"{evidence}: {rule}; give just their count, as in {option('factories', 2)}", row)


def job_shop(evidence: str, row: int | None = None) -> Misread:
    rule = "in a flow shop every job visits each machine once, in the same sequence"
    return Misread(f"{evidence}: that is a job shop, which is not modelled; {rule}", row)


def refuse_routes(name: str, rows: Sequence[Any], row: int | None = None) -> None:
    """If the rows list all machines, and not all in one sequence."""
    routes = {tuple(each) if isinstance(each, list) and are_counts(each, 0, np.inf) else () for each in rows}
    counted = [sorted(route) in (list(range(len(route))), list(range(1, len(route) + 1))) for route in routes]
    if len(routes) > 1 and len(set(map(len, routes))) == 1 and all(counted):
        raise job_shop(f"{name} gives the jobs routes of their own", row)


def are_counts(numbers: Sequence[Any], least: int = 1, most: float = MOST) -> bool:
    return bool(numbers) and all(type(n) in (int, float) and n % 1 == 0 and least <= n <= most for n in numbers)


def keyword_of(name: str, value: Any, row: int | None = None) -> dict[str, Any]:
    """The keyword of `Instance` that a named value gives for its plant, if it gives one."""
    if name in BY_NAME and name != "factories" and not isinstance(value, dict):
        return {name: value}
    values = list(value.values()) if isinstance(value, dict) else value if isinstance(value, list) else [value]
    is_by_stage = len(values) > 1 or len(words_in(name)) > 1  # a lone "capacity" may be anything
    if means(name, "machine_count") and is_by_stage and are_counts(values):
        return {"parallel_machines": value} if max(values) > 1 else {}
    if means(name, "factories"):
        if any(isinstance(each, dict | list) for each in values) and len(values) > 1:
            raise factories_by_job(f"{name} describes each factory", row)
        if len(values) > 1 and len(set(values)) < len(values):
            raise factories_by_job(f"{name} seems to give each job a factory", row)
        is_count = not isinstance(value, dict | list | str) or (len(values) == 1 and are_counts(values))
        return {"factories": values[0] if is_count else len(values)}
    if means(name, "buffers") and any(are_counts([each], least=0) for each in values):
        return {"buffers": value}
    if means(name, "routes_key"):
        raise job_shop(f"{name} gives each job a route", row)
    return {}


def with_plant(reading: Reading, plant: dict[str, Any]) -> Reading:
    """`plant` has keywords of `Instance`. Counts of machines may be given by the stages' names."""
    if not plant:
        return reading
    stages = reading.instance.machine_labels
    lists = {name: _by_stage(name, value, stages) for name, value in plant.items() if isinstance(value, dict)}
    return replace(reading, instance=reading.instance.replace(**plant | lists))


def with_first_setups(setups: Any) -> dict[str, Any]:
    """The keywords for setups whose diagonal holds those before a first job."""
    between = np.array(setups)
    first = between.diagonal(axis1=1, axis2=2).copy()
    between[:, np.eye(first.shape[1], dtype=bool)] = 0
    return {"setup_times": between, "first_setups": first}


def notes_on(instance: Instance) -> tuple[str, ...]:
    def listed(counts: Any) -> str:
        return ", ".join(map(str, counts.tolist())) if np.ptp(counts) else f"{counts[0]} each"

    notes = []
    if instance.parallel_machines is not None:
        notes.append(f"parallel machines: {listed(instance.parallel_machines)}")
    if instance.speeds is not None:
        notes.append(f"speeds: {'; '.join(', '.join(f'{speed:g}' for speed in own) for own in instance.speeds)}")
    if instance.setups_need_job:
        notes.append("a setup begins once its job has arrived")
    if instance.skip_zeros:
        notes.append("a job with no time at a stage skips it")
    if instance.factories > 1:
        notes.append(f"{instance.factories} factories")
    if instance.buffers is not None and len(instance.buffers):
        notes.append(f"buffers: {listed(instance.buffers)}")
    return tuple(notes)


def _by_stage(name: str, counts: dict[Any, Any], stages: tuple[str, ...] | None) -> list[Any]:
    if stages is None or name != "parallel_machines":
        return list(counts.values())
    if set(map(str, counts)) != set(stages):
        raise Misread(f"machines are counted for {', '.join(map(str, counts))}, but the stages are {', '.join(stages)}")
    return [count for _, count in sorted(counts.items(), key=lambda pair: stages.index(str(pair[0])))]
