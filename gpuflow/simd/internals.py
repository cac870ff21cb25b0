"""Whether Numba's internals are those that `pipeline.py` and `templates.py` lean on."""

import importlib

import numba


def _are_as_tested() -> bool:
    if numba.version_info.short != (0, 68):
        return False
    try:
        importlib.import_module("gpuflow.simd.pipeline")
    except (ImportError, AttributeError):
        return False
    return True


IS_TESTED = _are_as_tested()
