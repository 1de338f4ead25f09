"""Which program runs where, and with which options: the team's, or those in `[[robots]]`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from protocols import Program
from protocols.runtime.composition import check_layers, overridden, walk, with_options
from swarm.definition import Definition, Use
from swarm.errors import ScenarioError, describe
from swarm.onboard.settings import Role
from swarm.plugins import subclass
from swarm.registry import PROGRAMS, definition_of
from swarm.scenario.fleet import craft_of
from swarm.scenario.scenario import Scenario


def program_class(choice: Any) -> type[Program]:
    found: type[Program] = subclass("protocol.program", choice, PROGRAMS, Program)
    return found


def roles(scenario: Scenario, names: Sequence[str]) -> tuple[Role, dict[int, Role]]:
    """The usual role, and the exceptions by robot."""
    protocol, craft = scenario.protocol, craft_of(scenario)
    usual = Role(
        protocol.program, protocol.options, craft.speed, protocol.planning_seconds, craft.limits
    )
    index = {name: robot for robot, name in enumerate(names)} if scenario.robots else {}
    exceptions = {}
    for entry in scenario.robots:
        own = craft_of(scenario, entry) if entry.has_own_motor else craft
        program = entry.program or usual.program
        exceptions[index[entry.id]] = Role(
            program,
            overridden(program_class(program), usual.options, entry.options or {}),
            own.speed,
            usual.planning_seconds if entry.planning_seconds is None else entry.planning_seconds,
            own.limits,
        )
    return usual, exceptions


def define(scenario: Scenario, usual: Role, exceptions: Mapping[int, Role]) -> list[Definition]:
    """One definition for each place at which a kind of program runs."""
    count = scenario.team.count
    groups = [(role, [robot]) for robot, role in exceptions.items()]
    if len(exceptions) < count:
        groups.insert(0, (usual, [robot for robot in range(count) if robot not in exceptions]))
    found: dict[tuple[type[Definition], str], tuple[dict[type, None], dict[int, Role]]] = {}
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
            options = with_options(options, definition.use.path, added)
    return replace(role, options=options)


def _parts(role: Role) -> list[tuple[str, type[Program], Role]]:
    """The program and then its layers, each with its own options."""
    program: Any = program_class(role.program)
    try:
        check_layers(program)
        *layers, top = walk(program, role.options)
    except ValueError as error:
        raise ScenarioError(f"protocol.program: {error}") from None
    return [(path, kind, replace(role, options=options)) for path, kind, options in (top, *layers)]
