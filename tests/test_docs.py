"""The code in the README, the docs and the docstrings runs."""

import doctest
import importlib
import inspect
import re
import shlex
import sys

import pytest

import gpuflow as gf
from docs import make_reference
from gpuflow.experiments.config import campaign_of
from gpuflow.formats.safe_data import parse_yaml
from tests.support.samples import ROOT, run_cell

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
SOURCES = sorted((ROOT / "gpuflow").rglob("*.py"))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_examples_run_and_its_links_lead_somewhere(page, tmp_path, monkeypatch, cli, emulate):
    """Blocks run in order. One tagged with a file name is saved under it; `sh` blocks are not run."""
    text, names = page.read_text(encoding="utf-8"), {}
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    if page.name == "gpu.md":
        emulate()
    for language, file, code in re.findall(r"^```(\w+) ?(\S*)\n(.*?)^```", text, re.M | re.S):
        if file:
            (tmp_path / file).write_text(code, encoding="utf-8")
        if language == "python":
            run_cell(monkeypatch, code, names)
        elif language == "yaml" and "algorithms:" in code:
            assert campaign_of(parse_yaml(code), tmp_path / "x").cells
        elif language == "console":
            for line in re.findall(r"^\$ gpuflow (.*)", code, re.M):
                assert cli(*shlex.split(line, comments=True))[0] == 0, line
    for link in re.findall(r"\]\((?!http)([^)#]+)", text):
        assert (page.parent / link).exists(), link


def test_docstring_examples():
    modules = [
        ".".join(path.relative_to(ROOT).with_suffix("").parts)
        for path in SOURCES
        if ">>> " in path.read_text(encoding="utf-8")
    ]
    results = [doctest.testmod(importlib.import_module(name)) for name in modules]
    assert len(results) > 5 and not any(result.failed for result in results)


def test_the_reference_is_up_to_date_and_has_every_public_name():
    assert make_reference.PAGE.read_text(encoding="utf-8") == make_reference.page(), "python -m docs.make_reference"
    assert {name for _, name, _ in make_reference.entries()} >= set(gf.__all__) - {"__version__"}


def test_each_docstring_gives_every_argument_and_field():
    for _, name, thing in make_reference.entries():
        (prose, lists, _), parameters = make_reference.split(thing), make_reference.parameters_of(name, thing)
        assert prose, name
        assert set(lists.get("Args", ())) == {each.name for each in parameters or ()}, name
        if parameters is None and inspect.isclass(thing):
            assert set(lists.get("Attributes", ())) == {
                key for key in inspect.get_annotations(thing) if key[0] != "_"
            }, name
