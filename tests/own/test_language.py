"""Compiled steps give what Python gives, construct by construct and in random programs."""

import numpy as np
import pytest

import gpuflow as gf
from tests.support import own_shops, samples
from tests.support.own_shops import module_of, step_around

INSTANCE = samples.instance(9, 3)
OBJECTIVES = ["makespan", "total"]
DATA = {
    "by_job": [3, -4, 0, 900, 7, 70_000, -1, 2, 5],
    "shares": np.linspace(0.5, 1.7, 9),
    "pairs": np.arange(81).reshape(9, 9) % 13,
    "flags": [True, False, True],
    "rate": 0.25,
}
HELPERS = """
from functools import partial

import numba

STEPS = (5, 40, 300)
TABLE = np.array([[1, 2], [3, 4], [5, 6]])

def clipped(x, low=10, *, high=60):
    if x < low:
        return low
    elif x > high:
        return high
    return x

def first_above(x):
    for at, step in enumerate(STEPS):
        if step > x:
            return at, step
    return -1, 0

@numba.njit
def squared(x):
    return x * x

class Wear:
    rate = 3
    def __call__(self, age):
        return age // self.rate

halved = lambda x: x // 2
wear = Wear()
narrow = partial(clipped, high=20)
"""
BODIES = {
    "branches": """
        if start > 150 and not data.flags[k]:
            time += 5
        elif 20 <= time < 70 or job == state.previous:
            state.total += time > 40
        else:
            time = 1 if job in (2, 3) else time and 7
    """,
    "helpers": "at, step = first_above(start); state.total += at * step + squared(narrow(time)); time = clipped(time)",
    "objects and lambdas": "time = halved(time) + wear(start) % 9 + TABLE[k, job % 2] + STEPS[job % 3]",
    "loops that end early": """
        for i in range(5):
            if i * 20 > time:
                break
            if (job + i) % 2:
                continue
            state.total += i
        else:
            time += 100
    """,
    "division toward minus infinity": """
        quotient, rest = divmod(data.by_job[job] - start, time - 200)
        state.total += quotient * 3 + rest + (time - 50) // 7 + (time - 50) % -7 + abs(-start) // 3
    """,
    "indices from the end and from times": """
        state.total += data.by_job[time % 9 - 9] + data.pairs[state.previous][job] + state.front[job % 3]
        state.age[(job + k) % 3] += time
        time += state.age[-1] % 5
    """,
    "lists and reductions": """
        shares = [data.times[job, i] * (i + 1) for i in range(data.machines) if i != k]
        shares.append(data.times[job, :k].sum() + max(data.times[job]) + min(state.front))
        state.total += sum(a - b for a, b in zip(shares, reversed(shares[1:]))) + any(x > 100 for x in shares)
    """,
    "64 bits": "state.total += start**3 * data.by_job[job] + 2**40",
    "past 30 bits only for late jobs": "state.total += state.age[k] % 1000; state.age[k] += state.age[k] * 5 + time",
    "floats": """
        time = time * data.shares[job] + data.rate * start
        state.total += math.sqrt(time) + start / 7 + time % 2.5 + time // 1.5
    """,
    "rounding": "time = round(time * 0.5) + math.ceil(start * data.rate) % 9 + int(-time / 3) + math.floor(time / 2)",
    "dear functions": """
        time = time * (state.position + 1) ** -0.3 + math.exp(-start / 500) + math.log(1 + start, 2)
        state.total += math.sin(start) + (1 + time) ** data.rate
    """,
    "a guarded division": "state.total += start // data.by_job[job] if data.by_job[job] else 0",
}


def shop_of(folder, body, helpers=HELPERS):
    step = module_of(folder, step_around(body, helpers)).step
    return gf.Shop(step, DATA, totals=["total"], per_machine=["age"])


def assert_as_in_python(shop, backend, count=40):
    orders = samples.orders(count, INSTANCE.n_jobs)
    expected = [own_shops.values(shop, INSTANCE, order, OBJECTIVES) for order in orders]
    found = gf.Evaluator(INSTANCE, OBJECTIVES, shop, backend)(orders)
    if found.dtype.kind == "i":
        assert found.tolist() == expected
    else:
        assert any(isinstance(value, float) for row in expected for value in row)
        np.testing.assert_allclose(found, np.array(expected, float), rtol=1e-12)


@pytest.mark.parametrize("title", BODIES)
def test_a_construct_means_what_it_does_in_python(tmp_path, title):
    assert_as_in_python(shop_of(tmp_path, BODIES[title]), "cpu")


def test_all_constructs_together_in_cuda(tmp_path, emulate):
    emulate("address")
    for is_whole in (True, False):
        bodies = [body for title, body in BODIES.items() if is_whole != (title in ("floats", "dear functions"))]
        assert_as_in_python(shop_of(tmp_path, "\n".join(map(own_shops.unindented, bodies))), "cuda")


def random_number(random, depth):
    leaves = ["time", "start", "job", "k", "x", "state.position", "data.by_job[job]", "state.age[k]", "-3", "1000"]
    if depth == 0:
        return random.choice(leaves)
    forms = ["{} + {}", "{} - {}", "{} * ({} % 1000)", "{} // (abs({}) + 1)", "{} % (-1 - abs({}))", "min({}, {})"]
    forms += ["max({}, {})", "data.pairs[{} % 9, -1 - {} % 9]", "{} if {} <= {} else 7", "({} == {}) - ({} > 50)"]
    return f"({random.choice(forms)})".format(*(random_number(random, random.integers(depth)) for _ in range(3)))


def random_block(random, depth):
    lines = []
    for _ in range(random.integers(1, 4)):
        one, other = (random_number(random, 3) for _ in range(2))
        if depth and random.random() < 0.4:
            blocks = [["    " + line for line in random_block(random, depth - 1)] for _ in range(2)]
            lines += [f"if {one} < {other}:", *blocks[0], "else:", *blocks[1]]
        else:
            forms = ["x = {} % 10**7 - 500", "state.total += {}", "state.age[k] = {} % 70000", "time = abs({}) % 300"]
            lines.append(random.choice(forms).format(one))
    return lines


def random_body(seed):
    return "\n".join(["x = time", *random_block(np.random.default_rng(seed), 2), "state.total += x + state.age[0]"])


@pytest.mark.parametrize("seed", range(25))
def test_a_random_step_in_whole_numbers_is_exact(tmp_path, seed):
    assert_as_in_python(shop_of(tmp_path, random_body(seed), ""), "cpu")


@pytest.mark.parametrize("seed", range(3))
def test_a_random_step_is_exact_in_cuda(tmp_path, emulate, seed):
    emulate("address")
    assert_as_in_python(shop_of(tmp_path, "\n".join(random_body(3 * seed + each) for each in range(3)), ""), "cuda")
