"""Instances as JSON or YAML: a mapping of `Instance` keywords, job records, or a list of such instances."""

import contextlib
import re
from dataclasses import replace
from typing import Any

import numpy as np

from gpuflow.formats import orientation, plants
from gpuflow.formats.layouts.named_values import leave_out_named
from gpuflow.formats.layouts.records import are_records, read_records
from gpuflow.formats.options import JOBS_IN_ROWS, MACHINES_IN_ROWS, Options, option
from gpuflow.formats.safe_data import parse_json, parse_yaml
from gpuflow.formats.source import Misread, Reading, Remarks
from gpuflow.model.arrays import Array
from gpuflow.model.errors import InputError, unknown
from gpuflow.model.instance import FIELDS, NUMBER_FIELDS, Instance, keywords_of
from gpuflow.model.plant import DEFAULTS
from gpuflow.text.headings import means, names_a, role_of

FORMAT = "gpuflow-instance"
# A file has the lowest version that has all its keys, so that just the releases which lack one refuse it.
VERSIONS = (1, 2, 3)
_ADDED_IN = {3: {"first_setups", "setups_need_job", "families", "speeds"}, 2: set(DEFAULTS), 1: {"processing_times"}}
# Naderi, Ruiz and Zandieh's (2010) instances, as they are passed around in JSON.
_HYBRID_KEYS = {"jobs", "stages", "machines", "processing_times", "setup_times"}

_SYNONYMS = {"times": "processing_times", "instance": "processing_times", "setups": "setup_times"}
_SIZES = {"jobs": 0, "n_jobs": 0, "machines": 1, "n_machines": 1}
MOST_MACHINES = 20  # that are usual; past that, more of them than jobs raises a doubt even under a key


def to_document(instance: Instance) -> dict[str, Any]:
    fields = keywords_of(instance).items()
    plain = {key: value.tolist() if isinstance(value, np.ndarray) else value for key, value in fields}
    lists = {key: list(value) for key, value in plain.items() if isinstance(value, tuple)}
    speeds = {"speeds": list(map(list, instance.speeds))} if instance.speeds else {}
    version = max(version for version, keys in _ADDED_IN.items() if keys & plain.keys())
    return {"format": FORMAT, "version": version} | plain | lists | speeds


def is_json(text: str) -> object:
    return re.match(r'\s*(\{\s*"|\[\s*[\[{])', text)


def is_yaml(text: str) -> object:
    return re.search(r"^(- )?processing_times:(?!\s*\n\s*\d)", text, re.M)


def read_json(text: str, options: Options) -> list[Reading]:
    return read_documents(parse_json(text), options, "JSON")


def read_yaml(text: str, options: Options) -> list[Reading]:
    return read_documents(parse_yaml(text), options, "YAML")


def read_documents(data: Any, options: Options, layout: str) -> list[Reading]:
    if are_records(data):
        return [read_records(data, None, options, layout)]
    if not (isinstance(data, list) and data and all(isinstance(entry, dict) for entry in data)):
        is_bare = isinstance(data, list)
        return [_read({"processing_times": data} if is_bare else data, options, layout, is_bare)]
    readings = []
    for number, entry in enumerate(data, 1):
        try:
            readings.append(_read(entry, options, layout))
        except InputError as error:
            raise Misread(f"instance {number}: {error}") from None
    return readings


def _read(document: Any, options: Options, layout: str, is_bare: bool = False) -> Reading:
    if not isinstance(document, dict):
        raise Misread("expected a mapping with the key processing_times, or a list of such mappings or of jobs")
    if document.get("format", FORMAT) != FORMAT:
        raise Misread(f"its format is {document['format']!r}, not {FORMAT!r}")
    if str(document.get("version", 1)) not in map(str, VERSIONS):
        raise Misread(f"its version is {document['version']!r}, and this gpuflow reads up to {VERSIONS[-1]}; upgrade")
    if document.keys() == _HYBRID_KEYS and isinstance(document["machines"], list) and type(document["stages"]) is int:
        return _read_hybrid(document, layout)
    plant = _plant_of(document, options)
    rest = {key: value for key, value in document.items() if key not in plant}
    keywords = {name: value for each in plant.values() for name, value in each.items()}
    return plants.with_plant(_read_line(rest, options, layout, is_bare, has_plant=bool(plant)), keywords)


