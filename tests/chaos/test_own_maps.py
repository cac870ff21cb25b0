"""Users' maps, and the constants of the built-in ones."""

import io
import json
import math
import pickle
import sys
from functools import partial

import numpy as np
import pytest

import gpuflow as gf
from tests.support import samples


def logistic(x, r=4.0):
    return r * x * (1 - x)


def folded(x):
    return min(x, 1 - x)


def doubling(x, *, slope=2):
    return slope * folded(x)


def henon_pair(x, y, a=1.4, b=0.3):
    return 1 - a * x * x + y, b * x


def numbers(source, count=20_000, **options):
    return gf.RandomStream(source, 1, **options).random(count)


@pytest.mark.parametrize("backend", ["numpy", "cpu"])
@pytest.mark.parametrize("algorithm", ["cwa", "dsoma"])
def test_a_function_equal_to_a_built_in_map_gives_the_same_run(algorithm, backend):
    def run(source):
        params = {"map": source, "population": 6} | ({"neh_share": 0} if algorithm == "cwa" else {"neh_seed": False})
        result = gf.solve(
            samples.instance(12, 4), "makespan", algorithm, iterations=8, seed=2, backend=backend, params=params
        )
        return result.order.tolist(), [step[1:] for step in result.history]

    assert run(logistic) == run("logistic") != run("tent")


def test_restarts_constants_and_coordinates_are_those_of_the_built_in_maps():
    assert np.array_equal(numbers(logistic, x0=0.5), numbers("logistic", x0=0.5))
    forms = (
        "logistic(r=3.9)",
        partial(logistic, r=3.9),
        gf.Map(logistic, r=3.9),
        gf.Map("logistic").with_constants(r=3.9),
    )
    for form in forms:
        assert numbers(form, 2, x0=0.3).tolist() == [3.9 * 0.3 * 0.7, 3.9 * (3.9 * 0.3 * 0.7) * (1 - 3.9 * 0.3 * 0.7)]
    lozi = gf.Map(lambda x, before: 1 - 1.7 * abs(x) + 0.5 * before, (-1.29, 1.35), (-0.5, 0.5), second=0.1)
    assert np.array_equal(numbers(lozi), numbers("lozi"))
    pair = 4 * numbers(gf.Map(henon_pair, (-2, 2), (-0.5, 0.5)), 3, x0=0.5) - 2
    assert pair == pytest.approx([0.65, 0.5585, 1 - 1.4 * 0.5585**2 + 0.3 * 0.65])
    assert np.array_equal(pickle.loads(pickle.dumps(gf.RandomStream(logistic, 1))).random(9), numbers("logistic", 9))


def test_a_map_that_only_rounding_stops_is_restarted():
    assert len(np.unique(numbers(doubling)[-1000:])) > 500


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        ("logistic", math.log(2)),
        (doubling, math.log(2)),
        ("tent", -0.7 * math.log(0.7) - 0.3 * math.log(0.3)),
        ("gauss", math.pi**2 / 6 / math.log(2)),
        ("henon", 0.419),
        (gf.Map(henon_pair, (-2, 2), (-0.5, 0.5)), 0.419),
        ("circle", 0),
        ("logistic(r=3.2)", math.log(abs(4 + 2 * 3.2 - 3.2**2)) / 2),
    ],
)
def test_lyapunov_exponents_are_the_known_ones(source, expected):
    assert gf.lyapunov_exponent(source) == pytest.approx(expected, abs=0.03)


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        (lambda x: x, "stands still"),
        (lambda x: 0.3, "stands still"),
        ("logistic(r=0.5)", "stands still"),
        ("logistic(r=2.8)", "stands still"),
        ("logistic(r=5)", "diverges"),
        (lambda x: math.sqrt(x - 2), "diverges"),
        (lambda x: 1 - 1.9 * x * x, r"span=\(-0\.9.*, 1\.0"),
        (lambda x: str(x), "must always give a number"),
        (lambda x: json.dumps(x), "cannot be compiled"),
        (lambda: 0.5, "must take x"),
        ("logistic(a=4)", "choose from: r"),
        ("lozi(a=1.7", "keep the quotes"),
        (3, "a map must be"),
    ],
)
def test_what_is_no_map_is_refused_before_any_run(source, cause):
    with pytest.raises(gf.InputError, match=cause):
        gf.solve(samples.instance(5, 2), algorithm="cwa", params={"map": source})


def test_an_edit_to_a_constant_or_a_helper_in_a_notebook_is_seen():
    names = {}
    exec("R = 4.0\ndef half(x): return x * (1 - x)\ndef step(x): return R * half(x)", names)
    assert numbers(names["step"], 1, x0=0.2) == pytest.approx([0.64])
    names["R"] = 3.9
    assert numbers(names["step"], 1, x0=0.2) == pytest.approx([0.624])
    exec("def half(x): return min(x, 1 - x) / 2", names)
    assert numbers(names["step"], 1, x0=0.2) == pytest.approx([0.39])


def test_on_the_command_line_and_in_a_chart(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    (tmp_path / "own_map.py").write_text("def f(x, r=3.7):\n    return r * x * (1 - x)\n")
    command = "solve", "ta001", "--algorithm", "hdpso", "--evaluations", 300, "--seed", 1, "--json"
    own = json.loads(cli(*command, "--param", "map=own_map:f", "--param", "map.r=4")[1])
    assert own["params"]["map"] == "own_map:f(r=4.0)" and own["stop_reason"] == "evaluations"
    assert own["order"] == json.loads(cli(*command, "--param", "map=logistic")[1])["order"]
    assert "0.69" in cli("map", "own_map:f(r=4)", "tent", "--chart", "maps.pdf")[1]
    assert (tmp_path / "maps.pdf").read_bytes().startswith(b"%PDF")
    gf.plot_map(logistic, chart := io.StringIO())
    assert "λ = 0.69" in chart.getvalue()
