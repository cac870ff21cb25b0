"""Instances as JSON or YAML: a mapping of `Instance` keywords, or a list of such mappings."""

from typing import Any

import numpy as np

from gpuflow.formats.source import MACHINES_IN_ROWS, Misread, Options, Reading, option
from gpuflow.model.errors import InputError, unknown
from gpuflow.model.headings import role_of
from gpuflow.model.instance import FIELDS, NUMBER_FIELDS, Instance, keywords_of

FORMAT, VERSION = "gpuflow-instance", 1

_SYNONYMS = {"times": "processing_times", "instance": "processing_times", "setups": "setup_times"}
_SIZES = {"jobs": 0, "n_jobs": 0, "machines": 1, "n_machines": 1}


def to_document(instance: Instance) -> dict[str, Any]:
    fields = keywords_of(instance).items()
    plain = {key: value.tolist() if isinstance(value, np.ndarray) else value for key, value in fields}
    return {"format": FORMAT, "version": VERSION} | {
        k: list(v) if isinstance(v, tuple) else v for k, v in plain.items()
    }


def read_documents(data: Any, options: Options, layout: str) -> list[Reading]:
    several = isinstance(data, list) and data and all(isinstance(entry, dict) for entry in data)
    if not several:
        return [_read({"processing_times": data} if isinstance(data, list) else data, options, layout)]
    readings = []
    for number, entry in enumerate(data, 1):
        try:
            readings.append(_read(entry, options, layout))
        except InputError as error:
            raise Misread(f"instance {number}: {error}") from None
    return readings


def _read(document: Any, options: Options, layout: str) -> Reading:
    if not isinstance(document, dict):
        raise Misread("expected a mapping with the key processing_times, or a list of such mappings")
    if document.get("format", FORMAT) != FORMAT:
        raise Misread(f"its format is {document['format']!r}, not {FORMAT!r}")
    if str(document.get("version", VERSION)) != str(VERSION):
        raise Misread(f"it has format version {document['version']!r}, and this gpuflow reads {VERSION}; upgrade")
    keywords: dict[str, Any] = {}
    stated, ignored = {}, []
    for key, value in document.items():
        name = str(key).strip().lower().replace(" ", "_").replace("-", "_")
        field = name if name in FIELDS else _SYNONYMS.get(name) or role_of(name.removesuffix("s"))
        if name in _SIZES:
            if isinstance(value, list):
                keywords[("job_labels", "machine_labels")[_SIZES[name]]] = value
            else:
                stated[_SIZES[name]] = value
        elif field in FIELDS:
            if field in keywords:
                raise Misread(f"{field} is given twice")
            keywords[field] = value
        elif "did you mean" in str(typo := unknown("key", key, FIELDS)) and str(key) not in options.ignore:
            raise Misread(f"{typo}, or leave it out with {option('ignore', str(key))}")
        elif key not in ("format", "version"):
            ignored.append(str(key))
    if keywords.get("processing_times") is None:
        raise Misread("the key processing_times is missing")
    if options.orientation == MACHINES_IN_ROWS:
        keywords["processing_times"] = Instance(keywords["processing_times"]).processing_times.T
    instance = Instance(**{key: value for key, value in keywords.items() if value is not None})
    for key in keywords.keys() & NUMBER_FIELDS:
        if any(type(cell) is bool for cell in np.array(keywords[key], object).flat):
            raise Misread(f"{key}: true or false is not a number")
    for axis, size in stated.items():
        if size != instance.processing_times.shape[axis]:
            raise Misread(
                f"{size} {('jobs', 'machines')[axis]} are stated, but the times are for {instance.n_jobs} jobs x "
                f"{instance.n_machines} machines; if a row is a machine, use {option('orientation', MACHINES_IN_ROWS)}"
            )
    notes = [key.replace("_", " ") for key in keywords if key not in ("processing_times", "name")]
    return Reading(instance, layout, (*notes, *([f"ignored: {', '.join(ignored)}"] if ignored else [])))
