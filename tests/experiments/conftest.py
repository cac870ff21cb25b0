import json

import pytest


@pytest.fixture
def report(cli, tmp_path):
    """Gives a function that runs a config, reports it, and gives its folder."""

    def make(**config):
        (tmp_path / "config.yaml").write_text(json.dumps({"backend": "numpy", "iterations": 2} | config))
        for command in (("run", tmp_path / "config.yaml", "--workers", 1, "--output"), ("report",)):
            code, _, error = cli(*command, tmp_path / "out")
            assert code == 0, error
        return tmp_path / "out"

    return make
