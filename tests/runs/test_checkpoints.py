"""A solve goes on from its checkpoint, and a checkpoint never gives a false proof."""

import errno
import json
import random
import shutil
import signal
import subprocess
import sys
import time

import numpy as np
import pytest

import gpuflow as gf
from gpuflow.runs import checkpoint_file
from gpuflow.runs.checkpoint_file import read_checkpoint
from gpuflow.solver.proof import cores
from tests.support import plants, samples

TA014, VERSION_1 = gf.load("ta014"), samples.ROOT / "tests/compatibility/checkpoint_v1.json"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.ckpt"


@pytest.fixture
def begun(path):
    """A proof of ta014 under way, as the first version of the format has it."""
    return shutil.copy(VERSION_1, path)


@pytest.mark.parametrize(("shop", "unit"), [("permutation", 1), ("blocking", 1), ("permutation", 10)])
def test_a_proof_in_many_pieces_ends_at_the_optimum(path, monkeypatch, shop, unit):
    instance = samples.instance(10, 20, unit=unit)
    whole = gf.solve(instance, shop=shop, time_limit=600)  # by trying every order
    monkeypatch.setattr("gpuflow.solver.beam.BeamSearch.make_pass", lambda *_: False)
    monkeypatch.setattr(cores, "ROUND_CELLS", 40_000)
    pieces = []
    while not (pieces and pieces[-1].optimal):
        limits = {"iterations": 2 * len(pieces) + 2, "threads": 1 + len(pieces) % 3}
        pieces.append(gf.solve(instance, "makespan", "exact", shop=shop, checkpoint=path, **limits))
    bounds, values = [each.lower_bound for each in pieces], [each.value for each in pieces]
    assert bounds == sorted(bounds) and values == sorted(values, reverse=True) and len(pieces) > 5
    assert whole.optimal and bounds[-1] == values[-1] == whole.value and len({each.seed for each in pieces}) == 1


def test_the_first_version_opens_with_its_subtrees(begun):
    saved = read_checkpoint(begun)
    result = gf.solve(TA014, algorithm="exact", iterations=10**4, threads=3, checkpoint=begun)
    assert (result.value, result.optimal, result.seed) == (1377, True, 7) and len(saved.proof.branches) == 2
    assert [step.value for step in result.history][:5] == [1726, 1480, 1457, 1392, 1379]
    again = gf.solve(TA014, time_limit=600, checkpoint=begun)
    assert again.stop_reason == "optimal" and again.evaluations < result.evaluations + 5


def test_another_algorithm_keeps_the_subtrees_and_the_bound(begun):
    result = gf.solve(TA014, algorithm="tlbo", iterations=32, checkpoint=begun)
    assert (result.iterations, result.lower_bound) == (32, 1356) and result.value <= 1379
    assert len(read_checkpoint(begun).proof.branches) == 2


def test_the_time_that_was_used_counts(path):
    first = gf.solve(gf.load("ta051"), algorithm="ig", time_limit=0.2, checkpoint=path)
    second = gf.solve(gf.load("ta051"), algorithm="ig", time_limit=0.2, checkpoint=path)
    assert second.seconds > 0.2 and second.iterations == first.iterations and second.value == first.value


@pytest.mark.parametrize("name", ["parallel", "factories"])
def test_a_plants_choices_are_kept(path, name):
    instance, shop = plants.sample(name, 25, 4)
    first = gf.solve(instance, shop=shop, iterations=300, seed=1, checkpoint=path)
    second = gf.solve(instance, shop=shop, iterations=300, checkpoint=path)
    assert second.value == first.value == second.schedule.makespan


def test_a_front_is_kept(path):
    options = {"objective": ["makespan", "flow-time"], "iterations": 20, "checkpoint": path}
    first, second = gf.solve(TA014, **options), gf.solve(TA014, **options)
    assert len(first.front.values) > 2 and np.array_equal(first.front.values, second.front.values)


def test_scenarios_and_their_risk_are_told_apart(path):
    times = np.random.default_rng(1).random((9, 10, 3))
    first = gf.solve(gf.Scenarios(times), iterations=2, checkpoint=path)
    assert gf.solve(gf.Scenarios(times), iterations=2, checkpoint=path).value == first.value
    for other in (gf.Scenarios(times[1:]), gf.Scenarios(times, risk="worst")):
        with pytest.raises(gf.InputError, match="left as it is"):
            gf.solve(other, iterations=2, checkpoint=path)


@pytest.mark.parametrize("name", ["run.ckpt", "link"])
def test_a_second_solve_is_refused_until_the_first_has_ended(begun, name):
    (begun.parent / "link").symlink_to(begun)
    refusals = []

    def second_solve(_):
        with pytest.raises(gf.InputError, match="another solve is using the checkpoint") as refusal:
            gf.solve(TA014, algorithm="neh", checkpoint=begun.parent / name)
        refusals.append(refusal)

    gf.solve(TA014, algorithm="exact", time_limit=600, checkpoint=begun, checkpoint_every=0, callback=second_solve)
    assert refusals and gf.solve(TA014, algorithm="neh", checkpoint=begun.parent / name).optimal
    assert (begun.parent / "link").is_symlink() and len(list(begun.parent.iterdir())) == 2


