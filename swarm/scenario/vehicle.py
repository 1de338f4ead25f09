"""The schema of `[vehicle]`, and of `team.position_bias`."""

from typing import Annotated, Any, Literal

from pydantic import Field, JsonValue

from protocols.runtime.pilot.limits import MODELS
from swarm.scenario.fields import AS_DATA, Length, Section, code_choice

_Distance = Annotated[float, Field(ge=0, le=1e9)]


class VehicleSection(Section):
    """The robots' bodies, in metres and seconds. By default they are points that stop at once."""

    model: Annotated[Any, code_choice(MODELS), AS_DATA] | None = None
    """`point`, `multirotor`, `rover` (which only drives the way it faces), or a subclass of
    `swarm.Vehicle` as `FILE.py:NAME`."""
    preset: Literal["crazyflie", "px4", "arducopter", "turtlebot3"] | None = None
    """`crazyflie`, `px4`, `arducopter` or `turtlebot3`. The other keys override it."""
    max_speed: Length | None = None
    """In m/s, in place of `team.speed`."""
    max_acceleration: Length | None = None
    """In m/s², for braking and cornering too."""
    max_turn_rate: Length | None = None
    """In rad/s, for a rover. A model of your own that has one is steered as a rover."""
    radius: _Distance | None = None
    """Of the body. By default 0."""
    tracking_error: _Distance | None = None
    """The farthest that wind and the autopilot put the body from its setpoint. By default 0."""
    options: dict[str, JsonValue] | None = None
    """For a model of your own, as its `options`."""

    @property
    def table(self) -> dict[str, Any]:
        """The keys that are set."""
        return {key: value for key, value in self if value is not None}


class PositionBias(Section):
    """An error in sensing that wanders slowly, as that of GPS does. Each robot has its own."""

    most: _Distance
    """The farthest that it puts a sensed position from the true one, in metres."""
    seconds: Length = 60.0
    """The time in which it wanders from one value to an unrelated one."""
