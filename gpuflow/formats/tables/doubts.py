"""Warnings of columns that were read as machines, and rows that were read as jobs, but stand apart from the rest."""

import re

import numpy as np

from gpuflow.formats.options import option, role_option
from gpuflow.formats.source import Remarks
from gpuflow.formats.tables import heading_units
from gpuflow.formats.tables.columns import Column
from gpuflow.formats.tables.roles import Roles
from gpuflow.model.arrays import Array
from gpuflow.model.headings import (
    has_word,
    is_machine,
    is_process,
    may_be_lag,
    means,
    plain,
    role_of,
    words_for,
    words_in,
)
from gpuflow.model.instance import Instance

FEW = 3  # jobs, or other values, from which a difference in size says anything
APART = 3  # times larger or smaller than is usual
MOST_WEIGHT, MOST_MACHINES = 10, 5  # of the small whole numbers that those tend to be
MOST_WARNINGS = 4
MOST_LABELS = 100  # at each end of a table, that are looked up


def warn_of_strangers(instance: Instance, roles: Roles, remarks: Remarks) -> None:
    times = instance.processing_times
    by_values, by_name = _columns_apart(times), [is_machine(column.heading) for column in roles.machines]
    doubted = [
        (column, reason)
        for at, column in enumerate(roles.machines)
        if not (column.role or by_name[at] or _is_named_as_time(column))
        and (reason := _by_heading(column.heading, sum(by_name), len(by_name)) or by_values.get(at))
    ]
    for column, reason in doubted[:MOST_WARNINGS]:
        remarks.warn(
            f"{column.shown} was read as a machine, but {reason}. If it is none, leave it out with "
            f"{column.option('ignore')}, or give it the role job, due, release, weight, quantity or lag; if it is "
            f"one, use {column.option('machine')}"
        )
    only = roles.machines[0]
    if instance.n_machines == 1 < instance.n_jobs and not (roles.ids or only.heading or only.role):
        remarks.warn(
            "each number was read as one job on a single machine; if they are a longer layout with one number a line, "
            f"save them with one row a job, and if not, use {only.option('machine')}"
        )
    for label, reason in _rows_apart(instance, roles):
        remarks.warn(
            f'"{label}" was read as a job, but {reason}. If it is none, leave it out with {option("ignore", label)}; '
            f"if it is one, use {role_option(label, 'job')}"
        )


def warn_of_counts_in_headings(machines: list[Column], remarks: Remarks) -> None:
    """As in "Saw (2 machines)" and "Paint x3", which may also mean three coats."""
    counts = [_count_in(column.heading) for column in machines]
    if counted := next((column for column, count in zip(machines, counts) if count > 1), None):
        remarks.warn(
            f"{counted.shown} was read as one machine; if the headings count parallel machines, use "
            f"{option('parallel_machines', counts)}, and if not, {option('parallel_machines', 1)}"
        )


def _count_in(heading: str) -> int:
    for count, word in re.findall(r"[(\[]\s*(\d\d?) ([^\W\d_]{2,})\s*[)\]]", heading):
        if means(word, "machine", "machine_count"):
            return int(count)
    multiplied = re.search(r"(?<=[\s(\[])[x×] ?(\d\d?)[)\]]?$|(?:^|[(\[])(\d\d?) ?[x×](?=[)\]]| \D)", heading)
    return int(multiplied[1] or multiplied[2]) if multiplied else 1


def warn_of_unnamed_strangers(times: Array, name: str, remarks: Remarks) -> None:
    """For a matrix with no headings, and no stated size to hold it to."""
    for at, reason in list(_columns_apart(times).items())[:MOST_WARNINGS]:
        remarks.warn(
            f"machine {at + 1} of {name} may be none: {reason}; if it is one, state the number of machines, as in "
            f"m = {times.shape[1]}"
        )


def _is_named_as_time(column: Column) -> bool:
    has_suspect_word = not words_for("doubtful", "not_time").isdisjoint(words_in(column.heading))
    is_suspect = has_suspect_word or may_be_lag(column.heading) or heading_units.has_other_unit(column.heading)
    return is_process(column.heading) and not is_suspect


