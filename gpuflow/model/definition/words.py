"""What the definition leaves to a backend, as it is meant for one order in plain Python."""

from typing import Any


def where(condition: Any, if_so: Any, if_not: Any) -> Any:
    return if_so if condition else if_not


def anywhere(condition: Any) -> bool:
    """Whether it holds in any lane. It only spares work."""
    return bool(condition)


def like(number: Any, pattern: Any) -> Any:
    """The number in the type of `pattern`, for a backend whose times are narrower than its costs."""
    return number


def skip(array: Any, count: int) -> Any:
    """The same memory, from so many entries on."""
    return array[count:]


def job_at(order: Any, position: int) -> Any:
    """What indexes `data` for the job there. A backend may fetch the job's numbers now."""
    return order.jobs[position]


def setups_between(data: Any, previous: Any, job: Any) -> Any:
    """By machine. `previous` is one of `data.numbers`, or 0 for no job."""
    return data.setups[int(previous), int(data.numbers[job]) - 1]


def job_cost(data: Any, completion: Any, due: Any, weight: Any) -> Any:
    """A user's function."""
    return data.form.job_cost(float(completion), float(due), float(weight))


def record(order: Any, job: Any, k: int, start: Any, departure: Any, machine: Any) -> None:
    """Keep one operation for a timetable. In a line, its `machine` is the factory."""
    order.starts[job, k] = start
    order.departures[job, k] = departure
    order.machines[job, k] = machine
