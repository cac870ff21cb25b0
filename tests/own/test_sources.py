"""A step is compiled from the source that Python runs, wherever that is, and no edit is hidden."""

import pickle
from pathlib import Path

import cloudpickle
import pytest

import gpuflow as gf
from tests.support import samples
from tests.support.own_shops import module_of, step_around
from tests.support.samples import run_cell

INSTANCE = gf.Instance([[1, 5], [2, 1]])  # its makespan is 7, and a unit more for each operation adds 3
TEXT = step_around("time += extra()", "EXTRA = 1\ndef extra():\n    return EXTRA * 1")


def makespan(shop):
    return gf.Evaluator(INSTANCE, shop=shop, backend="cpu")([0, 1])


def test_a_notebooks_edits_to_a_helper_and_a_constant_count(monkeypatch):
    names = {}
    run_cell(monkeypatch, TEXT, names)
    shop = gf.Shop(names["step"])
    assert makespan(shop) == 10
    run_cell(monkeypatch, "def extra():\n    return EXTRA * 2\n", names)
    assert makespan(shop) == 13
    names["EXTRA"] = 5
    assert makespan(shop) == 37


def test_an_edit_to_a_file_counts_once_python_has_read_it(tmp_path):
    module = module_of(tmp_path, TEXT)
    shop = gf.Shop(module.step)
    edited = TEXT.replace("EXTRA * 1", "EXTRA * 2 + 0")
    Path(module.__file__).write_text(edited)
    assert makespan(shop) == 10
    exec(compile(edited, module.__file__, "exec"), vars(module))
    assert makespan(shop) == makespan(gf.Shop(module.step)) == 13


def test_a_file_that_changed_before_the_shop_was_made_is_not_trusted(tmp_path):
    module = module_of(tmp_path, TEXT)
    Path(module.__file__).write_text(TEXT.replace("EXTRA * 1", "EXTRA * 22"))
    with pytest.raises(gf.InputError, match="has changed since extra was defined"):
        makespan(gf.Shop(module.step))


def test_a_step_without_source_says_what_to_do():
    exec(TEXT, names := {})
    with pytest.raises(gf.InputError, match="define it in a file or in a notebook"):
        makespan(gf.Shop(names["step"]))


def test_a_notebooks_shop_compiles_in_another_process(monkeypatch, tmp_path):
    run_cell(monkeypatch, TEXT, names := {"__name__": "__main__"})
    evaluate = gf.Evaluator(INSTANCE, shop=gf.Shop(names["step"]), backend="cpu")
    (tmp_path / "sent").write_bytes(cloudpickle.dumps(evaluate, pickle.HIGHEST_PROTOCOL))
    assert samples.python(f"import pickle; print(pickle.load(open('{tmp_path}/sent', 'rb'))([0, 1]))") == "10\n"