def _by_heading(heading: str, named_as_machines: int, machines: int) -> str | None:
    suspects = words_for("doubtful", "not_time", "quantity", "total")
    if heading_units.has_other_unit(heading):
        return "its unit is not one of time"
    if may_be_lag(heading):
        return "jobs may not have to take turns for it"
    if any(word in suspects or (len(word) > 2 and role_of(word) not in (None, "job")) for word in words_in(heading)):
        return "its heading does not sound like one"
    if heading and named_as_machines >= max(2, machines - named_as_machines):
        return "it is not named as the other machines are"
    return None


def _columns_apart(times: Array) -> dict[int, str]:
    jobs, machines = times.shape
    if jobs < FEW or machines < 2:
        return {}
    medians = np.median(times, axis=0)
    usual = np.sort(medians)[(machines - 1) // 2]
    ordinary = times[:, medians <= APART * usual]
    longest = ordinary.max() * (1 if ordinary.size >= FEW * FEW else APART)  # of a handful, all may be short by chance
    is_large = (medians > APART * usual) & (np.quantile(times, 0.25, axis=0) > longest)
    found = dict.fromkeys(np.flatnonzero(is_large).tolist(), "its values are far larger than the times")
    if jobs > FEW:
        are_counted = (np.diff(times, axis=0) == 1).all(axis=0) & (times[0] <= 1)
        found |= dict.fromkeys(np.flatnonzero(are_counted).tolist(), "it counts the rows")
    for at in (0, machines - 1):
        own, others = times[:, at], np.delete(times, at, axis=1)
        factor = APART / 2 if jobs > FEW + 1 and own.max() <= FEW else APART
        is_small = jobs > FEW and own.max() * factor < np.median(others) and own.max() <= MOST_WEIGHT
        if is_small and machines > 2 and not (own % 1).any():
            found[at] = "it holds only small whole numbers, as weights do"
        if machines > 2 and own.any() and np.allclose(own, others.sum(axis=1)):
            found[at] = "it holds the sums of the other columns"
    return found


def _rows_apart(instance: Instance, roles: Roles) -> list[tuple[str, str]]:
    times, labels, found = instance.processing_times, instance.job_labels, []
    if not labels or instance.n_jobs < 2 or instance.n_machines < 2:
        return []
    is_large_enough = instance.n_jobs > FEW and instance.n_machines >= FEW
    for label in labels if len(labels) <= MOST_LABELS else (*labels[:MOST_LABELS], *labels[-MOST_LABELS:]):
        is_named = role_of(label, "english") not in (None, "job") or means(label, "total", "not_time", "setups")
        if is_named and plain(label) not in roles.sure_jobs:
            found.append((label, "its label does not sound like one"))
    for at in (0, -1) if not found else ():
        label, own, others = labels[at], times[at], np.delete(times, at, axis=0)
        if plain(label) in roles.sure_jobs or re.search(r"\d", label):
            continue
        are_others_numbered = all(re.search(r"\d", other) for other in labels[1:-1])
        may_be_counts = not (own % 1).any() and own.min() >= 1 and 1 < own.max() <= MOST_MACHINES
        sounds_so = "parallel" in plain(label) or has_word(label, "machine_count", "machine", "quantity")
        is_small = is_large_enough and 2 * own.sum() < others.sum(axis=1).min()
        if may_be_counts and (sounds_so or is_small):
            found.append((label, 'it may give the machines at each stage; for those, call it "Machines"'))
        elif may_be_lag(label):
            found.append((label, "it may give the times between machines; for those, put a column Lag in each gap"))
        elif has_word(label, "buffers"):
            found.append((label, 'it may give the room between machines; for that, call it "Buffers"'))
        elif means(label, "factories"):
            found.append((label, f"it may count the factories; for those, use {option('factories', 2)}"))
        elif is_large_enough and are_others_numbered and own.min() > APART * others.max():
            found.append((label, "it is not named as the others are, and its values are far larger"))
        elif is_large_enough and own.any() and np.allclose(own, others.sum(axis=0)):
            found.append((label, "it holds the sums of the other rows"))
    return found
