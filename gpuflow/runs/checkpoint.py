"""Keeping a solve in a file, and going on from it.

A solve that goes on is a new run. It starts from what was saved, has the rest of the limits, and reports the totals.
"""

import hashlib
import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from gpuflow.files import check_writable, real_path, sole_writer
from gpuflow.model.errors import InputError, real_number
from gpuflow.model.instance import Instance
from gpuflow.model.instances import Scenarios
from gpuflow.model.objectives import describe
from gpuflow.runs.checkpoint_file import Saved, read_checkpoint, refusal, write_checkpoint
from gpuflow.runs.plan import Plan
from gpuflow.runs.result import Improvement, Progress, Result
from gpuflow.runs.state import Limits, RunState
from gpuflow.runtime import interrupts

COUNTS = ("seconds", "iterations", "evaluations")
Counted = TypeVar("Counted", Progress, Result, Improvement)


class Checkpoint:
    @classmethod
    @contextmanager
    def open(cls, name: object, every: float, subject: Instance | Scenarios, plan: Plan) -> Iterator["Checkpoint"]:
        """One solve has it at a time, from before it is read until after it is last saved."""
        if not isinstance(name, str | os.PathLike):
            raise InputError(f"checkpoint must be a file's name, not {name!r}")
        path = Path(name)
        check_writable(path)
        target = real_path(path)
        lock_file = target.with_name(f".{target.name}.lock")  # not the file itself, which each save replaces
        with sole_writer(lock_file, f"another solve is using the checkpoint {path}; wait for it, or use another name"):
            try:
                yield cls(path, every, subject, plan)
            finally:
                with suppress(OSError):
                    lock_file.unlink()

    def __init__(self, path: Path, every: float, subject: Instance | Scenarios, plan: Plan) -> None:
        self._path = path
        self._every = real_number("checkpoint_every", every, 0)
        self._plan = plan
        program = plan.problem.program
        self._identity = {
            "instance": _fingerprint(subject),
            "shop": f"{program.shop} with the digest {program.digest}" if program else str(plan.problem.given_shop),
            "objective": describe(plan.objective)
            + (f", risk {subject.risk}" if isinstance(subject, Scenarios) else ""),
        }
        self._before = self._read() if self._path.exists() else None
        self._run: RunState | None = None
        self._due, self._is_failing = self._every, False

    @property
    def seed(self) -> int | None:
        return self._before.seed if self._before else None

    def plan(self) -> Plan:
        """For the rest of the solve. The callback, which comes ten times a second, also does the saving."""
        plan, before = replace(self._plan, callback=self._call_back, prepare=self._restore), self._before
        if before is None:
            return plan
        seconds = plan.limits.seconds
        iterations = plan.limits.iterations
        evaluations = plan.limits.evaluations
        limits = Limits(
            None if seconds is None else max(0.0, seconds - before.seconds),
            None if iterations is None else max(0, iterations - before.iterations),
            plan.limits.target,
            None if evaluations is None else max(0, evaluations - before.evaluations),
        )
        if plan.initial is None and before.levels is not None:
            plan = replace(plan, levels=before.levels[:1])
        initial = before.orders if plan.initial is None else np.concatenate([plan.initial, before.orders])
        return replace(plan, limits=limits, initial=initial)

    def whole(self, result: Result) -> Result:
        """With what was done before."""
        return replace(self._in_total(result), history=tuple(self._history(list(result.history))))

    def save(self) -> None:
        """If the file cannot be written, the solve goes on."""
        if self._run is None or not self._run.history:
            return
        with interrupts.held():
            try:
                write_checkpoint(self._path, self._state_of(self._run))
            except InputError as error:
                if not self._is_failing:
                    warnings.warn(f"{error}; the solve goes on, and will try again", RuntimeWarning, stacklevel=2)
                self._is_failing = True
            else:
                self._is_failing = False

    def _read(self) -> Saved:
        saved = read_checkpoint(self._path)
        if saved.instance != self._identity["instance"] or saved.orders.shape[1] != self._plan.problem.n_jobs:
            raise refusal(self._path, f"is the checkpoint of another instance, {saved.name}, or of other numbers")
        for what in ("shop", "objective"):
            if getattr(saved, what) != self._identity[what]:
                raise refusal(self._path, f"is for the {what} {getattr(saved, what)}, and not {self._identity[what]}")
        program = self._plan.problem.program
        if saved.levels is not None and not (program and saved.levels.shape[1:] == program.no_levels.shape[1:]):
            raise refusal(self._path, "is damaged")
        return saved

    def _restore(self, run: RunState) -> None:
        if before := self._before:
            run.branch_seeds(before.evaluations)
            for row, order in enumerate(before.orders):
                levels = None if before.levels is None else before.levels[[row]]
                run.offer(order, None if run.problem.function else before.choices, levels)
            self._restore_proof(run, before)
        self._run = run

    def _restore_proof(self, run: RunState, before: Saved) -> None:
        """A user's function is known only by its name, and may have changed, so just its orders carry over.

        So it is with scenarios whose values were worked out less exactly when they were saved.
        """
        problem = run.problem
        if problem.job_cost or (problem.function and problem.function.calls_user):
            return
        if problem.function and not np.allclose(run.best[1], before.score, rtol=1e-12, atol=0):
            self._before = replace(before, history=[])
            return
        if not np.allclose(run.best[1], before.score, rtol=0 if problem.shop.exact else 1e-6, atol=0):
            raise refusal(self._path, "holds an order that does not have the value that it states")
        run.bound = run.bound if before.bound is None else max(run.bound, before.bound)
        run.proved = before.optimal
        run.proof = lambda: before.proof

    def _call_back(self, progress: Progress) -> object:
        if progress.seconds >= self._due:
            self._due = progress.seconds + self._every
            self.save()
        if (callback := self._plan.callback) is None:
            return None
        total, limits = self._in_total(progress), self._plan.limits
        spent = [(getattr(total, name), getattr(limits, name)) for name in COUNTS]
        used = [done / limit for done, limit in spent if limit]
        return callback(replace(total, fraction=min(1.0, max(used, default=progress.fraction))))

    def _state_of(self, run: RunState) -> Saved:
        # Other threads go on meanwhile. An order is recorded before it prunes anything, so it must be read last.
        proof, bound, is_proved = run.proof(), run.bound, run.optimal
        order, score, choices, levels = run.best_plan()
        archive = run.archive
        now = self._in_total(Improvement(run.clock.seconds(), run.iteration, run.evaluations, None))
        return Saved(
            name=run.problem.instance.name,
            **self._identity,
            seed=run.seed,
            seconds=now.seconds,
            iterations=now.iterations,
            evaluations=now.evaluations,
            history=[list(step) for step in self._history(run.history[:])],
            orders=order[None] if archive is None else archive.orders,
            levels=None if not run.problem.has_levels else levels if archive is None else archive.levels,
            choices=choices,
            score=score,
            bound=bound if np.isfinite(bound) else None,
            optimal=is_proved,
            proof=None if is_proved else proof,
        )

    def _history(self, own: list[Improvement]) -> list[Improvement]:
        """The run's own begins with what it took over."""
        earlier = [Improvement(*step) for step in self._before.history] if self._before else []
        news = [step for step in own if not earlier or np.less(step.value, earlier[-1].value).any()]
        return earlier + [self._in_total(step) for step in news]

    def _in_total(self, own: Counted) -> Counted:
        if self._before is None:
            return own
        totals: dict[str, Any] = {name: getattr(own, name) + getattr(self._before, name) for name in COUNTS}
        return own._replace(**totals) if isinstance(own, Improvement) else replace(own, **totals)


def _fingerprint(subject: Instance | Scenarios) -> str:
    if isinstance(subject, Instance):
        return subject.fingerprint()
    digest = hashlib.sha256()
    for name, array in sorted(subject.__getstate__().items()):
        if isinstance(array, np.ndarray):
            digest.update(f"{name}{array.shape}".encode() + array.astype("<f8").tobytes())
    return digest.hexdigest()
