"""JSON and YAML as plain data, refusing what is nested too deeply, refers to itself, or repeats a key."""

import json
import re
from typing import Any

from gpuflow.formats.source import Misread

MAX_DEPTH = 16
MAX_YAML_BYTES = 8 << 20  # parsing YAML is a hundred times slower than JSON
MAX_ALIASED = 100_000  # values that aliases may stand for, all together


def parse_json(text: str) -> Any:
    try:
        return json.loads(text, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        raise Misread(f"this is not valid JSON: {error.msg}", error.lineno, error.colno) from None
    except RecursionError:
        raise Misread("the data is nested too deeply") from None
    except Misread:
        raise
    except ValueError as error:
        raise Misread(f"this is not valid JSON: {error}") from None


def _without_repeats(pairs: list[tuple[Any, Any]]) -> dict[Any, Any]:
    mapping: dict[Any, Any] = {}
    for key, value in pairs:
        if key in mapping:
            raise Misread(f"the key {key!r} is given twice")
        mapping[key] = value
    return mapping


def parse_yaml(text: str) -> Any:
    """Scalars follow YAML 1.2: `no` and `1:30` stay text, `010` is ten, and `1e3` is a number."""
    import yaml

    if len(text) > MAX_YAML_BYTES:
        raise Misread(f"YAML is past its size limit of {MAX_YAML_BYTES >> 20} MB; use JSON")
    try:
        return _build(yaml.parse(text, getattr(yaml, "CBaseLoader", yaml.BaseLoader)))
    except yaml.MarkedYAMLError as error:
        place = (error.problem_mark.line + 1, error.problem_mark.column + 1) if error.problem_mark else ()
        raise Misread(f"this is not valid YAML: {error.problem}", *place) from None
    except yaml.YAMLError as error:
        raise Misread(f"this is not valid YAML: {' '.join(str(error).split())}") from None


def scalar(text: str) -> Any:
    """The value that unquoted text stands for."""
    if re.fullmatch(r"[-+]?[0-9]{1,30}", text):
        return int(text)
    if re.fullmatch(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?", text):
        return float(text)
    return {"true": True, "false": False, "null": None, "~": None, "": None}.get(text.lower(), text)


def _build(events: Any) -> Any:
    """Data from the parser's events. No tag is obeyed, and the limits apply before anything grows."""
    import yaml

    documents: list[Any] = []
    open_nodes: list[tuple[list[Any], str | None, int]] = [(documents, None, 0)]  # items, anchor, count at start
    anchors: dict[str, tuple[Any, int]] = {}
    count = aliased = 0
    for event in events:
        row, anchor, began = event.start_mark.line + 1, getattr(event, "anchor", None), count
        if getattr(event, "tag", None):
            raise Misread(f"the YAML tag {event.tag} is not allowed; use plain numbers, text and lists", row)
        if isinstance(event, yaml.CollectionStartEvent):
            if len(open_nodes) > MAX_DEPTH:
                raise Misread("the data is nested too deeply", row)
            open_nodes.append(([], anchor, count))
            continue
        if isinstance(event, yaml.AliasEvent):
            if anchor not in anchors:
                raise Misread(f"the alias *{anchor} refers to itself, or to nothing", row)
            (value, size), anchor = anchors[anchor], None
            count, aliased = count + size, aliased + size
            if aliased > MAX_ALIASED:
                raise Misread(f"aliases repeat more than the limit of {MAX_ALIASED:,} values", row)
        elif isinstance(event, yaml.CollectionEndEvent):
            value, anchor, began = open_nodes.pop()
            value, count = _mapping(value, row) if isinstance(event, yaml.MappingEndEvent) else value, count + 1
        elif isinstance(event, yaml.ScalarEvent):
            value, count = event.value if event.style else scalar(event.value), count + 1
        else:
            continue
        if anchor:
            anchors[anchor] = value, count - began
        open_nodes[-1][0].append(value)
    return documents if len(documents) > 1 else next(iter(documents), None)


def _mapping(items: list[Any], row: int) -> dict[Any, Any]:
    if any(isinstance(key, list | dict) for key in items[::2]):
        raise Misread("a key must be plain text", row)
    mapping = _without_repeats(list(zip(items[::2], items[1::2])))
    merged = mapping.pop("<<", {})
    if not isinstance(merged, dict):
        raise Misread("<< merges one mapping", row)
    return merged | mapping
