"""From a scenario to what an episode starts with: the layout and the robots' blueprint."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import floor, log10
from typing import Any

import numpy as np

import fbr
from protocols import Flood, Replicated
from protocols.node import Timing
from protocols.plans import Points
from protocols.relays import HELLO_HOPS
from swarm.errors import ScenarioError
from swarm.onboard.robot import DISSEMINATIONS, PLANNERS, PLANNINGS, Blueprint
from swarm.onboard.tasks import TASKS, Monitoring, Task, TaskSettings
from swarm.onboard.tasks.terrain import Area, place_obstacles
from swarm.plugins import resolve
from swarm.scenario.scenario import Scenario, ScenarioLike
from swarm.streams import stream

_MOST_POINTS_DRAWN = 1_000_000


@dataclass(frozen=True)
class Setup:
    scenario: Scenario
    """With every default resolved."""
    names: list[str]
    """Robots' ids. Everywhere else, a robot is its index in this list."""
    positions: Points
    blueprint: Blueprint
    task: type[Task]

    @property
    def monitors(self) -> bool:
        return issubclass(self.task, Monitoring)


def prepare(given: ScenarioLike) -> Setup:
    """Check everything that can be checked before a robot starts, or raise ScenarioError."""
    scenario = Scenario.parse(given).resolved()
    protocol, team = scenario.protocol, scenario.team
    task = _subclass("task.name", scenario.task.name, TASKS, Task)
    _subclass("protocol.dissemination", protocol.dissemination, DISSEMINATIONS, Flood)
    planning = _subclass("protocol.planning", protocol.planning, PLANNINGS, Replicated)
    resolve(scenario.repair.planner, PLANNERS)
    for invariant in scenario.check.invariants:
        resolve(invariant, {})
    names = scenario.robot_names()
    positions = _given_layout(scenario, names) if team.positions else _random_layout(scenario)
    monitors = issubclass(task, Monitoring)
    if monitors:
        _check_monitoring(scenario, positions)
    assert protocol.timeout is not None
    blueprint = Blueprint(
        capacity=team.count,
        dimension=team.axes,
        timing=_timing(scenario, planning.phases),
        timeout=protocol.timeout,
        confirm=protocol.confirm,
        gossip_probability=protocol.gossip_probability,
        protocol_options=protocol.options,
        dissemination=protocol.dissemination,
        planning=protocol.planning,
        task=scenario.task.name,
        task_settings=_task_settings(scenario, monitors),
        planner=scenario.repair.planner,
        motion=scenario.repair.motion,
    )
    return Setup(scenario, names, positions, blueprint, task)


def _subclass(key: str, choice: Any, built_in: Mapping[str, Any], base: type) -> Any:
    found = resolve(choice, built_in)
    if not (isinstance(found, type) and issubclass(found, base)):
        package = base.__module__.partition(".")[0]
        raise ScenarioError(f"{key}: {choice} must be a subclass of {package}.{base.__name__}")
    return found


def _timing(scenario: Scenario, planning_phases: int) -> Timing:
    radio, protocol = scenario.radio, scenario.protocol
    hop = 1 + radio.delay + radio.jitter
    return Timing.fit(
        phases=planning_phases + protocol.confirm,
        hop=hop,
        flood=protocol.flood_rounds or (scenario.team.count + HELLO_HOPS) * hop,
        retries=protocol.retries or 0,
        cap=radio.rounds_per_step,
        stretch=protocol.confirm,
    )


def _task_settings(scenario: Scenario, monitors: bool) -> TaskSettings:
    task = scenario.task
    count = task.obstacles if monitors else 0
    area = Area(
        task.side,
        task.cells,
        task.obstacle_height,
        task.altitude,
        task.footprint,
        task.max_latency,
        place_obstacles(scenario.seed, task.cells, count, task.obstacle_cover),
    )
    radius, speed = scenario.radio.radius, scenario.team.speed
    return TaskSettings(scenario.seed, radius, speed, task.maintenance, area, task.options)


def _given_layout(scenario: Scenario, names: list[str]) -> Points:
    team, radius = scenario.team, scenario.radio.radius
    by_name = dict(zip(team.ids or names, team.positions or (), strict=True))
    positions = np.array([by_name[name] for name in names], float)
    if not fbr.is_connected(positions, radius):
        needed = _rounded_up(fbr.connecting_radius(positions))
        raise ScenarioError(
            f"the team is not connected at the start with radius {radius:g}; "
            f"a radius of {needed} would connect it"
        )
    if scenario.repair.planner == "cr" and not fbr.is_connected(positions, radius, k=2):
        raise ScenarioError(
            "the team starts in need of repair, and repair.planner 'cr' needs failed_at, the place "
            "of a robot that failed: choose another planner"
        )
    return positions


def _random_layout(scenario: Scenario) -> Points:
    """Uniform in a square or cube, drawn again until biconnected."""
    team, radius = scenario.team, scenario.radio.radius
    random = stream(scenario.seed, "layout").random
    assert team.spread is not None
    tries = min(_MOST_POINTS_DRAWN // team.count, 100_000)
    for _ in range(tries):
        draws = [random() for _ in range(team.count * team.axes)]
        positions: Points = np.array(draws).reshape(team.count, team.axes) * team.spread
        if fbr.is_connected(positions, radius, k=2):
            return positions
    needed = _rounded_up(fbr.connecting_radius(positions, k=2))
    raise ScenarioError(
        f"none of {tries:,} random starts of {team.count} robots over {team.spread:g} m was "
        f"biconnected with radius {radius:g}; a radius of {needed} would do for the last one. "
        "Raise radio.radius or lower team.spread"
    )


def _check_monitoring(scenario: Scenario, positions: Points) -> None:
    side = scenario.task.side
    if positions.shape[1] != 2:
        raise ScenarioError("monitoring flies at a fixed altitude, so it needs 2D positions")
    if positions.min() < 0 or positions.max() > side:
        raise ScenarioError(
            f"monitoring needs the team to start between 0 and task.side ({side:g}), "
            f"but coordinates run from {positions.min():g} to {positions.max():g}"
        )
    if scenario.team.speed > side / 2:
        raise ScenarioError(f"team.speed must be at most half of task.side ({side:g})")


def _rounded_up(radius: float) -> str:
    """Six digits, never too few to be typed back in."""
    text = f"{radius:.6g}"
    if float(text) * (1 + 1e-10) < radius:
        text = f"{float(text) + 10.0 ** (floor(log10(radius)) - 5):.6g}"
    return text
