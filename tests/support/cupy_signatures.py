"""Binding a stand-in's calls against the signatures of the installed CuPy."""

import ast
import inspect
import operator
import re
from functools import cache

import cupy as real


@cache
def real_signature(path):
    function = operator.attrgetter(path)(real)
    declared = re.match(r"\s*[\w.]+\((.*)\)", (function.__doc__ or "").split("\n")[0].split(" ->")[0])
    try:
        signature = inspect.signature(function)
        if not declared or "args" not in signature.parameters or len(signature.parameters) > 3:
            return signature
    except ValueError:
        assert declared, f"cupy.{path} has no signature to check against"
    # Cython writes its signatures, with C types, at the head of the docstring.
    words = [part.partition("=") for part in re.sub(r"\(.*?\)", "0", declared[1]).split(",") if part.strip()]
    plain = ", ".join(name.split(":")[0].split()[-1] + (equals and "=0") for name, equals, _ in words)
    return inspect.signature(eval(compile(ast.parse(f"lambda {plain}: 0", mode="eval"), path, "eval")))


def as_in_cupy(path):
    def decorate(function):
        def checked(*args, **kwargs):
            real_signature(path).bind(*args, **kwargs)
            return function(*args, **kwargs)

        return checked

    return decorate
