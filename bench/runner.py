"""What the campaign runner, its store and its report cost.

python -m bench.runner
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import gpuflow as gf
from bench.common import finish, table, verdict
from gpuflow.experiments.config import campaign_of
from gpuflow.experiments.runner import run_campaign
from gpuflow.experiments.store import Store
from gpuflow.experiments.tasks import Task, perform
from gpuflow.runs.plan import Start


def pace(folder: Path, config: dict, workers: int) -> float:
    """Seconds from one result to the next, once the workers have started."""
    moments = []
    campaign = campaign_of({"backend": "cpu"} | config, folder)
    run_campaign(campaign, folder, workers=workers, watch=lambda _: moments.append(time.perf_counter()))
    steady = moments[len(moments) // 4 :]
    return (steady[-1] - steady[0]) / (len(steady) - 1)


def command(*arguments: object) -> tuple[float, float]:
    """Its seconds and peak megabytes."""
    began = time.perf_counter()
    process = subprocess.Popen([sys.executable, "-m", "gpuflow", *map(str, arguments)], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0
    return time.perf_counter() - began, usage.ru_maxrss / 1024


def fill(folder: Path, config: dict) -> None:
    """A large store, made quickly: a few real runs of each instance stand for all its runs."""
    campaign = campaign_of(config, folder)
    with Store.open(folder, write=True) as store:
        store.register(campaign)
        ids, real = store.cell_ids(), {}
        for cell in campaign.cells:
            number, name = ids[cell.instance.name, cell.label], cell.instance.name
            if name not in real:
                options = {"objective": "makespan", "shop": "permutation", "algorithm": "mpso", "iterations": 20}
                real[name] = perform(Task(cell.instance, options, [(0, Start(seed)) for seed in (1, 2, 3)]))
                assert not any(record.get("error") for record in real[name]), real[name]
            store.add(
                [real[name][(seed * number) // 7 % 3] | {"cell": number, "seed": seed} for seed in campaign.seeds]
            )


if __name__ == "__main__":
    gf.solve(gf.load("ta051"), algorithm="ig", iterations=1)  # compiles once, for all the workers
    with tempfile.TemporaryDirectory() as name:
        root = Path(name)
        idle = pace(root / "idle", {"instances": "ta051", "algorithms": "ig", "iterations": 0, "seeds": 1000}, 1)
        busy = {"instances": "ta051", "algorithms": "ig", "iterations": 1500, "seeds": 60}
        one, two = (pace(root / f"busy{workers}", busy, workers) for workers in (1, 2))
        grid = {"name": "mpso", "grid": {"population": list(range(10, 20))}}
        config = {"instances": "ta001-ta100", "algorithms": [grid], "seeds": 100}
        fill(root / "large", config)
        (root / "config.yaml").write_text(json.dumps(config))
        resuming, _ = command("run", root / "config.yaml", "--output", root / "large")
        reporting, memory = command("report", root / "large")
    rows = [
        ["milliseconds for a whole run of no iterations at 50x20, stored", verdict(1000 * idle, at_most=10)],
        ["two workers over one", verdict(one / two, at_least=1.8)],
        ["seconds to resume 100,000 runs", verdict(resuming, at_most=5)],
        ["seconds to report them", verdict(reporting, at_most=30)],
        ["megabytes to report them", verdict(memory, at_most=400)],
    ]
    table("Campaigns", ["", ""], rows)
    finish()
