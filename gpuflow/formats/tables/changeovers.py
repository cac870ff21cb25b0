"""Tables of changeovers between the jobs' families, beside the table of their times.

One is a matrix, with a row for the family before and a column for the next; or a list of From, To and a time. It is
for the machines that its title or a column of its own names, or else for all.
"""

import re
from typing import Any, NamedTuple

import numpy as np

from gpuflow.formats import cells
from gpuflow.formats.cells import Row, label_of
from gpuflow.formats.options import option
from gpuflow.formats.source import Misread, Remarks
from gpuflow.formats.tables.columns import Column
from gpuflow.model.setups import check_count
from gpuflow.text.headings import UNITS, has_word, is_machine, means, role_of, unit_in, unit_of_dates, words_in

ALL = ""  # as the name of a machine
_SAY_NO_MACHINE = ("setups", "family", "from", "to", "time", "machine", "changeover_filler", *UNITS)


class Pair(NamedTuple):
    machine: str  # as a column of the table has it
    previous: str
    next: str


class Changeovers(NamedTuple):
    shown: str
    name: str  # by which it is ignored
    title: str  # all the words over it
    pairs: list[Pair]
    times: Column  # with a cell for each
    remarks: Remarks

    @property
    def families(self) -> list[str]:
        """As they are compared."""
        return list(dict.fromkeys(_key(pair.next) for pair in self.pairs))


def _key(label: str) -> str:
    return " ".join(label.casefold().split())


def changeover_table(rows: list[Row], title: str, shown: str, name: str) -> Changeovers | None:
    """None if the rows are something else."""
    remarks = Remarks()
    table: list[Row] = []
    for number, row in ((number, list(map(cells.cleaned, row))) for number, row in rows):
        filled = [cell for cell in row if cell != ""]
        if len(filled) == 1 and cells.is_word(filled[0]):
            title += "" if table else f" {filled[0]}"
            if table or any(map(str.isdigit, str(filled[0]))):  # a title of words is read, and not left out
                remarks.pass_over(f"row {number}", str(filled[0]), is_title=not table)
        elif filled:
            table.append((number, row))
    if len(table) < 2:
        return None
    width = max(len(row) for _, row in table)
    used = [at for at in range(width) if any(row[at : at + 1] not in ([], [""]) for _, row in table)]
    (_, header), *body = ((number, [row[at] if at < len(row) else "" for at in used]) for number, row in table)
    headings = list(map(label_of, header))
    machine = next((at for at, heading in enumerate(headings[:-1]) if means(heading, "machine")), None)
    others = [at for at in range(len(headings)) if at != machine]
    entries = _listed(headings, others, body) or _in_matrix(headings, others, body, title)
    if not entries:
        return None
    pairs = [Pair(ALL if machine is None else label_of(row[machine]), *pair) for (_, row), _, pair in entries]
    places = [(number, headings[at]) for (number, _), at, _ in entries]
    own = [row[at] for (_, row), at, _ in entries]
    own = [0 if cells.is_missing(cell) and pair.previous == pair.next else cell for cell, pair in zip(own, pairs)]
    kept = [at for at, cell in enumerate(own) if not cells.is_missing(cell)]
    families = {_key(label) for pair in pairs for label in pair[1:]}
    corner = " ".join(heading for heading in headings if _key(heading) not in families)
    unit = next(filter(None, [*map(unit_of_dates, (corner, title)), *map(unit_in, corner.split())]), None)
    times = Column(shown, own, list(places), 0, [None] * len(own), unit, kind="rows").only(kept)
    return Changeovers(shown, name, f"{title} {corner}", [pairs[at] for at in kept], times, remarks)


Entry = tuple[Row, int, tuple[str, str]]  # a cell's row and column, and the families before and after


def _listed(headings: list[str], others: list[int], body: list[Row]) -> list[Entry]:
    if len(others) != 3:
        return []
    previous, following = ([at for at in others if _says_only(headings[at], word)] for word in ("from", "to"))
    if len(previous) != 1 or len(following) != 1:
        return []
    (time,) = set(others) - {*previous, *following}
    if not (
        has_word(headings[time], "setups", "time") or unit_of_dates(headings[time]) or means(headings[time], *UNITS)
    ):
        return []
    return [(row, time, (label_of(row[1][previous[0]]), label_of(row[1][following[0]]))) for row in body]


def _says_only(heading: str, meaning: str) -> bool:
    return has_word(heading, meaning) and not (has_word(heading, "from") and has_word(heading, "to"))


def _in_matrix(headings: list[str], others: list[int], body: list[Row], title: str) -> list[Entry]:
    first, *columns = others
    down = {_key(label_of(row[first])) for _, row in body}
    across = {_key(headings[at]) for at in columns}
    corner = words_in(headings[first])
    is_called_so = has_word(f"{title} {headings[first]}", "setups") or has_word(headings[first], "from")
    is_square = across <= down and all(map(cells.is_word, across)) and role_of(headings[first]) != "job"
    if len(down & across) < 2 or not (is_called_so or is_square):
        return []
    step = -1 if corner and means(corner[0], "to") else 1
    found: list[Any] = [(row, at, (label_of(row[1][first]), headings[at])[::step]) for row in body for at in columns]
    return found


