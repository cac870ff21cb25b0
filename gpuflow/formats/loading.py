"""Finding an instance by name or path, and handing a file to the reader for its layout."""

import os
import re
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from gpuflow.formats import builtin, plants
from gpuflow.formats.clock import Clock, Holidays, Moment
from gpuflow.formats.layouts import LAYOUTS
from gpuflow.formats.layouts.sheets import read_frame, read_workbook
from gpuflow.formats.options import Options, option
from gpuflow.formats.source import Misread, Reading, Remarks, decode, read_bytes, read_rest
from gpuflow.model.arrays import counting_from_one
from gpuflow.model.errors import InputError, InputWarning, one_of
from gpuflow.model.instance import Instance, is_frame
from gpuflow.model.plant import DEFAULTS
from gpuflow.text.headings import LONG_UNITS

MOST_DOUBTS = 20  # in a refusal
FORMATS = {"xlsx": "an Excel workbook"} | {name: layout.summary for name, layout in reversed(LAYOUTS.items())}
_SUFFIXES = {".json": "json", ".yaml": "yaml", ".yml": "yaml", ".xlsx": "xlsx", ".xlsm": "xlsx", ".dzn": "keyed"}


def load(source: Any, select: int | str | None = None, **options: Any) -> Instance:
    """The instance with this built-in name, in this file, or in this pandas frame.

    Args:
        source: A built-in name, a path, a file object or a pandas frame.
        select: One of several instances in a file, by name or by number from 1.
        options: Those of `read`. They settle a file that can be read two ways; without them it is refused.

    >>> load("ta051")
    Instance('ta051', 50 jobs x 20 machines)
    """
    return _with_warnings([read_quietly(source, select, **options)], source)[0].instance


def load_all(source: Any, **options: Any) -> list[Instance]:
    """Every instance in a file.

    Args:
        source: A built-in name, a path, a file object or a pandas frame.
        options: Those of `read`.
    """
    readings = [_certain(_checked(entry, source), source) for entry in _whole(_entries(source, **options))]
    return [reading.instance for reading in _with_warnings(readings, source)]


def read(
    source: Any,
    select: int | str | None = None,
    *,
    format: str | None = None,
    orientation: str | None = None,
    id_column: bool | str | int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    ignore: str | Iterable[str] = (),
    roles: Mapping[str | int, str] | None = None,
    route: Iterable[str] | None = None,
    unit: str | None = None,
    start: Moment | None = None,
    dates: str | None = None,
    durations: str | None = None,
    day_length: float | None = None,
    hours: str | None = None,
    holidays: Holidays = None,
    parallel_machines: int | Sequence[int] | None = None,
    skip_zeros: bool | None = None,
    factories: int | None = None,
    buffers: int | Sequence[int] | None = None,
    speeds: Sequence[Sequence[float]] | None = None,
    setups_need_job: bool | None = None,
    first_setups: bool | None = None,
) -> Reading:
    """Like `load`, but also says what was read: print the result, and take its `instance`.

    Args:
        source: A built-in name, a path, a file object or a pandas frame.
        select: One of several instances in a file, by name or by number from 1.
        format: The layout; `gpuflow list formats` has the names.
        orientation: `"jobs-in-rows"` or `"machines-in-rows"`.
        id_column: A heading, a column number from 1, or False for none.
        decimal: The decimal mark, `"."` or `","`.
        encoding: Of a text file, such as `"cp1250"`.
        ignore: Columns, rows, keys, sections or sheets to leave out, as a refusal names them.
        roles: For headings or column numbers: job, machine, due, release, weight, earliness-weight, quantity, lag,
            family, time, step or ignore.
        route: The machines in sequence.
        unit: That of the result, and of numbers that state none.
        start: The moment of time 0, for calendar dates.
        dates: `"day-first"`, `"month-first"` or `"year-first"`; `"time-of-day"` for h:mm that is on the clock; or
            `"elapsed"` for numbers and h:mm that are times since the start.
        durations: What 1:30 is: `"h:mm"` or `"m:ss"`.
        day_length: The working hours in a day, for times in days or weeks.
        hours: When the shop is open, as `"Mon-Fri 08:00-12:00,13:00-17:00; Sat 08:00-12:00"`. Dates then become working
            time since `start`.
        holidays: Dates on which it is closed: a list, or text as `"2027-03-26, 2027-12-24..2027-12-31"`.
        parallel_machines: As for `Instance`. This and the next five take the place of what the file says.
        skip_zeros: Likewise. With it or with parallel machines, a dash in a table skips the stage.
        factories: Likewise.
        buffers: Likewise.
        speeds: Likewise.
        setups_need_job: Likewise.
        first_setups: Whether the diagonal of the setups between jobs holds the setup before a first job.
    """
    options = dict(locals())
    return _with_warnings([read_quietly(**options)], source)[0]


