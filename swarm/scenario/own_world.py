"""What cannot work with measured links, trajectories or an environment, and what goes unread."""

import inspect
from collections.abc import Iterator, Sequence
from difflib import get_close_matches
from itertools import pairwise

import numpy as np

import fbr
from swarm.definition import Definition
from swarm.environment import Environment
from swarm.errors import ScenarioError
from swarm.plugins import resolve, subclass
from swarm.scenario.recorded import LinkTable, Trajectories
from swarm.scenario.scenario import Scenario

MAX_ROBOTS_FOR_A_FUNCTION = 1000
_HOOKS = {"sense": ("robot", "position", "now"), "after_step": ("step",)}
_LINK_ARGUMENTS = ("sender", "receiver", "sender_position", "receiver_position", "now")


def check_own_world(scenario: Scenario, definitions: Sequence[Definition]) -> None:
    team, links = scenario.team, scenario.radio.links
    if mover := _mover(definitions):
        instead = "choose a protocol.program that leaves the robots where they are"
        if isinstance(links, LinkTable):
            raise ScenarioError(
                f"{mover} needs geometry: it moves robots to make links, and those in radio.links "
                f"do not follow from positions; {instead}"
            )
        if team.trajectories:
            raise ScenarioError(
                f"{mover} needs the motors, and the bodies follow team.trajectories; {instead}"
            )
    if links is not None and not isinstance(links, LinkTable):
        _check_takes(resolve(links, {}), "radio.links", _LINK_ARGUMENTS)
        if team.count > MAX_ROBOTS_FOR_A_FUNCTION:
            raise ScenarioError(
                f"a function in radio.links takes at most {MAX_ROBOTS_FOR_A_FUNCTION:,} robots, "
                "since it is called for every pair in every step"
            )
    if not scenario.has_positions:
        for key in _changed(
            scenario, "world.map", "world.walls", "team.position_noise", "team.separation"
        ):
            raise ScenarioError(f"{key} needs positions, and the team of radio.links has none")
        if scenario.task.name != "hold":
            raise ScenarioError("a task needs positions, and the team of radio.links has none")
    if team.trajectories and scenario.world.site:
        _check_clear_of_walls(scenario.world.site, team.trajectories)
    if scenario.world.environment is not None:
        _check_environment(
            subclass("world.environment", scenario.world.environment, {}, Environment)
        )


def own_world_notes(scenario: Scenario, definitions: Sequence[Definition]) -> Iterator[str]:
    links, team = scenario.radio.links, scenario.team
    if links is not None and (mover := _mover(definitions)):
        yield (
            f"{mover} plans as if all robots within radio.radius were linked, so its guarantees "
            "hold only as far as radio.links agrees"
        )
    if links is not None and scenario.world.site:
        yield "the walls stop only flight: radio.links alone decides who hears whom"
    if not scenario.has_positions:
        yield "the team of radio.links has no positions, so every robot's is all zeros"
    if isinstance(links, LinkTable) and _changed(scenario, "radio.radius"):
        yield "radio.radius decides no link, since radio.links replaces it"
    if (team.trajectories or not scenario.has_positions) and (
        _changed(scenario, "team.speed") or any(entry.speed for entry in scenario.robots)
    ):
        yield "no speed limits a robot, since none flies by its own motor"
    if team.trajectories and (unplayed := _unplayed(scenario, team.trajectories)):
        yield unplayed
    if team.trajectories and (unrecorded := _unrecorded(scenario, team.trajectories)):
        yield unrecorded
    if scenario.world.environment is None:
        if scenario.world.options:
            yield "nothing reads world.options, since there is no world.environment"
        return
    kind = resolve(scenario.world.environment, {})
    unused = [hook for hook in _HOOKS if getattr(kind, hook) is getattr(Environment, hook)]
    for name in sorted(set(dir(kind)).difference(dir(Environment))):
        for hook in (
            unused if name.startswith("on_") else get_close_matches(name, unused, cutoff=0.7)
        ):
            yield f"{kind.__name__} has {name} but no {hook}, which is one that is called"


def _changed(scenario: Scenario, *keys: str) -> list[str]:
    return [key for key in keys if scenario.value(key) != Scenario().value(key)]


def _mover(definitions: Sequence[Definition]) -> str | None:
    """A program or layer that repairs the network by flying, if there is one."""
    for definition in definitions:
        if "repairs" in definition.measures:
            role = next(iter(definition.use.roles.values()))
            is_named = isinstance(role.program, str) and not definition.use.path
            return (
                f"the program {role.program}" if is_named else definition.use.programs[0].__name__
            )
    return None


def _unplayed(scenario: Scenario, recorded: Trajectories) -> str | None:
    """A trace may begin with a long rest, as those of ns-2 do."""
    end = scenario.max_steps * scenario.step_seconds
    routes = recorded.waypoints
    starts = [a[0] for route in routes for a, b in pairwise(route) if a[1:] != b[1:]]
    if starts and min(starts) >= end:
        return (
            f"nobody moves: the episode ends at {end:g} s, and the first move in "
            f"team.trajectories is at {min(starts):g} s"
        )
    return None


def _unrecorded(scenario: Scenario, recorded: Trajectories) -> str | None:
    """A vehicle that has not yet set out, or has arrived, would talk from where it waits."""
    if scenario.team.outside_recording:
        return None
    names, last = scenario.robot_names(), scenario.max_steps - 1
    steps = recorded.recorded_steps(names, scenario.step_seconds)
    partial = [
        name
        for name, own in zip(names, steps, strict=True)
        if not any(begins == 0 and ends >= last for begins, ends in own)
    ]
    if not partial:
        return None
    return (
        f"team.trajectories records {len(partial):,} of {len(names):,} robots for less than the "
        f"whole episode, the first being {partial[0]!r}; outside its recording a robot waits, and "
        'still talks, unless team.outside_recording is "off"'
    )


def _check_clear_of_walls(site: fbr.Map, recorded: Trajectories) -> None:
    for name, route in zip(recorded.ids, recorded.waypoints, strict=True):
        places = np.array(route)[:, 1:]
        if len(route) > 1 and not (clear := site.sees_each(places[:-1], places[1:])).all():
            leg = int(clear.argmin())
            raise ScenarioError(
                f"team.trajectories takes robot {name} through a wall between "
                f"{route[leg][0]:g} and {route[leg + 1][0]:g} s"
            )


def _check_environment(kind: type[Environment]) -> None:
    if all(getattr(kind, hook) is getattr(Environment, hook) for hook in _HOOKS):
        raise ScenarioError(f"world.environment: {kind.__name__} has neither sense nor after_step")
    for hook, arguments in _HOOKS.items():
        method = inspect.getattr_static(kind, hook)
        if inspect.isfunction(method):
            _check_takes(method, f"{kind.__name__}.{hook}", ("self", *arguments))


def _check_takes(function: object, name: str, arguments: Sequence[str]) -> None:
    if inspect.iscoroutinefunction(function) or inspect.isclass(function):
        raise ScenarioError(f"{name} must be a plain function")
    try:
        inspect.signature(function).bind(*arguments)  # type: ignore[arg-type]
    except TypeError:
        raise ScenarioError(f"{name} must take ({', '.join(arguments)})") from None
    except ValueError:
        pass  # A compiled function may not say what it takes.