def _read_hybrid(document: dict[str, Any], layout: str) -> Reading:
    instance = Instance(
        document["processing_times"],
        setup_times=document["setup_times"],
        parallel_machines=document["machines"],
        skip_zeros=True,
        setups_need_job=True,
    )
    if (size := (document["jobs"], document["stages"])) != instance.processing_times.shape:
        found = f"{instance.n_jobs} x {instance.n_machines}"
        raise Misread(f"{size[0]} jobs and {size[1]} stages are stated, but the times are for {found}")
    remarks = Remarks()
    remarks.note(f"setup times as in Naderi, Ruiz and Zandieh (2010): {plants.ON_THE_DIAGONAL}")
    return remarks.reading(instance.replace(**plants.with_first_setups(instance.setup_times)), layout)


def _read_line(document: dict[Any, Any], options: Options, layout: str, is_bare: bool, has_plant: bool) -> Reading:
    listed = next((key for key, value in document.items() if _lists_jobs(key) and are_records(value)), None)
    if listed and not any(_field_of(key) == "processing_times" and key != listed for key in document):
        return _read_listed(document, listed, options, layout)
    keywords, stated, ignored = _keywords(document, options)
    with contextlib.suppress(TypeError, LookupError):
        if isinstance(keywords["processing_times"][0][0], list):
            raise plants.machines_by_job("each stage has a list of times, as for machines that differ")
    remarks = Remarks()
    remarks.is_literal = "format" in document
    times = Instance(keywords["processing_times"]).processing_times
    is_clear = "format" in document or has_plant or stated or keywords.keys() - {"processing_times", "name"}
    way = options.orientation or (JOBS_IN_ROWS if is_clear else _way(times, is_bare, remarks))
    others = {key: value for key, value in keywords.items() if key != "processing_times"}
    instance = Instance(times.T if way == MACHINES_IN_ROWS else times, **others)
    for key in keywords.keys() & NUMBER_FIELDS:
        if any(type(cell) is bool for cell in np.array(keywords[key], object).flat):
            raise Misread(f"{key}: true or false is not a number")
    for axis, size in stated.items():
        if size != instance.processing_times.shape[axis]:
            raise Misread(
                f"{size} {('jobs', 'machines')[axis]} are stated, but the times are for {instance.n_jobs} jobs x "
                f"{instance.n_machines} machines; if a row is a machine, use {option('orientation', MACHINES_IN_ROWS)}"
            )
    for key in keywords:
        if key not in ("processing_times", "name"):
            remarks.note(key.replace("_", " "))
    for key in ignored:
        leave_out_named(str(key), document[key], options, remarks)
    return remarks.reading(instance, layout)


def _name_of(key: Any) -> str:
    return str(key).strip().lower().replace(" ", "_").replace("-", "_")


def _field_of(key: Any) -> str | None:
    name = _name_of(key)
    return name if name in FIELDS else _SYNONYMS.get(name) or role_of(name.removesuffix("s")) or role_of(name)


def _lists_jobs(key: Any) -> bool:
    return _field_of(key) == "job" or means(key, "machine", "time") or _name_of(key) in ("data", "records", "rows")


def _plant_of(document: dict[Any, Any], options: Options) -> dict[Any, dict[str, Any]]:
    """The keywords of `Instance` that describe it, by the key that gives each."""
    found = {}
    for key, value in document.items():
        is_listed = isinstance(value, list)
        if is_listed and names_a(key, "machine"):
            plants.refuse_routes(str(key), value)
        is_size = _name_of(key) in _SIZES and (not is_listed or len(set(map(str, value))) == len(value))
        if str(key) not in options.ignore and not is_size and value is not None:
            if _name_of(key) in DEFAULTS.keys() & NUMBER_FIELDS and re.search("True|False", str(value)):
                raise Misread(f"{key}: true or false is not a number")
            found[key] = plants.keyword_of(_name_of(key) if _name_of(key) in plants.BY_NAME else str(key), value)
            if _name_of(key) == "speeds" and {"format", "parallel_machines"} & set(map(_name_of, document)):
                found[key] = {"speeds": value}  # which elsewhere may be the levels that one machine can run at
    return {key: keywords for key, keywords in found.items() if keywords}


