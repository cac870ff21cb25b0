"""The layouts of text files. Each has a small reader, and a line in `LAYOUTS`."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from gpuflow.formats.layouts import ampl, benchmarks, delimited, document, due_date_blocks, keyed, scheptk
from gpuflow.formats.options import Options
from gpuflow.formats.source import Misread, Reading


class Layout(NamedTuple):
    summary: str
    fits: Callable[[str], object]
    read: Callable[[str, Options], Sequence[Reading | Misread]]


# A file has the first layout that fits it.
LAYOUTS = {
    "scheptk": Layout("tags such as [JOBS=5] and [PT=...]", scheptk.fits, scheptk.read),
    "json": Layout("Instance keywords, or job records, in JSON", document.is_json, document.read_json),
    "yaml": Layout("the same in YAML", document.is_yaml, document.read_yaml),
    "ampl": Layout("AMPL or GNU MathProg data", ampl.fits, ampl.read),
    "keyed": Layout("name = values, as in OPL and MiniZinc data", keyed.fits, keyed.read),
    "due-date-blocks": Layout("a size, a seed, and three lines a job", due_date_blocks.fits, due_date_blocks.read),
    "benchmark": Layout("Taillard, OR-Library, VRF, Reldue, setups, size and matrix", benchmarks.fits, benchmarks.read),
    "table": Layout("CSV and other delimited text", bool, delimited.read),
}
