"""Which program runs where, and with which options: the team's, or those in `[[robots]]`."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from protocols import Program
from swarm.definition import Definition, Use
from swarm.errors import ScenarioError, describe
from swarm.onboard.settings import Role
from swarm.plugins import subclass
from swarm.registry import PROGRAMS, definition_of
from swarm.scenario.scenario import Scenario

Path = tuple[str, ...]


def program_class(choice: Any) -> type[Program]:
    found: type[Program] = subclass("protocol.program", choice, PROGRAMS, Program)
    return found


def roles(scenario: Scenario, names: Sequence[str]) -> tuple[Role, dict[int, Role]]:
    """The usual role, and the exceptions by robot."""
    protocol = scenario.protocol
    usual = Role(protocol.program, protocol.options, scenario.team.speed, protocol.planning_seconds)
    index = {name: robot for robot, name in enumerate(names)} if scenario.robots else {}
    return usual, {
        index[entry.id]: Role(
            entry.program or usual.program,
            {**usual.options, **(entry.options or {})},
            usual.speed if entry.speed is None else entry.speed,
            usual.planning_seconds if entry.planning_seconds is None else entry.planning_seconds,
        )
        for entry in scenario.robots
    }


def define(scenario: Scenario, usual: Role, exceptions: Mapping[int, Role]) -> list[Definition]:
    """One definition for each place at which a kind of program runs."""
    count = scenario.team.count
    groups = [(role, [robot]) for robot, role in exceptions.items()]
    if len(exceptions) < count:
        groups.insert(0, (usual, [robot for robot in range(count) if robot not in exceptions]))
    found: dict[tuple[type[Definition], Path], tuple[dict[type, None], dict[int, Role]]] = {}
    for role, robots in groups:
        for path, program, own in _parts(role):
            programs, role_of = found.setdefault((definition_of(program), path), ({}, {}))
            programs[program] = None
            role_of.update(dict.fromkeys(robots, own))
    try:
        return [
            kind(scenario, Use(path, list(programs), role_of, len(role_of) == count))
            for (kind, path), (programs, role_of) in found.items()
        ]
    except ScenarioError:
        raise
    except Exception as error:
        raise ScenarioError(f"a program's definition raised {describe(error)}") from error


def informed(role: Role, robot: int, definitions: Sequence[Definition]) -> Role:
    """The role with the options that the definitions add for that robot."""
    options = role.options
    for definition in definitions:
        own = definition.use.roles.get(robot)
        if own and (added := definition.options(own)):
            options = _with(options, definition.use.path, added)
    return replace(role, options=options)


def _with(options: Mapping[str, Any], path: Path, added: Mapping[str, Any]) -> dict[str, Any]:
    if not path:
        return {**options, **added}
    return {**options, path[0]: _with(options.get(path[0], {}), path[1:], added)}


def _parts(role: Role) -> Iterator[tuple[Path, type[Program], Role]]:
    yield (), program_class(role.program), role
