"""Convex regions, made of balls and half-spaces, and the nearest point in several."""

from collections.abc import Iterable, Sequence
from math import inf, sqrt
from typing import NamedTuple

from swarm.programs.guard.onboard.vectors import Vector, along, distance, dot, minus, toward

Ball = tuple[Vector, float]
"""The centre and the radius."""
Plane = tuple[Vector, float]
"""A unit normal and an offset. Points whose inner product with it is no more are inside."""
_Limit = tuple[bool, Vector, float]
"""Whether it is a ball, and then the ball or the plane."""
_MOST_PIVOTS = 8


class Region(NamedTuple):
    """Where one end of a contract stays. With no limits at all it is everywhere."""

    balls: tuple[Ball, ...] = ()
    planes: tuple[Plane, ...] = ()
    side: Plane | None = None
    """What keeps it apart from the other end. The rest keeps the two linked."""

    def __and__(self, other: "Region") -> "Region":
        """Within the links of both, and on the second's side."""
        return Region(self.balls + other.balls, self.planes + other.planes, other.side)

    def stretch(self, point: Vector) -> float:
        """How far a point is outside the limits that keep the link. Inside it is negative."""
        x, y, z = point
        worst = -inf
        for (a, b, c), radius in self.balls:
            a, b, c = x - a, y - b, z - c
            if (excess := sqrt(a * a + b * b + c * c) - radius) > worst:
                worst = excess
        for (a, b, c), offset in self.planes:
            if (excess := a * x + b * y + c * z - offset) > worst:
                worst = excess
        return worst

    def crowding(self, point: Vector) -> float:
        """How far a point is past its side."""
        return dot(self.side[0], point) - self.side[1] if self.side else -inf

    def excess(self, point: Vector) -> float:
        return max(self.stretch(point), self.crowding(point)) if self.side else self.stretch(point)

    def holds(self, points: Iterable[Vector], slack: float) -> bool:
        """And so, being convex, all that lies between them."""
        return all(self.excess(point) <= slack for point in points)


EVERYWHERE = Region()


def nearest_within(
    target: Vector, regions: Iterable[Region], slack: float, start: Vector | None = None
) -> Vector | None:
    """The point of all the regions that is nearest to the target, or None if none is found.

    It is exact where at most two limits meet. Otherwise it falls back on a point that is as far
    from `start` toward its best guess as the regions allow.
    """
    limits: list[_Limit] = []
    for balls, planes, side in regions:
        limits += [(True, *ball) for ball in balls]
        limits += [(False, *plane) for plane in (*planes, side) if plane]
    point: Vector = target
    active: list[_Limit] = []
    for _ in range(_MOST_PIVOTS):
        worst, most = None, slack
        for limit in limits:
            if (excess := _excess(limit, point)) > most:
                worst, most = limit, excess
        if worst is None:
            return point
        tries = [_onto(worst, target), *(_onto_both(worst, other, target) for other in active)]
        active.append(worst)
        good = [p for p in tries if p and all(_excess(each, p) <= slack for each in active)]
        if not good:
            break
        point = min(good, key=lambda p: distance(p, target))
    return None if start is None else _as_far_as(start, point, limits, slack)


def _excess(limit: _Limit, point: Vector) -> float:
    is_ball, vector, size = limit
    return (distance(vector, point) if is_ball else dot(vector, point)) - size


def _onto(limit: _Limit, point: Vector) -> Vector:
    is_ball, vector, size = limit
    return (
        toward(vector, point, size) if is_ball else along(point, vector, size - dot(vector, point))
    )


def _onto_both(one: _Limit, other: _Limit, point: Vector) -> Vector | None:
    """The nearest point where their surfaces meet."""
    if other[0]:
        one, other = other, one
    (is_ball, centre, size), (is_ball_too, normal, offset) = one, other
    if is_ball_too:
        # Two spheres meet in a plane.
        if not (apart := distance(centre, normal)):
            return None
        normal = along((0.0, 0.0, 0.0), minus(normal, centre), 1 / apart)
        height = (apart * apart + size * size - offset * offset) / (2 * apart)
    elif is_ball:
        height = offset - dot(normal, centre)
    else:
        cosine, past, beyond = dot(centre, normal), _excess(one, point), _excess(other, point)
        if (sine := 1 - cosine * cosine) < 1e-12:
            return None
        point = along(point, centre, (cosine * beyond - past) / sine)
        return along(point, normal, (cosine * past - beyond) / sine)
    middle = along(centre, normal, height)
    flat = along(point, normal, dot(normal, minus(middle, point)))
    return toward(middle, flat, sqrt(max(size * size - height * height, 0.0)))


def _as_far_as(start: Vector, end: Vector, limits: Sequence[_Limit], slack: float) -> Vector | None:
    way, share = minus(end, start), 1.0
    for limit in limits:
        if (before := _excess(limit, start)) > slack:
            return None
        if (after := _excess(limit, end)) > slack:
            # A convex function lies below its chord.
            share = min(share, max(-before, 0.0) / (after - before))
    return along(start, way, share)