def read_quietly(source: Any, select: int | str | None = None, **options: Any) -> Reading:
    return _certain(read_in_doubt(source, select, **options), source)


def read_in_doubt(source: Any, select: int | str | None = None, **options: Any) -> Reading:
    """With its doubts unsettled, and so only to be shown."""
    entries = _entries(source, **options)
    names = [entry.name if isinstance(entry, Misread) else entry.instance.name for entry in entries]
    whole = _whole(entries)
    if select is None and len(whole) == 1:
        return _checked(whole[0], source)
    for name, entry in zip(names, entries):
        sheet = entry.place if isinstance(entry, Misread) else entry.layout
        is_its_sheet = len(whole) == 1 and f'"{select}"' in sheet
        if isinstance(select, str) and (select.lower() == name.lower() or is_its_sheet):
            return _checked(entry, source)
    if re.fullmatch("[0-9]{1,9}", str(select)) and 1 <= int(str(select)) <= len(entries):
        return _checked(entries[int(str(select)) - 1], source)
    listed = ", ".join(names if len(names) <= 40 else [*names[:40], "..."])
    fault = f"holds {len(_whole(entries))} instances" if select is None else f"has no instance {select!r}"
    advice = f"pick one by number, 1 to {len(entries)}, as in {option('select', 1)}, or by name: {listed}"
    raise InputError(f"{_shown(source)} {fault}; {advice}")


def _whole(entries: Sequence[Reading | Misread]) -> list[Reading | Misread]:
    return [entry for entry in entries if not (isinstance(entry, Misread) and entry.is_joined)]


def _certain(reading: Reading, source: Any) -> Reading:
    if texts := [doubt.text for doubt in reading._doubts]:
        listed = "".join(f"\n({number}) {text}." for number, text in enumerate(texts[:MOST_DOUBTS], 1))
        several = f"{len(texts)} things are in doubt, as gpuflow inspect shows.{listed}"
        raise InputError(f"{_shown(source)}: {several if len(texts) > 1 else texts[0]}")
    return reading


def _with_warnings(readings: list[Reading], source: Any) -> list[Reading]:
    for warning in dict.fromkeys(warning for reading in readings for warning in reading.warnings):
        warnings.warn(f"{_shown(source)}: {warning}", InputWarning, stacklevel=3)
    return readings


def _shown(source: Any) -> str:
    if is_frame(source):
        return "the data frame"
    return (_name_of(source) or "the file") if _is_open_file(source) else os.fspath(source)


def _is_open_file(source: Any) -> bool:
    return callable(getattr(source, "read", None)) and not isinstance(source, os.PathLike)


def _name_of(file: Any) -> str:
    return os.fspath(name) if isinstance(name := getattr(file, "name", None), str | os.PathLike) else ""


def _checked(entry: Reading | InputError, source: Any) -> Reading:
    if isinstance(entry, InputError):
        raise InputError(f"{_shown(source)}{getattr(entry, 'place', '')}: {entry}") from None
    return entry


def _entries(source: Any, format: str | None = None, **given: Any) -> Sequence[Reading | Misread]:
    options = Options.of(**given)
    if format is not None:
        one_of("format", format, FORMATS)
    with counting_from_one():
        entries = _read_source(source, format, options)
        return [entry if isinstance(entry, Misread) else _with_options(entry, options) for entry in entries]


def _with_options(reading: Reading, options: Options) -> Reading | Misread:
    """Options that do not fit it are a fault only if it is chosen."""
    try:
        return _settled(_completed(reading, options), options)
    except InputError as error:
        return Misread(str(error), name=reading.instance.name)