def family_column(columns: list[Column], tables: list[Changeovers]) -> Column | None:
    """The one that the user names, or that is called so, or most of whose labels the tables have."""
    known = {family for table in tables for family in table.families}

    def fits(column: Column) -> bool:
        labels = set(map(_key, column.labels)) - {""}
        may_be_one = cells.are_words([*labels]) or has_word(column.heading, "doubtful")
        return may_be_one and not is_machine(column.heading) and 2 * len(labels & known) > len(labels)

    def has_repeats(column: Column) -> bool:
        return not role_of(column.heading) and len(column.distinct_labels) < len(column.cells)

    free = [column for column in columns if tables and not column.role and role_of(column.heading) in (None, "job")]
    for found in (
        [column for column in columns if column.role == "family"],
        [column for column in free if has_word(column.heading, "family")],
        [column for column in free if fits(column) and (column is not columns[0] or has_repeats(column))],
    ):
        if len(found) > 1:
            advice = f"say which, as in {found[0].option('family')}"
            raise Misread(f"{found[0].shown} and {found[1].shown} may both give the families; {advice}")
        if found:
            return found[0]
    return None


def ids_as_families(ids: Column | None, tables: list[Changeovers]) -> Column | None:
    """If the tables go from job to job."""
    known = {family for table in tables for family in table.families}
    return ids if ids and 2 * len(known & set(map(_key, ids.labels))) > len(ids.labels) else None


def keywords(
    family: Column, tables: list[Changeovers], times: list[list[Any]], machines: list[Column], remarks: Remarks
) -> dict[str, Any]:
    """Those of `Instance`. `times` are each table's, in the instance's unit."""
    if not tables:
        advice = f"add a sheet of them, or leave the column out with {family.option('ignore')}"
        raise Misread(f"{family.shown} gives families, but there is no table of changeovers; {advice}")
    if "" in family.labels:
        raise Misread("the family is missing", *family.places[family.labels.index("")])
    label_of_key = {_key(label): label for label in reversed(family.labels)}
    listed = [key for table in tables for key in table.families if key in label_of_key]
    number_of = {key: number for number, key in enumerate(dict.fromkeys([*listed, *label_of_key]))}
    labels = [label_of_key[key] for key in number_of]
    check_count(len(machines), len(labels))
    found = _by_machine(tables, times, machines, number_of, remarks)
    setups = np.zeros((len(machines), 1 + len(labels), len(labels)))
    for k, machine in enumerate(machines):
        if k not in found and None not in found:
            continue
        table, given = found.get(k) or found[None]
        where = machine.shown if k in found else "the other machines" if len(found) > 1 else "every machine"
        remarks.note(f"changeovers on {where}: {table.shown}")
        own = np.where(np.isnan(given), found[None][1], given) if None in found else given
        is_optional = np.eye(len(own), len(labels), -1, bool) | (np.arange(len(own)) == 0)[:, None]
        for previous, following in np.argwhere(np.isnan(own) & ~is_optional)[:1]:
            fault = f'{table.shown} has no changeover from "{labels[previous - 1]}" to "{labels[following]}"'
            raise Misread(f"{fault}{f' on {machine.shown}' * (k in found)}; add one, with 0 if none is needed")
        setups[k] = np.nan_to_num(own)
    return {
        "families": [number_of[_key(label)] for label in family.labels],
        "family_labels": labels,
        "setup_times": setups[:, 1:],
        "first_setups": setups[:, 0] if setups[:, 0].any() else None,
    }


def _by_machine(
    tables: list[Changeovers],
    times: list[list[Any]],
    machines: list[Column],
    number_of: dict[str, int],
    remarks: Remarks,
) -> dict[int | None, tuple[Changeovers, Any]]:
    """By the machine, or None for all: a table, and [1 + previous family][family], with NaN where none is given."""
    found: dict[int | None, tuple[Changeovers, Any]] = {}
    for table, own in zip(tables, times):
        remarks.take_over(table.remarks, table.shown)
        names = {pair.machine for pair in table.pairs}
        named = {name: _machines_named(name or table.title, table, machines) for name in names}
        known = {*table.families, *number_of}
        for pair, time, place in zip(table.pairs, own, table.times.places):
            is_first = _key(pair.previous) not in known and means(pair.previous, "no_family")
            row = 0 if is_first else number_of.get(_key(pair.previous), -2) + 1
            if row < 0 and _key(pair.previous) not in known:
                reason = 'no job is of that family; for the setup before a first job, call it "Start"'
                remarks.leave_out_in_doubt(f'"{pair.previous}" of {table.shown}', reason, pair.previous)
            if row < 0 or (column := number_of.get(_key(pair.next))) is None:
                continue
            for k in named[pair.machine]:
                if k not in found:
                    found[k] = table, np.full((1 + len(number_of), len(number_of)), np.nan)
                _, given = found[k]
                if not (np.isnan(given[row, column]) or given[row, column] == float(time)):
                    fault = f'{table.shown} has a second changeover from "{pair.previous}" to "{pair.next}"'
                    raise Misread(f"{fault}; keep one, or name the machine that each is for", *place)
                given[row, column] = time
    if not found:
        raise Misread(f"{tables[0].shown} has no changeover between any of the jobs' families")
    return found


def _machines_named(text: str, table: Changeovers, machines: list[Column]) -> list[int | None]:
    """Only None, if it is for all."""
    rest = f" {' '.join(words_in(re.sub(r'[][()]', ' ', text)))} "
    named: list[int | None] = []
    for k in sorted(range(len(machines)), key=lambda k: -len(machines[k].heading)):
        name = " ".join(word for word in words_in(machines[k].heading) if len(word) < 3 or not means(word, *UNITS))
        if name and f" {name} " in rest:
            named.append(k)
            rest = rest.replace(f" {name} ", " ").replace(f" {name} ", " ")
    strange = [word for word in rest.split() if not means(re.sub(r"(?<=\D\D\D)\d+$", "", word), *_SAY_NO_MACHINE)]
    if strange and not named:
        listed = ", ".join(each.heading for each in machines[:20])
        advice = f'name one of {listed}, or "all machines"; or leave the table out with {option("ignore", table.name)}'
        raise Misread(f'{table.shown} may be for "{" ".join(strange)}", which is no machine here; {advice}')
    return named or [None]
