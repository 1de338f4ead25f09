"""An episode that stops in each step, between the robots' sensing and their acting."""

from collections.abc import Mapping
from contextvars import ContextVar
from copy import deepcopy
from functools import lru_cache
from typing import Any

import numpy as np

import protocols
import swarm
from protocols.runtime.composition import walk
from protocols.runtime.pilot.signals import NAVIGATION
from protocols.runtime.points import Points
from swarm import Agent, RunError, Scenario, ScenarioError, Step
from swarm.checking.checker import Checker
from swarm.hosts.tile import Tile
from swarm.onboard.agent import Sight, neighbours_of
from swarm.scenario.preparation import prepare
from swarm.scenario.uses import program_class
from swarm.world.coordinator import Coordinator

_NO_RETURN = "PettingZoo has no way for a crashed agent to come back"
_lesson: ContextVar["Lesson"] = ContextVar("lesson")


def program_of(scenario: Scenario) -> type[Agent]:
    is_named = "program" in scenario.protocol.model_fields_set
    program = program_class(scenario.protocol.program) if is_named else Agent
    if not issubclass(program, Agent):
        raise ScenarioError(
            f"protocol.program: {program.__name__} would not fly the policy's actions. "
            "Leave the key out, or name a subclass of swarm.Agent"
        )
    return program


def for_learning(scenario: Scenario, guard: bool | None) -> Scenario:
    """The scenario, with a program that takes its actions from a `Lesson`."""
    program: Any = program_of(scenario)
    has_guard = any(issubclass(layer.kind, swarm.StayConnected) for layer in walk(program, {}))
    if has_guard and guard is False:
        raise ScenarioError(f"guard=False, but {program.__name__} uses StayConnected itself")
    if scenario.team.trajectories is not None or not scenario.has_positions:
        raise ScenarioError("a policy cannot move a team that follows a recording")
    for index, fault in enumerate(scenario.faults):
        if fault.restart or ((fault.crash or fault.blast) and fault.duration):
            raise ScenarioError(f"faults[{index}] restarts a robot, and {_NO_RETURN}")
    pupil = _pupil(program, bool(guard) and not has_guard)
    return scenario.with_values({"protocol.program": pupil})


@lru_cache(maxsize=64)
def _pupil(program: type[Agent], adds_guard: bool) -> type[Agent]:
    def __init__(self: Agent) -> None:
        program.__init__(self)
        _lesson.get().programs[self.id] = self

    def _action(self: Agent) -> Points:
        return _lesson.get().action_of(self.id)

    members: dict[str, Any] = {"__init__": __init__, "_action": _action}
    if adds_guard:
        members["guard"] = protocols.use(swarm.StayConnected)
    return type(program.__name__, (program,), members | {"__module__": program.__module__})


class Lesson:
    def __init__(self, scenario: Scenario) -> None:
        self.setup = setup = prepare(scenario)
        others = {entry.id for entry in scenario.robots if entry.program is not None}
        self.pupils = [robot for robot, name in enumerate(setup.names) if name not in others]
        self.programs: dict[int, Agent] = {}
        host = Tile(setup.robot_settings, dict(enumerate(setup.names)))
        self.coordinator = Coordinator(setup, host, Checker(setup))
        self._actions: Mapping[int, Points] = {}
        self._acted: set[int] = set()
        self.sights: dict[int, Sight] = {}
        """Of the pupils that live."""
        self._sensed_before: dict[int, Points] = {}
        self._look()

    def action_of(self, robot: int) -> Points:
        self._acted.add(robot)
        return self._actions[robot]

    def play(self, actions: Mapping[int, Points]) -> Step:
        self._actions, self._acted = actions, set()
        token = _lesson.set(self)
        try:
            step = self.coordinator.step()
        finally:
            _lesson.reset(token)
        if self.setup.scenario.has_one_clock and self._acted != actions.keys():
            raise RunError("the actions were not flown: on_step must call super().on_step()")
        self._look()
        return step

    def _look(self) -> None:
        coordinator = self.coordinator
        was_over = coordinator.outcome
        step, senses = coordinator.look_ahead()
        if any(event.kind == "restart" for event in step.events):
            raise RunError(f"a robot restarted in step {step.number}, and {_NO_RETURN}")
        positions = dict(zip(step.truth.ids, step.sensed, strict=True))
        self.sights = {
            robot: self._sight(robot, positions[robot], senses[robot], step)
            for robot in self.pupils
            if robot in positions
        }
        self._sensed_before = positions
        if coordinator.outcome and not was_over:
            coordinator.step()  # Its faults ended the episode, and it only has to be recorded.

    def _sight(self, robot: int, position: Points, senses: bytes, step: Step) -> Sight:
        """What `Agent` would make of these senses on board."""
        settings = self.setup.robot_settings
        role, seconds = settings.role(robot), settings.clock.step_seconds
        if role.limits.has_inertia:
            velocity = np.array(
                NAVIGATION.unpack_from(senses, position.nbytes)[3:][: len(position)]
            )
        else:
            velocity = (position - self._sensed_before.get(robot, position)) / seconds
        program = self.programs.get(robot)
        return Sight(
            id=robot,
            position=position.copy(),
            velocity=velocity,
            neighbours=neighbours_of(program) if program else {},
            reading=step.readings.get(robot),
            radius=settings.radius,
            top_speed=role.speed / seconds,
            map=settings.site,
            options=program.options if program else deepcopy(dict(role.options)),
        )
