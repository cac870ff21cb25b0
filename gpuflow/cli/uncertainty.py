"""Uncertain times on the command line: scenarios to search with, and fresh ones to judge the plan by."""

import math
import secrets
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpuflow.cli.answer import MOST_LATE_JOBS, NO_LEVELS, Answer, Levels
from gpuflow.cli.display import shown
from gpuflow.evaluation.evaluator import Evaluator
from gpuflow.model.arrays import Array
from gpuflow.model.errors import InputError, whole_number
from gpuflow.model.instance import Instance, job_names
from gpuflow.model.instances import Scenarios, check_sample
from gpuflow.model.objectives import describe, is_list
from gpuflow.model.risk import WITH_LEVEL, Risk
from gpuflow.model.ticks import lateness_of

USUAL_COUNT, USUAL_LEVEL = 1000, 0.95
FRESH_COUNT = 10_000  # at least, unless they would take more than so many times:
FRESH_TIMES = 2 * 10**7
CHUNK_TIMES = 1 << 21  # sampled at once for the report
MOST_COUNT = 10**7  # the report holds a value for each


@dataclass(frozen=True)
class Uncertainty:
    spread: float
    count: int
    risk: str
    seed: int

    @classmethod
    def of(cls, spread: float | None, count: int | None, risk: str | None, seed: int | None) -> "Uncertainty | None":
        if spread is None:
            if count is not None or risk is not None:
                raise InputError(
                    "--scenarios and --risk need --spread, such as --spread 0.2 for times that vary by 20 %"
                )
            return None
        seed = secrets.randbits(31) if seed is None else whole_number("the seed", seed, 0)
        count = USUAL_COUNT if count is None else whole_number("--scenarios", count, 1, MOST_COUNT)
        return cls(spread, count, "mean" if risk is None else risk, seed)

    def scenarios(self, instance: Instance) -> Scenarios:
        return Scenarios.sample(instance, self.spread, self.count, seed=self.seed, risk=self.risk)

    def report(
        self, answer: Answer, order: Array, backend: str, searched: Any = None, levels: Levels = NO_LEVELS
    ) -> None:
        """`searched` is the order's risk on the scenarios of a search, which flatter it."""
        instance, risk = answer.reading.instance, Risk.of(self.risk)
        level = risk.level if risk.name in WITH_LEVEL else USUAL_LEVEL
        values, chances = self._fresh(answer, order, levels, "numpy" if backend == "numpy" else "cpu")
        mean, quantile, fresh_risk = (each(values.T) for each in (Risk("mean"), Risk("quantile", level), risk))
        varying = f"times vary by {100 * self.spread:g} %; judged on {len(values):,} fresh scenarios, seed {self.seed}"
        answer.facts.append(("uncertainty", f"the figures above are for the given times. Below, {varying}"))
        names = answer.objective if is_list(answer.objective) else [answer.objective]
        deviations = np.atleast_1d(values.std(axis=0))
        for name, deviation, *figures in zip(names, deviations, *map(np.atleast_1d, (mean, quantile, fresh_risk))):
            own_mean, own_quantile, own_risk = (answer.with_unit(_rounded(each, deviation), name) for each in figures)
            text = f"mean {own_mean}; {100 * level:g} % quantile {own_quantile}"
            answer.facts.append(
                (f"  {describe(name)}", text + f"; {self.risk} {own_risk}" * (risk.name in ("worst", "cvar")))
            )
        if chances is not None:
            answer.facts.append(("  chance of being late", _chances_text(chances, job_names(instance))))
        if searched is not None:
            found = ", ".join(shown(_rounded(*pair)) for pair in zip(np.atleast_1d(searched), deviations))
            answer.facts.append(("minimised", f"{self.risk} over {self.count:,} other scenarios, where it is {found}"))
        by_job = None if chances is None else enumerate(zip(job_names(instance), chances.tolist()))
        answer.fields["uncertainty"] = {
            "spread": self.spread,
            "seed": self.seed,
            "risk": self.risk,
            "searched_scenarios": None if searched is None else self.count,
            "searched_risk": np.asarray(searched).tolist(),
            "fresh_scenarios": len(values),
            "fresh_risk": fresh_risk.tolist(),
            "mean": mean.tolist(),
            "level": level,
            "quantile": quantile.tolist(),
            "late_chances": by_job
            and [{"job": job + 1, "label": label, "chance": chance} for job, (label, chance) in by_job],
        }

    def _fresh(self, answer: Answer, order: Array, levels: Levels, backend: str) -> tuple[Array, Array | None]:
        """The order's value in each fresh scenario, and if there are due dates each job's chance of being late."""
        instance, due = answer.reading.instance, answer.reading.instance.due_dates
        check_sample(instance, self.count)  # the limit holds for all the chunks together
        size = instance.processing_times.size
        count, step = max(self.count, min(FRESH_COUNT, FRESH_TIMES // size)), max(1, CHUNK_TIMES // size)
        seeds, values, late = np.random.default_rng([self.seed, 1]), [], np.zeros(instance.n_jobs)
        for first in range(0, count, step):
            seed = int(seeds.integers(2**62))
            fresh = Scenarios.sample(instance, self.spread, min(step, count - first), seed=seed, risk=None)
            evaluate = Evaluator(fresh, answer.objective, answer.shop, backend)
            values.append(evaluate(order, **levels).astype(np.float64))
            if due is not None:
                ends = evaluate.timetables(order, **levels).completion[..., -1].astype(np.float64)
                late += (lateness_of(ends, due) > 0).sum(axis=0)
        return np.concatenate(values), None if due is None else late / count


def _rounded(figure: float, deviation: float) -> float:
    """To the digits that samples tell: five, or more where they vary only in the last, as moments in Unix time do."""
    ratio = abs(figure) / deviation if deviation else math.inf
    digits = int(np.clip(np.log10(max(ratio, 1)) + 3, 5, 15))
    return float(f"{figure:.{digits}g}")


def _chances_text(chances: Array, names: tuple[str, ...]) -> str:
    at_risk = [job for job in np.argsort(-chances, kind="stable") if chances[job] >= 0.005]
    if not at_risk:
        return "under 0.5 % for every job"
    listed = ", ".join(f"{names[job]} {100 * chances[job]:.0f} %" for job in at_risk[:MOST_LATE_JOBS])
    if len(at_risk) > MOST_LATE_JOBS:
        return f"{listed}, ...; --json has every job's"
    return listed + "; under 0.5 % for the others" * (len(at_risk) < len(names))
