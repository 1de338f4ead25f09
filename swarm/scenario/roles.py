"""Each robot's program, options and speed: the team's, with the exceptions in `[[robots]]`."""

from dataclasses import replace

from swarm.onboard.settings import Role
from swarm.programs.local.onboard.settings import Settings
from swarm.programs.local.settings import local_settings
from swarm.scenario.scenario import Scenario


def roles(
    scenario: Scenario, names: list[str], rounds_per_step: int
) -> tuple[Role, dict[int, Role]]:
    protocol = scenario.protocol
    local = local_settings(scenario, scenario.radio.rounds_per_step or rounds_per_step)
    usual = Role(protocol.program, protocol.options, scenario.team.speed, protocol.planning_seconds)
    index = {name: robot for robot, name in enumerate(names)}
    exceptions = {
        index[entry.id]: Role(
            entry.program or usual.program,
            {**usual.options, **(entry.options or {})},
            usual.speed if entry.speed is None else entry.speed,
            usual.planning_seconds if entry.planning_seconds is None else entry.planning_seconds,
        )
        for entry in scenario.robots
    }
    return _told(usual, local), {robot: _told(role, local) for robot, role in exceptions.items()}


def _told(role: Role, local: Settings | None) -> Role:
    """`local` is a program like a user's, so options are its only way to learn of the scenario."""
    if local is None:
        return role
    own = local._replace(planning_seconds=role.planning_seconds)
    return replace(role, options={**role.options, "local": own._asdict()})
