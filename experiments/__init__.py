"""Files and terminals: scenarios, positions, campaigns, reports, replays and the command line."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from experiments.errors import InputError, JobError

if TYPE_CHECKING:
    from experiments.campaigns.rerunning import rerun
    from experiments.campaigns.running import sweep
    from experiments.inputs.maps import read_map
    from experiments.inputs.positions import read_positions
    from experiments.inputs.scenario_file import load_scenario
    from experiments.learning import parallel_env
    from experiments.plans.planning import plan
    from experiments.replay.viewing import view
    from experiments.reports.files import report
    from experiments.reports.frames import load_results
    from experiments.risks.running import risk

__all__ = [
    "InputError",
    "JobError",
    "load_results",
    "load_scenario",
    "parallel_env",
    "plan",
    "read_map",
    "read_positions",
    "report",
    "rerun",
    "risk",
    "sweep",
    "view",
]

_HOMES = {
    "load_results": "reports.frames",
    "load_scenario": "inputs.scenario_file",
    "parallel_env": "learning",
    "plan": "plans.planning",
    "read_map": "inputs.maps",
    "read_positions": "inputs.positions",
    "report": "reports.files",
    "rerun": "campaigns.rerunning",
    "risk": "risks.running",
    "sweep": "campaigns.running",
    "view": "replay.viewing",
}


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that each command imports only what it needs.
    if name in _HOMES:
        return getattr(import_module(f"experiments.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'experiments' has no attribute {name!r}")
