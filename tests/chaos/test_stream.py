import numpy as np
import pytest

import gpuflow as gf
from gpuflow.chaos.maps import SOURCES


def unscaled(name, numbers):
    low, high = gf.Map(name).span
    return low + numbers * (high - low)


@pytest.mark.parametrize(
    ("name", "x0", "expected"),
    [
        ("lozi", -0.1, [0.88, -0.546, 0.5118]),
        ("logistic", 0.3, [0.84, 0.5376]),
        ("tent", 0.35, [0.5, 0.7143, 0.9524]),
        ("sine", 0.25, [0.7071]),
        ("henon", 0.5, [0.65, 0.5585]),
        ("chebyshev", 0.3, [-0.82, 0.2545]),
        ("circle", 0.25, [0.3704]),
        ("gauss", 0.37, [0.7027, 0.4231]),
        ("iterative", 0.3, [0.866]),
        ("sinusoidal", 0.7, [0.9118]),
        ("piecewise", 0.3, [0.75, 0.625]),
        ("liebovitch", 0.2, [0.28, 0.392, 0.77, 0.678]),
        ("singer", 0.5, [0.9254]),
        ("intermittency", 0.85, [0.5, 0.6536]),
        ("sinus", 0.5, [0.575]),
    ],
)
def test_first_steps_worked_by_hand(name, x0, expected):
    assert unscaled(name, gf.RandomStream(name, x0=x0).random(len(expected))) == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("name", SOURCES)
def test_streams_stay_alive_in_range_and_repeat_by_seed(name):
    numbers = gf.RandomStream(name, seed=1).random(200_000)
    assert numbers.min() >= 0 and numbers.max() < 1 and np.ptp(numbers[-2000:]) > 0.9
    assert len(np.unique(numbers[-2000:])) > 1990
    again = gf.RandomStream(name, seed=1)
    assert np.array_equal(np.concatenate([again.random(7), again.random((3, 9000)).ravel()]), numbers[:27_007])
    assert gf.RandomStream(name, seed=2).random() != numbers[0]


@pytest.mark.parametrize(
    ("name", "x0"),
    [
        ("tent", 0.7),
        ("gauss", 0.3),
        ("gauss", 0.7),
        ("sinusoidal", 0.3),
        ("logistic", 0.75),
        ("logistic", 0.5),
        ("iterative", 0.7),
        ("sine", 0.0),
    ],
)
def test_a_start_that_collapses_or_escapes_is_restarted(name, x0):
    numbers = gf.RandomStream(name, seed=1, x0=x0).random(1000)
    assert numbers.min() >= 0 and numbers.max() < 1 and len(np.unique(numbers[200:].round(9))) > 790


def test_each_column_follows_its_own_orbit():
    numbers = gf.RandomStream("logistic", seed=1, orbits=5).random((4, 5))
    assert numbers[1:] == pytest.approx(4 * numbers[:-1] * (1 - numbers[:-1])) and len(set(numbers[0])) == 5


def test_bad_maps_and_starts_are_refused():
    for arguments, cause in (
        ({"source": "lozzi"}, "did you mean 'lozi'"),
        ({"source": "tent", "x0": 7}, "x0"),
        ({"x0": 0.3}, "x0"),
    ):
        with pytest.raises(gf.InputError, match=cause):
            gf.RandomStream(**arguments)
