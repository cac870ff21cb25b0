from pathlib import Path

import pytest

import gpuflow as gf
from gpuflow.experiments.config import campaign_of, load_campaign, shipped_configs

SMALLEST = {"instances": ["ta011", "ta041"], "algorithms": ["ig", "cwa"], "seeds": 6, "time_limit": 0.5}


def test_ranges_patterns_grids_and_limits(tmp_path):
    for name in ("a", "b"):
        gf.save(gf.generate(4, 3, seed=ord(name)), tmp_path / f"{name}.txt")
    (tmp_path / "known.csv").write_text("name,upper_bound\na,123\n")
    campaign = campaign_of(
        {
            "instances": ["ta009-ta011", "ta021..ta040/10", "*.txt", {"jobs": 3, "machines": 2, "name": "made"}],
            "algorithms": [
                {"name": "cspbo", "label": "c", "grid": {"map": ["tent", "sine"], "strategy": [1, 5]}},
                {"name": "ig", "iterations": 9},
            ],
            "ms_per_operation": 10,
            "best_known": "known.csv",
        },
        tmp_path / "config.yaml",
    )
    assert campaign.best_known == {
        "ta009": 1230,
        "ta010": 1108,
        "ta011": 1582,
        "ta021": 2297,
        "ta031": 2724,
        "a": 123,
        "b": None,
        "made": None,
    }
    first, *_, fourth, fifth = campaign.cells[:5]
    assert (first.label, first.settings["time_limit"], fourth.settings["params"]["strategy"]) == (
        "c map=tent strategy=1",
        1.0,
        "V",
    )
    assert (fifth.settings["time_limit"], fifth.settings["iterations"]) == (None, 9)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"time_limt": 1}, "'time_limt' .did you mean 'time_limit'"),
        ({"algorithms": [{"name": "ig", "parms": {}}]}, "did you mean 'params'"),
        ({"algorithms": ["ig", {"name": "cwa", "grid": {"map": ["tent", "lozzi"]}}]}, "did you mean 'lozi'"),
        ({"algorithms": ["ig", "ig"]}, "label 'ig' is used 2 times"),
        ({"algorithms": None}, "'algorithms' is missing"),
        ({"instances": ["ta001", "ta1"]}, "used 2 times"),
        ({"instances": ["ta100-ta130"]}, "within ta001-ta120"),
        ({"instances": ["nowhere/*.txt"]}, "matches no file"),
        ({"instances": ["panda4x3", "ta001"], "objective": "tardiness"}, "ta001: .*needs due dates"),
        ({"ms_per_operation": 1}, "not both"),
        ({"seeds": 0}, "seeds"),
        ({"seeds": 2_500_001}, "past the limit"),
        ({"backend": "gpu"}, "unknown backend"),
        ({"version": 2}, "upgrade"),
    ],
)
def test_the_whole_config_is_checked(change, cause):
    with pytest.raises(gf.InputError, match=cause):
        campaign_of(SMALLEST | change, Path("config.yaml"))


@pytest.mark.parametrize("name", shipped_configs())
def test_shipped_configs_load_by_name(name):
    assert load_campaign(name).cells


def test_a_dry_run_counts_and_writes_nothing(cli, tmp_path):
    (config := tmp_path / "config.yaml").write_text(str(SMALLEST))
    code, output, _ = cli("run", config, "--output", tmp_path / "out", "--dry-run", "--workers", 2)
    assert code == 0 and "24 (2 instances x 2 algorithms x 6 seeds)" in output and "6.00 s on 2 workers" in output
    assert "expected time" in cli("run", "panda-quick", "--dry-run")[1] and not (tmp_path / "out").exists()
