"""The motion guard among walls: how much of a move keeps a link in sight."""

from itertools import combinations, pairwise

import numpy as np

from fbr import Map
from swarm.programs.local.onboard.guard import Offer, Plane
from swarm.programs.local.onboard.vectors import Vector, along, dot, length, minus

_SHARES = tuple(0.5**halvings for halvings in range(8))
_SIDES = np.array(list(combinations(range(4), 2))).T
_TRIANGLES = np.array(list(combinations(range(4), 3)))


def share_in_sight(site: Map, own: Offer, other: Offer) -> float:
    """How much of its offer a robot may fly, if its neighbour follows the same rule.

    For any moves up to their two shares, the link stays in sight and neither meets a wall.
    """

    def is_clear(mine: float, theirs: float) -> bool:
        ends = along(own.place, own.move, mine), along(other.place, other.move, theirs)
        return _is_open(site, [own.place, other.place, *ends])

    if is_clear(1, 1):
        return 1.0
    mine = next((share for share in _SHARES if is_clear(share, 0)), 0.0)
    if not mine or not any(other.move):
        return mine
    theirs = next((share for share in _SHARES if is_clear(0, share)), 0.0)
    return mine * next((both for both in _SHARES if is_clear(both * mine, both * theirs)), 0.0)


def planes_in_sight(
    site: Map, link: tuple[Vector, Vector], reach: float, at: Vector
) -> list[Plane]:
    """For a robot now `at` that place: limits that keep a link in sight with no word exchanged.

    Both ends must give the same link and the same `reach`, which bounds how far they may stray.
    """
    normals, offsets = site.convex_region(*link, reach)
    upright = [[*normal, *[0.0] * (len(at) - 2)] for normal in normals.tolist()]
    sides = zip(upright, offsets.tolist(), strict=True)
    return [Plane(normal, offset - dot(normal, at)) for normal, offset in sides]


def first_leg(site: Map, place: Vector, target: Vector, dust: float) -> tuple[Vector, float] | None:
    """The straight way to the next turn, and the length of the whole path. None if there is none.

    A turn nearer than `dust` has been reached.
    """
    if (path := site.path(place, target)) is None:
        return None
    turns = [turn for turn in path[1:-1].tolist() if length(minus(turn, place)) > dust]
    points, distance = [place, *turns, target], 0.0
    for start, end in pairwise(points):
        distance += length(minus(end, start))
    return minus(points[1], place), distance


def _is_open(site: Map, four: list[Vector]) -> bool:
    """Whether no wall enters their convex hull: none crosses a side, and none lies wholly in it."""
    points = np.array(sorted(tuple(point[:2]) for point in four))  # the same at both ends
    if not site.sees_each(*points[_SIDES]).all():
        return False
    corners = site.corners
    corners = corners[((corners > points.min(axis=0)) & (corners < points.max(axis=0))).all(axis=1)]
    starts = points[_TRIANGLES]
    sides, offsets = starts[:, [1, 2, 0]] - starts, corners[:, None, None] - starts
    left = sides[..., 0] * offsets[..., 1] - sides[..., 1] * offsets[..., 0]
    depth = site.tolerance * np.abs(sides).sum(axis=2)
    return not ((left > depth).all(axis=2) | (left < -depth).all(axis=2)).any()
