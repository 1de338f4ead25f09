"""Which vehicle each robot has, and what cannot work with one."""

from __future__ import annotations

import inspect
from collections.abc import Iterable
from dataclasses import replace
from math import isclose
from typing import TYPE_CHECKING, Any, NamedTuple

import fbr
from protocols.runtime.pilot.limits import Limits, filled_in, limits_of
from swarm.errors import ScenarioError
from swarm.plugins import subclass
from swarm.vehicle import Vehicle

if TYPE_CHECKING:
    from swarm.scenario.scenario import Scenario
    from swarm.scenario.sections import RobotEntry


class Craft(NamedTuple):
    """One robot's vehicle."""

    model: Any
    options: dict[str, Any]
    limits: Limits
    speed: float
    """In metres a step."""


def craft_of(scenario: Scenario, entry: RobotEntry | None = None) -> Craft:
    """That of the robot with this entry, or the usual one. Raises ValueError."""
    team, seconds = scenario.team, scenario.step_seconds
    table, speed = filled_in(scenario.vehicle.table), team.speed
    if entry and entry.vehicle:
        table = filled_in(entry.vehicle.table, table)
    if entry and entry.speed is not None:
        speed = entry.speed
    limits = limits_of(table, speed / seconds or 1.0, team.axes)
    if not speed:
        # A fixed robot has a body, and nothing moves it.
        table, limits = {"model": "point"}, Limits(0.0, body_radius=limits.body_radius)
    elif "max_speed" in table:
        speed = limits.max_speed * seconds
    limits = replace(limits, noise=team.position_noise)
    if bias := team.position_bias:
        limits = replace(limits, bias=bias.most, bias_seconds=bias.seconds)
    return Craft(table["model"], table.get("options", {}), limits, speed)


def crafts_of(scenario: Scenario) -> list[Craft]:
    """Each robot's, in order."""
    usual = craft_of(scenario)
    own = {entry.id: craft_of(scenario, entry) for entry in scenario.robots if entry.has_own_motor}
    if not own:
        return [usual] * scenario.team.count
    return [own.get(name, usual) for name in scenario.robot_names()]


def check_vehicles(scenario: Scenario) -> None:
    """Raise ValueError for keys that contradict each other."""
    if scenario.team.position_bias and not scenario.has_positions:
        raise ValueError("team.position_bias needs positions, and the team of radio.links has none")
    if not (keys := scenario.vehicle_keys()):
        return
    if scenario.team.trajectories:
        raise ValueError(f"{keys[0]} would move nothing, as the bodies follow team.trajectories")
    if not scenario.has_positions:
        raise ValueError(f"{keys[0]} needs positions, and the team of radio.links has none")
    team_speed = scenario.team.speed if "speed" in scenario.team.model_fields_set else None
    _check_one(scenario, None, "vehicle", "team.speed", team_speed)
    for index, entry in enumerate(scenario.robots):
        if entry.vehicle or entry.speed:
            key = f"robots[{index}].vehicle" if entry.vehicle else "vehicle"
            _check_one(scenario, entry, key, f"robots[{index}].speed", entry.speed)


def _check_one(
    scenario: Scenario, entry: RobotEntry | None, key: str, speed_key: str, speed: float | None
) -> None:
    try:
        craft = craft_of(scenario, entry)
    except ValueError as error:
        raise ValueError(f"{key}: {error}") from None
    own = entry.vehicle if entry and entry.vehicle else scenario.vehicle
    if speed == 0 and own is not scenario.vehicle and own.max_speed:
        raise ValueError(
            f"{speed_key} = 0 fixes the robot in place, so it takes no {key}.max_speed"
        )
    if speed and not isclose(speed, craft.speed):
        source = f"{key}.max_speed" if own.max_speed or not own.preset else f"{key}.preset"
        raise ValueError(
            f"{speed_key} ({speed:g} m a step) and {source} ({craft.limits.max_speed:g} m/s) both "
            f"give the top speed: leave out {speed_key}, and use max_speed"
        )


def check_ground(scenario: Scenario, crafts: Iterable[Craft]) -> None:
    """Raises ScenarioError. The map keeps what is grown here, and takes it along to the robots."""
    site = scenario.world.site
    for limits in {craft.limits for craft in crafts if craft.limits.has_inertia} if site else ():
        assert site
        try:
            site.grown(limits.clearance)
            site.grown(limits.body_radius)
        except fbr.InputError:
            raise ScenarioError(
                f"the walls leave no room for a vehicle that keeps {limits.clearance:g} m from "
                "them, which is the sum of vehicle.radius, vehicle.tracking_error, "
                "team.position_bias and team.position_noise"
            ) from None


def own_model(craft: Craft) -> type[Vehicle] | None:
    """The user's class, if the model is not built in. Raises ScenarioError."""
    if isinstance(craft.model, str):
        return None
    kind: type[Vehicle] = subclass("vehicle.model", craft.model, {}, Vehicle)
    if kind.fly is Vehicle.fly:
        raise ScenarioError(f"vehicle.model: {kind.__name__} has no method fly")
    if inspect.iscoroutinefunction(kind.fly) or inspect.isgeneratorfunction(kind.fly):
        raise ScenarioError(f"{kind.__name__}.fly must be a plain method")
    try:
        inspect.signature(kind.fly).bind("self", "position", "velocity", "seconds")
    except TypeError:
        raise ScenarioError(
            f"{kind.__name__}.fly must take (self, position, velocity, seconds)"
        ) from None
    return kind
