"""The user's own dynamics."""

from random import Random
from typing import Any

from protocols.runtime.points import Points


class Vehicle:
    """Subclass this, override `fly`, and name it in `vehicle.model`.

    Each robot has an instance, which lives with the coordinator. It gets a new one, at rest, after
    a restart or a stuck motor. The attributes below are set before any `__init__` of yours runs.

    >>> import protocols, swarm
    >>> class Sluggish(swarm.Vehicle):
    ...     def fly(self, position, velocity, seconds):
    ...         self.position += 0.9 * (position - self.position)
    >>> class East(protocols.Program):
    ...     def on_start(self):
    ...         self.move_to(self.position + [20, 0])
    >>> vehicle = {"preset": "px4", "model": Sluggish, "tracking_error": 0.6}
    >>> scenario = {"team.positions": [[0, 0], [0, 5]], "protocol.program": East, "max_steps": 9}
    >>> swarm.run({**scenario, "vehicle": vehicle}, backend="local").strayed_steps
    0
    """

    position: Points
    """Where it truly is. `fly` must leave it as it is at the end of the step."""
    velocity: Points
    """In m/s. If `fly` never sets it, each step counts as a straight, even flight."""
    heading: float
    """The way it faces, in radians anticlockwise from the x axis. If `fly` never sets it, it is
    taken to follow `wanted_heading`."""
    wanted_heading: float
    """The way that the setpoint faces. A rover turns on the spot before it sets out."""
    random: Random
    """A stream of its own, from the scenario's seed."""
    options: dict[str, Any]
    """Its own copy of `vehicle.options`."""

    def fly(self, position: Points, velocity: Points, seconds: float) -> None:
        """Fly for `seconds`, toward the setpoint for the end of this step.

        The setpoint is in true coordinates: the robot's error in navigation is already in it.
        """
        raise NotImplementedError
