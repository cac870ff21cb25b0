"""Results as a notebook shows them. pandas is optional, and is imported only when a frame is asked for."""

import html
from collections.abc import Mapping, Sequence
from types import ModuleType
from typing import Any

from gpuflow.model.errors import InputError

MOST_LISTED = 30  # jobs in a line of HTML


def pandas() -> ModuleType:
    try:
        import pandas
    except ImportError:
        raise InputError('a frame needs pandas: pip install "gpuflow[study]"') from None
    return pandas


def frame_of(columns: Sequence[str], rows: Any) -> Any:
    return pandas().DataFrame(rows, columns=list(columns))


def listed(names: Sequence[str]) -> str:
    more = f", and {len(names) - MOST_LISTED:,} more" if len(names) > MOST_LISTED else ""
    return ", ".join(names[:MOST_LISTED]) + more


def html_of(title: str, facts: Mapping[str, Any]) -> str:
    """A short table, without the facts that are None. All of it stays text, for MathJax too."""
    row = '<tr><th style="text-align:left">{}</th><td style="text-align:left">{}</td></tr>'
    rows = "".join(
        row.format(html.escape(name), html.escape(str(fact))) for name, fact in facts.items() if fact is not None
    )
    return f'<table class="tex2jax_ignore mathjax_ignore"><caption>{html.escape(title)}</caption>{rows}</table>'
