"""Compiled code on disk, and what settings of a switch share."""

import importlib.util
import sys

import numba
import numpy as np
import pytest

from gpuflow.simd import cache, sources
from gpuflow.simd.compilation import runs_without_compiling
from gpuflow.simd.internals import IS_TESTED
from tests.support import samples

needs_templates = pytest.mark.skipif(not IS_TESTED, reason="templates serve one version of Numba")

SOURCE = """
from gpuflow.simd.bundle import Bundle, Switch
from gpuflow.simd.jit import kernel, routine

class Inner(Bundle):
    doubles: Switch

class Outer(Bundle):
    inner: Inner
    negates: Switch

@routine
def scaled(inner, number):
    return 2 * number if inner.doubles else number

@kernel
def work(outer, number):
    return -scaled(outer.inner, number) if outer.negates else scaled(outer.inner, number)

def answer(doubles, negates):
    return work(Outer(inner=Inner(doubles=doubles), negates=negates), 5)
"""


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Gives a function that imports the module anew from a folder of that name, as another process would."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(numba.config, "reload_config", lambda: None)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))

    def install(folder="here"):
        (tmp_path / folder).mkdir(exist_ok=True)
        (tmp_path / folder / "sample.py").write_text(SOURCE)
        spec = importlib.util.spec_from_file_location("gpuflow.sample", tmp_path / folder / "sample.py")
        spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
        monkeypatch.setitem(sys.modules, spec.name, module)
        return module

    return install


@needs_templates
def test_settings_of_switches_share_a_template_and_keep_their_own_code(install):
    assert install().answer(False, False) == 5
    later = install()
    settings = [(True, False), (False, True), (True, True), (False, False), (True, False)]
    assert [later.answer(*setting) for setting in settings] == [10, -5, -10, 5, 10]
    assert not later.scaled.signatures, "Numba compiled nothing more"


def test_a_cache_serves_another_installation_that_cannot_write_to_it(install, monkeypatch):
    first = install()
    assert not runs_without_compiling(lambda: first.answer(True, False))
    assert first.answer(True, False) == 10

    def refuse(*_):
        raise PermissionError

    monkeypatch.setattr(cache, "_write", refuse)
    moved = install("elsewhere")
    assert runs_without_compiling(lambda: moved.answer(True, False)) and cache.writable_folder() is None
    assert [moved.answer(True, False), moved.answer(True, True)] == [10, -10]


def test_damaged_files_are_replaced(install, tmp_path):
    install().answer(True, True)
    files = list((tmp_path / "cache" / "gpuflow").iterdir())
    for path in files:
        contents = np.frombuffer(path.read_bytes(), np.uint8).copy()
        contents[len(contents) // 3] ^= 1
        path.write_bytes(contents.tobytes())
    again = install()
    assert files and not runs_without_compiling(lambda: again.answer(True, True))
    assert again.answer(True, True) == -10
    assert runs_without_compiling(lambda: install().answer(True, True))


@needs_templates
def test_one_switch_cannot_have_two_settings(install):
    module = install()

    class Both(module.Bundle):
        inner: module.Inner
        doubles: module.Switch

    with pytest.raises(TypeError, match="doubles is set in two ways"):
        Both(inner=module.Inner(doubles=True), doubles=False)


def test_an_edit_to_a_module_in_another_folder_compiles_a_kernel_again(monkeypatch):
    def digest(edited):
        def contents(path):
            return path.read_bytes() + (b"# an edit" if path.as_posix().endswith(edited) else b"")

        monkeypatch.setattr(sources, "_contents", contents)
        return sources._digest.__wrapped__(samples.ROOT / "gpuflow/backends/cpu/batch/evaluate.py")

    assert digest("definition/steps.py") != digest("none") == digest("tree/beam_kernels.py")
