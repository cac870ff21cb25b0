"""Flow shop scheduling on CUDA and vector CPU kernels.

The public interface is what `__all__` lists here, and the module `gpuflow.pymoo`. The rest is private.
"""

import importlib
from typing import TYPE_CHECKING, Any

from gpuflow._version import __version__
from gpuflow.runtime.stopwatch import stopwatch as _stopwatch

if TYPE_CHECKING:
    from gpuflow.chaos.dynamics import lyapunov_exponent as lyapunov_exponent
    from gpuflow.chaos.maps import Map as Map
    from gpuflow.chaos.stream import RandomStream as RandomStream
    from gpuflow.decision.front import Front as Front
    from gpuflow.decision.front import hypervolume as hypervolume
    from gpuflow.decision.topsis import chaotic_weights as chaotic_weights
    from gpuflow.decision.topsis import topsis as topsis
    from gpuflow.evaluation.building import PartialOrders as PartialOrders
    from gpuflow.evaluation.evaluator import Evaluator as Evaluator
    from gpuflow.evaluation.evaluator import Moves as Moves
    from gpuflow.evaluation.evaluator import Timetables as Timetables
    from gpuflow.evaluation.neh import neh as neh
    from gpuflow.evaluation.plans import schedule as schedule
    from gpuflow.experiments.results import CampaignResults as CampaignResults
    from gpuflow.experiments.results import open_campaign as open_campaign
    from gpuflow.experiments.results import run_campaign as run_campaign
    from gpuflow.formats.builtin import best_known as best_known
    from gpuflow.formats.generator import generate as generate
    from gpuflow.formats.loading import load as load
    from gpuflow.formats.loading import load_all as load_all
    from gpuflow.formats.loading import read as read
    from gpuflow.formats.saving import save as save
    from gpuflow.formats.schedules import save_schedule as save_schedule
    from gpuflow.formats.source import Reading as Reading
    from gpuflow.model.errors import BackendError as BackendError
    from gpuflow.model.errors import InputError as InputError
    from gpuflow.model.errors import InputWarning as InputWarning
    from gpuflow.model.instance import Instance as Instance
    from gpuflow.model.instances import Instances as Instances
    from gpuflow.model.instances import Scenarios as Scenarios
    from gpuflow.model.objectives import takes_partial_orders as takes_partial_orders
    from gpuflow.model.own.shop import Shop as Shop
    from gpuflow.model.schedule import Schedule as Schedule
    from gpuflow.plots.front import plot_front as plot_front
    from gpuflow.plots.gantt import plot_gantt as plot_gantt
    from gpuflow.plots.orbits import plot_map as plot_map
    from gpuflow.runs.random_key_objective import RandomKeyObjective as RandomKeyObjective
    from gpuflow.runs.requests import Descend as Descend
    from gpuflow.runs.requests import Evaluate as Evaluate
    from gpuflow.runs.requests import InsertRest as InsertRest
    from gpuflow.runs.result import Improvement as Improvement
    from gpuflow.runs.result import Progress as Progress
    from gpuflow.runs.result import Result as Result
    from gpuflow.runs.run import Run as Run
    from gpuflow.runs.solve import replicate as replicate
    from gpuflow.runs.solve import solve as solve

# Each module is imported on first use, which keeps `import gpuflow` quick and free of side effects.
_EXPORTS = {
    "runs.random_key_objective": ["RandomKeyObjective"],
    "runs.requests": ["Descend", "Evaluate", "InsertRest"],
    "runs.run": ["Run"],
    "runs.result": ["Improvement", "Progress", "Result"],
    "runs.solve": ["replicate", "solve"],
    "chaos.dynamics": ["lyapunov_exponent"],
    "chaos.maps": ["Map"],
    "chaos.stream": ["RandomStream"],
    "decision.front": ["Front", "hypervolume"],
    "decision.topsis": ["chaotic_weights", "topsis"],
    "evaluation.plans": ["schedule"],
    "evaluation.neh": ["neh"],
    "evaluation.building": ["PartialOrders"],
    "evaluation.evaluator": ["Evaluator", "Moves", "Timetables"],
    "experiments.results": ["CampaignResults", "open_campaign", "run_campaign"],
    "formats.builtin": ["best_known"],
    "formats.generator": ["generate"],
    "formats.loading": ["load", "load_all", "read"],
    "formats.saving": ["save"],
    "formats.schedules": ["save_schedule"],
    "formats.source": ["Reading"],
    "model.errors": ["BackendError", "InputError", "InputWarning"],
    "model.instance": ["Instance"],
    "model.instances": ["Instances", "Scenarios"],
    "model.objectives": ["takes_partial_orders"],
    "model.own.shop": ["Shop"],
    "model.schedule": ["Schedule"],
    "plots.front": ["plot_front"],
    "plots.gantt": ["plot_gantt"],
    "plots.orbits": ["plot_map"],
}
_HOMES = {name: module for module, names in _EXPORTS.items() for name in names}

__all__ = ["__version__", *sorted(_HOMES)]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'gpuflow' has no attribute {name!r}")
    _stopwatch.start()  # so that no child is forked in the middle of the import
    try:
        globals()[name] = getattr(importlib.import_module(f"gpuflow.{_HOMES[name]}"), name)
    finally:
        _stopwatch.stop()
    return globals()[name]


def __dir__() -> list[str]:
    return list(__all__)
