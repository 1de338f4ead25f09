"""A robot, and the crew of robots that one host process carries."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import fbr
from protocols import Flood, Gossip, Leader, MultipointRelays, Node, Replicated
from protocols.dissemination import Inbox
from protocols.node import Timing
from protocols.peer import Decision, Peer
from swarm.errors import RunError, describe
from swarm.onboard.joint.dual_mode import DualMode, RepairPlan
from swarm.onboard.tasks import TASKS, TaskSettings
from swarm.plugins import resolve
from swarm.streams import stream

DISSEMINATIONS = {"flood": Flood, "gossip": Gossip, "mpr": MultipointRelays}
PLANNINGS = {"replicated": Replicated, "leader": Leader}
PLANNERS = {name: name for name in fbr.PLANNERS}


@dataclass(frozen=True)
class Blueprint:
    """What every robot is built from. It holds nothing about where any robot is."""

    capacity: int
    dimension: int
    timing: Timing
    timeout: int
    confirm: bool
    gossip_probability: float
    protocol_options: Mapping[str, Any]
    dissemination: Any
    planning: Any
    task: Any
    task_settings: TaskSettings
    planner: Any
    motion: str


class Report(NamedTuple):
    """A robot's command to its motors, with its state for the record. Nothing flows back."""

    target: bytes | None
    decision: Decision
    new_repair: RepairPlan | None


class Robot:
    def __init__(self, blueprint: Blueprint, robot_id: int, life: int) -> None:
        settings = blueprint.task_settings
        task = resolve(blueprint.task, TASKS)
        planner = resolve(blueprint.planner, PLANNERS)
        node = Node(
            robot_id,
            blueprint.capacity,
            blueprint.dimension,
            blueprint.timing,
            stream(settings.seed, "robot", robot_id, life),
            blueprint.timeout,
            blueprint.confirm,
            blueprint.gossip_probability,
            blueprint.protocol_options,
        )
        self._id = robot_id
        self._pilot = DualMode(lambda: task(settings), planner, blueprint.motion)
        self._peer = Peer(
            node,
            self._pilot,
            resolve(blueprint.dissemination, DISSEMINATIONS),
            resolve(blueprint.planning, PLANNINGS),
        )
        self._rounds_per_step = blueprint.timing.step
        self.round = self._peer.round

    def begin(self, step: int, sensed: tuple[bytes, Inbox]) -> tuple[list[bytes], int | None]:
        """Sense its own position, and play the step's first round."""
        position, inbox = sensed
        self._peer.begin_step(step, position)
        return self.round(step * self._rounds_per_step, inbox)

    def end(self, step: int, _: None) -> Report:
        decision = self._peer.end_step()
        target = None
        if decision.flies and decision.plan:
            members, packed = decision.plan.members, decision.plan.packed
            size = len(packed) // len(members)
            start = members.index(self._id) * size
            target = packed[start : start + size]
        new_repair, self._pilot.new_repair = self._pilot.new_repair, None
        return Report(target, decision, new_repair)


class Crew:
    """Robots that share a process, and nothing else. It is also the in-process host."""

    def __init__(self, blueprint: Blueprint, names: Mapping[int, str]) -> None:
        self._blueprint = blueprint
        self._names = names
        self._robots: dict[int, Robot] = {}

    def boot(self, lives: Mapping[int, int]) -> None:
        """Switch robots on with empty memory. A life counts a robot's restarts."""
        for robot, life in lives.items():
            try:
                self._robots[robot] = Robot(self._blueprint, robot, life)
            except (Exception, SystemExit) as error:
                raise self._failure(robot, error) from error

    def crash(self, robot: int) -> None:
        del self._robots[robot]

    def call(self, method: str, time: int, inputs: Mapping[int, Any]) -> dict[int, Any]:
        """Call one method of each robot named in `inputs`, in that order."""
        robots, outputs = self._robots, {}
        for robot, given in inputs.items():
            try:
                outputs[robot] = getattr(robots[robot], method)(time, given)
            except (Exception, SystemExit) as error:
                raise self._failure(robot, error) from error
        return outputs

    def _failure(self, robot: int, error: BaseException) -> RunError:
        return RunError(f"robot {self._names[robot]} raised {describe(error)}")
