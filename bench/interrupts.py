"""Ctrl-C and forks at random moments: none may hang, be lost, or leave the process unfit for the next solve.

python -m bench.interrupts [--trials N]
"""

import argparse
import faulthandler
import itertools
import json
import os
import random
import signal
import subprocess
import sys
import tempfile
import threading
import time
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial

import numpy as np

import gpuflow as gf
from bench.common import finish, table, verdict

PATIENCE = 60  # seconds, after which something counts as hung
INSTANCE = gf.generate(60, 12, tardiness_factor=0.4, due_date_range=0.6)
ORDERS = np.random.default_rng(0).random((2000, INSTANCE.n_jobs)).argsort(axis=1)


def sample(run: gf.Run):
    stream = run.stream("tent")
    for _ in run.iterations():
        yield gf.Descend(stream.permutations(4, run.n_jobs))


def solving(objective, algorithm, **limits) -> Callable[..., gf.Result]:
    return partial(gf.solve, INSTANCE, objective, algorithm, threads=2, seed=1, **limits)


SOLVES = [
    solving("makespan", "auto", time_limit=0.03),
    solving("tardiness", "auto", time_limit=0.03),
    solving("makespan", "exact", time_limit=0.03),
    solving(["makespan", "tardiness"], "auto", time_limit=0.03),
    solving("makespan", "cwa", iterations=20),
    solving("makespan", sample, iterations=20),
]
OTHERS = [
    lambda: gf.replicate(INSTANCE, algorithm="ig", seeds=3, time_limit=0.005, threads=2)[-1],
    lambda: gf.Evaluator(INSTANCE, backend="cpu", threads=2)(ORDERS),
    lambda: gf.Evaluator(INSTANCE, threads=2).best_moves(ORDERS[:64]),
]


def press() -> None:
    signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)


@contextmanager
def pressing_after(*delays: float) -> Iterator[None]:
    presser = threading.Thread(target=lambda: [(time.sleep(delay), press()) for delay in delays])
    presser.start()
    yield
    presser.join()


@contextmanager
def pressing_at(step: int) -> Iterator[itertools.count]:
    """At that call or return of this thread, which is where Python heeds signals. Unlike a delay, a step repeats."""
    steps = itertools.count()
    sys.setprofile(lambda *_: next(steps) == step and signal.raise_signal(signal.SIGINT))
    yield steps
    sys.setprofile(None)


def trial(work: Callable[[], object], pressing) -> str:
    """How the work ended. What is wrong is in capitals."""
    is_inside, raised = False, []

    def handler(*_) -> None:
        if is_inside:
            raised.append(True)
            raise KeyboardInterrupt

    before, answer = signal.signal(signal.SIGINT, handler), None
    faulthandler.dump_traceback_later(PATIENCE, exit=True)
    with pressing:
        try:
            try:
                is_inside = True
                answer = work()
            finally:
                is_inside = False
        except KeyboardInterrupt:
            pass
    is_fit = is_fit_to_solve()
    faulthandler.cancel_dump_traceback_later()
    if signal.signal(signal.SIGINT, before) is not handler:
        return "HANDLER REPLACED"
    if not is_fit:
        return "NEXT SOLVE HANGS"
    if answer is None or not raised:
        return "KeyboardInterrupt" if raised else "came too late"
    if getattr(answer, "stop_reason", None) != "interrupted":
        return "LOST"
    return "best order" if sorted(answer.order) == list(range(INSTANCE.n_jobs)) else "NO ORDER"


def is_fit_to_solve() -> bool:
    """Whether another thread can take the compiler's lock, and sees a time limit end."""
    results = []
    other = threading.Thread(target=lambda: results.append(solving("makespan", "ig", time_limit=0.001)()), daemon=True)
    other.start()
    other.join(PATIENCE / 2)
    return bool(results)


def at_random_moments(draw: random.Random) -> str:
    delays = [draw.uniform(0, 0.03), *(draw.expovariate(1000) for _ in range(draw.randrange(3)))]
    return trial(draw.choice(SOLVES + OTHERS), pressing_after(*delays))


