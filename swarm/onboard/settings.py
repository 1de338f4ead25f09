"""What robots are configured with. Nothing here says where any robot is."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from protocols.lockstep.node import Timing
from protocols.runtime.clock import Clock
from swarm.onboard.tasks import TaskSettings


@dataclass(frozen=True)
class Role:
    """What may differ between robots."""

    program: Any
    options: Mapping[str, Any]
    speed: float
    planning_seconds: float


@dataclass(frozen=True)
class FlightRules:
    planner: Any
    motion: str
    k: int = 2
    margin: float = 0.0
    separation: float = 0.0
    position_noise: float = 0.0
    rejoin: bool = False
    cycles_per_move: int = 1
    """More than one if planning takes that long."""


@dataclass(frozen=True)
class JointSettings:
    timing: Timing
    timeout: int
    confirm: bool
    gossip_probability: float
    dissemination: Any
    planning: Any
    task: Any
    task_settings: TaskSettings
    rules: FlightRules
    frame_bytes: int


@dataclass(frozen=True)
class RobotSettings:
    seed: int
    team_size: int
    dimension: int
    radius: float
    clock: Clock
    usual: Role
    exceptions: Mapping[int, Role]
    joint: JointSettings | None
    """None if no robot runs `joint`."""

    def role(self, robot: int) -> Role:
        return self.exceptions.get(robot, self.usual)