def test_scenarios_that_were_saved_with_rounded_values_go_on_without_their_proof(path):
    origin = 1_800_000_000
    instance = gf.Instance([[60], [40]], [origin + 70, origin + 45], release_dates=[origin] * 2)
    scenarios = gf.Scenarios.sample(instance, 0.01, 5, seed=1)
    in_float32 = {"processing_times": scenarios.processing_times.astype(np.float32)}  # as 0.4.0 drew them
    rounded = gf.Scenarios(**scenarios.__getstate__() | in_float32)
    before = gf.solve(rounded, "tardiness", checkpoint=path)
    after = gf.solve(scenarios, "tardiness", checkpoint=path)
    assert (before.value, before.order.tolist(), before.optimal) == (0, [0, 1], True)
    assert after.order.tolist() == [1, 0] and after.history[-1].value == after.value == pytest.approx(30, abs=1)


def rewritten(change):
    """With a checksum that fits."""

    def rewrite(text):
        document = json.loads(text)
        change(document["content"])
        document["sha256"] = checkpoint_file._checksum(checkpoint_file._text_of(document["content"]))
        return json.dumps(document)

    return rewrite


@pytest.mark.parametrize(
    ("options", "edit", "cause"),
    [
        ({"instance": gf.load("ta015")}, str, "another instance, ta014"),
        ({"instance": TA014.replace(buffers=1)}, str, "another instance"),
        ({"shop": "blocking"}, str, "the shop permutation, and not blocking"),
        ({"objective": "flow-time"}, str, "the objective makespan, and not flow-time"),
        ({}, lambda text: text[:900], "is damaged"),
        ({}, lambda text: text.replace('"bound":1356', '"bound":1379'), "is damaged"),
        ({}, lambda _: "job,time", "is not a gpuflow checkpoint"),
        ({}, lambda text: text.replace('"version": 1', '"version": 99'), "needs a later gpuflow"),
        ({}, rewritten(lambda saved: saved["proof"]["branches"][0][0][0].__setitem__(1, 20)), "is damaged"),
        ({}, rewritten(lambda saved: saved["orders"][0].reverse()), "does not have the value"),
    ],
)
def test_a_file_that_does_not_fit_is_refused_and_left(begun, options, edit, cause):
    begun.write_text(text := edit(begun.read_text()))
    with pytest.raises(gf.InputError, match=cause):
        gf.solve(**{"instance": TA014} | options, iterations=40, checkpoint=begun)
    assert begun.read_text() == text


def test_a_full_disk_warns_once_and_costs_neither_the_solve_nor_the_file(begun, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("os.fsync", full)
    with pytest.warns(RuntimeWarning, match="No space left on device; the solve goes on") as warned:
        result = gf.solve(TA014, algorithm="exact", time_limit=600, checkpoint=begun, checkpoint_every=0)
    assert result.optimal and len(warned) == 1
    assert list(begun.parent.iterdir()) == [begun] and begun.read_bytes() == VERSION_1.read_bytes()


def start(*arguments):
    command = [sys.executable, "-m", "gpuflow", "solve", "--algorithm", "exact", "--time-limit", "600", "--json"]
    return subprocess.Popen([*command, *map(str, arguments)], stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


def wait_for_progress(path, process):
    def nodes():
        return read_checkpoint(path).evaluations if path.exists() else 0

    before, deadline = nodes(), time.monotonic() + 200
    while nodes() <= before + 1000:
        assert time.monotonic() < deadline and process.poll() is None
        time.sleep(0.01)


def test_kills_at_random_moments_lose_no_more_than_an_interval(path):
    dice, bounds = random.Random(1), []
    for kill in range(4):
        with start("ta028", "--checkpoint", path, "--checkpoint-every", 0, "--threads", 1 + kill % 2) as process:
            wait_for_progress(path, process)
            time.sleep(dice.uniform(0, 0.05))
            process.kill()
        saved = read_checkpoint(path)
        bounds.append(saved.bound)
        assert saved.bound <= 2200 <= saved.score
    result = gf.solve(gf.load("ta028"), algorithm="exact", time_limit=600, checkpoint=path)
    assert bounds == sorted(bounds) and (result.value, result.optimal) == (2200, True)


def test_sigterm_gives_the_answer_and_every_file(path, tmp_path):
    with start("ta023", "--checkpoint", path, "--checkpoint-every", 0, "--output", tmp_path / "plan.csv") as process:
        wait_for_progress(path, process)
        with pytest.raises(gf.InputError, match="another solve is using"):
            gf.solve(gf.load("ta023"), algorithm="neh", checkpoint=path)
        process.send_signal(signal.SIGTERM)
        answer = json.loads(process.communicate()[0])
    saved = read_checkpoint(path)
    assert (process.returncode, answer["stop_reason"]) == (0, "interrupted") and (tmp_path / "plan.csv").exists()
    assert (saved.score, saved.bound) == (answer["value"], answer["lower_bound"])


def test_the_command_says_that_it_went_on_and_refuses_what_cannot_work(cli, begun, tmp_path):
    assert "raise --iterations to go further" in cli("solve", "ta014", "--iterations", 30, "--checkpoint", begun)[1]
    for options, cause in [
        (["--checkpoint-every", 5], "needs --checkpoint"),
        (["--checkpoint", begun, "--checkpoint-every", -1], "checkpoint_every"),
        (["--checkpoint", tmp_path / "absent/run.ckpt"], "does not exist"),
        (["--checkpoint", tmp_path / "plan.json", "--output", tmp_path / "plan.json"], "cannot be both"),
        (["--checkpoint", begun, "--spread", 0.1], "needs --seed"),
    ]:
        code, _, error = cli("solve", "ta014", *options)
        assert code == 2 and cause in error
