"""Imports point one way, and each operation has one name."""

import ast
import graphlib

from tests.support.samples import ROOT

PACKAGE = ROOT / "gpuflow"
LAYERS = [
    *("runtime", "simd", "text", "tracing", "model", "files", "backends", "chaos", "decision", "evaluation", "formats"),
    *("evaluator", "runs", "solver", "papers", "plots", "experiments", "pymoo", "cli", "algorithms"),
]
PARTICULAR_BACKENDS = {"cpu", "cuda", "numba_cuda"}
MODULES = {path.relative_to(PACKAGE).with_suffix("").parts: path for path in PACKAGE.rglob("*.py")}


def imports_of(path):
    """The package's modules that a file imports anywhere, even inside a function or for type checking alone."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            assert not getattr(node, "level", 0), f"{path} has a relative import"
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            for top, *parts in ((prefix + alias.name).split(".") for alias in node.names):
                candidates = [(*within, *end) for within in (parts, parts[:-1]) for end in ((), ("__init__",))]
                if top == "gpuflow":
                    yield next(module for module in candidates if module in MODULES)


IMPORTS = {module: set(imports_of(path)) for module, path in MODULES.items()}


def test_a_layer_imports_only_those_before_it():
    layered = {module: used for module, used in IMPORTS.items() if not module[0].startswith("_")}
    for module, used in layered.items():
        later = [each for each in used if each in layered and LAYERS.index(each[0]) > LAYERS.index(module[0])]
        assert not later, f"{module} imports {later}"


def test_there_are_no_circles():
    assert len(list(graphlib.TopologicalSorter(IMPORTS).static_order())) == len(MODULES)


def test_nothing_outside_the_backends_imports_a_particular_one():
    for module, used in IMPORTS.items():
        particular = [each for each in used if each[0] == "backends" and each[1] in PARTICULAR_BACKENDS]
        assert module[0] == "backends" or not particular, f"{module} imports {particular}"


def test_an_operation_has_the_same_name_everywhere():
    files = {(module[1], module[-1]) for module in MODULES if module[0] == "backends"}
    for operation in ("evaluate", "moves", "descend", "insert", "greedy", "anneal"):
        assert {(backend, operation) for backend in ("plain", "cpu", "cuda")} <= files
        assert (ROOT / "kernels" / f"{operation}.cu").is_file()
    assert {("cpu", "beam"), ("cuda", "beam")} <= files
