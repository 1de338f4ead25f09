"""From a scenario to what an episode starts with."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from protocols.program import FrameProgram
from protocols.runtime.clock import Clock
from protocols.runtime.composition import HEADER_BYTES, LAYER_MARK, header_of
from protocols.runtime.frames import Damaged
from protocols.runtime.points import Points
from protocols.runtime.values import decode_message
from swarm.definition import Definition, Invariant
from swarm.errors import ScenarioError
from swarm.onboard.settings import RobotSettings
from swarm.onboard.tasks import Monitoring, Task, TaskSettings
from swarm.plugins import resolve
from swarm.registry import INVARIANT_NAMES
from swarm.scenario.fields import suggestion
from swarm.scenario.fleet import Craft, check_ground, crafts_of, own_model
from swarm.scenario.hooks import check_hooks, uncalled_hooks
from swarm.scenario.layout import starting_positions
from swarm.scenario.own_world import check_own_world, own_world_notes
from swarm.scenario.radio import ROUNDS_PER_STEP
from swarm.scenario.scenario import Scenario, ScenarioLike
from swarm.scenario.task import check_monitoring, task_class, task_settings
from swarm.scenario.unread import unread_notes
from swarm.scenario.uses import define, informed, roles

_BYTES_PER_ROBOT = 20_000


@dataclass(frozen=True)
class Setup:
    scenario: Scenario
    """With every default resolved."""
    names: list[str]
    """Robots' ids. Everywhere else, a robot is its index in this list."""
    positions: Points
    robot_settings: RobotSettings
    task: type[Task]
    task_settings: TaskSettings
    definitions: list[Definition]
    """Of the programs and layers that robots run."""

    @property
    def monitors(self) -> bool:
        return issubclass(self.task, Monitoring)

    @cached_property
    def speeds(self) -> Points:
        return np.array(self.task_settings.speeds)

    @cached_property
    def crafts(self) -> list[Craft]:
        return crafts_of(self.scenario)

    @cached_property
    def radii(self) -> Points:
        return np.array([craft.limits.body_radius for craft in self.crafts])

    @cached_property
    def has_vehicles(self) -> bool:
        """Whether any robot has inertia or a body."""
        roles = self.robot_settings.usual, *self.robot_settings.exceptions.values()
        return any(role.limits.has_inertia or role.limits.body_radius for role in roles)

    @property
    def measures(self) -> list[str]:
        """Of the result's fields that only some programs have, those that apply."""
        return list(dict.fromkeys(name for each in self.definitions for name in each.measures))

    @property
    def memory_bytes(self) -> int:
        """About what the robots' own state takes."""
        declared = sum(definition.memory_bytes for definition in self.definitions)
        return max(declared, len(self.names) * _BYTES_PER_ROBOT)

    @property
    def derived(self) -> dict[str, Any]:
        """The values in force that follow from other keys unless they are set."""
        team = self.scenario.team
        values = {
            definition.use.metric(name): value
            for definition in self.definitions
            for name, value in definition.derived().items()
        }
        values["rounds_per_step"] = self.robot_settings.clock.rounds_per_step
        values["stop_at"] = team.stop_at
        if self.scenario.starts_at_random:
            values["spread"] = team.spread
        return values

    @cached_property
    def notes(self) -> list[str]:
        """What a user might not expect of this scenario."""
        scenario = self.scenario
        notes = program_notes(scenario, self.definitions)
        for index, fault in enumerate(scenario.faults):
            if (fault.step or 0) >= scenario.max_steps:
                notes.append(
                    f"faults[{index}] is for step {fault.step}, and cannot strike in an episode "
                    f"of {scenario.max_steps} steps, which count from 0"
                )
        return list(dict.fromkeys(notes))

    def invariants(self) -> list[tuple[str, Invariant]]:
        """Those of the programs, new for each call, by name."""
        return [item for each in self.definitions for item in each.invariants().items()]

    def describe(self, frame: bytes, sender: int, show: Callable[[Any], str]) -> str:
        """A frame in its program's words, or else its message as `show` writes it."""
        if type(frame) is Damaged:
            return "damaged"
        path, text = "", None
        header = frame[:HEADER_BYTES] if frame.startswith(LAYER_MARK) else b""
        for definition in self.definitions:
            if header_of(definition.use.path) == header and sender in definition.use.roles:
                path, frame = definition.use.path, frame[len(header) :]
                text = definition.describe(frame)
                break
        if text is None:
            try:
                text = show(decode_message(frame))
            except (ValueError, TypeError, RecursionError):
                text = show(bytes(frame))
        return f"{path}: {text}" if path else text


def prepare(given: ScenarioLike) -> Setup:
    """Check everything that can be checked before a robot starts, or raise ScenarioError."""
    scenario = Scenario.parse(given).resolved()
    task = task_class(scenario)
    for code in (*scenario.check.invariants, *scenario.observers):
        resolve(code, {})
    for craft in crafts_of(scenario) if scenario.vehicle_keys() else ():
        own_model(craft)
    names = scenario.robot_names()
    robot_settings, definitions = configure(scenario)
    positions = starting_positions(scenario, names)
    for definition in definitions:
        definition.check_start(positions)
    if issubclass(task, Monitoring):
        check_monitoring(scenario, positions)
    settings = task_settings(scenario)
    setup = Setup(scenario, names, positions, robot_settings, task, settings, definitions)
    _check_switched_off(setup)
    return setup


def configure(scenario: Scenario) -> tuple[RobotSettings, list[Definition]]:
    """What robots are told, which does not depend on where they are. Raises ScenarioError."""
    names = scenario.robot_names()
    usual, exceptions = roles(scenario, names)
    if scenario.vehicle_keys():
        check_ground(scenario, crafts_of(scenario))
    definitions = define(scenario, usual, exceptions)
    check_own_world(scenario, definitions)
    for definition in definitions:
        for program in definition.use.programs:
            check_hooks(program)
    rounds = [definition.rounds_per_step for definition in definitions]
    rounds += [scenario.radio.rounds_per_step, ROUNDS_PER_STEP]
    ordinary = next((robot for robot in range(len(names)) if robot not in exceptions), -1)
    robot_settings = RobotSettings(
        seed=scenario.seed,
        team_size=len(names),
        dimension=scenario.team.axes,
        radius=scenario.radio.radius,
        site=scenario.world.site,
        clock=Clock(scenario.step_seconds, next(filter(None, rounds))),
        most_skew=scenario.clocks.most,
        usual=informed(usual, ordinary, definitions),
        exceptions={r: informed(role, r, definitions) for r, role in exceptions.items()},
        own_wire=frozenset(
            robot
            for use in (definition.use for definition in definitions)
            if issubclass(use.programs[0], FrameProgram)
            for robot in use.roles
        ),
    )
    return robot_settings, definitions


def program_notes(scenario: Scenario, definitions: list[Definition]) -> list[str]:
    notes = [note for definition in definitions for note in definition.notes()]
    notes += unread_notes(scenario, definitions)
    notes += own_world_notes(scenario, definitions)
    notes += uncalled_hooks([kind for each in definitions for kind in each.use.programs])
    return notes


def _check_switched_off(setup: Setup) -> None:
    if unusual := [name for name in setup.scenario.check.off if name not in INVARIANT_NAMES]:
        known = list(dict.fromkeys([*INVARIANT_NAMES, *dict(setup.invariants())]))
        for name in unusual:
            if name not in known:
                hint = suggestion(name, known) or f": choose from {', '.join(known)}"
                raise ScenarioError(f"check.off: there is no invariant {name!r}{hint}")
