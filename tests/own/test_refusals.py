"""What cannot be compiled, or would be wrong, is an error that says where and why."""

import re

import numpy as np
import pytest

import gpuflow as gf
from tests.support import own_shops, samples
from tests.support.own_shops import GEARED, module_of, step_around

INSTANCE = samples.instance(9, 3)
ORDERS = samples.orders(40, 9)
BODY_LINE = 9


def evaluator(folder, body, backend="cpu", instance=INSTANCE, helpers="", **data):
    module = module_of(folder, step_around(body, helpers))
    return gf.Evaluator(instance, ["makespan", "total"], gf.Shop(module.step, data, totals=["total"]), backend)


@pytest.mark.parametrize(
    ("body", "advice"),
    [
        ("while time > 9: time -= 9", "for ... in range"),
        ("for _ in range(time): start += 1", "the same for every job"),
        ("time = sorted(state.front)[0]", "sorted cannot be compiled"),
        ("time += np.random.random()", "cannot be compiled"),
        ("time = (data.times[job] * 2)[k]", "loop over their entries"),
        ("time = {0: 1}.get(job, 2)", "keep to arithmetic"),
        ("time = time >> 1", "write it with"),
    ],
)
def test_python_that_cannot_be_compiled_is_named_and_still_runs_plainly(tmp_path, body, advice):
    with pytest.raises(gf.InputError, match=rf"steps_\d+\.py, line {BODY_LINE}, `.*{re.escape(advice)}"):
        evaluator(tmp_path, body)(ORDERS)
    assert evaluator(tmp_path, body, "numpy")(ORDERS[:2]).shape == (2, 2)


@pytest.mark.parametrize("backend", ["cpu", "numpy"])
@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ("time = data.short[job]", "IndexError"),
        ("time = data.short[-1 - job]", "IndexError"),
        ("time = data.short[start]", "IndexError"),
        ("time = data.short[job, k]", "indices"),
        ("time = state.front[k + 1]", "out of range"),
        ("time = start // (job - 4)", "ZeroDivisionError"),
        ("time = math.log(job)", "ValueError"),
        ("assert start < 200", "AssertionError"),
        ("state.totl += 1", "has no 'totl'"),
        ("state.front = [0, 0, 0]", "set its entries"),
        ("time = data.shrt[k]", "has no 'shrt'"),
        ("data.short[0] = 1", "can be changed|read-only"),
    ],
)
def test_a_fault_is_an_error_with_its_line(tmp_path, backend, body, cause):
    with pytest.raises(gf.InputError, match=rf"line {BODY_LINE}, `.*({cause})"):
        evaluator(tmp_path, body, backend, short=[1, 2, 3, 4, 5, 6])(ORDERS)


def test_in_cuda_a_stray_index_reads_nothing(tmp_path, emulate):
    emulate("address")
    with pytest.raises(gf.InputError, match=rf"line {BODY_LINE}, `.*IndexError"):
        evaluator(tmp_path, "time += data.short[start * 1000 * (job - 4)]", "cuda", short=np.arange(6))(ORDERS)


@pytest.mark.parametrize("backend", ["cpu", "numpy"])
@pytest.mark.parametrize("body", ["state.total = state.total * 10 + 1", "state.total += start**8 * 2**30"])
def test_whole_numbers_never_overflow_in_silence(tmp_path, backend, body):
    with pytest.raises(gf.InputError, match="past the limit of 62 bits"):
        evaluator(tmp_path, body, backend)(ORDERS)


def test_a_step_that_counts_its_calls_is_caught_on_first_use(tmp_path):
    helpers = """
        class Counter:
            calls = 0
            @property
            def next(self):
                self.calls += 1
                return self.calls
        counter = Counter()
    """
    with pytest.raises(gf.InputError, match="gives other values than its step does in Python"):
        evaluator(tmp_path, "time += counter.next", helpers=helpers)(ORDERS)


@pytest.mark.parametrize("feature", ["release", "setups"])
@pytest.mark.parametrize("body", ["pass", "while time > 200: time -= 1"])
def test_what_the_step_never_reads_is_refused(tmp_path, feature, body):
    with pytest.raises(gf.InputError, match=rf"never reads them; apply data\.{feature}"):
        evaluator(tmp_path, body, "numpy", samples.instance(9, 3, **{feature: True}))(ORDERS)


@pytest.mark.parametrize("plant", [{"parallel_machines": 2}, {"buffers": 1}])
def test_another_rule_is_refused(plant):
    with pytest.raises(gf.InputError, match="geared"):
        gf.Evaluator(INSTANCE.replace(**plant), shop=GEARED)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"totals": "idle"}, "must be a list of names"),
        ({"totals": ["makespan"]}, "has a meaning already"),
        ({"totals": ["a"], "choices": {"a": 2}}, "would have a twice"),
        ({"choices": {"speed": 0}}, "count of levels of speed"),
        ({"data": {"times": [1]}}, "is the instance's"),
        ({"data": {"change": [[1], [1, 2]]}}, "ragged"),
        ({"data": {"change": [1, float("nan")]}}, "none missing"),
    ],
)
def test_a_shop_that_is_ill_described(options, cause):
    with pytest.raises(gf.InputError, match=cause):
        gf.Evaluator(INSTANCE, shop=gf.Shop(own_shops.warm_up, **options))


@pytest.mark.parametrize("backend", ["cpu", "numpy"])
@pytest.mark.parametrize(
    ("levels", "cause"),
    [
        ({"gear": np.zeros((40, 3, 9), int)}, "must have the shape"),
        ({"gear": np.full((9, 3), 3, np.int8)}, "from 0 to 2, not 3"),
        ({"gear": np.full((40, 9, 3), -1, np.int8)}, "from 0 to 2, not -1"),
        ({"gear": np.full((9, 3), 256)}, "from 0 to 2, not 256"),
        ({"gear": np.full((9, 3), 0.5)}, "from 0 to 2, not 0.5"),
        ({"gears": np.zeros((9, 3), int)}, "did you mean 'gear'"),
    ],
)
def test_bad_levels(backend, levels, cause):
    evaluate = gf.Evaluator(INSTANCE, shop=GEARED, backend=backend)
    with pytest.raises(gf.InputError, match=cause):
        evaluate(ORDERS, **levels)
    assert evaluate(ORDERS[0]) == own_shops.run(GEARED, INSTANCE, ORDERS[0]).values["makespan"]


def test_a_bad_order_is_named():
    orders = ORDERS.copy()
    orders[37, 0] = 9
    with pytest.raises(gf.InputError, match="row 37"):
        gf.Evaluator(INSTANCE, shop=GEARED)(orders)
