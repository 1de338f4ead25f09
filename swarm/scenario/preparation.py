"""From a scenario to what an episode starts with."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from protocols import Program
from protocols.runtime.clock import Clock
from protocols.runtime.points import Points
from swarm.onboard.settings import RobotSettings
from swarm.onboard.tasks import TASKS, Monitoring, Task, TaskSettings
from swarm.plugins import resolve, subclass
from swarm.programs.joint.flight import check_flight, flight_notes
from swarm.programs.joint.settings import JOINT_KEYS, joint_derived, joint_notes, joint_settings
from swarm.programs.local.settings import LOCAL_KEYS, local_derived, local_notes, local_settings_in
from swarm.registry import PROGRAMS
from swarm.scenario.hooks import check_hooks, misspelt_hooks
from swarm.scenario.layout import starting_positions
from swarm.scenario.roles import roles
from swarm.scenario.scenario import Scenario, ScenarioLike
from swarm.scenario.task import check_monitoring, task_settings

ROUNDS_PER_STEP = 1000
_BYTES_PER_ROBOT = 20_000
_JOINT_BYTES_PER_PAIR = 800
"""Every robot of `joint` holds every other's beacon and vote."""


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

    @property
    def monitors(self) -> bool:
        return issubclass(self.task, Monitoring)

    @cached_property
    def speeds(self) -> Points:
        return np.array(self.task_settings.speeds)

    @property
    def program(self) -> Any:
        """The program that every robot runs, or None for a mixed team."""
        first, *others = self.scenario.programs()
        return None if others else first

    @property
    def memory_bytes(self) -> int:
        """About what the robots' own state takes."""
        count = len(self.names)
        return (
            count**2 * _JOINT_BYTES_PER_PAIR
            if self.robot_settings.joint
            else count * _BYTES_PER_ROBOT
        )

    @property
    def derived(self) -> dict[str, Any]:
        """The values in force that follow from other keys unless they are set."""
        team, joint = self.scenario.team, self.robot_settings.joint
        values: dict[str, Any] = joint_derived(joint) if joint else {}
        if local := local_settings_in(self.robot_settings):
            values |= local_derived(local)
        values["rounds_per_step"] = self.robot_settings.clock.rounds_per_step
        values["stop_at"] = team.stop_at
        if not team.positions:
            values["spread"] = team.spread
        return values

    @property
    def notes(self) -> list[str]:
        """What a user might not expect of this scenario."""
        scenario, joint = self.scenario, self.robot_settings.joint
        notes = joint_notes(scenario, joint) + flight_notes(scenario, joint) if joint else []
        usual = Scenario()
        local = local_settings_in(self.robot_settings)
        notes += local_notes(local) if local else []
        unread = [key for key in JOINT_KEYS if not (local and key in LOCAL_KEYS)]
        if not joint and (idle := [k for k in unread if scenario.value(k) != usual.value(k)]):
            notes.append(f"no robot runs a program that reads {', '.join(idle)}")
        for program in scenario.programs():
            notes += misspelt_hooks(resolve(program, PROGRAMS))
        for index, fault in enumerate(scenario.faults):
            if (fault.step or 0) >= scenario.max_steps:
                notes.append(
                    f"faults[{index}] is for step {fault.step}, and cannot strike in an episode "
                    f"of {scenario.max_steps} steps, which count from 0"
                )
        return notes


def prepare(given: ScenarioLike) -> Setup:
    """Check everything that can be checked before a robot starts, or raise ScenarioError."""
    scenario = Scenario.parse(given).resolved()
    task = subclass("task.name", scenario.task.name, TASKS, Task)
    programs = scenario.programs()
    for program in programs:
        check_hooks(subclass("protocol.program", program, PROGRAMS, Program))
    for code in (*scenario.check.invariants, *scenario.observers):
        resolve(code, {})
    names = scenario.robot_names()
    usual, exceptions = roles(scenario, names, ROUNDS_PER_STEP)
    speeds = [exceptions.get(robot, usual).speed for robot in range(len(names))]
    monitors = issubclass(task, Monitoring)
    settings = task_settings(scenario, monitors, names, speeds)
    rounds = scenario.radio.rounds_per_step or ROUNDS_PER_STEP
    joint = None
    if "joint" in programs:
        sets_the_pace = programs == ["joint"] and scenario.radio.channel == "ideal"
        joint = joint_settings(scenario, settings, None if sets_the_pace else rounds)
        joint = replace(joint, rules=replace(joint.rules, cycles_per_move=joint.timing.plan_cycles))
        cast = [exceptions.get(robot, usual) for robot in range(len(names))]
        check_flight(joint, [role.speed for role in cast if role.program == "joint"])
    positions = starting_positions(scenario, names)
    if monitors:
        check_monitoring(scenario, positions)
    robot_settings = RobotSettings(
        seed=scenario.seed,
        team_size=len(names),
        dimension=scenario.team.axes,
        radius=scenario.radio.radius,
        clock=Clock(scenario.step_seconds, joint.timing.step if joint else rounds),
        usual=usual,
        exceptions=exceptions,
        joint=joint,
    )
    return Setup(scenario, names, positions, robot_settings, task, settings)
