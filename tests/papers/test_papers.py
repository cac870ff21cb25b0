"""The papers' operators on worked examples, and their printed results."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpuflow as gf
from gpuflow.backends.plain.decode import decode
from gpuflow.papers import bees, dsoma_trials, students, swarms, transpositions, whales
from gpuflow.runs import keys, operators
from gpuflow.runs.catalogue import ALGORITHMS
from tests.support import oracle, samples

PANDA = ["makespan", "mean-weighted-tardiness", "mean-weighted-earliness"]


def from_one(numbers):
    return np.array(numbers, np.int32) - 1


def test_keys_encode_an_order():
    order = samples.orders(1, 30)[0]
    assert (keys.encode(order).argsort() == order).all()


def test_a_perturbation_is_one_real_move():
    start = np.tile(np.arange(6, dtype=np.int32), (400, 1))
    for kind, name in enumerate(["insertion", "exchange"]):
        pairs = [(source, target) for source in range(6) for target in range(6) if source != target]
        found = operators.perturb(start, kind, 1, gf.RandomStream(seed=1))
        assert set(map(tuple, found)) == {tuple(oracle.neighbour(range(6), name, *pair)) for pair in pairs}


def test_a_whale_reverses_a_pair_and_takes_it_to_its_best_place():
    orders, scores, reversals = from_one([[[1, 2, 3, 4]]]), np.array([[9]]), np.empty((1, 4), np.int32)
    randoms, agents, ranks = np.array([[0.0, 0.5, 0.0]]), np.zeros((1, 1, 4)), np.array([4.0, 3, 2, 1])
    whales.reverse_pair.on_cpu(orders, scores, 1, randoms, reversals)
    assert (reversals + 1).tolist() == [[1, 4, 3, 2]]
    whales.keep_reversal.on_cpu(agents, ranks, orders, scores, randoms, reversals, np.array([[9, 8, 9]]))
    assert (orders + 1).tolist() == [[[1, 3, 2, 4]]] and agents.tolist() == [[[4, 2, 3, 1]]] and scores == 8


def test_whales_swim_by_the_equations():
    agents, prey, moved = np.array([[[1.0], [3.0], [5.0]]]), np.array([[2.0]]), np.empty((1, 3, 1))
    randoms = np.array([[[0.1, 0, 0], [0.1, 0, 0.9], [0.9, 0.5, 0]]])  # encircle, search around the last agent, spiral
    whales.swim.on_cpu(
        agents, prey, whales.courses_of(np.array([2.0]), np.array([[0.6, 0.9, 0.5]]), 1.0, randoms), moved
    )
    assert moved.ravel() == pytest.approx([2 - 0.4 * abs(1.2 * 2 - 1), 5 - 1.6 * abs(1.8 * 5 - 3), 2 - 3 * np.exp(0.5)])


def test_dsoma_operators():
    order, leader, trials = from_one([1, 2, 3, 4, 5]), from_one([5, 4, 3, 2, 1]), np.empty((2, 5), np.int32)
    assert (dsoma_trials.jump_sequences(order, leader, 2, 1, True) + 1).tolist() == [[2, 3, 3, 3, 4], [3, 4, 3, 2, 3]]
    table = dsoma_trials.jump_sequences(order, leader, 2, 1, False)
    assert (table + 1).tolist() == [[2, 3, 0, 3, 4], [3, 0, 0, 0, 3]], "as printed, a jump that arrives is dropped"
    dsoma_trials.construct_trials(table, trials)
    assert (trials + 1).tolist() == [[2, 3, 0, 0, 4], [3, 0, 0, 0, 0]]
    dsoma_trials.repair(trials, np.array([0.9, 0, 0, 0, 0, 0]))
    assert (trials + 1).tolist() == [[2, 3, 5, 1, 4], [3, 1, 5, 4, 2]]
    order, leader = np.arange(9, dtype=np.int32), np.roll(np.arange(9, dtype=np.int32), 4)  # five of 4, four of 5
    assert [dsoma_trials.step_size(order, leader, 2, spans) for spans in (False, True)] == [2, 3]
    assert dsoma_trials.jump_sequences(order, leader, 2, 2, False)[0].tolist() == [2, 3, 4, 5, 2, 3, 4, 5, 6]


@given(st.integers(1, 140), st.integers(1, 70), st.booleans(), st.booleans(), st.integers(0, 999))
def test_the_fast_trials_are_those_of_the_equations(jobs, jumps, spans, stops, seed):
    leader, far = samples.orders(2, jobs, seed)
    near = np.concatenate([leader[: jobs // 2], leader[jobs // 2 :][::-1]])
    for order in (far, near):
        expected, step = np.empty((jumps, jobs), np.int32), dsoma_trials.step_size(order, leader, jumps, spans)
        dsoma_trials.construct_trials(dsoma_trials.jump_sequences(order, leader, jumps, step, stops), expected)
        assert (dsoma_trials.trials_toward(leader, order[None], jumps, spans, stops) == expected).all()


def test_trials_approach_the_leader_only_if_jumps_stop_there():
    leader, orders = samples.orders(1, 30, 1)[0], samples.orders(50, 30, 2)
    stopped, dropped = (
        (dsoma_trials.trials_toward(leader, orders, 20, True, stops) == leader).mean() for stops in (True, False)
    )
    assert dropped == 0 and stopped > 0.25


@pytest.mark.parametrize("search", ["insertion", "exchange", "reversal"])
def test_dsoma_ends_in_a_local_optimum_of_its_search(search):
    instance, params = samples.instance(12, 4), {"local_search": search, "population": 4, "neh_seed": False}
    result = gf.solve(instance, algorithm="dsoma", shop="blocking", iterations=2, seed=1, params=params)
    assert gf.Evaluator(instance, shop="blocking").best_moves(result.order, search).values.min() == result.value


def test_student_categories_and_strategies():
    marks = np.array([[[0.5, 0.4, 0.3, 0.2, 0.6]]])  # the best is the first, and the mean is 0.4
    dice = np.array([[[[0.0, 0.1, 0.1, 0.9, 0.9], [0.1, 0.1, 0.9, 0.1, 0.9], [0.5] * 5, [0.5] * 5]]])
    chaos, standards, found = np.full((1, 1, 2, 5), 0.25), np.empty((1, students.STANDARDS)), np.empty((1, 5))
    students.survey.on_cpu(marks, 0, np.array([[1, 2, 2, 2, 2]]), dice, standards)
    ordinary, chaotic = [0.55, 0.55, 0.35, 0.3, 0.5], [0.525, 0.525, 0.325, 0.25, 0.25]
    for strategy, users in {"I": [0], "II": [1, 2], "III": [3], "IV": [4], "V": range(5)}.items():
        bits = sum(1 << category for category in students.STRATEGIES[strategy])
        students.new_mark.on_cpu(found, marks, 0, standards, dice, chaos, bits)
        assert found[0] == pytest.approx([chaotic[at] if at in users else ordinary[at] for at in range(5)])


def test_amallyndas_worked_examples():
    start, velocity, end = from_one([2, 5, 1, 3, 4]), from_one([[1, 3], [3, 2], [4, 5]]), from_one([1, 2, 5, 4, 3])
    room = np.empty((transpositions.ROOM_ROWS, 5), np.uint32)
    assert transpositions.subtract(end, end, room) == 0 and transpositions.subtract(end, start, room) == 3
    assert (np.sort(velocity) == room[:2, :3].T).all()
    for coefficient, rows in ((1, [0, 1, 2]), (0, []), (0.1, [0]), (2.5, [0, 1, 2] * 2 + [0, 1]), (-1, [2, 1, 0])):
        found, expected = start.copy(), start.copy()
        transpositions.move(found, float(coefficient), *velocity.T.copy())
        for pair in velocity[rows]:
            expected[pair] = expected[pair[::-1]]
        assert (found == expected).all() and (coefficient != 1 or (found == end).all())


@pytest.mark.parametrize(
    ("position", "falling", "places"),
    [
        ([0.1067, 0.8687, 0.4314, 0.1361, 0.8530], False, [1, 5, 3, 2, 4]),
        ([0.7749, 1.2, 0.2638, 0.5499, -0.1], True, [2, 1, 4, 3, 5]),
        ([3.0, 0.5, 2.0, -1.0], False, [3, 2, 4, 1]),
    ],
)
def test_mpso_decodes_a_clipped_copy_as_in_the_papers_examples(position, falling, places):
    positions = np.array([[position]])
    still, clipped, r = np.zeros_like(positions), np.empty_like(positions), np.zeros((1, 2, *positions.shape[1:]))
    swarms.fly_on_keys.on_cpu(positions, still, positions.copy(), np.array([0]), 0.9, 1.0, 1.0, r, clipped)
    assert (decode(clipped[0], falling).argsort() + 1).tolist() == [places] and positions.tolist() == [[position]]


@pytest.mark.parametrize("name", ["hdpso", "mpso"])
def test_both_swarms_reach_the_printed_optimum(name):
    assert gf.solve(gf.load("amallynda13x7"), "earliness-tardiness", name, seed=1).value == 291.05


def test_bee_selection_takes_leaders_from_each_objective():
    orders, scores = np.array([[0], [1], [2], [3], [0]]), np.array([[1, 9], [5, 5], [9, 1], [6, 6], [1, 9]])
    assert sorted(bees.proportionate_best(bees.Sources(orders[None], scores[None]), 3).orders[0, :, 0]) == [0, 1, 2]
    drawn = bees.roulette(np.array([1.0, 0, 3]), gf.RandomStream(seed=1).random(4000))
    assert np.bincount(drawn) / 4000 == pytest.approx([0.25, 0, 0.75], abs=0.03)


@pytest.mark.parametrize(
    ("name", "params"), [("moabc", {}), *(("dabc", {"case": case, "trials": 2}) for case in (1, "II", 3))]
)
def test_the_colonies_find_the_whole_small_front(name, params):
    true = gf.solve(gf.load("panda4x3"), PANDA).front.values
    for result in gf.replicate(gf.load("panda4x3"), PANDA, name, seeds=3, params=params):
        assert np.array_equal(result.front.values, true)


@pytest.mark.parametrize("name", [name for name, algorithm in ALGORITHMS.items() if algorithm.iterations])
def test_each_driver_beats_random_sampling_at_equal_evaluations(name):
    instance, objective = samples.instance(20, 5), {"makespan": 0.5, "weighted-tardiness": 0.5}
    brief = {"dsoma": 1, "cwa": 100, "woa": 100, "spbo": 30, "cspbo": 30, "pareto-spbo": 30}
    results = gf.replicate(
        instance,
        objective,
        name,
        seeds=3,
        iterations=brief.get(name),
        params={"dsoma": {"population": 10}, "dabc": {"trials": 4}}.get(name, {}),
    )
    evaluate = gf.Evaluator(instance, objective)
    sampled = [evaluate(samples.orders(result.evaluations, 20, result.seed)).min() for result in results]
    assert np.mean([result.value for result in results]) < np.mean(sampled)


def test_the_map_changes_the_run_and_the_iterated_search_is_the_strongest():
    instance, options = gf.load("ta031"), {"algorithm": "dsoma", "shop": "blocking", "iterations": 1, "seed": 1}
    plain = {"population": 5, "neh_seed": False}
    lozi, tent, iterated = (
        gf.solve(instance, params=plain | more, **options)
        for more in ({}, {"map": "tent"}, {"local_search": "iterated"})
    )
    assert (lozi.order != tent.order).any() and iterated.value < min(lozi.value, tent.value)


def evaluations(name, iterations, instance="li4x3", **params):
    return gf.solve(gf.load(instance), algorithm=name, iterations=iterations, seed=1, params=params).evaluations


def test_the_chaotic_step_scores_every_whale_once_more():
    extra = (evaluations("cwa", 7, search_probability=0, chaos=chaos) for chaos in ("step", "agents"))
    assert np.subtract(*extra) == 7 * 50


def test_a_students_map_advances_once_an_iteration(monkeypatch):
    drawn, step = [], students.new_mark
    spy = replace(step, on_cpu=lambda *given: drawn.append(given[5].copy()) or step.on_cpu(*given))
    monkeypatch.setattr(students, "new_mark", spy)
    gf.solve(gf.load("li4x3"), algorithm="cspbo", iterations=2, seed=1, params={"population": 5})
    first, second = np.reshape(drawn, (2, 4, 5))  # iteration, subject, student
    assert (first == first[0]).all() and second[0] == pytest.approx(4 * first[0] * (1 - first[0]))


@pytest.mark.parametrize(("instance", "trials", "scouts"), [("panda4x3", 16, 2), ("panda10x9", 100, 4)])
def test_a_cycle_of_dabc_makes_the_papers_trials(instance, trials, scouts):
    employed, onlookers = 10 * trials, 5 * (1 + trials)
    assert evaluations("dabc", 1, instance) - evaluations("dabc", 0, instance) == 2 * (employed + onlookers) + scouts


def test_a_source_gives_way_only_to_one_that_dominates_it():
    old = bees.Sources(np.zeros((1, 3, 1), np.int32), np.array([[[5, 5]] * 3]))
    new = bees.Sources(np.ones((1, 3, 1), np.int32), np.array([[[4, 5], [4, 6], [5, 5]]]))
    assert old.keep_better(new).orders.ravel().tolist() == [1, 0, 0]
