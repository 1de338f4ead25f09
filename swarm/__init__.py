"""Robots in a world: play an episode with `run`, or hunt for protocol bugs with `check`."""

from importlib import import_module
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

from swarm.definition import Definition, Excused, Overlay
from swarm.environment import Environment
from swarm.errors import RunError, ScenarioError
from swarm.network import Network
from swarm.onboard.agent import Agent
from swarm.onboard.tasks import Monitoring, Task
from swarm.plugins import Plugin
from swarm.registry import LAYERS
from swarm.vehicle import Vehicle

if TYPE_CHECKING:
    from swarm.checking.result import CheckResult
    from swarm.checking.search import check, check_async
    from swarm.episode import Episode, run, run_async
    from swarm.programs.guard.onboard.programs import StayConnected
    from swarm.scenario.scenario import Scenario
    from swarm.world.records import Result, Step

__all__ = [
    "Agent",
    "CheckResult",
    "Definition",
    "Environment",
    "Episode",
    "Excused",
    "Monitoring",
    "Network",
    "Overlay",
    "Plugin",
    "Result",
    "RunError",
    "Scenario",
    "ScenarioError",
    "StayConnected",
    "Step",
    "Task",
    "Vehicle",
    "check",
    "check_async",
    "run",
    "run_async",
]


def __getattr__(name: str) -> Any:
    if name in LAYERS:
        return resolve_name(LAYERS[name])
    # Every actor imports this package, and none of them needs the coordinator's side.
    if name in __all__:
        for home in ("scenario.scenario", "world.records", "episode", "checking.search"):
            found = getattr(import_module(f"swarm.{home}"), name, None)
            if found is not None:
                return found
    raise AttributeError(f"module 'swarm' has no attribute {name!r}")
