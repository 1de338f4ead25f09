"""What passes between a pilot and its vehicle. In 2D every height is 0."""

from struct import Struct
from typing import NamedTuple

Place = list[float]
Vector = tuple[float, float, float]
AT_REST: Vector = (0.0, 0.0, 0.0)

NAVIGATION = Struct("<8d")
SETPOINT = Struct("<10d")


class Navigation(NamedTuple):
    """What a vehicle knows of itself as a step begins. It follows the position in `Sensed`."""

    estimate: Vector
    """Its position, with the noise averaged out."""
    velocity: Vector
    heading: tuple[float, float]
    """A unit vector, or zeros if it is not known."""

    def packed(self) -> bytes:
        return NAVIGATION.pack(*self.estimate, *self.velocity, *self.heading)


class Setpoint(NamedTuple):
    """Where a vehicle is to be at the end of a step. Packed, it is its report's `target`."""

    position: Vector
    velocity: Vector
    heading: tuple[float, float]
    from_rest: bool
    """Whether the step begins at rest."""
    falls_short: bool
    """Whether walls keep it from its goal. The goal then follows in the packed form."""

    @classmethod
    def unpacked(cls, packed: bytes) -> "Setpoint":
        values = SETPOINT.unpack_from(packed)
        return cls(values[:3], values[3:6], values[6:8], bool(values[8]), bool(values[9]))


def in_space(place: Place) -> Vector:
    return place[0], place[1], place[2] if len(place) > 2 else 0.0
