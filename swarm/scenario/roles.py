"""Each robot's program, options and speed: the team's, with the exceptions in `[[robots]]`."""

from swarm.onboard.settings import Role
from swarm.scenario.scenario import Scenario


def roles(scenario: Scenario, names: list[str]) -> tuple[Role, dict[int, Role]]:
    protocol = scenario.protocol
    usual = Role(protocol.program, protocol.options, scenario.team.speed, protocol.planning_seconds)
    index = {name: robot for robot, name in enumerate(names)}
    return usual, {
        index[entry.id]: Role(
            entry.program or usual.program,
            {**usual.options, **(entry.options or {})},
            usual.speed if entry.speed is None else entry.speed,
            usual.planning_seconds if entry.planning_seconds is None else entry.planning_seconds,
        )
        for entry in scenario.robots
    }
