import json

import pytest

from gpuflow.experiments.local import LocalPool
from gpuflow.experiments.tasks import perform


@pytest.fixture
def report(cli, tmp_path, monkeypatch):
    """Gives a function that runs a config in this process, reports it, and gives its folder."""
    monkeypatch.setattr(LocalPool, "run", lambda pool, gpu_tasks, other_tasks: map(perform, other_tasks))

    def make(**config):
        (tmp_path / "config.yaml").write_text(json.dumps({"backend": "numpy", "iterations": 2} | config))
        for command in (("run", tmp_path / "config.yaml", "--workers", 1, "--output"), ("report",)):
            code, _, error = cli(*command, tmp_path / "out")
            assert code == 0, error
        return tmp_path / "out"

    return make
