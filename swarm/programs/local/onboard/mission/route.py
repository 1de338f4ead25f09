"""The shortest way round walls to a goal, passing a little wide of each corner.

A robot just off a corner sees down both of its sides, and so can hand its links on.
"""

from itertools import pairwise

from fbr import Map
from swarm.programs.local.onboard.vectors import Vector, along, length, minus, scaled

_BERTH = 0.02
"""In radii."""


class Route:
    def __init__(self, site: Map, radius: float) -> None:
        self._site, self._radius = site, radius
        self._goal: Vector = ()
        self._points: list[Vector] = []
        """The turns ahead, and the end."""

    @property
    def end(self) -> Vector:
        """The goal, or the nearest point to it that can be reached."""
        return self._points[-1]

    def way(self, place: Vector, goal: Vector, strayed: bool) -> tuple[Vector, float]:
        """The straight way to the next turn or the end, and the whole distance left."""
        if goal != self._goal or strayed:
            self._goal, self._points = goal, [goal]
        if place != self._points[0] or len(self._points) > 1:
            seen = self._site.sees_each([place], self._points[:2]).tolist()
            if seen[-1]:
                del self._points[: len(seen) - 1]
            elif not seen[0] or place == self._points[0]:
                self._points = self._find(place, goal)
        distance = 0.0
        for start, end in pairwise([place, *self._points]):
            distance += length(minus(end, start))
        return minus(self._points[0], place), distance

    def _find(self, place: Vector, goal: Vector) -> list[Vector]:
        site = self._site
        if (found := site.path(place, goal)) is None:
            found = site.path(place, site.nearest(goal, place))
        path: list[Vector] = [place, place] if found is None else list(found.tolist())
        path[1:-1] = [turn for turn in path[1:-1] if length(minus(turn, place)) > site.tolerance]
        for index in range(1, len(path) - 1):
            before, turn, after = path[index - 1 : index + 2]
            outward = along(_direction(before, turn), _direction(after, turn))
            if span := length(outward):
                wide = along(turn, outward, _BERTH * self._radius / span)
                if site.sees_each([wide], [before, after]).all():
                    path[index] = wide
        return path[1:]


def _direction(start: Vector, end: Vector) -> Vector:
    way = [*minus(end[:2], start[:2]), *[0.0] * (len(start) - 2)]
    return scaled(way, 1 / (length(way) or 1))
