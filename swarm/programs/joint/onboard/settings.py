"""What a robot of `joint` is configured with."""

from dataclasses import dataclass
from typing import Any, Self

from protocols.lockstep.node import Timing
from swarm.network import LinkRule
from swarm.onboard.tasks import TaskSettings
from swarm.programs.joint.onboard.vehicles.formation import Fleet

# Its keys in `options`, which no scenario's dotted key can clash with.
SETTINGS = "joint.settings"
PLAN_CYCLES = "joint.plan_cycles"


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
    walls: LinkRule | None = None
    """What links robots, if there are walls."""
    fleet: Fleet | None = None
    """With vehicles, all these rules are for their setpoints."""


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
    skew: float = 0.0
    """The most that a clock is wrong, either way, in steps."""

    def __deepcopy__(self, _: object) -> Self:
        """Each robot copies its options. These never change, and robots share plans by them."""
        return self
