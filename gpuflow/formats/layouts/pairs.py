"""A line for each job, of `machine time` pairs. Job shops are published in this form too."""

import numpy as np

from gpuflow.formats import cells, plants
from gpuflow.formats.layouts.lines import Line, block
from gpuflow.formats.source import Misread, Remarks
from gpuflow.model.arrays import Array


def times_of(body: list[Line], jobs: int, machines: int, mark: str, remarks: Remarks) -> Array:
    """Jobs x machines, along the route."""
    table = block(body, jobs, 2 * machines, "time", mark)
    routes = table[:, ::2]
    first = routes.min() == 1
    wrong = np.sort(routes) != np.arange(machines) + first
    if wrong.any():
        job = wrong.any(axis=1).argmax()
        fault = f"the machines {_listed(routes[job].tolist())} are not each of the {machines} once"
        raise Misread(f"{fault}; in a flow shop every job visits them all", body[job].number)
    if (routes[0] != np.sort(routes[0])).any():
        remarks.note(f"the route: machines {_listed(routes[0].tolist())}")
    return table[:, 1::2]


def refuse_other_routes(body: list[Line], jobs: int, machines: int) -> None:
    """If each line is a job's route, perhaps after a count of its operations, and they are not all the same."""
    if len(body) == 2 * jobs:  # the times, and each job's machines
        for half in (body[:jobs], body[jobs:]):
            rows = [[cells.as_number(word, ".") for word in line.words] for line in half]
            plants.refuse_routes(f"the matrix from line {half[0].number} on", rows, half[0].number)
    is_matrix = {len(line.words) for line in body} in ({jobs}, {machines})
    routes = [] if len(body) != jobs or is_matrix else [_route_of(line, machines) for line in body]
    if not routes or not all(routes):
        return
    longest = max(routes, key=len)
    for line, route in zip(body, routes):
        if route != [machine for machine in longest if machine in route] or len(set(route)) < len(route):
            fault = f"this job goes by the machines {_listed(route)}"
            raise plants.job_shop(fault + f", and another by {_listed(longest)}" * (route != longest), line.number)
    for line, route in zip(body, routes):
        if route != longest:
            fault = f"this job skips machine {next(machine for machine in longest if machine not in route)}"
            raise Misread(f"{fault}; give it a time of 0 there, and use --skip-zeros", line.number)


def _route_of(line: Line, machines: int) -> list[int]:
    """Empty if it is no route."""
    has_count = len(line.words) % 2
    visits = line.words[has_count::2]
    if has_count and line.words[0] != str(len(visits)):
        return []
    is_route = all(word.isdecimal() and len(word) < 10 and int(word) <= machines for word in visits)
    return list(map(int, visits)) if is_route else []


def _listed(route: list[int]) -> str:
    return ", ".join(f"{machine:g}" for machine in route[:12]) + ", ..." * (len(route) > 12)
