"""Columns that were read as machines, but whose numbers or place set them apart from the rest."""

from collections import Counter

import numpy as np

from gpuflow.formats.source import Remarks
from gpuflow.formats.tables.roles import OTHER_ROLES, Roles
from gpuflow.model.arrays import Array
from gpuflow.text.headings import is_machine, is_named_as_machine

FEW = 3  # jobs, or other values, from which a difference in size says anything
APART = 3  # times larger than is usual
MOST_WEIGHT = 10  # of the small whole numbers that weights tend to be


def doubt_strangers(times: Array, units: list[str | None], roles: Roles, remarks: Remarks) -> None:
    """`units` are the machines' own, as the file has them."""
    machines = roles.machines
    are_known = [bool(column.role) or is_named_as_machine(column.heading) for column in machines]
    by_values = columns_apart(times, are_known)
    numbered = sum(is_machine(column.heading) for column in machines)
    between = [each.number for each in roles.per_job.values() if not each.table]
    groups = [sum(number < column.number for number in between) for column in machines]
    for at, column in enumerate(machines):
        if are_known[at]:
            continue
        if column.heading and numbered >= max(2, len(machines) - numbered):
            reason = "it is not named as the other machines are"
        elif not units[at] and sum(map(bool, units)) >= max(2, len(units) / 2):
            reason = "it has no unit, and the other machines have"
        elif groups[at] != Counter(groups).most_common(1)[0][0]:
            reason = "dates or weights stand between it and the other machines"
        elif not (reason := by_values.get(at, "")):
            continue
        advice = f"if it is one, use {column.option('machine')}; else {column.option('ignore')}, or {OTHER_ROLES}"
        remarks.doubt(f"{column.shown} may be no machine: {reason}; {advice}")
    if len(machines) == 1 < len(times) and not (roles.ids or machines[0].heading or machines[0].role):
        advice = f"if each is a job on a single machine, use {machines[0].option('machine')}"
        remarks.doubt(f"there is one number a line; {advice}, and if not, save them with one row a job")


def columns_apart(times: Array, are_known: list[bool]) -> dict[int, str]:
    """Ids, dates and weights stand before or after the machines. Between two machines, long times are an oven's."""
    jobs, machines = times.shape
    if jobs < FEW or machines < 2:
        return {}
    medians = np.median(times, axis=0)
    usual = np.sort(medians)[(machines - 1) // 2]
    are_small = (times.max(axis=0) <= MOST_WEIGHT) & ~(times % 1).any(axis=0) & (APART * medians < np.median(times))
    usual = medians[~are_small].min() if medians[~are_small].min() > usual else usual
    ordinary = times[:, medians <= APART * usual]
    longest = ordinary.max() * (1 if ordinary.size >= FEW * FEW else APART)  # of a handful, all may be short by chance
    are_large = (medians > APART * usual) & (np.quantile(times, 0.25, axis=0) > longest)
    steps = np.diff(times, axis=0)
    are_even = (steps == steps[0]).all(axis=0) & (steps[0] > 0) & (jobs > FEW)
    found: dict[int, str] = {}
    for inwards in (range(machines), range(machines)[::-1]):
        passed: dict[int, str] = {}
        for at in inwards:
            own = times[:, at]
            rest = times.sum(axis=1) - own
            load = rest.sum() / (machines - 1)  # of another machine, and so the scale of dates
            if are_known[at] or _goes_with(own, rest):
                break
            is_release = own.min() == 0 and own.max() > 2 * np.delete(times, at, axis=1).max() and rest.min() > 0
            if are_large[at] or is_release:
                found |= {at: "its values are far larger than the times"} | passed
            elif are_even[at] and are_even.sum() == 1 and (own[0] <= 1 or jobs > FEW + 1):
                found[at] = "it rises in even steps"
            elif machines > 2 and jobs > FEW + 1 and (own >= rest).all() and 2 * own.max() > max(4 * own.min(), load):
                found[at] = "each of its values is at least the sum of the job's other times"
            elif are_small[at]:
                passed[at] = "it holds only small whole numbers, as weights do"
            else:
                break
    return found


def _goes_with(own: Array, rest: Array) -> bool:
    """As a machine's times do where jobs differ in size. Dates from a formula go with them exactly, or are larger."""
    is_varied = len(own) > FEW and own.all() and np.ptp(own) > 0 and np.ptp(rest) > 0
    return bool(is_varied and own.sum() < APART * rest.sum() and 0.75 < np.corrcoef(own, rest)[0, 1] < 0.995)
