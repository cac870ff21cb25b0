"""A bundle is held to its declaration."""

import numpy as np
import pytest

from gpuflow.simd.bundle import Bundle, Constant, Fixable, Fixed, Ints, Number
from gpuflow.simd.jit import kernel


class Counter(Bundle):
    width: Constant
    counts: Ints
    total: Number
    calls: int = 0


class Scaled(Counter):
    factor: float = 1.0


def test_fields_are_inherited_and_only_numbers_change():
    bundle = Scaled(width=4, counts=np.arange(3), total=2**60 + 1, factor=2)
    bundle.calls += 1
    bundle.factor /= 4
    assert (bundle.width, bundle.total, bundle.calls, bundle.factor) == (4, 2**60 + 1, 1, 0.5)
    with pytest.raises(AttributeError, match="cannot be replaced"):
        bundle.counts = np.arange(5)


def test_constants_and_number_types_choose_the_kernel():
    def type_of(**changes):
        return Counter(**{"width": 4, "counts": np.arange(3), "total": 0} | changes)._numba_type_

    assert type_of() == type_of(total=5, counts=np.arange(9))
    assert len({type_of(), type_of(width=8), type_of(total=0.0), type_of(counts=np.zeros(3, np.int32))}) == 4


class Repeated(Bundle):
    count: Fixable


@kernel
def triangle(bundle):
    total = 0
    for number in range(bundle.count):
        total += number
    return total


def test_a_fixable_chooses_the_kernel_only_if_it_is_fixed():
    bundles = [Repeated(count=count) for count in (4, 5, Fixed(4), Fixed(5))]
    assert [triangle(bundle) for bundle in bundles] == [6, 10, 6, 10]
    assert len({bundle._numba_type_ for bundle in bundles}) == 3


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({}, "missing or undeclared: counts"),
        ({"counts": np.arange(3), "cuonts": 1}, "missing or undeclared: cuonts"),
        ({"counts": np.zeros(3)}, "declared kind"),
        ({"counts": np.arange(6)[::2]}, "C-ordered"),
    ],
)
def test_what_differs_from_the_declaration_is_refused(fields, cause):
    with pytest.raises(TypeError, match=cause):
        Counter(width=4, total=0, **fields)
