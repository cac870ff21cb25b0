"""The tags of the scheptk toolkit: [JOBS=2] [MACHINES=3] [PT=4,6;7,2;3,5] [DD=20,18], with one row a machine."""

import re

from gpuflow.formats.layouts.named_values import Entry, blanked, line_at, read_entries
from gpuflow.formats.options import MACHINES_IN_ROWS, Options
from gpuflow.formats.source import Reading

_TAG = re.compile(r"\[\s*(\w+)\s*=([^\[\]]*)\]")


def fits(text: str) -> object:
    return re.search(r"^\s*\[\s*(JOBS|MACHINES|PT)\s*=", text[:10_000], re.I | re.M)


def read(text: str, options: Options) -> list[Reading]:
    entries = []
    for tag in _TAG.finditer(text):
        rows = [row.replace(",", " ").split() for row in tag[2].split(";") if row.strip()]
        entries.append(Entry(tag[1], line_at(text, tag.start()), rows))
    rest = _TAG.sub(lambda tag: blanked(tag[0]), text)
    return [read_entries(entries, rest, options, "scheptk layout", MACHINES_IN_ROWS)]