def _keywords(document: dict[Any, Any], options: Options) -> tuple[dict[str, Any], dict[int, Any], list[Any]]:
    """Those of `Instance`, the sizes that are stated by axis, and the keys that mean nothing here."""
    keywords: dict[str, Any] = {}
    stated, ignored = {}, []
    has_times = any(_field_of(key) == "processing_times" for key in document)
    has_setups = any(_field_of(key) in ("setup_times", "first_setups") for key in document)
    for key, value in document.items():
        name, field = _name_of(key), _field_of(key)
        if not has_times and means(key, "time", "times_key"):
            field = "processing_times"
        if name in _SIZES and isinstance(value, list):
            keywords[("job_labels", "machine_labels")[_SIZES[name]]] = value
        elif name in _SIZES:
            stated[_SIZES[name]] = value
        elif field in keywords:
            raise Misread(f"{field} is given twice")
        elif field == "families" and has_setups and str(key) not in options.ignore:
            keywords["families"] = _numbered(value, document.get("family_labels"))
        elif field in FIELDS and field not in DEFAULTS:  # the plant's are here only if the user has left them out
            keywords[str(field)] = value
        elif field in DEFAULTS or means(key, "machine_count"):
            ignored.append(key)
        elif "did you mean" in str(typo := unknown("key", key, FIELDS)) and str(key) not in options.ignore:
            raise Misread(f"{typo}, or leave it out with {option('ignore', str(key))}")
        elif key not in ("format", "version"):
            ignored.append(key)
    if keywords.get("processing_times") is None:
        raise Misread("the key processing_times is missing")
    return {key: value for key, value in keywords.items() if value is not None}, stated, ignored


def _numbered(families: Any, labels: Any) -> Any:
    """They may be given by their labels."""
    if not (isinstance(families, list) and all(isinstance(family, str) for family in families)):
        return families
    if not isinstance(labels, list):
        raise Misread("families that have names need family_labels, in the sequence of the rows of the setup times")
    if stranger := next((family for family in families if family not in labels), None):
        raise Misread(f'the family "{stranger}" has no changeovers: it is not among the family_labels')
    return list(map(labels.index, families))


def _way(times: Array, is_bare: bool, remarks: Remarks) -> str:
    if way := orientation.by_known_times(times, remarks):
        return way
    rows, columns = times.shape
    is_doubtful = 1 < columns >= rows if is_bare else rows < columns >= min(MOST_MACHINES + 1, max(4 * rows, 10))
    return orientation.guessed(JOBS_IN_ROWS, times.shape, remarks) if is_doubtful else JOBS_IN_ROWS


def _read_listed(document: dict[Any, Any], listed: Any, options: Options, layout: str) -> Reading:
    """Records under a key, perhaps beside a name and the machines' names."""
    names = next((value for key, value in document.items() if means(key, "machine") and key != listed), None)
    has_names = isinstance(names, list) and not any(isinstance(name, dict | list) for name in names)
    others = [str(key) for key in document if key not in (listed, "name", "format", "version")]
    reading = read_records(document[listed], names if has_names else None, options, layout)
    remarks, shape = Remarks(), reading.instance.processing_times.shape
    for key, value in document.items():
        is_true_size = _name_of(key) in _SIZES and value == shape[_SIZES[_name_of(key)]]
        if str(key) in others and not is_true_size and not (has_names and value is names):
            leave_out_named(str(key), value, options, remarks)
    return remarks.added_to(replace(reading, instance=reading.instance.replace(name=document.get("name") or "")))
