"""What `joint` allows for when its robots have bodies, inertia and errors, and what it refuses."""

from collections.abc import Mapping
from dataclasses import replace

import fbr
from swarm.errors import ScenarioError
from swarm.motion import NOISE_BOUND
from swarm.network import LinkRule
from swarm.onboard.settings import Role
from swarm.programs.joint.onboard.settings import FlightRules, JointSettings
from swarm.programs.joint.onboard.vehicles.formation import Fleet
from swarm.scenario.scenario import Scenario


def sensing_noise(scenario: Scenario) -> float:
    """The noise that would put a distance as much in doubt as noise and bias do together."""
    team = scenario.team
    return team.position_noise + (
        team.position_bias.most * 2 / NOISE_BOUND if team.position_bias else 0
    )


def with_vehicles(
    settings: JointSettings, scenario: Scenario, roles: Mapping[int, Role]
) -> JointSettings:
    """Rules for setpoints, which are exact: the errors come off the radius and the clearances."""
    if not any(role.limits.has_inertia for role in roles.values()):
        return settings
    _check(scenario, roles)
    anyones = next(iter(roles.values())).limits
    limits = (roles[r].limits if r in roles else anyones for r in range(scenario.team.count))
    fleet = Fleet(tuple(limits), scenario.step_seconds, settings.timing.cycle_steps)
    radius = scenario.radio.radius - fleet.slack
    bodies = sum(sorted(each.body_radius for each in fleet.limits)[-2:])
    apart = max(scenario.team.separation, bodies)
    separation = apart and apart + fleet.slack
    if separation >= radius * (1 - scenario.repair.margin):
        raise ScenarioError(
            f"joint cannot link these vehicles: their errors (tracking_error, position_bias and "
            f"position_noise) leave {radius:.3g} of radio.radius, and with their bodies and "
            f"team.separation they must keep {separation:.3g} apart"
        )
    # Only robots that arrive together are known to keep their distances and lines of sight.
    is_bound = separation or scenario.world.site
    rules: FlightRules = replace(
        settings.rules,
        motion="synchronised" if is_bound else settings.rules.motion,
        separation=separation,
        position_noise=0.0,
        walls=_walls(scenario, fleet, radius),
        fleet=fleet,
    )
    return replace(settings, rules=rules)


def vehicle_notes(scenario: Scenario, settings: JointSettings) -> list[str]:
    if settings.rules.motion == scenario.repair.motion:
        return []
    return [
        'repair.motion = "full-speed" would not keep vehicles clear of each other and of walls, '
        "so they arrive together"
    ]


def _walls(scenario: Scenario, fleet: Fleet, radius: float) -> LinkRule | None:
    """If setpoints see each other past thicker walls, bodies do so past the true ones."""
    if not (site := scenario.world.site):
        return None
    clearance = max(each.clearance for each in fleet.limits)
    try:
        return LinkRule(radius, site.grown(clearance))
    except fbr.InputError:
        raise ScenarioError(
            f"the walls leave no room for vehicles that must keep {clearance:.3g} from them"
        ) from None


def _check(scenario: Scenario, roles: Mapping[int, Role]) -> None:
    for robot, role in roles.items():
        if role.speed and not role.limits.has_inertia:
            raise ScenarioError(
                f"joint flies a whole team at one pace, and robot {scenario.robot_names()[robot]} "
                "is a point among vehicles: give it a vehicle too, or a speed of 0"
            )
    if not scenario.protocol.confirm:
        raise ScenarioError(
            "joint needs protocol.confirm with vehicles: one that set off on a plan of its own "
            "could not stop in time"
        )
    if scenario.world.site and scenario.radio.wall_loss_db is not None:
        raise ScenarioError(
            "joint takes no radio.wall_loss_db with vehicles: it cannot tell how many walls lie "
            "between two bodies that may each be off their setpoints"
        )
