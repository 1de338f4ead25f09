"""What a real robot's pilot is told of its body, and what it tells the autopilot."""

from math import atan2, cos, sin
from struct import pack
from typing import Any, NamedTuple

from protocols.runtime.pilot import Navigation, Pilot, Place, Setpoint, VehiclePilot
from protocols.runtime.pilot.route import walked
from protocols.runtime.pilot.signals import in_space
from protocols.runtime.points import unpack_points
from swarm.onboard.settings import RobotSettings


class Senses(NamedTuple):
    position: Place
    reading: bytes = b""
    """Encoded."""
    velocity: Place | None = None
    heading: float | None = None


class Autopilot:
    """For each step: `sensed` as it begins, and `setpoint` as it ends."""

    def __init__(self, settings: RobotSettings, robot: int, pilot: Pilot) -> None:
        self._settings, self._speed = settings, settings.role(robot).speed
        self._is_rover = pilot.limits.is_rover
        self._has_inertia = isinstance(pilot, VehiclePilot)
        if isinstance(pilot, VehiclePilot):
            pilot.fly_in_real_time()
        self._position: Place = []

    def sensed(self, senses: Senses) -> bytes:
        position, reading, velocity, angle = senses
        before, self._position = self._position or position, position
        packed = pack(f"<{len(position)}d", *position)
        if not self._has_inertia:
            return packed + reading
        heading = (0.0, 0.0) if angle is None else (cos(angle), sin(angle))
        velocity = velocity or self._velocity(before, position)
        return (
            packed + Navigation(in_space(position), in_space(velocity), heading).packed() + reading
        )

    def setpoint(self, target: bytes | None) -> dict[str, Any]:
        """For the end of the step that is about to begin."""
        here, axes = self._position, len(self._position)
        if target and self._has_inertia:
            position, velocity, (x, y), *_ = Setpoint.unpacked(target)
            fields = {"position": position[:axes], "velocity": velocity[:axes]}
            return {**fields, "heading": atan2(y, x)} if self._is_rover else fields
        goal = unpack_points(target, 1)[0].tolist() if target else here
        place = walked(self._settings.site, here, goal, self._speed)
        return {"position": place, "velocity": self._velocity(here, place)}

    def _velocity(self, start: Place, end: Place) -> Place:
        seconds = self._settings.clock.step_seconds
        return [(b - a) / seconds for a, b in zip(start, end, strict=True)]
