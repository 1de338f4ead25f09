"""Keeping a link in sight, in a way that leaves its ends free to slide.

While two robots stay out of walls, they can lose sight of each other only when a corner touches
the line between them. So for each corner nearby, both stay on one side of a line through it.
"""

from collections.abc import Iterator, Sequence
from itertools import combinations
from math import sqrt

from fbr import Map
from swarm.programs.local.onboard.guard import Plane
from swarm.programs.local.onboard.mission.intents import Intent
from swarm.programs.local.onboard.sight import planes_in_sight
from swarm.programs.local.onboard.vectors import Vector, along, length

Point = tuple[float, float]

# In radii. A link that touches a corner has no side to keep to, and takes the map's own region.
_LEAST_GAP, _TOUCHING = 1e-9, 1e-8
_SHARES = (1.0, 0.9, 0.5, 0.25, 0.1, 0.02)


class Corners:
    """Those near one robot in one beat."""

    def __init__(self, site: Map, own: Intent, radius: float) -> None:
        self._site, self._own, self._radius = site, own, radius
        near = (abs(site.corners - own.place[:2]) <= 2 * radius).all(axis=1)
        self._points: list[Point] = [(x, y) for x, y in site.corners[near].tolist()]

    def planes(self, other: Intent) -> list[Plane]:
        """This robot's limits for the link, for any moves as long as those that both offer."""
        own, upright = self._own, [0.0] * (len(other.place) - 2)
        reach = max(length(own.move), length(other.move))
        planes = []
        for corner, normal, _ in self._lines(other, 1, _SHARES):
            if normal is None:
                return planes_in_sight(self._site, (own.place, other.place), reach, own.place)
            x, y = normal
            gap = x * (corner[0] - own.place[0]) + y * (corner[1] - own.place[1])
            planes.append(Plane([x, y, *upright], gap - _LEAST_GAP * self._radius))
        return planes

    def may_hide(self, other: Intent, beats: int) -> bool:
        """Whether their moves may put a corner between them within so many beats."""
        lines = (line for ahead in {1, beats} for line in self._lines(other, ahead, [1.0]))
        return not all(is_clear for _, _, is_clear in lines)

    def _lines(
        self, other: Intent, beats: int, shares: Sequence[float]
    ) -> Iterator[tuple[Point, Point | None, bool]]:
        """Each corner in reach, and what `_line` gives. One that touches the link has no line."""
        own = self._own
        if not (reach := beats * max(length(own.move), length(other.move))):
            return
        reach += _TOUCHING * self._radius
        a, b = sorted(_flat(intent.place) for intent in (own, other))  # the same at both ends
        left, right, low, high = a[0], b[0], min(a[1], b[1]), max(a[1], b[1])
        for corner in self._points:
            x, y = corner
            if not (left - reach <= x <= right + reach and low - reach <= y <= high + reach):
                continue
            gap, normal = _from_segment(a, b, corner)
            if gap <= _TOUCHING * self._radius:
                yield corner, None, False
            elif gap <= reach:
                moves = [(one, one.steps_within(beats)) for one in (own, other)]
                yield corner, *self._line(corner, moves, shares, normal)

    def _line(
        self,
        corner: Point,
        moves: list[tuple[Intent, float]],
        shares: Sequence[float],
        square: Point,
    ) -> tuple[Point, bool]:
        """The line that allows the largest of these shares of both moves, and whether one does."""
        x, y = corner
        for share in shares:
            ends = (
                along(one.place, one.move, part * steps)
                for one, steps in moves
                for part in (0, share)
            )
            four = sorted(map(_flat, ends))
            # If the corner lies outside their hull, the side nearest to it shows the line.
            _, (dx, dy) = min(_from_segment(p, q, corner) for p, q in combinations(four, 2))
            if min(dx * (x - p[0]) + dy * (y - p[1]) for p in four) > _LEAST_GAP * self._radius:
                return (dx, dy), True
        return square, False


def _flat(point: Vector) -> Point:
    return point[0], point[1]


def _from_segment(a: Point, b: Point, point: Point) -> tuple[float, Point]:
    """How far the point is from the segment, and in which direction."""
    dx, dy, x, y = b[0] - a[0], b[1] - a[1], point[0] - a[0], point[1] - a[1]
    square, along_it = dx * dx + dy * dy, dx * x + dy * y
    if 0 < along_it < square:
        # Square to the segment, which stays exact however small the gap.
        span, side = sqrt(square), dx * y - dy * x
        sign = 1.0 if side > 0 else -1.0
        return abs(side) / span, (-dy * sign / span, dx * sign / span)
    if along_it > 0:
        x, y = point[0] - b[0], point[1] - b[1]
    span = sqrt(x * x + y * y)
    return (span, (x / span, y / span)) if span else (0.0, (1.0, 0.0))
