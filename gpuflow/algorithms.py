"""Pickles of version 0.1 look for their classes and functions under this name. Nothing else imports it."""

import sys

from gpuflow.runs import random_key_objective, result, solve

for _module in (random_key_objective, result, solve):
    sys.modules[f"{__name__}.{_module.__name__.rpartition('.')[2]}"] = _module