def _completed(reading: Reading, options: Options) -> Reading:
    """With what the options say of the clock and the plant."""
    plant = {name: value for name in DEFAULTS if (value := getattr(options, name, None)) is not None}
    reading = plants.with_plant(reading, plant)
    instance = reading.instance
    unit = reading.unit or options.unit
    remarks = Remarks()
    if unit or not reading._doubts:
        Clock.of(options.start, unit, options.hours, options.holidays)  # refuses a start without a unit
    for note in plants.notes_on(instance):
        remarks.note(note)
    if unit in LONG_UNITS and (options.hours or options.day_length) and options.day_length != 24:
        advice = f"to agree, use {option('day_length', 24)}, and if not, give the times in hours"
        remarks.doubt(f"results in {unit} would have 24 working hours to the day; {advice}")
    setups = instance.setup_times if instance.families is None else None
    if options.first_setups:
        if setups is None:
            raise Misread("first setups are taken from the diagonal of setups between jobs, and this file has none")
        reading = replace(reading, instance=instance.replace(**plants.with_first_setups(setups)))
        remarks.note(plants.ON_THE_DIAGONAL)
    elif setups is not None and not reading._is_literal and setups.diagonal(axis1=1, axis2=2).any():
        reason = "no job follows itself; for the setup before a first job, use --first-setups (first_setups=True)"
        remarks.leave_out_in_doubt("the diagonal of the setup times", reason, "diagonal")
    due = None if reading._is_literal else instance.due_dates
    if due is not None and set(due[due < 0].tolist()) == {-1} and options.dates != "elapsed":
        advice = f"if so, write one after the end of the plan, and if not, use {option('dates', 'elapsed')}"
        remarks.doubt(f"a due date of -1 may mean that the job has none; {advice}")
    reading = replace(reading, unit=unit, start=options.start, hours=options.hours, holidays=options.holidays)
    return remarks.added_to(reading)


def _settled(reading: Reading, options: Options) -> Reading:
    """Without the doubts that the options answer. It is a fault if they name something that the file lacks."""
    known = {name.lower() for name in (*reading._names_found, *(doubt.name or "" for doubt in reading._doubts))}
    for name, role in options.given_roles:
        is_known = name.lower() in known if role == "ignore" else name in reading._names_found
        if not is_known and (reading._columns or role != "ignore"):
            listed = ", ".join(f'"{each.heading or each.place}"' for each in reading._columns[:20]) or "none"
            raise Misread(f'there is no column "{name}" to ignore or give a role; there are {listed}')
    if options.route and not reading._columns:
        raise Misread("a route is for the columns of a table, and this is none")
    return replace(reading, _doubts=tuple(doubt for doubt in reading._doubts if not doubt.is_settled_by(options)))


def _read_source(source: Any, format: str | None, options: Options) -> Sequence[Reading | Misread]:
    if not is_frame(source) and not _is_open_file(source):
        if not isinstance(source, str | os.PathLike):
            raise InputError(f"expected a name, a path, a file object or a data frame, not {type(source).__name__}")
        if isinstance(source, str) and (name := builtin.canonical(source)):
            return [Reading(builtin.built_in(name), "built in")]
        if not os.path.exists(source):
            known = f"ta001 to ta120, {', '.join(builtin.PRINTED)}"
            raise InputError(f"{source}: there is no such file, and no such built-in instance (those are {known})")
    try:
        if is_frame(source):
            return [read_frame(source, options)]
        if _is_open_file(source):
            return _read_file(Path(_name_of(source)), read_rest(source), format, options)
        return _read_file(Path(source), read_bytes(Path(source)), format, options)
    except InputError as error:
        return [_checked(error, source)]


def _read_file(path: Path, content: bytes | str, format: str | None, options: Options) -> Sequence[Reading | Misread]:
    if isinstance(content, str):
        content = content.encode(errors="replace")
        options = replace(options, encoding="utf-8")
    decoding: tuple[str, ...] = ()
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise Misread("this is an old .xls or a password-protected workbook; save it as plain .xlsx or CSV")
    format = format or ("xlsx" if content.startswith(b"PK\x03\x04") else _SUFFIXES.get(path.suffix.lower()))
    if format == "xlsx":
        entries: Sequence[Reading | Misread] = read_workbook(content, options)
    else:
        text, decoding = decode(content, options.encoding)
        text = re.sub(r"^```\w*[ \t]*$", "", text, flags=re.M)  # the fence around a table from a chat or a web page
        if not text.strip():
            raise Misread("the file is empty")
        layout = LAYOUTS[format] if format else next(each for each in LAYOUTS.values() if each.fits(text))
        entries = layout.read(text, options)
    if not entries:
        raise Misread("the file holds no instance")
    named: list[Reading | Misread] = []
    for number, entry in enumerate(entries, 1):
        fallback = path.stem if len(_whole(entries)) == 1 else f"{path.stem}#{number}"
        if isinstance(entry, Misread):
            entry.name = entry.name or fallback
        else:
            instance = entry.instance if entry.instance.name else entry.instance.replace(name=fallback)
            entry = replace(entry, instance=instance, notes=entry.notes + decoding)
        named.append(entry)
    return named
