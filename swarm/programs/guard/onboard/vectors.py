"""Plain arithmetic on points in space, which every host rounds alike. In 2D every height is 0."""

from math import sqrt

from protocols.runtime.pilot.motions import along, distance
from protocols.runtime.pilot.signals import Vector, in_space

__all__ = ["Vector", "along", "between", "distance", "dot", "in_space", "minus", "toward", "unit"]


def minus(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


def unit(a: Vector) -> Vector | None:
    length = sqrt(dot(a, a))
    return (a[0] / length, a[1] / length, a[2] / length) if length else None


def between(a: Vector, b: Vector, share: float = 0.5) -> Vector:
    return a[0] + (b[0] - a[0]) * share, a[1] + (b[1] - a[1]) * share, a[2] + (b[2] - a[2]) * share


def toward(place: Vector, goal: Vector, most: float) -> Vector:
    """Exactly the goal, if that is in reach."""
    length = distance(place, goal)
    return goal if length <= most else between(place, goal, most / length)
