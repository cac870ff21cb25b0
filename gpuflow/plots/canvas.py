"""What all charts share: their look, and being saved without pyplot's global state."""

import io
import os
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

from gpuflow.files import check_destination, write_file
from gpuflow.formats.output import printable

SUFFIXES = (".png", ".svg")
_STYLE: dict[Any, Any] = {
    "text.parse_math": False,  # a label such as $x$ is text
    "text.usetex": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "gpuflow",
    "font.size": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlelocation": "left",
    "axes.axisbelow": True,
    "grid.color": "#e4e4e4",
    "legend.frameon": False,
}

Drawing = Callable[[Any], None]  # draws on a Matplotlib figure, and sets its size


def render(draw: Drawing, suffix: str) -> bytes:
    import matplotlib
    from matplotlib.figure import Figure

    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")  # an SVG's viewer has its own fonts
        figure = Figure(layout="constrained")
        draw(figure)
        metadata = {"Date": None} if suffix == ".svg" else None
        figure.savefig(buffer := io.BytesIO(), format=suffix[1:], dpi=130, metadata=metadata)
    return buffer.getvalue()


def save_chart(draw: Drawing, path: str | os.PathLike[str]) -> None:
    write_file(Path(path), render(draw, check_destination(Path(path), SUFFIXES)))


def label(text: str, most: int = 40) -> str:
    text = printable(text)
    return text if len(text) <= most else text[: most - 1] + "…"
