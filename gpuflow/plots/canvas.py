"""What all charts share: being drawn and saved, users' labels, and series that differ in grey too."""

import io
import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any, TypeAlias

from gpuflow.files import check_destination, write_file
from gpuflow.formats.output import printable
from gpuflow.model.errors import InputError, one_of

if TYPE_CHECKING:
    from gpuflow.plots.figure import StyledFigure

SUFFIXES = (".png", ".svg", ".pdf")
COLOURS = ("#000000", "#0072b2", "#d55e00", "#009e73", "#b0508a", "#8a6d00")  # after Okabe and Ito, but darker
DASHES = ("-", "--", "-.", ":")
MARKERS = "os^Dv<>PXph*"
LEGEND_CHARACTERS, LEGEND_LINE = 62, 0.135  # across a column, and the inches of each line
KEY_CHARACTERS = 9  # that a legend's key is as wide as

Drawing = Callable[[Any], None]  # draws on a `StyledFigure`, and sets its size
Destination: TypeAlias = str | os.PathLike[str] | IO[Any] | None


def figure_of(draw: Drawing, in_column: bool = False) -> "StyledFigure":
    from gpuflow.plots.figure import StyledFigure

    figure = StyledFigure(layout="constrained")
    figure.in_column = in_column
    with figure.styled():
        draw(figure)
    return figure


def chart(draw: Drawing, path: Destination, format: str | None, in_column: bool = False) -> "StyledFigure":
    """The figure, which is also saved if there is a path or a file object."""
    suffix = None if format is None else "." + one_of("format", format, [each[1:] for each in SUFFIXES])
    if isinstance(path, str | os.PathLike):
        named = check_destination(Path(path), SUFFIXES)
        if suffix not in (None, named):
            raise InputError(f"{path} is no name for the format {format}; leave the format out")
        figure = figure_of(draw, in_column)
        write_file(Path(path), figure.as_bytes(named))
        return figure
    if path is not None and not hasattr(path, "write"):
        raise InputError(f"a chart goes to a path or a file object, not to {type(path).__name__}")
    figure = figure_of(draw, in_column)
    if path is not None:
        named = Path(str(getattr(path, "name", ""))).suffix.lower()
        is_text = isinstance(path, io.TextIOBase)
        suffix = suffix or (named if named in SUFFIXES else ".svg" if is_text else ".png")
        if is_text and suffix != ".svg":
            raise InputError(f'a {suffix} is not text; open the file with "wb"')
        content = figure.as_bytes(suffix)
        path.write(content.decode() if is_text else content)
    return figure


def label(text: str, most: int = 40) -> str:
    text = printable(text)
    return text if len(text) <= most else text[: most - 1] + "…"


def series_style(index: int) -> dict[str, Any]:
    """For a line. Neighbours differ in their dashes and their marker, and not only in colour."""
    return {
        "color": COLOURS[index % len(COLOURS)],
        "linestyle": DASHES[index % len(DASHES)],
        "marker": MARKERS[index % len(MARKERS)],
        "markerfacecolor": "white" if index % 2 else COLOURS[index % len(COLOURS)],
        "markeredgewidth": 0.7,
    }


def add_legend(figure: Any, keys: Sequence[Any], names: Sequence[str]) -> None:
    """Under the chart, which grows to hold it."""
    names = [label(name, LEGEND_CHARACTERS - KEY_CHARACTERS) for name in names]
    room = LEGEND_CHARACTERS * (1 if figure.in_column else 2)
    columns = max(1, room // (max(map(len, names)) + KEY_CHARACTERS + 2))
    lines = -(-len(names) // columns)
    figure.set_figheight(figure.get_figheight() + 0.1 + lines * LEGEND_LINE * (1 if figure.in_column else 1.5))
    figure.legend(keys, names, loc="outside lower left", ncols=columns)
