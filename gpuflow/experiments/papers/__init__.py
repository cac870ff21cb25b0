"""What the report adds for a config with `paper:`. Each module sets one paper's printed figures beside ours."""

import importlib
from types import ModuleType

# With the tables that each may have; their files are named PAPER_TABLE.
PAPERS = {
    "amallynda": ("settings", "tests"),
    "davendra": ("prd", "rivals"),
    "li": ("carlier_reeves", "heller", "taillard", "errors", "deviations", "maps"),
    "panda": ("fronts",),
    "sasmito": ("maps", "strategies", "rivals"),
}


def report_of(paper: str) -> ModuleType:
    """It has the `PROBLEM` that its figures are for and `tables(outcomes)`, and may have `charts(outcomes)`."""
    return importlib.import_module(f"{__name__}.{paper}")