def at_random_steps(draw: random.Random) -> str:
    return trial(draw.choice(SOLVES + OTHERS), pressing_at(int(20_000 ** draw.random())))


def just_after_a_callback(draw: random.Random) -> str:
    called, delay = threading.Event(), draw.expovariate(10_000)

    @contextmanager
    def pressing() -> Iterator[None]:
        presser = threading.Thread(target=lambda: (called.wait(), time.sleep(delay), press()))
        presser.start()
        yield
        called.set()
        presser.join()

    return trial(partial(draw.choice(SOLVES), callback=lambda now: now.seconds > 0.002 and called.set()), pressing())


def in_child(work: Callable[[], str]) -> str:
    """The outcome of work in a forked child."""
    reading, writing = os.pipe()
    with warnings.catch_warnings(action="ignore"):  # of forking beside threads
        child = os.fork()
    if not child:
        try:
            faulthandler.register(signal.SIGALRM, chain=True)  # it shows where the child hangs, and ends it
            signal.alarm(PATIENCE)
            os.write(writing, work().encode())
        finally:
            os._exit(0)
    os.close(writing)
    os.waitpid(child, 0)
    with open(reading) as outcome:
        return outcome.read() or "HUNG OR FAILED"


def in_a_first_solve(draw: random.Random) -> str:
    """This process must not have solved yet, so that the child is importing and loading kernels."""
    work, pressing = draw.choice(SOLVES), pressing_after(0.5 ** draw.uniform(-1, 10))
    return in_child(lambda: trial(work, pressing))


def forked_beside_a_solve(draw: random.Random) -> str:
    """Likewise. Half of the forks come while the other thread imports and loads, and half later."""
    work, delay = draw.choice(SOLVES), draw.uniform(0, 0.8)

    def fork_beside() -> str:
        threading.Thread(target=lambda: [work() for _ in itertools.count()], daemon=True).start()
        time.sleep(delay)
        return in_child(lambda: "solved" if work() and is_fit_to_solve() else "NEXT SOLVE HANGS")

    return in_child(fork_beside)


def outcomes(kind: Callable[[random.Random], str], trials: int) -> Counter[str]:
    draw = random.Random(1)
    return Counter(kind(draw) for _ in range(trials))


def fill_the_cache() -> str:
    return "ready" if all(work() is not None for work in SOLVES + OTHERS) and is_fit_to_solve() else ""


def huge_command(presses: int) -> float:
    """Seconds from the first Ctrl-C to the answer."""
    with tempfile.TemporaryDirectory() as folder:
        gf.save(gf.generate(100_000, 20, tardiness_factor=0.4, due_date_range=0.6), path := f"{folder}/huge.json")
        command = [sys.executable, "-m", "gpuflow", "solve", path, "--objective", "tardiness", "--json"]
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
            next(line for line in process.stderr if "best" in line)
            began = time.perf_counter()
            for _ in range(presses):
                process.send_signal(signal.SIGINT)
                time.sleep(0.02)
            answer = json.loads(process.stdout.readline())
            assert len(answer["order"]) == 100_000 and answer["stop_reason"] == "interrupted"
            return time.perf_counter() - began


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--trials", type=int, default=2000, help="of each kind; a tenth as many need a new process")
    trials, rows = parser.parse_args().trials, []
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it, and would pass that on
    in_child(fill_the_cache)
    for kind in (in_a_first_solve, forked_beside_a_solve, at_random_moments, at_random_steps, just_after_a_callback):
        found = outcomes(kind, trials // 10 if len(rows) < 2 else trials)
        wrong = sum(count for outcome, count in found.items() if outcome.isupper())
        listed = ", ".join(f"{outcome} {count}" for outcome, count in found.most_common())
        rows.append([kind.__name__.replace("_", " "), listed, verdict(wrong, at_most=0)])
    table("Interrupts and forks", ["", "outcomes", "wrong"], rows)
    huge_command(1)  # it may compile
    rows = [[presses, verdict(huge_command(presses), at_most=1)] for presses in (1, 5)]
    table("`gpuflow solve --json` at 100,000x20", ["presses of Ctrl-C", "seconds to the answer"], rows)
    finish()
