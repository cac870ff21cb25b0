"""Plans and optima that others have computed for combined shops."""

import numpy as np
import pytest

import gpuflow as gf
from gpuflow.evaluation.plans import schedule_with, value_of
from tests.support import oracle, plant_oracle, samples

pytestmark = samples.needs_data
FOLDER = samples.DATA / "combined"


def listed(name):
    return [row for row in samples.data_rows(f"combined/{name}/best_known.csv") if row["order"]]


def lines_of(row):
    return [[int(job) - 1 for job in line.split()] for line in row["order"].split("|")]


def value_in_factories(instance, lines, shop, objective="makespan"):
    """Of a plan that gives each factory's order. The simulation must find the same."""
    order = np.array([job for line in lines for job in line])
    factories = np.repeat(np.arange(len(lines)), list(map(len, lines)))[order.argsort()]
    plan = schedule_with(instance, order, shop, factories[None])
    plant_oracle.check_feasible(plan)
    ends = {job: own[-1].departure for job, own in plant_oracle.in_factories(instance, lines, shop).items()}
    assert [value_of(plan, objective)] == oracle.values_of_ends(instance, ends, [objective])
    return value_of(plan, objective)


def test_the_proven_optima_in_factories_are_recomputed_and_reached():
    rows = listed("distributed_small_exact")
    assert len(rows) == 30
    for row in rows:
        instance = gf.load(FOLDER / "distributed_small_exact" / f"{row['name']}.txt")
        objective = "makespan" if row["objective"] == "makespan" else "tardiness"
        optimum = int(row["optimum"])
        assert instance.factories == int(row["factories"])
        assert value_in_factories(instance, lines_of(row), row["shop"], objective) == optimum
        result = gf.solve(instance, objective, shop=row["shop"], iterations=300, target=optimum, seed=1, threads=1)
        plant_oracle.check_feasible(result.schedule)
        assert (result.lower_bound or 0) <= optimum == result.value, row


def test_the_proven_optima_without_waiting_and_with_setups():
    rows = listed("nowait_setups")
    assert len(rows) == 7
    for row in rows:
        instance = gf.load(next((samples.DATA / "sdst/setups").glob(f"{row['name']}*")))
        optimum = int(row["upper_bound"])
        assert gf.Evaluator(instance, shop="no-wait", backend="numpy")(lines_of(row)[0]) == optimum
        if instance.n_jobs == 20:
            result = gf.solve(instance, shop="no-wait", iterations=2000, target=optimum, seed=1, threads=1)
            assert result.value == optimum


@pytest.mark.parametrize(
    ("name", "shop"), [("distributed_blocking", "blocking"), ("distributed_makespan", "permutation")]
)
def test_listed_plans_on_taillards_times(name, shop):
    rows = listed(name)
    for row in rows[:: 1 + len(rows) // 12]:
        instance = gf.load(row["name"]).replace(factories=int(row["factories"]))
        assert value_in_factories(instance, lines_of(row), shop) == int(
            row.get("gogos2023_cpsat") or row["upper_bound"]
        )


def test_listed_plans_with_blocking_setups_and_factories():
    for row in listed("distributed_blocking_setups"):
        instance = gf.load(FOLDER / "distributed_blocking_setups" / f"{row['name']}.txt")
        assert instance.factories == int(row["factories"])
        assert value_in_factories(instance, lines_of(row), "blocking") == int(row["upper_bound"])
