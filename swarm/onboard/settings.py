"""What robots are configured with. Nothing here says where any robot is."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import fbr
from protocols.runtime.clock import NO_SKEW, Clock, Skew
from protocols.runtime.pilot import Limits
from swarm.streams import stream


@dataclass(frozen=True)
class Role:
    """What may differ between robots."""

    program: Any
    options: Mapping[str, Any]
    speed: float
    """In metres a step."""
    planning_seconds: float
    limits: Limits
    """Its vehicle's, as its pilot has them."""


@dataclass(frozen=True)
class RobotSettings:
    seed: int
    team_size: int
    dimension: int
    radius: float
    clock: Clock
    usual: Role
    exceptions: Mapping[int, Role]
    own_wire: frozenset[int] = frozenset()
    """The robots whose programs have a wire format of their own."""
    site: fbr.Map | None = None
    most_skew: Skew = NO_SKEW

    def role(self, robot: int) -> Role:
        return self.exceptions.get(robot, self.usual)

    def skew(self, robot: int) -> Skew:
        """How its clock is wrong, before any jump. It runs on while the robot is down."""
        if self.most_skew == NO_SKEW:
            return NO_SKEW
        draw = stream(self.seed, "clock", robot).random
        return Skew(*(most * (2 * draw() - 1) + 0.0 for most in self.most_skew))
