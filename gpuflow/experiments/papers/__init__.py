"""What the report adds for a config with `paper:`. Each module sets one paper's printed figures beside ours."""

import importlib
from types import ModuleType

PAPERS = ("amallynda", "davendra", "li", "panda", "sasmito")


def report_of(paper: str) -> ModuleType:
    """It has the `PROBLEM` that its figures are for and `tables(outcomes)`, and may have `charts(outcomes)`."""
    return importlib.import_module(f"{__name__}.{paper}")
