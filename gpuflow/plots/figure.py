"""A Matplotlib figure that keeps gpuflow's look whenever it is drawn, and needs none of pyplot's global state."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
from matplotlib.figure import Figure

COLUMN_INCHES = 3.45  # of a journal's page with two
_STYLE: dict[Any, Any] = {
    "text.parse_math": False,  # a label such as $x$ is text
    "text.usetex": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "gpuflow",
    "pdf.fonttype": 42,  # publishers refuse Type 3
    "font.size": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlelocation": "left",
    "axes.axisbelow": True,
    "grid.color": "#e4e4e4",
    "legend.frameon": False,
}
_IN_COLUMN: dict[Any, Any] = {
    "font.size": 7.5,
    "axes.titlesize": 7.5,
    "legend.fontsize": 7,
    "legend.handlelength": 3.2,
    "legend.columnspacing": 1.2,
    "legend.labelspacing": 0.3,
    "lines.linewidth": 1.0,
    "lines.markersize": 3.5,
    "axes.linewidth": 0.6,
    "grid.linewidth": 0.5,
}


class StyledFigure(Figure):
    """Matplotlib makes ticks as late as it draws, so the style must hold then too."""

    in_column = False

    @contextmanager
    def styled(self) -> Iterator[None]:
        with matplotlib.rc_context(_STYLE | _IN_COLUMN if self.in_column else _STYLE), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing from")  # an SVG's viewer has its own fonts
            yield

    def set_size(self, wide: tuple[float, float], column_height: float) -> None:
        """In inches: its width and height on a screen, and its height if it is for a column."""
        self.set_size_inches((COLUMN_INCHES, column_height) if self.in_column else wide)

    def draw(self, renderer: Any) -> None:
        with self.styled():
            super().draw(renderer)

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with self.styled():
            super().savefig(*arguments, **options)

    def as_bytes(self, suffix: str) -> bytes:
        """Without a date, so that the same chart gives the same file."""
        undated = {".svg": {"Date": None}, ".pdf": {"CreationDate": None}}.get(suffix)
        dots = 300 if suffix == ".pdf" else 200 if self.in_column else 130
        self.savefig(buffer := io.BytesIO(), format=suffix[1:], dpi=dots, metadata=undated)
        return buffer.getvalue()

    def _repr_png_(self) -> bytes:
        return self.as_bytes(".png")
