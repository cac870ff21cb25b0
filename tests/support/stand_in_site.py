"""Gives new processes, such as the command and its workers, a machine with pretended GPUs."""

import os

from tests.support import cuda_on_host  # noqa: F401  (so that the processes share what they build)
from tests.support.samples import ROOT

_SITE = """
import os, sys

class Finder:
    def find_spec(self, name, path, target=None):
        if name == "cupy":
            from importlib.machinery import ModuleSpec
            return ModuleSpec(name, self)

    def create_module(self, spec):
        sys.meta_path.remove(self)
        from tests.support import cupy_stand_in
        visible = os.environ.get("CUDA_VISIBLE_DEVICES")  # as on Windows, an empty one hides nothing
        gpu = cupy_stand_in.install(devices=0 if visible == "-1" else len(visible.split(",")) if visible else {devices})
        {setup}
        return gpu.module

    def exec_module(self, module):
        pass

sys.meta_path.insert(0, Finder())
"""


def environment(folder, devices=1, setup="pass"):
    """`setup` is a statement about `gpu`, the stand-in's machine."""
    (folder / "site").mkdir(exist_ok=True)
    (folder / "site/sitecustomize.py").write_text(_SITE.format(devices=devices, setup=setup))
    return {"PYTHONPATH": os.pathsep.join([str(folder / "site"), str(ROOT)])}
